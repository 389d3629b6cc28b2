"""Give legs the miles and the elapsed times that their airports imply, for `airports: lookup`.

The key is resolved in the document and then removed, as `extends` is. Legs from an SSIM file are
looked up without it. A value that a leg states is never replaced.

An elapsed time depends on the date, since clocks change. It is that of the leg's `flight_date`, or
of `airports: {date: ...}`. With neither, we take a day of the northern summer, or of the winter if
fewer legs then have impossible times.
"""

from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from yieldsim.scenarios.errors import InputError, count, unknown
from yieldsim.scenarios.reading import TableReading, note_table, quoted, warn_of_input
from yieldsim.scenarios.schedules.airports import (
    Airport,
    find_airport,
    great_circle_miles,
    source_of_airports,
)
from yieldsim.scenarios.schedules.ssim_clocks import clock_time
from yieldsim.scenarios.schedules.versions import SsimLeg
from yieldsim.scenarios.schema.document import Map, Seq, error_at
from yieldsim.scenarios.schema.fields import describe
from yieldsim.scenarios.schema.legs import as_date, is_possible_flight
from yieldsim.scenarios.schema.market import MINUTES_IN_A_DAY, TimeOfDay, minutes_since_midnight

# The year is fixed, so that a scenario does not change from one year to the next.
_SUMMER_DAY = date(2025, 7, 15)
_WINTER_DAY = date(2025, 1, 15)
_MOST_AIRPORTS_NAMED = 12
_MINUTE = timedelta(minutes=1)


class _Request(NamedTuple):
    """What the scenario's `airports` asks for."""

    day: date | None = None
    in_utc: bool = False  # the legs' times are


