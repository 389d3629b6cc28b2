"""From the usual demand and one departure's index to what a model is shown under a calendar.

A forecast by product is the usual one, times the mean pattern and the mean level of the product's
legs. A product has no demand on a date when it is not offered.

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
from yieldsim.policies.forecasting.histories import (
    HistoryContext,
    ProductOutlook,
    sale_worth_by_bucket,
)
from yieldsim.policies.forecasting.sell_up.flown_estimator import FlownEstimator
from yieldsim.policies.forecasting.sell_up.pace import sum_to_departure
from yieldsim.policies.forecasting.timeframes import (
    ClassDemandToCome,
    ClassForecast,
    DemandMoments,
    RevisedOutlook,
    survival_rates,
)
from yieldsim.scenarios.arrays import Flags, Floats, Ints, ints
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.sim.protocol import Observation

# Each table level is this multiple of the one below it, and the middle one is an average day's.
# Closer levels follow the network more exactly, and more of them must be solved.
_TABLE_LEVEL_RATIO = 1.45
TABLE_LEVEL_COUNT = 5
# In weighting the timeframes, a seat that would be sold if all were open counts as this share of
# one that is usually sold. So a timeframe in which a leg is usually full still has some weight.
_UNSOLD_SEAT_WEIGHT = 0.1


class DatedDeparture(NamedTuple):
    """One departure of each trial. There is a decision as each timeframe begins."""

    usual: "UsualDeparture"
    offered: Flags  # (products,)
    pattern: Floats  # (trials, timeframes, legs)
    level: Floats  # (trials, decisions, legs)
    as_begun: Floats  # (trials, timeframes, legs) the index of each timeframe, at its own decision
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
        self._responses: dict[bytes, PriceResponse] = {}  # by the products that are offered

    def on_date(self, pattern: Floats, level: Floats, offered: Flags) -> DatedDeparture:
        """Return the departure whose index has these two parts, and which offers these products."""
        seats_to_come = level * sum_to_departure(self._weights * pattern)
        of_carrier = seats_to_come.sum(axis=2) / self._weights_to_come.sum(axis=2)
        steps = np.log(of_carrier / self._table_levels[:, :1]) / np.log(_TABLE_LEVEL_RATIO)
        nearest = ints(steps.round()).clip(0, TABLE_LEVEL_COUNT - 1)
        row = nearest + TABLE_LEVEL_COUNT * np.arange(len(level))[:, None]
        pace = seats_to_come / (self._weights_to_come * self._table_levels.ravel()[row, None])
        return DatedDeparture(self, offered, pattern, level, pattern * level, row, pace)

    def response(self, offered: Flags) -> PriceResponse:
        """Return the price response, with a row for each table level of each trial."""
        key = offered.tobytes()
        if key not in self._responses:
            usual = self.estimator.response
            factors = self._table_levels[:, :, None, None] * offered[usual.ladders.product]
            shape = (-1, *usual.sales.shape[1:])
            self._responses[key] = replace(
                usual,
                sales=(usual.sales[:, None] * factors).reshape(shape),
                revenue=(usual.revenue[:, None] * factors).reshape(shape),
                spread=usual.spread.repeat(TABLE_LEVEL_COUNT, axis=0),
            )
        return self._responses[key]


class DatedOutlook(RevisedOutlook):
    """The `DepartureOutlook` of each trial's next departure, once `timeframe` has begun."""

    def __init__(self, context: HistoryContext, departure: DatedDeparture, timeframe: int) -> None:
        self._context = context
        self._departure = departure
        self._timeframe = timeframe

    def by_product(self) -> DemandMoments:
        return self._demand

    def by_class(self) -> ClassForecast:
        return ProductOutlook(self._context, self._demand).by_class()

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        departure = self._departure
        now = self._timeframe
        own = departure.usual.estimator.price_outlook_at(seen, rows, departure.as_begun[rows, :now])
        return PriceOutlook(
            response=departure.usual.response(departure.offered),
            trial=departure.row[rows, now],
            pace=own.pace * departure.pace[rows, now],
            nudge=own.nudge,
        )

    def demand_at_checkpoints(self) -> ClassDemandToCome:
        """Return the sums of what `by_class` will forecast as each timeframe begins."""
        buckets = self._context.buckets
        world = self._context.valuation.world
        fare_factors = self._context.valuation.factors
        if fare_factors is None:
            fare_factors = np.ones(1)
        # A product whose adjusted fare is not above 0 will not be sold.
        counted = self._by_patterns.thinned(survival_rates(world) * (fare_factors > 0))
        level = self._by_route(self._departure.level)
        mean, variance = DemandMoments._make(map(sum_to_departure, counted)).thinned(level)
        worth = level * sum_to_departure(counted.mean * fare_factors)
        seats = np.where(buckets.fares > 0, buckets.seats, 0)
        return ClassDemandToCome(
            mean=buckets.sum_of(mean[..., buckets.products] * seats),
            variance=buckets.sum_of(variance[..., buckets.products] * seats**2),
            revenue=buckets.sum_of(worth[..., buckets.products] * seats * buckets.fares),
            sale_worth=sale_worth_by_bucket(self._context, self._by_patterns.mean * level),
        )

    @cached_property
    def _demand(self) -> DemandMoments:
        level = self._departure.level[:, self._timeframe, None]
        return self._by_patterns.thinned(self._by_route(level))

    @cached_property
    def _by_patterns(self) -> DemandMoments:
        """The demand at a level of 1. The moments of thinning hold for a factor above 1 as well."""
        departure = self._departure
        return departure.usual.demand.thinned(self._by_route(departure.pattern) * departure.offered)

    def _by_route(self, by_leg: Floats) -> Floats:
        """Return the (..., products) means of (..., legs) values over each product's seats."""
        routes = self._context.valuation.world.network.routes
        total = np.zeros((*by_leg.shape[:-1], len(routes.legs)))
        for legs, seats in zip(routes.legs.T, routes.seats.T, strict=True):
            total += by_leg[..., legs] * seats
        return total / routes.seats.sum(axis=1)
