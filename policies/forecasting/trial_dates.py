"""What a forecaster knows of a calendar: each departure's date and seats, and what it may use when.

A trial's departures leave one a day, and each is on sale for many days. So when a decision is made
for one departure, those of the days just before it are still on sale. Suppose that the decision is
made k days before departure D, and that a timeframe ends e days before its own departure. That
timeframe of departure D - j has ended, and so may be used, only if

    j >= k - e

The least such j is the timeframe's *lag*. It is never below 1, since departures are sold in order.
"""

import math
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from yieldsim.policies.forecasting.binding import ForecastSetting
from yieldsim.scenarios.arrays import Flags, Ints, ints
from yieldsim.scenarios.calendar.seats import SeatChanges

# Days are rounded to this many decimals, so that floating point cannot add a day to a lag.
_DAY_DECIMALS = 9


class SeatsOnDate(NamedTuple):
    """What a carrier has to sell on one date."""

    opening_seats: Ints  # (legs,)
    offered: Flags  # (products,) whether all the product's flights fly, and have room for it
    is_all_offered: bool


class TrialDates:
    """The dates of a trial's departures, which are counted from 0, and a carrier's seats on each.

    It holds nothing of the calendar's demand.
    """

    def __init__(self, setting: ForecastSetting) -> None:
        assert setting.start is not None
        self._start = setting.start
        self._seats = setting.seats
        self._world = setting.truth
        self._seats_by_changes: dict[SeatChanges, SeatsOnDate] = {}
        self._timeframe_ends = np.array([*self._world.checkpoints[1:], self._world.horizon])
        self._lags_by_time: dict[float, Ints] = {}

    def date_of(self, departure: int) -> date:
        return self._start + timedelta(days=departure)

    def today(self, departure: int, time: float) -> date:
        """Return the date on which a departure has been on sale for `time` days."""
        days_left = round(self._world.horizon - time, _DAY_DECIMALS)
        return self.date_of(departure - math.ceil(days_left))

    def seats_of(self, departure: int) -> SeatsOnDate:
        changes = () if self._seats is None else self._seats.on(self.date_of(departure))
        if changes not in self._seats_by_changes:
            network = self._world.with_seats(changes).network
            offered = network.has_seats
            self._seats_by_changes[changes] = SeatsOnDate(
                network.capacity, offered, is_all_offered=bool(offered.all())
            )
        return self._seats_by_changes[changes]

    def lags(self, time: float) -> Ints:
        """Return the (timeframes,) lags, for a decision that is made `time` days after opening."""
        if time not in self._lags_by_time:
            days_to_end = (self._timeframe_ends - time).round(_DAY_DECIMALS)
            self._lags_by_time[time] = ints(np.ceil(days_to_end).clip(1))
        return self._lags_by_time[time]

    @property
    def longest_lag(self) -> int:
        """The lag of the latest departure that has flown when another one opens."""
        return int(self.lags(0.0)[-1])
