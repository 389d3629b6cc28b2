"""The estimator of `forecast=mle` under a calendar, where it learns only the usual demand.

`calendar_history` gives it each departure once that has flown, with the index of its demand. It
differs from `SellUpEstimator` in four ways.

- It explores before it has learned anything. A whole horizon of departures opens before the first
  one flies. Sold first come, first served, they would say nothing of higher prices, and the carrier
  would wait another horizon to hear of any. So they are sold on a first guess, with large nudges.
- It fits less often. The index follows changes in the level of demand, and each fit has more tables
  to be solved after it.
- A flight that did not fly does not count as sold out.
- A rival may not fly on some days, so the rivals' usual closures are kept for each weekday.
"""

from functools import cached_property

import numpy as np

from yieldsim.policies.forecasting.sell_up.curves import SellUpCurves
from yieldsim.policies.forecasting.sell_up.estimator import DemandIndex, SellUpEstimator
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.sim.protocol import FIRST_COME, DepartureResult

_LEAST_GUESS = 1e-6  # customers in a timeframe, so that the fit can raise any product's demand
_CLOSURE_WEEKS = 8  # A weekday's usual closures are taken over this many. Fewer follow the season.


class FlownEstimator(SellUpEstimator):
    shortest_gap = DAYS_IN_A_WEEK
    longest_gap = 6 * DAYS_IN_A_WEEK
    rounds_per_fit = 12
    fewest_on_record = FIRST_COME

    @property
    def response(self) -> PriceResponse:
        """The price response of a usual departure. Each fit replaces it with a new object."""
        return self._response

    def add_flown(self, departed: DepartureResult, seats: Ints, index: DemandIndex) -> None:
        """Learn from one more departure of each trial, whose legs had these (legs,) seats."""
        flights = self.world.network.is_flight & (seats > 0)
        if flights.any():
            self._learn_share_sold_out(departed, flights)
        self._add_record(departed.record, index)
        self.departures += 1

    def _first_guess(self) -> SellUpCurves:
        """Guess the planning world's demand, which is in proportion to the seats."""
        guess = super()._first_guess()
        demand = self.world.demand.mean.reshape(guess.demand.shape[1:])
        return guess._replace(demand=guess.demand * demand.clip(_LEAST_GUESS))

    @cached_property
    def _closures_by_weekday(self) -> Floats:
        return np.zeros((DAYS_IN_A_WEEK, *self._usual_closures.shape))

    def _usual_closures_of(self, departure: int) -> Floats:
        return self._closures_by_weekday[departure % DAYS_IN_A_WEEK]

    def _learn_usual_closures(self, unusual: Floats) -> None:
        weeks, weekday = divmod(self.departures, DAYS_IN_A_WEEK)
        self._closures_by_weekday[weekday] += unusual / min(weeks + 1, _CLOSURE_WEEKS)
