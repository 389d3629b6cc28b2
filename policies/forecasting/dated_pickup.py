"""`pickup`, `smoothing`, `q` and `hybrid` under a calendar.

A departure is forecast from its *pool*: the earlier departures on the same weekday or, with
`pool=all`, those of every day. Each pool has an ordinary history of its own, which skips a product
on the dates when it was not offered. A decision reads each timeframe's estimate as it stood after
the pool's latest departure on which that timeframe has ended. With the `lag` of `trial_dates`, that
departure is

    spacing * ceil(lag / spacing)

days before the one on sale, where `spacing` is 7 for a weekday and 1 for every day. So the forecast
is revised at each solve, as the departures just ahead finish their timeframes.

Learning from the same weekday and revising at each checkpoint are what airlines' systems do. The
treatment of a leg's fares and of the price response is ours.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from yieldsim.policies.core.forecast import PriceOutlook
from yieldsim.policies.forecasting.binding import ForecastSetting
from yieldsim.policies.forecasting.estimate_log import EstimateLog
from yieldsim.policies.forecasting.histories import (
    HistoryContext,
    ProductOutlook,
    TimeframeHistory,
    sale_worth_by_bucket,
)
from yieldsim.policies.forecasting.pickup import LegHistory, LegOutlook, PathHistory, seats_by_class
from yieldsim.policies.forecasting.sell_up.q_history import QHistory
from yieldsim.policies.forecasting.timeframe_forecaster import TimeframeForecaster
from yieldsim.policies.forecasting.timeframes import (
    ClassDemandToCome,
    ClassForecast,
    DemandMoments,
    DepartureOutlook,
    survival_rates,
)
from yieldsim.policies.forecasting.trial_dates import TrialDates
from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats, ints
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.sim.competition.records import SalesRecord
from yieldsim.sim.protocol import FIRST_COME, Observation

Pool = Literal["weekday", "all"]
PoolHistory = TypeVar("PoolHistory", bound=PathHistory | LegHistory | QHistory)

# A weekday's first forecast waits for this many of its departures to fly. More would make that
# forecast surer, and each one adds a week to the burn-in that a trial needs.
_FIRST_COME_WEEKS = 4
# A leg's pace is a ratio of two forecasts. These seats are added to both, so that it is near 1
# where hardly any demand is left.
_STEADYING_SEATS = 1.0


class Pooling:
    """Which earlier departures a decision learns from, and how the model takes what is learned."""

    def __init__(self, setting: ForecastSetting, pool: Pool) -> None:
        self.dates = TrialDates(setting)
        self._checkpoints = setting.truth.checkpoints
        self._lags_by_time: dict[float, Ints] = {}
        if pool == "weekday":
            self.spacing = DAYS_IN_A_WEEK
            records_needed = _FIRST_COME_WEEKS
        else:
            self.spacing = 1
            records_needed = FIRST_COME
        self.longest_lag = int(self.lags(0.0)[-1])
        self.first_come = self.longest_lag + self.spacing * (records_needed - 1)
        # A model by class that solves once sets the levels of every checkpoint as sales open.
        self.plans_every_checkpoint = setting.model.by_class and len(setting.epochs) == 1
        self.plans_on_response = setting.model.by_price

    def lags(self, time: float) -> Ints:
        """Return (timeframes,) the days back to the pool's latest departure that may be used."""
        if time not in self._lags_by_time:
            whole_spacings = np.ceil(self.dates.lags(time) / self.spacing)
            self._lags_by_time[time] = ints(whole_spacings * self.spacing)
        return self._lags_by_time[time]

    @cached_property
    def lags_by_checkpoint(self) -> Ints:
        """(checkpoints, timeframes) the lags of a decision at each checkpoint."""
        return ints([self.lags(time) for time in self._checkpoints])


class DatedPickupForecaster(TimeframeForecaster):
    """The bound forecaster. `new_pool` and `bytes_per_cell` are for the history of one pool."""

    masks_by_date = True

    def __init__(
        self,
        setting: ForecastSetting,
        pool: Pool,
        history_class: type["DatedHistory[Any]"],
        new_pool: Callable[[HistoryContext, range], TimeframeHistory],
        bytes_per_cell: int,
    ) -> None:
        pooling = Pooling(setting, pool)

        def new_history(context: HistoryContext, first_departures: range) -> TimeframeHistory:
            pools = [new_pool(context, first_departures) for _ in range(pooling.spacing)]
            return history_class(context, first_departures, pooling, pools)

        estimates_kept = history_class.QUANTITIES * pooling.longest_lag
        log_bytes = EstimateLog.BYTES_PER_ESTIMATE * estimates_kept
        super().__init__(
            setting,
            new_history,
            bytes_per_cell=pooling.spacing * bytes_per_cell + log_bytes,
            by_leg=history_class is DatedLegHistory,
        )
        self.first_come = pooling.first_come


