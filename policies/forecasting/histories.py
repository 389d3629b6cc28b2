"""The base class of the histories that learn from a carrier's sales and closures by timeframe.

A subclass takes in each departure's `SalesRecord` in `add_record`, and gives its forecast for the
next departure in `by_product`. The subclasses are in `pickup`, `user_history`, `sell_up.q_history`
and `sell_up.estimator`. Those for a calendar are in `dated_pickup` and `dated_user_history`.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from yieldsim.policies.core.forecast import PriceOutlook
from yieldsim.policies.forecasting.binding import ForecastHistory
from yieldsim.policies.forecasting.buckets import Buckets
from yieldsim.policies.forecasting.sell_up.frat5 import SellUp
from yieldsim.policies.forecasting.timeframes import (
    ClassForecast,
    DemandMoments,
    DepartureOutlook,
    RevisedOutlook,
    Valuation,
    survival_rates,
)
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.sim.competition.records import END, START, SalesRecord
from yieldsim.sim.protocol import DepartureResult, Observation


class HistoryContext(NamedTuple):
    """The fixed facts that all of one policy's histories share."""

    valuation: Valuation  # the world that the model plans on, and what a sale is worth in it
    buckets: Buckets
    opening_seats: Ints  # (legs,) the seats that are unbooked when a departure opens
    sell_up: SellUp | None  # None unless the policy has a FRAT5


class TimeframeHistory(ForecastHistory):
    """A history by timeframe. It is also the `DepartureOutlook` for each trial's next departure."""

    def __init__(self, context: HistoryContext, first_departures: range) -> None:
        super().__init__(first_departures)
        self.context = context
        self.world = context.valuation.world
        self.trials = len(first_departures)
        self.timeframes = len(self.world.checkpoints)

    @property
    def can_forecast(self) -> bool:
        return self.departures > 0

    def learn(self, departed: DepartureResult) -> None:
        self.add_record(departed.record)

    @abstractmethod
    def add_record(self, record: SalesRecord) -> None:
        """Learn from a record that has one finished departure for each trial."""

    def outlook(self, seen: Observation) -> tuple[DepartureOutlook, Ints]:
        """Return the outlook for the departures on sale, and the row of each departure in it."""
        return self, self.rows_of(seen.replications)

    @abstractmethod
    def by_product(self) -> DemandMoments:
        """Return the (trials, timeframes, products) demand of the next departure."""

    def by_class(self) -> ClassForecast:
        return _sum_into_buckets(self.context, self.by_product())

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        raise TypeError("this forecast has no sell-up.")

    def expected_seats(self) -> Ints | None:
        if not self.can_forecast:
            return None
        seats = self.by_product().mean * self.world.network.seats_flown
        return thousandths_by_class(seats, self.context.buckets.classes.label)

    def mean_by_class(self) -> dict[str, Floats] | None:
        """Return each class's (trials,) seats if the forecast is by leg, and otherwise None."""
        return None


class ProductOutlook(RevisedOutlook):
    """A `DepartureOutlook` that holds given (rows, timeframes, products) demand, and no sell-up."""

    def __init__(self, context: HistoryContext, demand: DemandMoments) -> None:
        self._context = context
        self._demand = demand

    def by_product(self) -> DemandMoments:
        return self._demand

    def by_class(self) -> ClassForecast:
        return _sum_into_buckets(self._context, self._demand)

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        raise TypeError("this forecast has no sell-up.")


class PlaceholderOutlook(ProductOutlook):
    """The outlook before any departure is on record, which a model uses only to size its tables.

    Its demand is Poisson, with the means of the planning world. Its price outlook is that of the
    `empty` history.
    """

    def __init__(self, empty: TimeframeHistory) -> None:
        mean = empty.world.demand.mean.reshape(1, empty.timeframes, -1)
        super().__init__(empty.context, DemandMoments(mean, variance=mean))
        self._empty = empty

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        return self._empty.price_outlook(seen, rows)


def was_closed(was_open: Flags) -> Flags:
    """Return (departures, timeframes, ...) whether it was closed at the start or at the end.

    `was_open` is (departures, timeframes, 2, ...), as in a `SalesRecord`.
    """
    return ~(was_open[:, :, START] & was_open[:, :, END])


def thousandths_by_class(seats: Floats, booking_class: Ints) -> Ints:
    """Sum (trials, timeframes, columns) seats by class, in thousandths of a seat.

    `booking_class` has each column's class. Whole numbers give the same sum in any order, so the
    result does not depend on how the trials are split into blocks.
    """
    thousandths = (1000 * seats).astype(np.int64)
    totals = np.zeros((booking_class.max() + 1, seats.shape[1], len(seats)), np.int64)
    np.add.at(totals, booking_class, thousandths.T)
    return totals.T


def sale_worth_by_bucket(context: HistoryContext, mean: Floats) -> Floats:
    """Return `ClassForecast.offered`, given the (rows, timeframes, products) mean demand."""
    buckets = context.buckets
    surviving = (mean * survival_rates(context.valuation.world))[..., buckets.products]
    return buckets.mean_of(_adjusted_fares(context), weights=surviving * buckets.seats)


def _adjusted_fares(context: HistoryContext) -> Floats:
    """Return the (uses,) fares for one seat, or (timeframes, uses) if the policy adjusts them."""
    buckets = context.buckets
    if context.valuation.factors is None:
        return buckets.fares
    return buckets.fares * context.valuation.factors[:, buckets.products]


def _sum_into_buckets(context: HistoryContext, demand: DemandMoments) -> ClassForecast:
    """Turn a forecast by product into one by leg and class, of the bookings that will survive.

    A product whose adjusted fare is not above 0 will not be sold, so its demand is left out.
    """
    buckets = context.buckets
    surviving = demand.thinned(survival_rates(context.valuation.world))
    # From here on, the last axis has an entry for each use of a leg by a product.
    mean = surviving.mean[..., buckets.products]
    variance = surviving.variance[..., buckets.products]
    fares = _adjusted_fares(context)
    seats = np.where(fares > 0, buckets.seats, 0)
    return ClassForecast(
        mean=buckets.sum_of(mean * seats),
        variance=buckets.sum_of(variance * seats**2),
        fares=buckets.mean_of(fares.clip(0), weights=mean * seats),
        offered=buckets.mean_of(fares, weights=mean * buckets.seats),
    )
