"""The factors that a calendar puts on each stream's demand, for the departure of any date.

For a customer who books the departure of `day` on the date `booked`, the stream's rate is
multiplied by

    weekday(day) * season(day) * (1 + trend) ** years since the start * drift(day) * the events

where an event counts if it touches both `day` and `booked`. The drift is random, and so is left to
`sim/customers/drift.py`.

A departure leaves as its date begins. So a booking that is made `k` days before it is made on the
date `day - k`, rounded down, and the last booking date is the day before departure.
"""

from calendar import isleap
from datetime import date
from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.schema.calendar import Calendar, Event, Pattern
from yieldsim.scenarios.weekdays import SHORT_WEEKDAYS

DAYS_IN_A_YEAR = 365.25


class BookingWindow(NamedTuple):
    """A part of one departure's booking horizon, in which an event changes its demand."""

    opens: float  # days before departure
    closes: float  # fewer days before departure
    factors: Floats  # (streams,)


class DemandOnDate(NamedTuple):
    """What a calendar does to the demand of one departure."""

    factors: Floats  # (streams,) which hold for the whole booking horizon
    windows: tuple[BookingWindow, ...] = ()  # whose factors multiply those, for a part of it

    @property
    def is_usual(self) -> bool:
        return not self.windows and bool((self.factors == 1).all())

    @property
    def key(self) -> bytes:
        """A value that is equal for two dates only if their demand is."""
        by_window = [np.r_[window.opens, window.closes, window.factors] for window in self.windows]
        return np.concatenate([self.factors, *by_window]).tobytes()

    def of_streams(self, streams: Ints) -> Self:
        """Return the factors of these streams, which may repeat."""
        windows = tuple(
            window._replace(factors=window.factors[streams])
            for window in self.windows
            if (window.factors[streams] != 1).any()
        )
        return type(self)(self.factors[streams], windows)

    def at(self, days_left: Floats) -> Floats:
        """Return the (times, streams) factors on the customers who book with these days left."""
        factors = np.tile(self.factors, (len(days_left), 1))
        for window in self.windows:
            inside = (days_left <= window.opens) & (days_left > window.closes)
            factors[inside] *= window.factors
        return factors


class Drift(NamedTuple):
    """A random level, with a mean of 1, that some streams share."""

    streams: Flags
    sd: float
    half_life: float  # in days


class DemandCalendar:
    """A calendar's factors on demand, for a horizon of `days`.

    The streams are those of a world. `written_stream` gives the row of the scenario's `demand` that
    each one comes from, since a row with parties becomes several streams.
    """

    def __init__(
        self, calendar: Calendar, selector: Selector, written_stream: Ints, days: float
    ) -> None:
        self._calendar = calendar
        self._days = days
        self._stream_count = len(written_stream)
        self._patterns = [
            (pattern, selector.streams(pattern.where)[written_stream])
            for pattern in calendar.patterns
        ]
        self._events = [
            (event, np.where(selector.streams(event.where)[written_stream], event.demand, 1.0))
            for event in calendar.events
            if event.demand is not None
        ]
        self.drifts = [
            Drift(streams, pattern.drift, pattern.half_life)
            for pattern, streams in self._patterns
            if pattern.drift is not None and pattern.half_life is not None
        ]

    @property
    def has_announced_changes(self) -> bool:
        """Whether one who is told the calendar would expect any date to differ from the usual."""
        if any(event.announced for event, _ in self._events):
            return True
        return any(each.weekdays or each.seasons or each.trend for each, _ in self._patterns)

    def on(self, day: date, announced_only: bool = False) -> DemandOnDate:
        """Return the factors of the departure of this date, apart from any drift."""
        factors = np.ones(self._stream_count)
        years = self._calendar.departure_on(day) / DAYS_IN_A_YEAR
        for pattern, streams in self._patterns:
            factors[streams] *= pattern_factor(pattern, day, years)

        windows = []
        for event, by_stream in self._events:
            if not event.touches_departure(day) or (announced_only and not event.announced):
                continue
            opens, closes = days_touched(event, day, self._days)
            if opens == self._days and closes == 0:
                factors *= by_stream
            elif opens > closes:
                windows.append(BookingWindow(opens, closes, by_stream))
        return DemandOnDate(factors, tuple(windows))


def pattern_factor(pattern: Pattern, day: date, years: float) -> float:
    """Return a pattern's factor, apart from its drift, on a date `years` after the start."""
    factor = 1.0
    if pattern.weekdays:
        factor *= pattern.weekdays.get(SHORT_WEEKDAYS[day.weekday()], 1.0)
    if pattern.seasons:
        factor *= _season_factor(pattern.seasons, day)
    if pattern.trend:
        factor *= (1 + pattern.trend) ** years
    return factor


def _season_factor(seasons: dict[str, float], day: date) -> float:
    """Interpolate between the seasons' points, round from December to January."""
    days_of_year = sorted(seasons)
    points = [
        (day.year - 1, days_of_year[-1]),
        *((day.year, day_of_year) for day_of_year in days_of_year),
        (day.year + 1, days_of_year[0]),
    ]
    ordinals = [_ordinal(year, day_of_year) for year, day_of_year in points]
    factors = [seasons[day_of_year] for _, day_of_year in points]
    return float(np.interp(day.toordinal(), ordinals, factors))


def _ordinal(year: int, day_of_year: str) -> float:
    if day_of_year == "02-29" and not isleap(year):
        return date(year, 2, 28).toordinal() + 0.5
    return date(year, int(day_of_year[:2]), int(day_of_year[3:])).toordinal()


def days_touched(event: Event, day: date, horizon_days: float) -> tuple[float, float]:
    """Return the days before a departure at which an event's booking dates begin and end.

    The event touches none of the departure's bookings unless the first is above the second.
    """
    opens = horizon_days
    closes = 0.0
    if event.booked_from:
        opens = min(opens, (day - date.fromisoformat(event.booked_from)).days)
    if event.booked_to:
        closes = max(closes, (day - date.fromisoformat(event.booked_to)).days - 1)
    return opens, closes