class DatedHistory(TimeframeHistory, Generic[PoolHistory]):
    """The histories of all the pools, and a log of what each estimated after each departure.

    An outlook holds only copies of the estimates that its decision may use. The methods that this
    class has as a `DepartureOutlook` describe the next departure as it opens.
    """

    QUANTITIES = 2  # in the log, of which the first two are the mean and the variance of demand

    def __init__(
        self,
        context: HistoryContext,
        first_departures: range,
        pooling: Pooling,
        pools: Sequence[PoolHistory],
    ) -> None:
        super().__init__(context, first_departures)
        self._pooling = pooling
        self._pools: Sequence[PoolHistory] = pools
        self._start_departure(0)
        shape = (self.trials, self.timeframes, len(self._on_offer))
        self._log = EstimateLog(pooling.longest_lag, self.QUANTITIES, shape)

    @property
    def can_forecast(self) -> bool:
        return self.departures >= self._pooling.longest_lag

    def add_record(self, record: SalesRecord) -> None:
        pool = self._pools[self.departures % len(self._pools)]
        pool.add_record(record, None if self._seats.is_all_offered else self._seats.offered)
        self._log_estimates(pool)
        self._start_departure(self.departures + 1)

    def _start_departure(self, departure: int) -> None:
        self._seats = self._pooling.dates.seats_of(departure)
        # (columns,) 1 for those that the departure offers, and 0 for the others
        self._on_offer = floats(self._columns_offered(self._seats.offered))
        self._estimates_by_lags: dict[bytes, Floats] = {}

    def _estimates_at(self, time: float) -> Floats:
        """Return (quantities, trials, timeframes, columns) what a decision may use."""
        lags = self._pooling.lags(time)
        key = lags.tobytes()
        if key not in self._estimates_by_lags:
            estimates = self._log.read(lags, self._on_offer)
            self._estimates_by_lags = {key: estimates}
        return self._estimates_by_lags[key]

    def _columns_offered(self, offered: Flags) -> Flags:
        """Return (columns,) which are offered, given which of the (products,) are."""
        return offered

    @abstractmethod
    def _log_estimates(self, pool: PoolHistory) -> None:
        """Add a pool's newest estimates to the log."""


class DatedPathHistory(DatedHistory[PathHistory | QHistory]):
    """The demand by product."""

    def _log_estimates(self, pool: PathHistory | QHistory) -> None:
        self._log.add(pool.by_product())

    def by_product(self) -> DemandMoments:
        return DemandMoments(*self._estimates_at(0.0))

    def outlook(self, seen: Observation) -> tuple[DepartureOutlook, Ints]:
        outlook = ProductOutlook(self.context, DemandMoments(*self._estimates_at(seen.time)))
        if self._pooling.plans_every_checkpoint:
            outlook.at_checkpoints = self._at_checkpoints()
        return outlook, self.rows_of(seen.replications)

    def _at_checkpoints(self) -> ClassDemandToCome:
        """Sum to buckets as `ProductOutlook.by_class` does, with each checkpoint's own forecast."""
        buckets = self.context.buckets
        factors = self.context.valuation.factors
        if factors is None:
            factors = np.ones((self.timeframes, len(self._on_offer)))
        lags = self._pooling.lags_by_checkpoint
        sold_and_surviving = (factors > 0) * self._on_offer * survival_rates(self.world)
        to_come = self._log.to_come(lags, floats(sold_and_surviving), floats(factors))
        seats = np.where(buckets.fares > 0, buckets.seats, 0)
        mean_as_it_starts = self._log.read(ints(lags.diagonal()), self._on_offer)[0]
        return ClassDemandToCome(
            mean=buckets.sum_of(to_come.mean[..., buckets.products] * seats),
            variance=buckets.sum_of(to_come.variance[..., buckets.products] * seats**2),
            revenue=buckets.sum_of(to_come.value[..., buckets.products] * (seats * buckets.fares)),
            sale_worth=sale_worth_by_bucket(self.context, mean_as_it_starts),
        )


