"""What the legs' own `schedule`s do to their seats on any date.

A schedule covers the dates from its `first` to its `last`, which is often one season. A trial may
be longer than that, or may start earlier. So outside those dates the schedule repeats, in whole
weeks, which keeps each flight on its weekdays. The days that complete the last week are like the
same weekdays a week before.

For example, a schedule from 1 to 30 June has 30 days, and repeats every 35. The days from 1 to 5
July are like those from 24 to 28 June, and 6 July is like 1 June. The rule is ours.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np

from yieldsim.scenarios.arrays import Floats, floats, ints
from yieldsim.scenarios.schema.legs import Leg
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK


class ScheduledSeats:
    """The events of all the legs' schedules. Each array has an entry for each event."""

    def __init__(self, legs: Sequence[Leg]) -> None:
        self._leg_count = len(legs)
        listed = [
            (index, leg.schedule, event)
            for index, leg in enumerate(legs)
            if leg.schedule
            for event in leg.schedule.events
        ]
        self.varies = bool(listed)
        self._leg = ints([index for index, _, _ in listed])
        self._schedule_first = ints([_ordinal(schedule.first) for _, schedule, _ in listed])
        self._schedule_last = ints([_ordinal(schedule.last) for _, schedule, _ in listed])
        self._cycle = ints([DAYS_IN_A_WEEK * schedule.weeks for _, schedule, _ in listed])
        self._first = ints([_ordinal(event.first) for _, _, event in listed])
        self._last = ints([_ordinal(event.last) for _, _, event in listed])
        self._seats = floats([event.seats for _, _, event in listed])

    def on(self, day: date) -> Floats:
        """Return (legs,) the factor on each leg's seats."""
        alike = self._schedule_first + (day.toordinal() - self._schedule_first) % self._cycle
        alike = np.where(alike > self._schedule_last, alike - DAYS_IN_A_WEEK, alike)
        touches = (self._first <= alike) & (alike <= self._last)
        factors = np.ones(self._leg_count)
        np.multiply.at(factors, self._leg[touches], self._seats[touches])
        return factors


def _ordinal(text: str) -> int:
    return date.fromisoformat(text).toordinal()
