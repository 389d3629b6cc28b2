"""Put an SSIM schedule into a document, as if its legs had been written there.

With the option `date`, the legs are those that depart on that date by the local clock. A market's
schedule repeats daily, so a leg that leaves after midnight stands for the next night's too.

Without it, they are the legs of all the file's dates, as `versions` makes them, and the scenario
has a calendar. On each date those that fly are the ones that `date` would have given.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

from yieldsim.scenarios.errors import InputError, count, unknown
from yieldsim.scenarios.formats.text import read_text
from yieldsim.scenarios.paths import user_path
from yieldsim.scenarios.reading import TableReading, note_table, quoted, warn_of_input
from yieldsim.scenarios.schedules.options import SsimOptions, ssim_options
from yieldsim.scenarios.schedules.seats import (
    Cabins,
    cabins_in_configuration,
    cabins_in_designators,
)
from yieldsim.scenarios.schedules.ssim_clocks import Clocks, Departure
from yieldsim.scenarios.schedules.ssim_records import LegRecord, Schedule, is_ssim_file, parse_ssim
from yieldsim.scenarios.schedules.versions import Operation, Span, SsimLeg, legs_of_schedule
from yieldsim.scenarios.schema.document import Map, Place, Seq, error_at, located
from yieldsim.scenarios.schema.scenario import MAX_LEGS
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK

# What the service types that are left out by default are for. The rest carry no revenue traffic.
_PURPOSE_OF_SERVICE = {
    **dict.fromkeys("FVMAH", "cargo or mail"),
    **dict.fromkeys("COL", "charter"),
    "U": "surface transport",
}
_FIELDS_READ = {
    "id": "flight designator",
    "carrier": "airline designator",
    "from": "departure station",
    "to": "arrival station",
    "departs": "passenger STD",
    "arrives": "passenger STA",
    "cabins": "aircraft configuration",
}
# A schedule gets a warning if, in this many weeks running, it has under this share of the
# departures of its busiest week. One long period among short ones then sets its dates.
_FEWEST_THIN_WEEKS = 4
_SHARE_IN_A_THIN_WEEK = 0.2


def expand_ssim(document: Map, inherited: Map | None = None) -> None:
    """If the document's `legs` names an SSIM file, replace it with the file's legs.

    `inherited` is the scenario that the document extends, if any. Where that has another schedule's
    legs of this file's carriers, they are taken out of it, or a merge would fly both at once.
    """
    entry = document.get("legs")
    name = entry.get("file") if isinstance(entry, Map) else entry
    if not isinstance(name, str | PathLike):
        return
    path = document.places["legs"].folder / user_path(name)
    if not is_ssim_file(path):
        return

    options = ssim_options(document)
    advice = f"Give its encoding, as legs: {{file: {name}, encoding: cp1252}}."
    schedule = parse_ssim(read_text(path, options.encoding, advice), str(path))
    reader = _Reader(document, str(name), path, schedule, options)
    document["legs"] = reader.rows()
    if inherited:
        _remove_dated_legs(inherited, {leg.carrier for leg in schedule.legs}, reader.reading)
    note_table(reader.reading)


def _remove_dated_legs(inherited: Map, carriers: set[str], reading: TableReading) -> None:
    rows = inherited.get("legs")
    if not isinstance(rows, Seq):
        return
    kept = Seq(rows.place)
    for row, place in zip(rows, rows.places, strict=True):
        if not (_is_of_a_schedule(row) and str(row.get("carrier")) in carriers):
            kept.add(row, place)
    if len(kept) < len(rows):
        inherited["legs"] = kept
        reading.converted(f"these replace {count(len(rows) - len(kept), 'inherited leg')}")


def _is_of_a_schedule(row: object) -> bool:
    if isinstance(row, SsimLeg):
        return True
    return isinstance(row, Map) and ("flight_date" in row or "schedule" in row)


class _Reader:
    """Chooses a file's legs, and keeps an account of what it changed and left out."""

    def __init__(
        self, document: Map, name: str, path: Path, schedule: Schedule, options: SsimOptions
    ) -> None:
        self._document = document
        self._name = name  # the file, as the scenario wrote it
        self._path = path
        self._schedule = schedule
        self._options = options
        self._clocks = Clocks(schedule)
        self._scope = "day" if options.day else "schedule"  # what messages call the legs together
        self.reading = TableReading("legs", str(path), columns=dict(_FIELDS_READ))

    def rows(self) -> Seq:
        self._check_file()
        wanted = self._wanted_records()
        if self._options.day:
            rows = self._rows_of_day(wanted, self._options.day)
        else:
            rows = self._rows_of_all_dates(wanted)
        self.reading.rows = len(rows)
        return rows

    def _rows_of_day(self, wanted: list[LegRecord], day: date) -> Seq:
        departures = self._departures(wanted, day)
        if not departures:
            raise self._date_error(day, wanted)
        self._note_choice(day, departures)
        departures = self._without_repeats(departures)
        self._refuse_too_many(len(departures), f"depart on {day}")
        operations = self._operations(departures, wanted)
        return _as_rows(
            [(place, fields | {"flight_date": day.isoformat()}) for place, fields, _ in operations]
        )

    def _rows_of_all_dates(self, wanted: list[LegRecord]) -> Seq:
        timings = {(each.flight, each.origin, each.departs, each.arrives) for each in wanted}
        self._refuse_too_many(len(timings), "or more are in the schedule")
        firsts = [self._local_ordinal(record, record.period.first) for record in wanted]
        lasts = [self._local_ordinal(record, record.period.last) for record in wanted]
        span = Span.of(firsts, lasts)
        departures = [each for record in wanted for each in self._departures_in(record, span)]
        if not departures:
            raise self._error(f"no passenger flight of {self._name} has a weekday in its period.")
        stated = [day for day in firsts if day] or [day for day in lasts if day]
        start = date.fromordinal(min(stated)).isoformat() if stated else None

        self._note_all_dates(wanted, span, start)
        departures = self._without_repeats(departures)
        self._warn_of_thin_weeks(departures, span)
        legs = legs_of_schedule(self._operations(departures, wanted), span, self.reading)
        self._refuse_too_many(len(legs), "are in the schedule")
        rows = _as_rows(legs)
        for row in rows:
            row.schedule_starts = start
        return rows

    def _operations(self, departures: list[Departure], wanted: list[LegRecord]) -> list[Operation]:
        """Give each departure the fields of a leg, and say what is doubtful about them."""
        self._note_times(departures)
        self._warn_of_legs(departures)
        cabins = self._cabins([departure.record for departure in departures], wanted)
        return [
            Operation(departure.record.place, _fields(departure, leg_id, seats), departure.dates)
            for departure, leg_id, seats in zip(departures, _ids(departures), cabins, strict=True)
        ]

    def _refuse_too_many(self, legs: int, which: str) -> None:
        if legs > MAX_LEGS:
            raise self._error(
                f"{legs:,} legs {which}, and a scenario takes at most {MAX_LEGS:,}. Keep some "
                f"carriers, as {self._with('carriers', '[AA, BB]')}."
            )

    # Choosing the legs

    def _check_file(self) -> None:
        if not self._schedule.legs:
            raise InputError(f"{self._path}: this SSIM file has no leg records, of type 3.")
        if self._schedule.is_cut_short:
            warn_of_input(
                f"{self._path}: no trailer record follows the last leg, so the file may have been "
                "cut short."
            )
        if lines := self._schedule.other_lines:
            warn_of_input(
                f"{self._path}:{lines[0]}: this is no SSIM record, and is not used. The file has "
                f"{count(len(lines), 'such line')}.",
                unused=True,
            )

    def _wanted_records(self) -> list[LegRecord]:
        """The records of every date that pass the scenario's options."""
        carriers = dict.fromkeys(record.carrier for record in self._schedule.legs)
        for carrier in self._options.carriers:
            if carrier not in carriers:
                raise self._error(unknown("carrier in the file is", carrier, carriers), "carriers")
        wanted = [record for record in self._schedule.legs if not self._why_left_out(record)]
        if not wanted:
            reasons = self._left_out(self._schedule.legs)
            raise self._error(
                f"{self._name} has no passenger flight to keep: {'; '.join(reasons)}."
            )
        return wanted

    def _why_left_out(self, record: LegRecord) -> str | None:
        if self._options.carriers and record.carrier not in self._options.carriers:
            return "of other carriers"
        if record.service not in self._options.services:
            reason = f"of service type {record.service}"
            if purpose := _PURPOSE_OF_SERVICE.get(record.service):
                reason += f" ({purpose})"
            return f"{reason}, which is not among the option services"
        if record.is_code_share:
            return "that another carrier flies, under a code share"
        if record.origin == record.destination:
            return "with one airport at both ends"
        return None

    def _left_out(self, records: Iterable[LegRecord]) -> list[str]:
        reasons = Counter(self._why_left_out(record) for record in records)
        return [f"left out {count(legs, 'leg')} {why}" for why, legs in reasons.items() if why]

    def _departures(self, records: Iterable[LegRecord], day: date) -> list[Departure]:
        days_in_utc = [day + timedelta(days) for days in (-1, 0, 1)]
        departures = []
        for record in records:
            for day_in_file in days_in_utc if record.in_utc else [day]:
                if record.period.includes(day_in_file):
                    [departure] = self._clocks.departures(record, [day_in_file.toordinal()])
                    if day.toordinal() in departure.dates:
                        departures.append(departure)
        return departures

    def _departures_in(self, record: LegRecord, span: Span) -> list[Departure]:
        # A date in UTC may be a day before or after the local one.
        days_in_file = record.period.ordinals(span.first - 1, span.last + 1)
        departures = []
        for departure in self._clocks.departures(record, days_in_file):
            if dates := frozenset(day for day in departure.dates if span.first <= day <= span.last):
                departures.append(departure._replace(dates=dates))
        return departures

    def _local_ordinal(self, record: LegRecord, day_in_file: date | None) -> int | None:
        if day_in_file is None:
            return None
        return self._clocks.local_date(record, day_in_file).toordinal()

    def _without_repeats(self, departures: list[Departure]) -> list[Departure]:
        """Keep one of the records that give the same flight on the same route at the same time."""
        kept = []
        kept_by_key: dict[tuple[str, ...], list[Departure]] = defaultdict(list)
        repeats = []
        for departure in departures:
            record = departure.record
            alike = kept_by_key[record.flight, record.origin, record.destination, departure.departs]
            for earlier in alike:
                if not earlier.dates.isdisjoint(departure.dates):
                    repeats.append((record, earlier.record))
                    departure = departure._replace(dates=departure.dates - earlier.dates)
            if departure.dates:
                alike.append(departure)
                kept.append(departure)
        if repeats:
            record, used = repeats[0]
            warn_of_input(
                f"{record.place}: {record.flight} from {record.origin} is on line "
                f"{used.place.line} too, for the same day and time. That line is used, and the "
                f"{self._scope}'s {count(len(repeats), 'repeat')} left out.",
                unused=True,
            )
        return kept

    def _date_error(self, day: date, wanted: list[LegRecord]) -> InputError:
        """Say which dates the file covers, and suggest one that has flights."""
        firsts = [record.period.first for record in wanted]
        lasts = [record.period.last for record in wanted]
        start = None if None in firsts else min(filter(None, firsts))
        end = None if None in lasts else max(filter(None, lasts))
        covered = f"from {start or 'an open start'} to {end or 'an open end'}"
        if any(record.in_utc for record in wanted):
            covered += ", by the dates in UTC"
        sentences = [
            f"no passenger flight departs on {_named(day)}.",
            f"The passenger flights of {self._name} run {covered}.",
        ]
        nearest = self._nearest_day_with_flights(wanted, day)
        if nearest:
            sentences.append(f"Give a date that has some, as {self._with('date', str(nearest))}.")
        return self._error(" ".join(sentences), "date")

    def _nearest_day_with_flights(self, records: list[LegRecord], day: date) -> date | None:
        candidates = []
        for period, record in {record.period: record for record in records}.items():
            within = min(max(day, period.first or day), period.last or day)
            reach = 7 * period.weeks_apart
            around = (within + timedelta(days) for days in range(-reach, reach + 1))
            flown = [(abs(each - day), each, record) for each in around if period.includes(each)]
            candidates += flown
        if not candidates:
            return None
        _, nearest, record = min(candidates, key=lambda candidate: candidate[:2])
        return self._clocks.local_date(record, nearest)

    # Seats

    def _cabins(self, records: list[LegRecord], wanted: list[LegRecord]) -> list[Cabins]:
        """The cabins of each of the `records`. `wanted` has the records of every day."""
        given = dict(self._options.seats)
        if given:
            needed = {record.aircraft for record in wanted if not _stated_cabins(record)}
            for aircraft in sorted(given.keys() - needed):
                warn_of_input(
                    f"{self._path}: the seats given for the {aircraft} are not used. They are for "
                    "legs that state no seats, and no such leg has that aircraft type.",
                    unused=True,
                )
        unstated = [record for record in records if not _stated_cabins(record)]
        if lacking := [record for record in unstated if record.aircraft not in given]:
            types = dict.fromkeys(record.aircraft for record in unstated)
            example = ", ".join(f"{aircraft}: SEATS" for aircraft in types)
            raise InputError(
                f"{lacking[0].place}: the file gives no seats for {lacking[0].flight}, on the "
                f"aircraft type {lacking[0].aircraft}. That goes for {count(len(lacking), 'leg')} "
                f"of the {self._scope}. Give them by type, as "
                f"{self._with('seats', f'{{{example}}}')}, where SEATS is such as 180 or J12Y150."
            )
        for aircraft, legs in Counter(record.aircraft for record in unstated).items():
            self.reading.converted(
                f"the option seats is used for {count(legs, 'leg')} on {aircraft}"
            )
        by_class = sum(not cabins_in_configuration(record.configuration) for record in records)
        if by_class := by_class - len(unstated):
            self.reading.converted(
                f"the booking designators give the seats of {count(by_class, 'leg')}"
            )
        return [_stated_cabins(record) or given[record.aircraft] for record in records]

    # The account

    def _note_choice(self, day: date, departures: list[Departure]) -> None:
        records = self._schedule.legs
        self.reading.converted(
            f"the passenger flights of {_named(day)} are {len(departures):,} of the file's "
            f"{count(len(records), 'leg record')}, with their cabins put best first"
        )
        left_out = [
            record
            for record in records
            if self._why_left_out(record) and self._clocks.may_depart_on(record, day)
        ]
        for clause in self._left_out(left_out):
            self.reading.converted(clause)

    def _note_all_dates(self, wanted: list[LegRecord], span: Span, start: str | None) -> None:
        records = self._schedule.legs
        self.reading.converted(
            f"the passenger flights of all dates are {len(wanted):,} of the file's "
            f"{count(len(records), 'leg record')}, with their cabins put best first"
        )
        for clause in self._left_out(records):
            self.reading.converted(clause)
        self.reading.columns["days"] = "days of operation"
        if start is None:
            return
        self.reading.columns["schedule"] = "period of operation"
        if any(None in (record.period.first, record.period.last) for record in wanted):
            self.reading.converted("a period with an open end goes on for three more years")
        self.reading.converted(
            f"the schedule runs from {date.fromordinal(span.first)} to "
            f"{date.fromordinal(span.last)}, and outside those dates it repeats"
        )
        self.reading.converted(f"the calendar starts on {start}, unless the scenario gives a start")

    def _warn_of_thin_weeks(self, departures: list[Departure], span: Span) -> None:
        in_week = Counter(
            (day - span.first) // DAYS_IN_A_WEEK for each in departures for day in each.dates
        )
        most = max(in_week.values())
        whole_weeks = range(len(span.dates) // DAYS_IN_A_WEEK)
        for is_thin, grouped in groupby(
            whole_weeks, lambda week: in_week[week] < _SHARE_IN_A_THIN_WEEK * most
        ):
            weeks = list(grouped)
            if is_thin and len(weeks) >= _FEWEST_THIN_WEEKS:
                first = date.fromordinal(span.first + DAYS_IN_A_WEEK * weeks[0])
                warn_of_input(
                    f"{self._path}: each of the {len(weeks):,} weeks from {first} has at most "
                    f"{count(max(in_week[week] for week in weeks), 'flight')}, and the busiest "
                    f"week has {most:,}. If the file is not complete for those weeks, keep them "
                    "out of the run with calendar.start and --departures."
                )
                return

    def _note_times(self, departures: list[Departure]) -> None:
        records = [departure.record for departure in departures]
        if any(record.in_utc for record in records):
            self.reading.converted("times and dates in UTC are made local")
        if zoned := sorted(self._clocks.by_zone):
            self.reading.converted(
                f"the file gives no UTC variation for {quoted(zoned)}, so the time zone's is used"
            )
        if odd := sorted(self._clocks.unlike_zone):
            self.reading.converted(
                f"the file's UTC variation for {quoted(odd)} is kept, though it is not the time "
                "zone's"
            )
        if moved := sorted({record.flight for record in records if record.period_was_moved}):
            self.reading.converted(
                f"the later legs of {quoted(moved)} have the dates of the first, and are moved to "
                "the days on which they depart"
            )
        if any(record.has_other_legs for record in records):
            self.reading.converted(
                "the legs of a flight with stops are named with their airports, and connect as any "
                "other legs do"
            )

    def _warn_of_legs(self, departures: list[Departure]) -> None:
        records = [departure.record for departure in departures]
        if restricted := [record for record in records if record.has_traffic_restriction]:
            self.reading.unused.append("traffic restrictions")
            warn_of_input(
                f"{restricted[0].place}: traffic restrictions are not used, so "
                f"{restricted[0].flight} is sold wherever it has a fare. The {self._scope} has "
                f"{count(len(restricted), 'such leg')}.",
                unused=True,
            )
        routes = [(record.flight, record.origin, record.destination) for record in records]
        if twice := _first_alike(routes, departures):
            earlier, later = (departure.record for departure in twice)
            shared = date.fromordinal(min(twice[0].dates & twice[1].dates))
            when = "this day" if self._options.day else shared
            warn_of_input(
                f"{later.place}: {later.flight} leaves {later.origin} twice on {when}, here and "
                f"on line {earlier.place.line}. Both are kept. Check their periods."
            )
        movements = [
            (record.origin, record.destination, record.aircraft, each.departs, each.arrives)
            for record, each in zip(records, departures, strict=True)
        ]
        if twice := _first_alike(movements, departures):
            earlier, later = (departure.record for departure in twice)
            warn_of_input(
                f"{later.place}: {later.flight} has the route, times and aircraft type of "
                f"{earlier.flight}, and neither is marked as a code share. Both are kept, so if "
                "they are one aircraft, its seats count twice. Remove one record in that case."
            )

    def _with(self, option: str, value: str) -> str:
        """Write the scenario's entry as it would be with one more option."""
        options = {"file": self._name, "date": self._options.day, option: value}
        written = ", ".join(f"{key}: {text}" for key, text in options.items() if text)
        return f"legs: {{{written}}}"

    def _error(self, cause: str, option: str | None = None) -> InputError:
        return error_at(self._document, ("legs", option) if option else ("legs",), cause)


def _stated_cabins(record: LegRecord) -> Cabins:
    cabins = cabins_in_configuration(record.configuration)
    return cabins or cabins_in_designators(record.designators)


def _first_alike(
    keys: Iterable[tuple[str, ...]], departures: Iterable[Departure]
) -> tuple[Departure, Departure] | None:
    """The first two departures that have equal keys, and a date in common."""
    earlier_with: dict[tuple[str, ...], list[Departure]] = defaultdict(list)
    for key, departure in zip(keys, departures, strict=True):
        for earlier in earlier_with[key]:
            if not earlier.dates.isdisjoint(departure.dates):
                return earlier, departure
        earlier_with[key].append(departure)
    return None


def _ids(departures: list[Departure]) -> Iterator[str]:
    """Name each leg as XX102, or as XX945-RUN-DZA if its flight has others.

    A flight that goes twice on one route on every date also has its time, as XX102-RUN-MRU-0800.
    """
    routes_of: dict[str, dict[str, list[Departure]]] = defaultdict(lambda: defaultdict(list))
    for departure in departures:
        routes_of[departure.record.flight][_route(departure.record)].append(departure)
    with_stops = {each.record.flight for each in departures if each.record.has_other_legs}
    always_twice = {
        (flight, route)
        for flight, routes in routes_of.items()
        for route, on_route in routes.items()
        if min(Counter(day for each in on_route for day in each.dates).values()) > 1
    }
    for departure in departures:
        flight = departure.record.flight
        route = _route(departure.record)
        if (flight, route) in always_twice:
            yield f"{flight}-{route}-{departure.departs.replace(':', '')}"
        elif flight in with_stops or len(routes_of[flight]) > 1:
            yield f"{flight}-{route}"
        else:
            yield flight


def _route(record: LegRecord) -> str:
    return f"{record.origin}-{record.destination}"


def _fields(departure: Departure, leg_id: str, cabins: Cabins) -> dict[str, Any]:
    record = departure.record
    fields = {
        "id": leg_id,
        "cabins": cabins,
        "carrier": record.carrier,
        "from": record.origin,
        "to": record.destination,
        "departs": departure.departs,
        "arrives": departure.arrives,
        "elapsed_minutes": departure.elapsed_minutes,
    }
    return {key: value for key, value in fields.items() if value is not None}


def _as_rows(legs: list[tuple[Place, dict[str, Any]]]) -> Seq:
    first_place, _ = legs[0]
    rows = Seq(first_place)
    for place, fields in legs:
        row = SsimLeg(place)
        for key, value in fields.items():
            row.put(key, located(value, place), place)
        rows.add(row, place)
    return rows


def _named(day: date) -> str:
    return f"{day:%A} {day}"
