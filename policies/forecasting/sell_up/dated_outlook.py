"""From the usual demand and one departure's index to what a model is shown under a calendar.

A forecast by product is the usual one, times the mean index of the product's legs. A product has no
demand if one of its legs does not fly.

A model that sells by price solves its tables once for many departures, and reads them at each
departure's pace. That pace is multiplied by the mean index of the timeframes to come, weighted by
the seats that the leg usually sells in them. The tables hold the prices of a leg's other legs
fixed, which is wrong when the whole network is busy or quiet. So the price response has a row for
each of a few *table levels*. A decision takes the row nearest to the carrier's index, and only what
is left of each leg's index goes into its pace.

The method is ours.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from yieldsim.policies.core.forecast import PriceOutlook
from yieldsim.policies.forecasting.histories import HistoryContext, ProductOutlook
from yieldsim.policies.forecasting.sell_up.flown_estimator import FlownEstimator
from yieldsim.policies.forecasting.sell_up.pace import sum_to_departure
from yieldsim.policies.forecasting.timeframes import ClassForecast, DemandMoments
from yieldsim.scenarios.arrays import Flags, Floats, Ints, ints
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.sim.protocol import Observation

# Each table level is this multiple of the one below it, and the middle one is an average day's.
# Closer levels follow the network more exactly, and more of them must be solved.
_TABLE_LEVEL_RATIO = 1.3
TABLE_LEVEL_COUNT = 7
# In weighting the timeframes, a seat that would be sold if all were open counts as this share of
# one that is usually sold. So a timeframe in which a leg is usually full still has some weight.
_UNSOLD_SEAT_WEIGHT = 0.1


class DepartureIndex(NamedTuple):
    """The index of one departure of each trial. A decision is made as each timeframe begins."""

    pattern: Floats  # (trials, timeframes, legs)
    level: Floats  # (trials, decisions, legs)
    as_begun: Floats  # (trials, timeframes, legs) each timeframe's index, at its own decision
    row: Ints  # (trials, decisions) in the price response
    pace: Floats  # (trials, decisions, legs) the index to departure, over that row's table level


class UsualDeparture:
    """The estimator's demand from one fit to the next, for a block of trials.

    `mean_level` is the (trials,) index of an average day. `seats_sold` is (trials, timeframes,
    legs): what a usual departure sells, at the prices that the carrier has lately had open.
    """

    def __init__(self, estimator: FlownEstimator, mean_level: Floats, seats_sold: Floats) -> None:
        self.estimator = estimator
        self.demand = estimator.by_product()
        self._network = estimator.world.network
        steps = np.arange(TABLE_LEVEL_COUNT) - TABLE_LEVEL_COUNT // 2
        self._table_levels = mean_level[:, None] * _TABLE_LEVEL_RATIO**steps
        all_open = self._network.seats_taken(self.demand.mean)
        self._weights = seats_sold + _UNSOLD_SEAT_WEIGHT * all_open + 1e-9
        self._weights_to_come = sum_to_departure(self._weights)
        self._responses: dict[bytes, PriceResponse] = {}  # by the legs that fly

    def index(self, pattern: Floats, level: Floats) -> DepartureIndex:
        """Complete a departure's index from its two parts."""
        seats_to_come = level * sum_to_departure(self._weights * pattern)
        of_carrier = seats_to_come.sum(axis=2) / self._weights_to_come.sum(axis=2)
        steps = np.log(of_carrier / self._table_levels[:, :1]) / np.log(_TABLE_LEVEL_RATIO)
        nearest = ints(steps.round()).clip(0, TABLE_LEVEL_COUNT - 1)
        row = nearest + TABLE_LEVEL_COUNT * np.arange(len(level))[:, None]
        pace = seats_to_come / (self._weights_to_come * self._table_levels.ravel()[row, None])
        return DepartureIndex(pattern, level, pattern * level, row, pace)

    def is_offered(self, flies: Flags) -> Flags:
        """Return (products,) whether all of a product's legs are among those that fly."""
        return flies[self._network.routes.legs].all(axis=1)

    def response(self, flies: Flags) -> PriceResponse:
        """Return the price response, with a row for each table level of each trial."""
        key = flies.tobytes()
        if key not in self._responses:
            usual = self.estimator.response
            is_offered = self.is_offered(flies)[usual.ladders.product]
            factors = self._table_levels[:, :, None, None] * is_offered
            shape = (-1, *usual.sales.shape[1:])
            self._responses[key] = replace(
                usual,
                sales=(usual.sales[:, None] * factors).reshape(shape),
                revenue=(usual.revenue[:, None] * factors).reshape(shape),
                spread=usual.spread.repeat(TABLE_LEVEL_COUNT, axis=0),
            )
        return self._responses[key]


class DatedOutlook:
    """The `DepartureOutlook` of each trial's next departure, once `timeframe` has begun.

    `flies` is (legs,) whether each leg has seats on that date.
    """

    def __init__(
        self,
        context: HistoryContext,
        usual: UsualDeparture,
        index: DepartureIndex,
        timeframe: int,
        flies: Flags,
    ) -> None:
        self._context = context
        self._usual = usual
        self._index = index
        self._timeframe = timeframe
        self._flies = flies

    def by_product(self) -> DemandMoments:
        return self._demand

    def by_class(self) -> ClassForecast:
        return ProductOutlook(self._context, self._demand).by_class()

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        index = self._index
        now = self._timeframe
        own = self._usual.estimator.price_outlook_at(seen, rows, index.as_begun[rows, :now])
        return PriceOutlook(
            response=self._usual.response(self._flies),
            trial=index.row[rows, now],
            pace=own.pace * index.pace[rows, now],
            nudge=own.nudge,
        )

    @cached_property
    def _demand(self) -> DemandMoments:
        routes = self._context.valuation.world.network.routes
        by_leg = self._index.pattern * self._index.level[:, self._timeframe, None]
        shares = routes.seats / routes.seats.sum(axis=1, keepdims=True)
        shares = shares * self._usual.is_offered(self._flies)[:, None]
        factors = sum(
            by_leg[:, :, legs] * share for legs, share in zip(routes.legs.T, shares.T, strict=True)
        )
        return self._usual.demand.thinned(factors)