class DatedLegHistory(DatedHistory[LegHistory]):
    """The demand by leg and class. A bucket's fare comes from the departures that have flown."""

    def __init__(
        self,
        context: HistoryContext,
        first_departures: range,
        pooling: Pooling,
        pools: Sequence[LegHistory],
    ) -> None:
        super().__init__(context, first_departures, pooling, pools)
        self._shape = (self.trials, self.timeframes, *context.buckets.classes.fares.shape)
        # (departures kept, trials, legs, buckets) Each new departure replaces the oldest.
        self._fares = np.zeros((pooling.longest_lag, self.trials, *self._shape[2:]))

    def _columns_offered(self, offered: Flags) -> Flags:
        return self.context.buckets.any_of(offered).ravel()

    def _log_estimates(self, pool: LegHistory) -> None:
        self._log.add(pool.recorded)
        self._fares[self.departures % len(self._fares)] = pool.mean_fares()

    def by_product(self) -> DemandMoments:
        raise TypeError("a forecast by leg has no demand by product.")

    def by_class(self) -> ClassForecast:
        return self._outlook_at(0.0).by_class()

    def expected_seats(self) -> Ints | None:
        if not self.can_forecast:
            return None
        return seats_by_class(self.context, self._estimates_at(0.0)[0].reshape(self._shape))

    def mean_by_class(self) -> dict[str, Floats] | None:
        return self._outlook_at(0.0).mean_by_class()

    def outlook(self, seen: Observation) -> tuple[DepartureOutlook, Ints]:
        outlook = self._outlook_at(seen.time)
        if self._pooling.plans_every_checkpoint:
            outlook.at_checkpoints = self._at_checkpoints()
        return outlook, self.rows_of(seen.replications)

    def _outlook_at(self, time: float) -> LegOutlook:
        recorded = DemandMoments(*self._estimates_at(time).reshape(-1, *self._shape))
        slot = (self.departures - self._pooling.lags(time)[-1]) % len(self._fares)
        return LegOutlook(self.context, recorded, self._fares[slot].copy())

    def _at_checkpoints(self) -> ClassDemandToCome:
        lags = self._pooling.lags_by_checkpoint
        survival_rate = self._survival_rate * self._on_offer
        to_come = self._log.to_come(lags, survival_rate, worth=np.ones(survival_rate.shape))
        mean = to_come.mean.reshape(self._shape)
        fares = self._fares[(self.departures - lags[:, -1]) % len(self._fares)].swapaxes(0, 1)
        return ClassDemandToCome(mean, to_come.variance.reshape(self._shape), mean * fares, fares)

    @cached_property
    def _survival_rate(self) -> Floats:
        """(timeframes, columns)"""
        by_bucket = np.broadcast_to(self.context.buckets.survival_rate, self._shape[1:])
        return floats(by_bucket.reshape(self.timeframes, -1))


class DatedPriceHistory(DatedHistory[QHistory]):
    """The Q or hybrid forecast of a carrier that sells by marginal revenue.

    A departure keeps the price response with which it opened. Later records hardly change its
    marginal revenues, because the sell-up is stated and not learned. They do change the demand, and
    a model that plans on demand is shown that.

    A model that plans on the response itself would have to solve its tables again. It is shown the
    demand of the opening instead, with a *pace* for each leg: the seats that are now forecast to
    come, over those that were forecast for the same timeframes at opening.
    """

    QUANTITIES = 3  # The third is `QHistory.demand_before_sell_up`.

    def _start_departure(self, departure: int) -> None:
        super()._start_departure(departure)
        self._opening: tuple[DemandMoments, PriceResponse] | None = None

    def _log_estimates(self, pool: QHistory) -> None:
        self._log.add([*pool.by_product(), pool.demand_before_sell_up()])

    def by_product(self) -> DemandMoments:
        return DemandMoments(*self._estimates_at(0.0)[:2])

    def outlook(self, seen: Observation) -> tuple[DepartureOutlook, Ints]:
        at_opening, response = self._as_it_opens()
        demand = DemandMoments(*self._estimates_at(seen.time)[:2])
        if self._pooling.plans_on_response:
            pace = self._pace(demand.mean, at_opening.mean, seen.time)
            outlook = _PricedOutlook(self.context, at_opening, response, pace)
        else:
            outlook = _PricedOutlook(self.context, demand, response, self._usual_pace)
        return outlook, self.rows_of(seen.replications)

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        outlook = _PricedOutlook(self.context, *self._as_it_opens(), self._usual_pace)
        return outlook.price_outlook(seen, rows)

    def _as_it_opens(self) -> tuple[DemandMoments, PriceResponse]:
        """Return the demand and the price response with which the next departure opens."""
        if self._opening is None:
            mean, variance, before_sell_up = self._estimates_at(0.0)
            response = self._pools[0].response_to(before_sell_up)
            self._opening = DemandMoments(mean, variance), response
        return self._opening

    def _pace(self, mean: Floats, opening_mean: Floats, time: float) -> Floats:
        """Return the (trials, legs) pace, from two (trials, timeframes, products) forecasts."""
        left = slice(self.world.timeframe_at(time), None)
        to_come = np.array([mean[:, left].sum(axis=1), opening_mean[:, left].sum(axis=1)])
        buckets = self.context.buckets
        seats = buckets.sum_of(to_come[..., buckets.products] * buckets.seats).sum(axis=-1)
        now, at_opening = seats + _STEADYING_SEATS
        return floats(now / at_opening)

    @cached_property
    def _usual_pace(self) -> Floats:
        return np.ones((self.trials, len(self.world.network.legs)))


class _PricedOutlook(ProductOutlook):
    """An outlook with a price response, and a (trials, legs) pace. It does not explore."""

    def __init__(
        self, context: HistoryContext, demand: DemandMoments, response: PriceResponse, pace: Floats
    ) -> None:
        super().__init__(context, demand)
        self._response = response
        self._pace = pace

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        return PriceOutlook(self._response, rows, self._pace[rows], nudge=np.zeros(len(rows)))
