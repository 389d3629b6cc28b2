"""Turn flights that differ from date to date into the legs of a scenario that has a calendar.

A leg has one route, one pair of times and one set of cabins, whose seats a date can only scale. So
the dates of a flight are divided among its *versions*, and each version is a leg:

- Dates share a version if they differ at most in a factor on all the seats, as Y118 and Y133 do.
- The version that flies most often keeps the flight's id. Each other one has that id as its
  `version_of`, and is named for what differs, as XX102-0845 or XX102-W18Y112.
- A version has the seats that it has most often, and its `days` are the weekdays on which it ever
  flies. Its `schedule` has an event for each stretch of those on which it has other seats, or none.

The method is ours. Dates are ordinals here, as `date.toordinal` gives them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple, Self

from yieldsim.scenarios.errors import count
from yieldsim.scenarios.reading import TableReading
from yieldsim.scenarios.schema.document import Map, Place, Seq, located
from yieldsim.scenarios.schema.legs import FIRST_DATE, LAST_DATE
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK, as_digits, weekday_of_ordinal

# A period with an open end is taken to go on for this long beyond the dates that its file states.
# That covers a default run which starts a year later. More would only make loading slower.
_DAYS_OF_AN_OPEN_END = 156 * DAYS_IN_A_WEEK
_ANY_MONDAY = date(2001, 1, 1).toordinal()
_SEAT_FIELDS = ("capacity", "cabins")

Fields = dict[str, Any]  # of one leg


class Operation(NamedTuple):
    """One row of a schedule's file, and the dates on which it departs."""

    place: Place
    fields: Fields
    dates: frozenset[int]


class Span(NamedTuple):
    """The dates that a schedule covers."""

    first: int
    last: int

    @classmethod
    def of(cls, firsts: Sequence[int | None], lasts: Sequence[int | None]) -> Self:
        """The span of some periods, in which None is an open end."""
        stated = [day for day in (*firsts, *lasts) if day is not None]
        if not stated:  # Every week is then like every other.
            return cls(_ANY_MONDAY, _ANY_MONDAY + DAYS_IN_A_WEEK - 1)
        first = min(stated)
        last = max(stated)
        if None in firsts:
            first = max(first - _DAYS_OF_AN_OPEN_END, FIRST_DATE.toordinal())
        if None in lasts:
            last = min(last + _DAYS_OF_AN_OPEN_END, LAST_DATE.toordinal())
        return cls(first, last)

    @property
    def dates(self) -> range:
        return range(self.first, self.last + 1)

    @property
    def is_one_week(self) -> bool:
        """Whether no weekday comes twice, so that a leg's `days` say all that there is to say."""
        return len(self.dates) <= DAYS_IN_A_WEEK


def legs_of_schedule(
    operations: Iterable[Operation], span: Span, reading: TableReading
) -> list[tuple[Place, Fields]]:
    """Return a leg for each version of each flight, and say in `reading` what was done.

    The operations of one flight share an `id`. Those of one version have no date in common.
    """
    by_flight: dict[str, dict[str, _Version]] = defaultdict(lambda: defaultdict(_Version))
    for operation in operations:
        if operation.dates:
            versions = by_flight[str(operation.fields.get("id"))]
            versions[_what_a_version_shares(operation.fields, span)].add(operation)

    legs = []
    ids_taken = set(by_flight)
    for flight, versions in by_flight.items():
        usual, *others = sorted(versions.values(), key=lambda version: -len(version.operation_on))
        usual_leg = usual.leg(span)
        legs.append((usual.place, usual_leg))
        for version in others:
            leg = version.leg(span)
            leg["id"] = _unused(f"{flight}{_what_differs(leg, usual_leg)}", ids_taken)
            leg["version_of"] = flight
            legs.append((version.place, leg))
    _note_legs([leg for _, leg in legs], reading)
    return legs


class _Version:
    """The operations that one leg stands for."""

    def __init__(self) -> None:
        self.operation_on: dict[int, Operation] = {}

    def add(self, operation: Operation) -> None:
        self.operation_on.update(dict.fromkeys(sorted(operation.dates), operation))

    @property
    def place(self) -> Place:
        return next(iter(self.operation_on.values())).place

    def leg(self, span: Span) -> Fields:
        seats_on = {day: _seats(each.fields) for day, each in self.operation_on.items()}
        [(usual_seats, _)] = Counter(seats_on.values()).most_common(1)
        usual_day = next(day for day, seats in seats_on.items() if seats == usual_seats)
        weekdays = {weekday_of_ordinal(day) for day in seats_on}
        leg: Fields = self.operation_on[usual_day].fields | {"days": as_digits(weekdays)}
        if span.is_one_week:
            return leg

        factor_on = {day: 0.0 for day in span.dates if weekday_of_ordinal(day) in weekdays}
        for day, seats in seats_on.items():
            factor_on[day] = seats / usual_seats if usual_seats else 1.0
        events = list(_events(factor_on, span))
        leg["schedule"] = {"first": _text(span.first), "last": _text(span.last), "events": events}
        return leg


