"""What a carrier keeps of its earlier departures, and the forecast that it makes from them."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from yieldsim.policies.core.forecast import PriceOutlook
from yieldsim.policies.forecasting.buckets import Buckets
from yieldsim.policies.forecasting.detruncation.normal import CensoredHistory, Method
from yieldsim.policies.forecasting.sell_up.curves import BANDS, SellUpCurves, SellUpSteps
from yieldsim.policies.forecasting.sell_up.frat5 import SellUp
from yieldsim.policies.forecasting.timeframes import ClassForecast, Valuation
from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.sim.competition.protocol import TRIAL
from yieldsim.sim.competition.records import END, START, SalesRecord
from yieldsim.sim.protocol import Observation


class Setting(NamedTuple):
    """What all of a policy's histories share."""

    valuation: Valuation
    buckets: Buckets
    weights: Floats  # of the earlier departures, the latest first
    method: Method


class History(ABC):
    """For a block of trials."""

    def __init__(self, setting: Setting, trials: range) -> None:
        self.setting, self.trials, self.world = setting, trials, setting.valuation.world
        self.rows = (len(trials), len(self.world.checkpoints))

    @abstractmethod
    def add(self, record: SalesRecord) -> None:
        """Learn from one more departure of each trial."""

    @abstractmethod
    def by_product(self) -> tuple[Floats, Floats]: ...

    def by_class(self) -> ClassForecast:
        """A product whose adjusted fare is below 0 will not be sold, so no seat is kept for it."""
        buckets, factors = self.setting.buckets, self.setting.valuation.factors
        survival_rate = self.world.network.survival_rate
        mean, variance = (
            each[..., buckets.products] for each in _thinned(*self.by_product(), survival_rate)
        )
        fares = buckets.fares * (1 if factors is None else factors[:, buckets.products])
        seats = buckets.seats * (fares > 0)
        return ClassForecast(
            buckets.sum_of(mean * seats),
            buckets.sum_of(variance * seats**2),
            buckets.mean_of(fares.clip(0), mean * seats),
            buckets.mean_of(fares, mean * buckets.seats),
        )

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        raise TypeError("this forecast has no sell-up.")

    def expected_seats(self) -> Ints:
        """(timeframes, classes) in thousandths, over all the trials."""
        seats = self.by_product()[0] * self.world.network.seats_flown
        return _by_label(seats, self.setting.buckets.classes.label)

    def rows_of(self, replications: range) -> Ints:
        return np.array(replications) // TRIAL - self.trials.start

    def _window(self, *shape: int) -> CensoredHistory:
        return CensoredHistory((*self.rows, *shape), self.setting.weights, self.setting.method)


class NoHistory(History):
    """Before any departure, it has only the demand that its tables are sized for."""

    def __init__(self, setting: Setting, empty: History) -> None:
        super().__init__(setting, range(1))
        self.price_outlook = empty.price_outlook  # type: ignore[method-assign]

    def add(self, record: SalesRecord) -> None:
        pass

    def by_product(self) -> tuple[Floats, Floats]:
        mean = self.world.demand.mean.reshape(1, self.rows[1], -1)
        return mean, mean


class PathHistory(History):
    """By itinerary and class, which is by product."""

    @cached_property
    def _demand(self) -> CensoredHistory:
        return self._window(len(self.world.network.fares))

    def add(self, record: SalesRecord) -> None:
        self._demand.add(record.sold, _closed(record.was_open))

    def by_product(self) -> tuple[Floats, Floats]:
        return self._demand.mean, self._demand.variance


