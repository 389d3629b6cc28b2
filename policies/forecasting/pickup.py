"""The histories behind `forecast=pickup` and `forecast=smoothing`.

A timeframe's *pickup* is the bookings made in it. The forecast of a timeframe's demand is the
weighted mean and variance of its pickup on the latest departures, once the timeframes that were
closed have been detruncated (see `detruncation.normal`). The demand to come is the sum over the
timeframes that are left, and it does not depend on how the departure has sold so far.

This is the additive pickup forecast that airlines use, as PassengerSim's documentation describes
it. The records are kept either by product, or by leg and booking class.
"""

from typing import NamedTuple

import numpy as np

from yieldsim.policies.core.forecast import PriceOutlook
from yieldsim.policies.forecasting.buckets import BucketSales
from yieldsim.policies.forecasting.detruncation.normal import CensoredHistory, Method
from yieldsim.policies.forecasting.histories import (
    HistoryContext,
    TimeframeHistory,
    thousandths_by_class,
    was_closed,
)
from yieldsim.policies.forecasting.timeframes import ClassForecast, DemandMoments, RevisedOutlook
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.sim.competition.records import SalesRecord
from yieldsim.sim.protocol import Observation


class Averaging(NamedTuple):
    """How a pickup forecast averages the earlier departures."""

    weights: Floats  # (departures kept,) the latest first. They need not sum to 1.
    detruncation: Method


class PathHistory(TimeframeHistory):
    """Pickup by itinerary and class, which is to say by product."""

    def __init__(
        self, context: HistoryContext, first_departures: range, averaging: Averaging
    ) -> None:
        super().__init__(context, first_departures)
        shape = (self.trials, self.timeframes, len(self.world.network.fares))
        self._demand = CensoredHistory(shape, averaging.weights, averaging.detruncation)

    def add_record(self, record: SalesRecord, offered: Flags | None = None) -> None:
        """`offered` is (products,), if the departure did not offer them all."""
        self._demand.add(record.sold, was_closed(record.was_open), offered)

    def by_product(self) -> DemandMoments:
        return DemandMoments(self._demand.mean, self._demand.variance)


class LegHistory(TimeframeHistory):
    """Pickup by leg and class, in seats.

    A bucket's fare is its revenue for each seat over the departures that are kept, with connecting
    fares prorated by miles. A bucket that has sold nothing has the mean of its filed fares.
    """

    def __init__(
        self, context: HistoryContext, first_departures: range, averaging: Averaging
    ) -> None:
        super().__init__(context, first_departures)
        self._filed_fares = context.buckets.classes.fares  # (legs, buckets)
        shape = (self.trials, self.timeframes, *self._filed_fares.shape)
        self._demand = CensoredHistory(shape, averaging.weights, averaging.detruncation)
        # (departures kept, trials, legs, buckets) Each new departure replaces the oldest.
        self._revenue = np.zeros((len(averaging.weights), self.trials, *self._filed_fares.shape))
        self._seats_sold = np.zeros(self._revenue.shape)
        # (legs, buckets) the departures on which each bucket was offered
        self._counts = np.zeros(self._filed_fares.shape, np.int64)
        self._has_skipped = False  # whether the counts may differ

    def add_record(self, record: SalesRecord, offered: Flags | None = None) -> None:
        """`offered` is (products,), if the departure did not offer them all."""
        buckets = self.context.buckets
        sales = buckets.sales_in(record)
        if offered is None:
            buckets_offered = np.ones(self._counts.shape, np.bool_)
        else:  # An unused bucket is never skipped, since that would only slow the others.
            buckets_offered = buckets.any_of(offered) | (buckets.classes.bucket_label < 0)
            self._has_skipped = True
        self._demand.add(sales.seats, sales.closed, None if offered is None else buckets_offered)
        self._add_takings(sales, buckets_offered)

    def _add_takings(self, sales: BucketSales, offered: Flags) -> None:
        seats = sales.seats.sum(axis=1)
        if self._has_skipped:
            legs, buckets = np.nonzero(offered)
            slots = self._counts[legs, buckets] % len(self._revenue)
            self._revenue[slots, :, legs, buckets] = sales.revenue[:, legs, buckets].T
            self._seats_sold[slots, :, legs, buckets] = seats[:, legs, buckets].T
        else:
            slot = self._counts[0, 0] % len(self._revenue)
            self._revenue[slot] = sales.revenue
            self._seats_sold[slot] = seats
        self._counts += offered

    @property
    def recorded(self) -> DemandMoments:
        """The (trials, timeframes, legs, buckets) demand, before any cancellations."""
        return DemandMoments(self._demand.mean, self._demand.variance)

    def mean_fares(self) -> Floats:
        """Return (trials, legs, buckets) the fares for one seat, net of refunds."""
        revenue = self._revenue.sum(axis=0)
        seats = self._seats_sold.sum(axis=0)
        paid = np.where(seats > 0, revenue / np.maximum(seats, 1), self._filed_fares)
        return paid * self.context.buckets.net_share

    def by_product(self) -> DemandMoments:
        raise TypeError("a forecast by leg has no demand by product.")

    def by_class(self) -> ClassForecast:
        return LegOutlook(self.context, self.recorded, self.mean_fares()).by_class()

    def expected_seats(self) -> Ints | None:
        return seats_by_class(self.context, self._demand.mean) if self.can_forecast else None

    def mean_by_class(self) -> dict[str, Floats] | None:
        return LegOutlook(self.context, self.recorded, self.mean_fares()).mean_by_class()


class LegOutlook(RevisedOutlook):
    """A `DepartureOutlook` that holds the `recorded` demand and the `mean_fares` of a history."""

    def __init__(self, context: HistoryContext, recorded: DemandMoments, fares: Floats) -> None:
        self._context = context
        self._recorded = recorded
        self._fares = fares[:, None]  # the same in every timeframe

    def by_product(self) -> DemandMoments:
        raise TypeError("a forecast by leg has no demand by product.")

    def by_class(self) -> ClassForecast:
        mean, variance = self._recorded.thinned(self._context.buckets.survival_rate)
        return ClassForecast(mean, variance, fares=self._fares, offered=self._fares)

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        raise TypeError("this forecast has no sell-up.")

    def mean_by_class(self) -> dict[str, Floats]:
        """Return each class's name, with the (trials,) seats that are expected to survive."""
        classes = self._context.buckets.classes
        is_flight = self._context.valuation.world.network.is_flight
        seats = np.where(is_flight[:, None], self.by_class().mean.sum(axis=1), 0.0)
        return {
            name: seats[:, classes.bucket_label == label].sum(axis=1)
            for label, name in enumerate(classes.class_names)
        }


def seats_by_class(context: HistoryContext, mean: Floats) -> Ints:
    """Return `expected_seats`, from the (trials, timeframes, legs, buckets) mean demand."""
    # A cabin is a leg too, and its seats must not be counted again beside its flight's.
    on_flights = np.where(context.valuation.world.network.is_flight[:, None], mean, 0.0)
    seats = on_flights.reshape(*mean.shape[:2], -1)
    # An unused bucket has the class -1 and no demand, so it may be added to any class.
    return thousandths_by_class(seats, context.buckets.classes.bucket_label.ravel().clip(0))
