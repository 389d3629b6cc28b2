"""The world and the forecast of an airline that knows its demand only by timeframe.

Models plan on streams of customers. An airline that forecasts from its own records knows nothing of
the true streams, so it invents one for each product in each timeframe. That stream wants only its
product, and its customers come evenly over its timeframe, even where the horizon is in periods.
Stream `timeframe * products + product` is the product's in that timeframe.

`by_timeframe` builds the world of those streams. A history says what it expects of a whole
departure, as a `DepartureOutlook`. `TimeframeForecast` cuts that down to what is still to come.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple, Protocol, Self

import numpy as np

from yieldsim.policies.core.counts import negative_binomial
from yieldsim.policies.core.forecast import DemandForecast, PriceOutlook, ValuedDemand
from yieldsim.policies.forecasting.learning_world import one_product_each, room_for_demand
from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats, ints
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.booking_classes import BookingClasses
from yieldsim.scenarios.world.curves import BookingCurve
from yieldsim.scenarios.world.demand import Demand
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.protocol import Observation


class DemandMoments(NamedTuple):
    """The mean and the variance of demand, in two arrays of the same shape."""

    mean: Floats
    variance: Floats

    def thinned(self, survival_rate: Floats) -> "DemandMoments":
        """Return the moments of the bookings that survive, if each does so independently."""
        mean, variance = self
        return DemandMoments(
            mean=mean * survival_rate,
            variance=survival_rate * (mean + survival_rate * (variance - mean)),
        )


class ClassForecast(NamedTuple):
    """A forecast by leg and class, in (departures, timeframes, legs, buckets) arrays.

    Demand is in seats, and fares are for one seat. Fares that are the same in every timeframe may
    have only one entry along that axis.
    """

    mean: Floats
    variance: Floats
    fares: Floats  # the mean fare of the demand in `mean`, which leaves out what will not be sold
    offered: Floats  # the mean fare of all the bucket's demand. An adjusted fare may be below 0.


class ClassDemandToCome(NamedTuple):
    """The demand that is left at each checkpoint, as it will be forecast at that checkpoint.

    The arrays are (departures, checkpoints, legs, buckets), in the units of a `ClassForecast`. A
    checkpoint's entries come from records that are made after opening, so they may decide only what
    is sold from that checkpoint on.
    """

    mean: Floats
    variance: Floats
    revenue: Floats  # of the demand in `mean`
    sale_worth: Floats  # `ClassForecast.offered`, for the timeframe that then begins


class RevisedOutlook:
    """The base of the outlooks that may say how a calendar's later records will revise them."""

    # This is set only for a model by class that sets the levels of all the checkpoints at once.
    at_checkpoints: ClassDemandToCome | None = None


class DepartureOutlook(Protocol):
    """What is expected of some whole departures, from opening on. Each has a row."""

    def by_product(self) -> DemandMoments:
        """Return the (rows, timeframes, products) demand, before any cancellations."""

    def by_class(self) -> ClassForecast:
        """Return the demand by leg and class, net of the bookings that will not survive."""

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        """Return what the departures in `seen` expect of their prices, given their `rows`."""


def may_sell(world: World) -> Flags:
    """Return (timeframes, products) whether advance purchase allows a sale at the checkpoint."""
    return np.array(world.checkpoints)[:, None] < world.network.routes.sells_until


@lru_cache(maxsize=64)
def survival_rates(world: World) -> Floats:
    """Return the share of each product's bookings that a planning world's net demand counts.

    That is (timeframes, products) if it depends on the time of booking, and otherwise (products,).
    """
    survival_rate = world.network.survival_rate
    if not world.demand.by_timeframe:
        return survival_rate
    # Each stream asks for one product, so its share is all that net demand has thinned it by.
    by_stream = world.demand.choices.shares.reshape(-1, len(survival_rate))
    return survival_rate if (by_stream == survival_rate).all() else by_stream


