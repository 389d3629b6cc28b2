"""When each row of a history was booked, and when it left."""

from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.history.cells import Cells


class Timeline(NamedTuple):
    """By row, in days since 1970, or since the departure where that is only a label."""

    departs: Floats  # as the table gives it
    leaves: Floats  # or the end of that day, if times of day cannot be compared
    origin: Floats  # from which a number of days before departure counts
    booked: Floats
    whole_days: bool

    @classmethod
    def of(cls, cells: Cells) -> Self:
        """A date without a time is a whole day: a booking is in its middle, and a departure at
        its end."""
        departs = departure_times(cells)
        name = "booked" if "booked" in cells else "lead_time"
        if dated := cells.is_dated(name):
            booked = cells.dates(name)
            cells.require(np.isfinite(booked), name, "this needs a time.")
            whole_days = bool((booked % 1 == 0).all())
        else:
            before = cells.numbers(name) if name in cells else np.zeros(len(cells))
            whole_days = bool((before % 1 == 0).all())
        origin = np.floor(departs) if whole_days else departs
        booked = booked if dated else origin - before
        day_ends = whole_days or (dated and (booked >= departs).any() and (departs % 1 == 0).all())
        leaves = np.floor(departs) + 1 if day_ends else departs
        timeline = cls(departs, leaves, origin, booked, whole_days)
        cells.require(timeline.days >= 0, name, "this is after the departure.")
        return timeline

    @property
    def days(self) -> Floats:
        """Before departure, at which each was booked."""
        return self.leaves - self.booked - 0.5 * self.whole_days

    def times(self, cells: Cells, name: str) -> Floats:
        """A column of dates, or of days before departure. NaN for an empty cell."""
        if cells.is_dated(name):
            return cells.dates(name)
        return self.origin - cells.numbers(name, required=False)


def departure_times(cells: Cells) -> Floats:
    if not cells.is_dated("departure"):
        cells.require(cells.texts("departure") != "", "departure", "this is empty. Fill it in.")
        return np.zeros(len(cells))
    times = cells.dates("departure")
    cells.require(np.isfinite(times), "departure", "this needs a time.")
    return times