class _Flight(NamedTuple):
    """A row of `legs` whose airports are both known. Its times are minutes since midnight."""

    row: Map
    origin: Airport
    destination: Airport
    departs: int | None
    arrives: int | None
    day: date | None

    @property
    def miles(self) -> int:
        return max(round(great_circle_miles(self.origin, self.destination)), 1)

    def elapsed_minutes(self, default_day: date) -> int | None:
        """The time from the departure until the destination's clocks next show the arrival."""
        if self.departs is None or self.arrives is None:
            return None
        leaves = _at(self.day or default_day, self.departs)
        leaves_in_utc = leaves - self.origin.offset_at_local(leaves) * _MINUTE
        clock_there = leaves_in_utc + self.destination.offset_at_utc(leaves_in_utc) * _MINUTE
        lands = _at(clock_there.date(), self.arrives)
        if lands <= clock_there:
            lands += timedelta(days=1)
        lands_in_utc = lands - self.destination.offset_at_local(lands) * _MINUTE
        return max((lands_in_utc - leaves_in_utc) // _MINUTE, 1)


def look_up_airports(document: Map) -> None:
    """Fill in the legs' `miles` and `elapsed_minutes`, and remove the key `airports`."""
    request = _request(document)
    document.pop("airports", None)
    legs = document.get("legs")
    if not isinstance(legs, Seq):
        return
    rows = {
        index: row
        for index, row in enumerate(legs)
        if (request or isinstance(row, SsimLeg)) and _has_route(row)
    }
    if not rows:
        if request:
            warn_of_input("airports is not used, since no leg has from and to.", unused=True)
        return

    request = request or _Request()
    airports = _find_airports(document, rows, request)
    reading = TableReading("airports", source_of_airports(), len(airports))
    reading.columns = {"position": "lat, lon", "time zone": "tz"}
    _note_airports(airports, reading)
    flights = [
        _flight(row, airports)
        for row in rows.values()
        if str(row["from"]) in airports and str(row["to"]) in airports
    ]
    _fill_in_miles(flights, reading)
    if request.in_utc:
        _make_local(
            [each for each in flights if not isinstance(each.row, SsimLeg)], request, reading
        )
    _fill_in_elapsed_times(flights, request, reading)
    note_table(reading)


def _request(document: Map) -> _Request | None:
    entry = document.get("airports")
    if entry is None:
        return None
    if entry == "lookup":
        return _Request()
    if not isinstance(entry, Map):
        cause = f"expected lookup, or {{date: 2027-01-15, times: utc}}, not {describe(entry)}."
        raise error_at(document, ("airports",), cause)
    for key in entry:
        if key not in ("date", "times"):
            raise error_at(document, ("airports", key), unknown("key", key, ("date", "times")))
    times = str(entry.get("times") or "local").lower()
    if times not in ("local", "utc"):
        raise error_at(document, ("airports", "times"), f'must be local or utc, not "{times}".')
    try:
        day = None if entry.get("date") is None else as_date(entry["date"])
    except ValueError as error:
        raise error_at(document, ("airports", "date"), str(error)) from None
    return _Request(day, in_utc=times == "utc")


def _has_route(row: object) -> bool:
    return isinstance(row, Map) and all(
        isinstance(row.get(key), str | int) for key in ("from", "to")
    )


# Airports


def _find_airports(document: Map, rows: dict[int, Map], request: _Request) -> dict[str, Airport]:
    """Return the known airports by their codes, and name the codes that are not known.

    An unknown code is an error only where a leg needs it and the user can mend that. A real file
    may have an airport that has since closed, or a railway station.
    """
    airports = {}
    unknown_codes: dict[str, None] = {}
    errors: dict[str, InputError] = {}
    for index, row in rows.items():
        for key in ("from", "to"):
            code = str(row[key])
            if airport := find_airport(code):
                airports[code] = airport
                continue
            is_needed = request.in_utc or row.get("miles") is None
            if isinstance(row, SsimLeg) or not is_needed:
                unknown_codes[code] = None
            elif code not in errors and len(errors) < _MOST_AIRPORTS_NAMED:
                advice = "Correct it" if request.in_utc else "Correct it, or give its legs miles"
                cause = f'no airport has the IATA or ICAO code "{code}". {advice}.'
                errors[code] = error_at(document, ("legs", index, key), cause)
    if errors:
        raise InputError("\n".join(str(error) for error in errors.values()))
    if unknown_codes:
        warn_of_input(
            f"no known airport has the code {quoted(list(unknown_codes))}, so nothing is looked up "
            "for the legs there. Any that states no miles is left out of the yield, and has an "
            "equal share of a connecting fare."
        )
    return airports


def _note_airports(airports: dict[str, Airport], reading: TableReading) -> None:
    """Say which airport each code was taken for, since a made-up code may be a real one."""
    names = [f"{code} is {airport.place}" for code, airport in airports.items()]
    clause = "; ".join(names[:_MOST_AIRPORTS_NAMED])
    if len(names) > _MOST_AIRPORTS_NAMED:
        clause += f"; and {len(names) - _MOST_AIRPORTS_NAMED:,} more"
    reading.converted(clause)

    first_code: dict[str, str] = {}
    for code, airport in airports.items():
        first = first_code.setdefault(airport.icao, code)
        if first.upper() != code.upper():
            warn_of_input(
                f'"{first}" and "{code}" are codes of one airport, but are taken for two, between '
                "which nothing connects. Use one of them."
            )


def _flight(row: Map, airports: dict[str, Airport]) -> _Flight:
    """Read what a row says. A value that cannot be read is left for validation to report."""
    try:
        day = as_date(row["flight_date"]) if "flight_date" in row else None
    except ValueError:
        day = None
    return _Flight(
        row,
        origin=airports[str(row["from"])],
        destination=airports[str(row["to"])],
        departs=_minutes(row.get("departs")),
        arrives=_minutes(row.get("arrives")),
        day=day,
    )


def _minutes(written: object) -> int | None:
    try:
        return minutes_since_midnight(_time_reader().validate_python(written))
    except ValueError:
        return None


@cache
def _time_reader() -> TypeAdapter[str]:
    return TypeAdapter(TimeOfDay)


# Filling in


def _fill_in_miles(flights: list[_Flight], reading: TableReading) -> None:
    lacking = [flight for flight in flights if flight.row.get("miles") is None]
    for flight in lacking:
        _put(flight.row, "miles", flight.miles)
    if lacking:
        reading.converted(f"the great circle gives the miles of {count(len(lacking), 'leg')}")


def _make_local(flights: list[_Flight], request: _Request, reading: TableReading) -> None:
    """Turn times in UTC into local ones. Their difference is the elapsed time."""
    for flight in flights:
        day = flight.day or request.day or _SUMMER_DAY
        arrives = flight.arrives
        if flight.departs is not None:
            offset = flight.origin.offset_at_utc(_at(day, flight.departs))
            flight.row["departs"] = clock_time(flight.departs + offset)
            if arrives is not None:
                if arrives <= flight.departs:
                    arrives += MINUTES_IN_A_DAY
                if flight.row.get("elapsed_minutes") is None:
                    _put(flight.row, "elapsed_minutes", arrives - flight.departs)
        if arrives is not None:
            offset = flight.destination.offset_at_utc(_at(day, arrives))
            flight.row["arrives"] = clock_time(arrives + offset)
    reading.converted("times in UTC are made local")
    if request.day is None and any(flight.day is None for flight in flights):
        reading.converted(_on_a_default_day(_SUMMER_DAY))


def _fill_in_elapsed_times(
    flights: list[_Flight], request: _Request, reading: TableReading
) -> None:
    lacking = [
        flight
        for flight in flights
        if flight.row.get("elapsed_minutes") is None
        and None not in (flight.departs, flight.arrives)
    ]
    if not lacking:
        return
    days = [request.day] if request.day else [_SUMMER_DAY, _WINTER_DAY]
    minutes_on = {day: [flight.elapsed_minutes(day) or 0 for flight in lacking] for day in days}
    miles = [flight.miles for flight in lacking]
    day = max(days, key=lambda day: sum(map(is_possible_flight, miles, minutes_on[day])))
    for flight, minutes in zip(lacking, minutes_on[day], strict=True):
        _put(flight.row, "elapsed_minutes", minutes)
    reading.converted(f"the time zones give the elapsed time of {count(len(lacking), 'leg')}")
    if minutes_on[days[0]] != minutes_on[days[-1]]:
        reading.converted(_on_a_default_day(day))


def _on_a_default_day(day: date) -> str:
    return f"the clocks are those of {day}. For another day, give airports: {{date: ...}}"


def _put(row: Map, key: str, value: Any) -> None:
    row.put(key, value, row.place)


def _at(day: date, minutes: int) -> datetime:
    return datetime.combine(day, time()) + minutes * _MINUTE