class LegHistory(History):
    """By leg and class. A bucket's fare is its mean revenue, prorated by miles."""

    def __init__(self, setting: Setting, trials: range) -> None:
        super().__init__(setting, trials)
        self._filed = setting.buckets.classes.fares
        self._demand, self._count = self._window(*self._filed.shape), 0
        self._takings = np.zeros((2, len(setting.weights), len(trials), *self._filed.shape))

    def add(self, record: SalesRecord) -> None:
        seats, revenue, closed = self.setting.buckets.of_record(record)
        self._demand.add(seats, closed)
        slot, self._count = self._count % self._takings.shape[1], self._count + 1
        self._takings[:, slot] = revenue, seats.sum(axis=1)

    def by_product(self) -> tuple[Floats, Floats]:
        raise TypeError("a forecast by leg has no demand by product.")

    def by_class(self) -> ClassForecast:
        buckets, (revenue, seats) = self.setting.buckets, self._takings.sum(axis=1)
        fares = np.where(seats > 0, revenue / np.maximum(seats, 1), self._filed) * buckets.net
        demand = _thinned(self._demand.mean, self._demand.variance, buckets.survival_rate)
        return ClassForecast(*demand, fares[:, None], fares[:, None])

    def expected_seats(self) -> Ints:
        seats = (self._demand.mean * self.world.network.is_flight[:, None]).reshape(*self.rows, -1)
        return _by_label(seats, self.setting.buckets.classes.bucket_label.ravel().clip(0))


class QHistory(History):
    """Sales become demand at the itinerary's lowest fare, which is then shared among its classes.

    A `hybrid` does so only for those who took the lowest fare that was open. The others chose their
    class for its own sake, and are forecast as they are.
    """

    def __init__(
        self,
        setting: Setting,
        trials: range,
        sell_up: SellUp,
        cap: float,
        hybrid: bool,
        climbs: SellUpSteps | None,
    ) -> None:
        """`climbs` are for a carrier that asks prices between its fares."""
        super().__init__(setting, trials)
        network, self._sell_up = self.world.network, sell_up
        self._least_willing, self._climbs = 1 / cap, climbs
        self._priceable = self._window(network.itinerary.max() + 1)
        self._yieldable = self._window(len(network.fares)) if hybrid else None

    def add(self, record: SalesRecord) -> None:
        sell_up, priceable = self._sell_up, record.sold_lowest if self._yieldable else record.sold
        any_open = sell_up.by_itinerary(record.was_open.astype(float)) > 0
        willing = sell_up.willing
        if record.markups_paid.size:
            willing = willing * sell_up.willing_beyond(record.markups_paid / priceable.clip(1))
        at_lowest_fare = priceable / np.maximum(willing, self._least_willing)
        self._priceable.add(sell_up.by_itinerary(at_lowest_fare), _closed(any_open))
        vars(self).pop("_response", None)
        self._demand = sell_up.partition(self._priceable.mean, self._priceable.variance)
        if own := self._yieldable:
            own.add(record.sold - priceable, _closed(record.was_open))
            self._demand = (self._demand[0] + own.mean, self._demand[1] + own.variance)

    def by_product(self) -> tuple[Floats, Floats]:
        return self._demand

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        pace = np.ones((len(rows), len(self.world.network.legs)))
        return PriceOutlook(self._response, rows, pace, np.zeros(len(rows)))

    @cached_property
    def _response(self) -> PriceResponse:
        assert self._climbs
        ladders, world = self._climbs.ladders, self.world
        demand = np.zeros((*self.rows, len(ladders.top)))
        demand[..., ladders.product[ladders.first[1:] - 1]] = self._priceable.mean
        demand += self._yieldable.mean if self._yieldable else 0
        none = np.zeros(self.rows)
        decay = np.zeros((*self.rows, len(BANDS) - 1)) + self._sell_up.decay[:, None]
        expected = SellUpCurves(demand, none, decay).expected(self._climbs)
        return PriceResponse(ladders, floats([*world.checkpoints, world.horizon]), *expected, none)


def _closed(was_open: Flags) -> Flags:
    """A timeframe counts as closed if it was so at its start or at its end."""
    return ~(was_open[:, :, START] & was_open[:, :, END])


def _thinned(mean: Floats, variance: Floats, survival_rate: Floats) -> tuple[Floats, Floats]:
    return mean * survival_rate, survival_rate * (mean + survival_rate * (variance - mean))


def _by_label(seats: Floats, label: Ints) -> Ints:
    """Whole numbers, so that their sum is the same in any order."""
    totals = np.zeros((label.max() + 1, seats.shape[1]), np.int64)
    np.add.at(totals, label, (1000 * seats).astype(np.int64).sum(axis=0).T)
    return totals.T
