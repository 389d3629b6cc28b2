"""A calendar's events as a run's results name them, with the departures that each one touches.

Events that have the same dates are taken as one, since no result could tell their effects apart.
Departures are counted from the start of a trial.
"""

import math
from collections import defaultdict
from datetime import date
from typing import NamedTuple

from yieldsim.scenarios.schema.calendar import Calendar, Event

_MOST_NAMES_JOINED = 3


class NamedEvent(NamedTuple):
    name: str  # which no other has
    parts: tuple[Event, ...]  # as the calendar has them

    def touched(self, calendar: Calendar, days: float, among: range) -> range:
        """Return those of some departures on which it touches any of the last `days` of sale."""
        return self._between(calendar, among, after_start=1, after_end=math.ceil(days))

    def covered(self, calendar: Calendar, days: float, among: range) -> range:
        """Return those of some departures on which it touches all of the last `days` of sale."""
        return self._between(calendar, among, after_start=math.ceil(days), after_end=1)

    def _between(self, calendar: Calendar, among: range, after_start: int, after_end: int) -> range:
        """The two numbers are the days from the first and last booking dates to a departure."""

        def departure(text: str) -> int:
            return calendar.departure_on(date.fromisoformat(text))

        event = self.parts[0]
        first = among.start
        last = among.stop - 1
        if event.first:
            first = max(first, departure(event.first))
        if event.booked_from:
            first = max(first, departure(event.booked_from) + after_start)
        if event.last:
            last = min(last, departure(event.last))
        if event.booked_to:
            last = min(last, departure(event.booked_to) + after_end)
        return range(first, max(last + 1, first))

    @property
    def strength(self) -> float:
        """How far from 1 its furthest factor is."""
        factors = [factor for part in self.parts for factor in (part.demand, part.seats)]
        return max(abs(factor - 1) for factor in factors if factor is not None)

    def description(self) -> str:
        """Say what it does and when, as in "demand times 0.7, on bookings from 2027-09-01"."""
        event = self.parts[0]
        effects = []
        for part in self.parts:
            for quantity, factor in (("demand", part.demand), ("seats", part.seats)):
                if factor is not None:
                    some = "some " if part.where.conditions() else ""
                    effects.append(f"{some}{quantity} times {factor:g}")
        phrases = [_joined(effects)]
        if event.first or event.last:
            phrases.append(f"on departures {_span(event.first, event.last)}")
        if event.by_booking_date:
            phrases.append(f"on bookings {_span(event.booked_from, event.booked_to)}")
        return ", ".join(phrases)


def named_events(calendar: Calendar) -> list[NamedEvent]:
    """Return the events in the calendar's order. One that has no name is called by its number."""
    numbers_by_dates = defaultdict(list)
    for number, event in enumerate(calendar.events):
        numbers_by_dates[event.first, event.last, event.booked_from, event.booked_to].append(number)

    events: dict[str, NamedEvent] = {}
    for numbers in numbers_by_dates.values():
        plain = _joined([calendar.events[each].name or f"event {each + 1}" for each in numbers])
        name = plain
        copies = 1
        while name in events:
            copies += 1
            name = f"{plain} {copies}"
        events[name] = NamedEvent(name, tuple(calendar.events[each] for each in numbers))
    return list(events.values())


def _joined(phrases: list[str]) -> str:
    distinct = list(dict.fromkeys(phrases))
    if len(distinct) > _MOST_NAMES_JOINED:
        return f"{distinct[0]} and {len(distinct) - 1} more"
    return " and ".join(distinct)


def _span(first: str | None, last: str | None) -> str:
    if first == last:
        return f"of {first}"
    if first and last:
        return f"from {first} to {last}"
    return f"from {first}" if first else f"until {last}"
