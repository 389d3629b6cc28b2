"""Work out when each row of a history was booked, and when its flight left.

A table may give a booking's time as a date or in days before departure, and with or without a time
of day. Where bookings have no time of day, we put each in the middle of its day, and the departure
at the end of its day. So a booking on the day of departure is made 0.5 days before it.
"""

from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.history.cells import Cells

_WEEKDAY_OF_DAY_ZERO = 3  # 1 January 1970 was a Thursday


class Timeline(NamedTuple):
    """Each array has an entry for each row, in days since 1970.

    Where departures have labels and not dates, each is taken to depart at time 0.
    """

    departs: Floats  # the departure, as the table gives it
    # The departure, as we take it. That is the end of the day, if the table's times of day cannot
    # be compared with those of the bookings.
    leaves: Floats
    origin: Floats  # the time from which a number of "days before departure" counts back
    booked: Floats
    whole_days: bool  # whether no booking has a time of day

    @classmethod
    def of(cls, cells: Cells) -> Self:
        """Read the timeline of a table of bookings. Totals count as booked on the last day.

        A row that was booked after its departure has negative `days`.
        """
        departs = departure_times(cells)
        name = "booked" if "booked" in cells else "lead_time"
        if cells.is_dated(name):
            booked = cells.dates(name)
            cells.require(np.isfinite(booked), name, "this needs a time.")
            whole_days = _are_whole(booked)
            origin = np.floor(departs) if whole_days else departs
            # A departure with no time of day reads as midnight, which is before that day's sales.
            booked_after_midnight = _are_whole(departs) and bool((booked >= departs).any())
            leaves_at_end_of_day = whole_days or booked_after_midnight
        else:
            days_before = cells.numbers(name) if name in cells else np.zeros(len(cells))
            if (days_before <= 0).all() and (days_before < 0).mean() > 0.5:
                cells.converted(f"a {name} such as -7 is 7 days before departure")
                days_before = -days_before
            whole_days = _are_whole(days_before)
            origin = np.floor(departs) if whole_days else departs
            booked = origin - days_before
            leaves_at_end_of_day = whole_days
        leaves = end_of_day(departs) if leaves_at_end_of_day else departs
        return cls(departs, leaves, origin, booked, whole_days)

    @property
    def days(self) -> Floats:
        """How many days before departure each row was booked."""
        days = self.leaves - self.booked
        return days - 0.5 if self.whole_days else days


def event_times(cells: Cells, name: str, origin: Floats) -> Floats:
    """Read a column as times on a `Timeline`, with NaN for an empty cell.

    The column has either dates, or numbers of days before each row's `origin`.
    """
    if cells.is_dated(name):
        return cells.dates(name)
    return origin - cells.numbers(name, required=False)


def departure_times(cells: Cells) -> Floats:
    """Each row's departure in days since 1970, or 0 if departures have only labels."""
    if not cells.is_dated("departure"):
        cells.require(cells.texts("departure") != "", "departure", "this is empty. Fill it in.")
        return np.zeros(len(cells))
    times = cells.dates("departure")
    cells.require(np.isfinite(times), "departure", "this needs a time.")
    return times


def weekday_of(dates: Floats | Ints) -> Ints:
    """Number the weekday of each date in days since 1970, with Monday as 0."""
    return (np.floor(dates).astype(np.int64) + _WEEKDAY_OF_DAY_ZERO) % 7


def end_of_day(times: Floats) -> Floats:
    return np.floor(times) + 1


def _are_whole(days: Floats) -> bool:
    return bool((days % 1 == 0).all())