def _events(factor_on: dict[int, float], span: Span) -> Iterator[Fields]:
    """Yield an event for each stretch of a leg's weekdays that has one factor other than 1.

    A stretch with no flight reaches to the flights on each side of it. It then still holds if the
    leg is given more `days`.
    """
    stretches = [(factor, list(days)) for factor, days in groupby(factor_on, factor_on.__getitem__)]
    for index, (factor, days) in enumerate(stretches):
        first = days[0]
        last = days[-1]
        if factor == 0:
            first = stretches[index - 1][1][-1] + 1 if index else span.first
            last = stretches[index + 1][1][0] - 1 if index + 1 < len(stretches) else span.last
        if factor != 1:
            yield {"first": _text(first), "last": _text(last), "seats": factor}


def _what_a_version_shares(fields: Fields, span: Span) -> str:
    others = sorted((key, str(value)) for key, value in fields.items() if key not in _SEAT_FIELDS)
    cabins = _cabins(fields)
    seats = _seats(fields)
    # A schedule of one week has no events, and so its other aircraft are other versions.
    if seats and not span.is_one_week:
        cabins = {name: in_cabin / seats for name, in_cabin in cabins.items()}
    return repr((others, cabins))


def _cabins(fields: Fields) -> dict[str, Any]:
    """The seats of each cabin. A leg that has only a capacity has one cabin, with no name."""
    cabins = fields.get("cabins")
    return cabins if isinstance(cabins, dict) else {"": fields.get("capacity")}


def _seats(fields: Fields) -> float:
    """All the seats, or 0 if they are not given as numbers, which is for validation to report."""
    by_cabin = _cabins(fields).values()
    if all(isinstance(seats, int | float) for seats in by_cabin):
        return math.fsum(by_cabin)
    return 0


def _what_differs(leg: Fields, usual: Fields) -> str:
    """The end of a version's id: its time of departure and its cabins, where they are unusual."""
    ending = ""
    if leg.get("departs") and leg["departs"] != usual.get("departs"):
        ending += f"-{str(leg['departs']).replace(':', '')}"
    if _seats(leg) and _cabins(leg) != _cabins(usual):
        ending += "-" + "".join(f"{name}{seats:g}" for name, seats in _cabins(leg).items())
    return ending


def _unused(name: str, taken: set[str]) -> str:
    """The name, with a number after it if it is taken. The result is added to `taken`."""
    unused = name
    number = 1
    while unused in taken:
        number += 1
        unused = f"{name}-{number}"
    taken.add(unused)
    return unused


def _note_legs(legs: list[Fields], reading: TableReading) -> None:
    if others := [leg for leg in legs if "version_of" in leg]:
        flights = {leg["version_of"] for leg in others}
        reading.converted(
            f"the other times and cabins of {count(len(flights), 'flight')} make "
            f'{count(len(others), "more leg")}, such as "{others[0]["id"]}"'
        )
    factors = [
        {event["seats"] for event in leg.get("schedule", {}).get("events", ())} for leg in legs
    ]
    if paused := sum(0 in of_leg for of_leg in factors):
        reading.converted(f"events with no seats keep {count(paused, 'leg')} to the dates flown")
    if resized := sum(any(of_leg) for of_leg in factors):
        reading.converted(f"events change the seats of {count(resized, 'leg')} with the aircraft")


def _text(day: int) -> str:
    return date.fromordinal(day).isoformat()


# A schedule and the scenario's calendar


class SsimLeg(Map):
    """A row of `legs` that came from an SSIM file, and whose airports are therefore real."""

    schedule_starts: str | None = None  # if the row is not of one chosen date


def start_of_schedule(document: Map) -> str | None:
    """The first date of the schedule that the document's legs are from, if they are from one."""
    legs = document.get("legs")
    starts = []
    for leg in legs if isinstance(legs, Seq) else ():
        if isinstance(leg, SsimLeg):
            starts.append(leg.schedule_starts)
        elif isinstance(leg, Map) and isinstance(leg.get("schedule"), Map):
            starts.append(leg["schedule"].get("first"))
    return min((str(start) for start in starts if start), default=None)


def start_calendar_with_schedule(document: Map) -> None:
    """Give the document's calendar the start of its schedule, unless it has a start of its own."""
    start = start_of_schedule(document)
    if start is None:
        return
    place = document.places["legs"]
    calendar = document.get("calendar")
    if calendar is None:
        document.put("calendar", located({"start": start}, place), place)
    elif isinstance(calendar, Map) and calendar.get("start") is None:
        calendar.put("start", start, place)