def by_timeframe(world: World) -> World:
    """Return the world with a stream for each product in each timeframe.

    `world` must have one stream for each product. Each stream's mean is shared equally among the
    timeframes in which its product may sell. Those means are not a forecast: models use them only
    to size their tables and their steps of time.
    """
    network = world.network
    allowed = may_sell(world)
    timeframes, products = allowed.shape
    streams = np.arange(allowed.size)
    mean = np.where(allowed, world.demand.mean, 0.0) / allowed.sum(axis=0).clip(1)
    ceiling = np.maximum(mean, room_for_demand(network) / timeframes)
    edges = np.r_[world.checkpoints, world.horizon] / world.horizon
    curves = tuple(
        BookingCurve(floats([0, start, end, 1]), floats([0, 0, 1, 1]))
        for start, end in pairwise(edges)
    )
    demand = Demand(
        streams=network.products * timeframes,
        mean=floats(mean.ravel()),
        dispersion=floats(np.zeros(len(streams))),
        regularity=floats(np.zeros(len(streams))),
        shock=ints(np.full(len(streams), -1)),
        shock_variance=floats([]),
        curves=curves,
        curve=ints(streams // products),
        probability=None,
        choices=one_product_each(streams % products),
        ceiling=floats(ceiling.ravel()),
        by_timeframe=True,
    )
    return world.variant(demand=demand, periods=None)


class Valuation:
    """A planning world, and what a sale is worth in each of its timeframes.

    `factors` is the (timeframes, products) adjusted fares over the fares. It is None if the policy
    does not adjust its fares.
    """

    def __init__(self, world: World, classes: BookingClasses, factors: Floats | None) -> None:
        self.world = world
        self.classes = classes
        self.factors = factors
        self._adjusted_networks: dict[int, Network] = {}

    def network(self, timeframe: int) -> Network:
        """Return the network with the fares that hold in this timeframe."""
        network = self.world.network
        if self.factors is None:
            return network
        if timeframe not in self._adjusted_networks:
            fares = floats(network.fares * self.factors[timeframe])
            self._adjusted_networks[timeframe] = replace(network, fares=fares)
        return self._adjusted_networks[timeframe]


class TimeframeForecast(DemandForecast):
    """The part of an outlook that is still to come, for the departures in `seen`.

    `rows` has each departure's row in the outlook. For a single departure it is one number, and the
    arrays then have no axis of departures.

    Dynamic programs read the streams, and take their demand as Poisson. Other models also see the
    variance. Everything is computed only when it is asked for, since a forecast by leg has no
    demand by product at all. That is why the base class's constructor is not called.
    """

    regularity = None
    _shocks = None

    def __init__(
        self,
        valuation: Valuation,
        seen: Observation,
        outlook: DepartureOutlook,
        rows: Ints | np.int64,
    ) -> None:
        self.world = valuation.world
        self.time = seen.time
        self.classes = valuation.classes
        self._valuation = valuation
        self._seen = seen
        self._outlook = outlook
        self._rows = rows

    def __getitem__(self, rows: int | slice) -> Self:
        seen = self._seen.of(rows if isinstance(rows, slice) else slice(rows, rows + 1))
        return type(self)(self._valuation, seen, self._outlook, np.asarray(self._rows)[rows])

    @property
    def timeframe(self) -> int:
        """The timeframe that has begun, counting from 0."""
        return self.world.timeframe_at(self.time)

    @cached_property
    def _share_to_come(self) -> Floats:
        """(timeframes, 1) the share of each timeframe that has not yet passed."""
        edges = np.array([*self.world.checkpoints, self.world.horizon])[:, None]
        return ((edges[1:] - self.time) / (edges[1:] - edges[:-1])).clip(0, 1)

    @cached_property
    def _mean_to_come(self) -> Floats:
        """(..., timeframes, products) the requests still to come, before any cancellations."""
        return self._outlook.by_product().mean[self._rows] * self._share_to_come

    @cached_property
    def stream_mean(self) -> Floats:  # type: ignore[override]
        return self._mean_to_come.reshape(*self._mean_to_come.shape[:-2], -1)

    @cached_property
    def dispersion(self) -> Floats:  # type: ignore[override]
        return np.zeros_like(self.stream_mean)

    @cached_property
    def mean(self) -> Floats:
        survival_rate = survival_rates(self.world)
        if survival_rate.ndim > 1:
            return (self._mean_to_come * survival_rate).sum(axis=-2)
        return self._mean_to_come.sum(axis=-2) * survival_rate

    def _excess_variance(self) -> Floats:
        variance_to_come = self._outlook.by_product().variance[self._rows] * self._share_to_come
        survival_rate = survival_rates(self.world)
        if survival_rate.ndim > 1:
            return ((variance_to_come - self._mean_to_come) * survival_rate**2).sum(axis=-2)
        excess = variance_to_come.sum(axis=-2) - self._mean_to_come.sum(axis=-2)
        return excess * survival_rate**2

    @property
    def network(self) -> Network:
        return self._valuation.network(self.timeframe)

    @property
    def stream_fares(self) -> Floats | None:
        factors = self._valuation.factors
        if factors is None:
            return None
        return (factors * self.world.network.fares).ravel()

    @property
    def valued_demand(self) -> ValuedDemand:
        """The demand to come in the timeframes whose adjusted fare is above 0, at its mean fare."""
        factors = self._valuation.factors
        if factors is None:
            return super().valued_demand
        paying = np.where(factors > 0, self._mean_to_come, 0.0)
        total_paying = paying.sum(axis=-2).clip(1e-300)
        fares = (paying * factors).sum(axis=-2) / total_paying * self.world.network.fares
        share = total_paying / self._mean_to_come.sum(axis=-2).clip(1e-300)
        return ValuedDemand(fares, self.mean * share, self.variance * share)

    @cached_property
    def _price_outlook(self) -> PriceOutlook:
        return self._outlook.price_outlook(self._seen, ints(np.atleast_1d(self._rows)))

    def by_class(self) -> ClassForecast:
        """Return the demand that is still to come, by timeframe, leg and class."""
        whole = ClassForecast._make(array[self._rows] for array in self._outlook.by_class())
        if self.time == 0:
            return whole
        share = self._share_to_come[..., None]
        return whole._replace(mean=whole.mean * share, variance=whole.variance * share)

    def at_checkpoints(self) -> ClassDemandToCome | None:
        """Return each checkpoint's own forecast, or None if this one stands for them all."""
        outlook = self._outlook
        if not isinstance(outlook, RevisedOutlook) or outlook.at_checkpoints is None:
            return None
        return ClassDemandToCome._make(array[self._rows] for array in outlook.at_checkpoints)

    @property
    def _product_dispersion(self) -> Floats:
        """(products,) the dispersion of the negative binomial that has this mean and variance.

        A variance below the mean gives 0, which is Poisson demand.
        """
        return (self.variance - self.mean).clip(0) / self.mean.clip(1e-9) ** 2

    def mass(self, most: int) -> Floats:
        return negative_binomial(self.mean, self._product_dispersion, most)

    def _sample_streams(self, count: int, rng: np.random.Generator) -> Ints:
        """Draw one gamma factor for each product, which scales its demand in every timeframe."""
        dispersion = self._product_dispersion.clip(1e-9)
        factors = rng.gamma(1 / dispersion, dispersion, (count, 1, len(dispersion)))
        return rng.poisson(factors * self._mean_to_come).reshape(count, -1)
