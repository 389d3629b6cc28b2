"""Note what the chosen carrier forecasts for each dated departure, and what it ought to forecast.

Both are the seats that customers will ask for from the review on (see `expected_demand`). The
forecast is the one that is in force at the review, and so is that of the latest solve until then.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.sim.competition.expected_demand import ExpectedDemand
from yieldsim.sim.customers.requests import Sampler
from yieldsim.sim.protocol import TRIAL, Decision, Observation, Seller
from yieldsim.sim.wrapped_seller import WrappedSeller

_DATES_KEPT = 2048
_SAME_TIME = 1e-9  # days. A solve that is meant for the checkpoint may miss it by a rounding error.


class ReviewedSeller(WrappedSeller):
    """Sells a block as `seller` does, and notes what `forecast` gives at the solve under review.

    `forecasts` has an entry for each departure of the `block`. It is missing, as NaN, where the
    seller made no forecast.
    """

    def __init__(
        self,
        seller: Seller,
        block: range,
        review: float,
        forecast: Callable[[Observation], Floats | None],
    ) -> None:
        self.forecasts = np.full(len(block), np.nan)
        super().__init__(seller)
        self._block = block
        self._forecast = forecast
        self._reviewed_epoch = max(time for time in seller.epochs if time <= review + _SAME_TIME)

    def decide(self, observation: Observation) -> Decision:
        decision = self._seller.decide(observation)
        if observation.time == self._reviewed_epoch:
            seats = self._forecast(observation)
            if seats is not None:  # The event engine shows one departure of the block at a time.
                first_row = self._block.index(observation.replications[0])
                self.forecasts[first_row : first_row + len(seats)] = seats
        return decision


class TrueDemand:
    """A carrier's expected demand on the departures that a sampler draws, with their drift."""

    def __init__(self, world: MarketWorld, carrier: str, sampler: Sampler) -> None:
        assert world.calendar
        self._calendar = world.calendar
        self._sampler = sampler
        self._expected = ExpectedDemand(world, carrier)
        self.review = self._expected.review
        self._by_stream = lru_cache(maxsize=_DATES_KEPT)(self._by_stream_of)
        self._of_first_trial = lru_cache(maxsize=1)(partial(self._of_trial, 0))

    def of(self, trials: range, departures: range) -> Floats:
        """Return (trials, departures) the expected seats."""
        if self._calendar.demand.drifts:
            return np.array([self._of_trial(trial, departures) for trial in trials])
        return np.tile(self._of_first_trial(departures), (len(trials), 1))

    def _of_trial(self, trial: int, departures: range) -> Floats:
        if not departures:
            return np.empty(0)
        factors = [self._sampler.demand_on(trial * TRIAL + each).factors for each in departures]
        by_stream = [self._by_stream(each) for each in departures]
        return np.asarray(np.multiply(by_stream, factors).sum(axis=1))

    def _by_stream_of(self, departure: int) -> Floats:
        seats = self._calendar.seats.on(self._calendar.date_of(departure))
        return self._expected.by_stream(self._sampler.demand_on(departure), seats)
