"""The built-in forecasters that start from a belief, which by default is the true demand.

- `prior` keeps the belief as it is.
- `bayes` updates each stream's gamma rate from the departure on sale (Terciyanlı 2009, section
  5.2). The equations are in `policies.core.forecast`.
- `history` estimates each stream's rate from the sales of earlier departures, by
  `detruncation.gamma_poisson`, and does not update it during a departure. Under a calendar, it
  learns from those that have flown when a departure opens, whatever their weekday.

A forecaster that sees only sales must know each stream's *exposure*: the share of its customers who
would have bought, given what was open. The engine measures that in an `AvailabilityLog`, by taking
snapshots of what is on sale. Learning from sales and exposure is our extension of the thesis, which
sees every request.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from yieldsim.policies.core.forecast import DemandForecast, forecast_at
from yieldsim.policies.core.traits import Otherwise, Provides, Trait, excludes
from yieldsim.policies.forecasting.attribution import arrivals_behind
from yieldsim.policies.forecasting.binding import BoundForecaster, ForecastHistory, ForecastSetting
from yieldsim.policies.forecasting.detruncation.gamma_poisson import SNAPSHOTS, GammaRateEstimator
from yieldsim.policies.forecasting.forecaster import Forecaster
from yieldsim.policies.forecasting.learning_world import learnable, with_a_stream_per_product
from yieldsim.policies.forecasting.trial_dates import TrialDates
from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.fields import Index, Number
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.demand import Demand
from yieldsim.sim.inventory.availability import AvailabilityLog
from yieldsim.sim.protocol import DepartureResult, Observation, observe

# In a world with checkpoints, `bayes` takes this many snapshots for each timeframe, in place of
# `SNAPSHOTS` in all. More would measure the exposure better, and each one interrupts the selling.
_SNAPSHOTS_PER_TIMEFRAME = 2
# Snapshots are placed by reading the booking curves at the points of this many of them.
_CURVES_THAT_GIVE_POINTS = 50
# Plain time counts for this much of a stream, so that even a quiet stretch gets some snapshots.
_WEIGHT_OF_TIME = 0.1

_FROM_A_BELIEF = (
    Provides(Trait.FROM_A_BELIEF),
    Provides(Trait.CHOICE_FORECAST),
    Provides(Trait.BY_PRODUCT),
)


class Prior(Forecaster):
    """The belief stands, whatever is seen."""

    traits_provided = (*_FROM_A_BELIEF, Provides(Trait.SHARED_OPENING), Provides(Trait.SELL_UP))

    def bind(self, setting: ForecastSetting) -> BoundForecaster:
        return _StandingBelief(setting, setting.belief, by_sales=False)


class Bayes(Forecaster):
    """Each gamma rate is updated as this departure's requests, or its sales, come in."""

    traits_provided = (
        *Prior.traits_provided,
        Provides(Trait.UPDATES),
        Provides(Trait.FOLLOWS_SALES),
    )

    def bind(self, setting: ForecastSetting) -> BoundForecaster:
        return _UpdatedBelief(setting)


class FromHistory(Forecaster):
    """Each stream's mean and spread, from its sales on the earlier departures."""

    # In a run without trials, this many departures are sold before each one that counts.
    burn_in: Annotated[Index, Field(le=100_000)] = 20
    # With each departure, the weight of all the earlier ones is multiplied by 1 - 1 / memory.
    memory: Annotated[Number, Field(ge=1)] = 10
    # If this is false, sales are taken for demand, however long a product was closed.
    unconstrain: bool = True

    traits_provided = (*_FROM_A_BELIEF, Provides(Trait.LEARNS), Provides(Trait.FOLLOWS_SALES))
    traits_required = (
        excludes(Trait.TRIALS, "burn_in", Otherwise.IGNORED, "It learns along each trial."),
    )

    def bind(self, setting: ForecastSetting) -> BoundForecaster:
        return _LearnedBelief(setting, self)


class _StandingBelief(BoundForecaster):
    """The bound form of `prior`, and the base of the two forecasters that learn.

    `planned` is the world to plan on. `by_sales` says whether a subclass will learn from sales.

    In `world`, advance purchase may have cut the streams into phases. Customers are counted by the
    streams as they were before that, which are those of `unphased_world`.
    """

    def __init__(self, setting: ForecastSetting, planned: World, by_sales: bool) -> None:
        self.view = setting.view_of(planned)
        self.world = self.view.world
        self.unphased_world = self.world.variant(demand=self.world.demand.whole)
        self._own_streams = setting.own_streams
        believed = self.unphased_world.demand
        real = setting.truth.demand
        same_choices = np.array_equal(believed.choices.first, real.choices.first)
        self._believes_real_streams = believed.streams == real.streams and same_choices
        if by_sales and believed.has_choice and believed.streams != real.streams:
            raise InputError(
                "belief: to learn from sales it needs the scenario's own segments, or only streams "
                "for single products."
            )

    def forecast(self, seen: Observation, history: ForecastHistory | None) -> DemandForecast:
        return forecast_at(self.world, seen.time, self.no_customers(seen), learn=False)

    def no_customers(self, seen: Observation) -> Ints:
        """Return (departures, streams) zeros, for a forecast that takes no account of customers."""
        return np.zeros((len(seen.booked), len(self.unphased_world.demand.mean)), np.int64)

    def arrivals_by_stream(self, seen: Observation) -> Ints:
        """Return the (departures, streams) customers so far, by the believed streams."""
        seen = self._own_streams(seen)
        if self._believes_real_streams:
            return seen.arrivals
        demand = self.unphased_world.demand
        products = demand.choices.products
        has_a_product_per_stream = len(np.unique(products)) == len(products) == len(demand.streams)
        if has_a_product_per_stream:
            return seen.requests[:, products]
        arrivals = arrivals_behind(demand, self.world.horizon, seen.time, seen.requests)
        return arrivals.round().astype(np.int64)

    def sales_by_stream(self, seen: Observation) -> Ints:
        """Return the (departures, streams) sales so far, by the believed streams."""
        seen = self._own_streams(seen)
        if self._believes_real_streams:
            return seen.purchases
        sold = seen.booked + seen.cancelled - self.world.held
        return sold[:, self.unphased_world.demand.choices.products]


class _UpdatedBelief(_StandingBelief):
    """The bound form of `bayes`."""

    def __init__(self, setting: ForecastSetting) -> None:
        self._by_sales = setting.observes != "requests"
        super().__init__(setting, setting.belief, self._by_sales)
        has_something_to_learn = self.world.demand.uncertain and len(setting.epochs) > 1
        if self._by_sales and has_something_to_learn:
            timeframes = len(self.world.checkpoints)
            snapshots = _SNAPSHOTS_PER_TIMEFRAME * timeframes if timeframes else SNAPSHOTS
            self.availability_log = availability_log_for(
                self.world, setting.truth, setting.epochs, snapshots
            )

    def forecast(self, seen: Observation, history: ForecastHistory | None) -> DemandForecast:
        if seen.time == 0:
            return forecast_at(self.world, 0.0, self.no_customers(seen), learn=not self._by_sales)
        if not self._by_sales:
            return forecast_at(self.world, seen.time, self.arrivals_by_stream(seen), learn=True)
        if seen.exposure.size:
            sales = self.sales_by_stream(seen)
            return forecast_at(self.world, seen.time, sales, learn=True, exposure=seen.exposure)
        return super().forecast(seen, history)


class _LearnedBelief(_StandingBelief):
    """The bound form of `history`."""

    def __init__(self, setting: ForecastSetting, options: FromHistory) -> None:
        belief = setting.belief
        if belief.demand.has_choice and not setting.plans_for_choice:
            belief = with_a_stream_per_product(belief)
        super().__init__(setting, learnable(belief, setting.truth), by_sales=True)
        self.options = options
        self.dates = None if setting.start is None else TrialDates(setting)
        self.availability_log = availability_log_for(self.world, setting.truth, setting.epochs)
        if setting.departures:
            self.burn_in = 0
            self.most_departures = setting.departures
        else:
            self.burn_in = options.burn_in
            self.most_departures = options.burn_in
        self.bytes_per_trial = self.new_history(range(1)).rates.bytes

    def forecast(self, seen: Observation, history: ForecastHistory | None) -> DemandForecast:
        prior = None
        if isinstance(history, _RateHistory):
            prior = history.rates.prior(history.rows_of(seen.replications))
        return forecast_at(self.world, seen.time, self.no_customers(seen), learn=False, prior=prior)

    def new_history(self, first_departures: range) -> "_RateHistory":
        return _RateHistory(self, first_departures)


class _RateHistory(ForecastHistory):
    """Passes each departure's sales and exposure, by stream, to the estimates in `rates`."""

    def __init__(self, forecaster: _LearnedBelief, first_departures: range) -> None:
        super().__init__(first_departures)
        self._forecaster = forecaster
        self.rates = GammaRateEstimator(
            world=forecaster.unphased_world,
            trials=len(first_departures),
            memory=forecaster.options.memory,
            departures=forecaster.most_departures,
        )

    def learn(self, departed: DepartureResult) -> None:
        forecaster = self._forecaster
        seen = observe(forecaster.world.horizon, self.first_departures, departed.inventory)
        if forecaster.options.unconstrain:
            exposure = seen.exposure
        else:
            dates = forecaster.dates
            offered = None if dates is None else dates.seats_of(self.departures).offered
            always_open = _exposure_if_always_open(forecaster.unphased_world.demand, offered)
            exposure = np.tile(always_open, (len(seen.exposure), 1))
        self.rates.add(forecaster.sales_by_stream(seen), exposure)


def _exposure_if_always_open(demand: Demand, offered: Flags | None) -> Floats:
    """Return (streams,) the share of the customers who buy when every product is open.

    Under a calendar, `offered` says which (products,) fly on the date. The others cannot be open.
    """
    choices = demand.choices
    weights = choices.weights if offered is None else choices.weights * offered[choices.products]
    buying_weight = np.bincount(choices.streams, weights, len(choices.no_purchase))
    return buying_weight / np.maximum(buying_weight + choices.no_purchase, 1e-300)


def availability_log_for(
    world: World, truth: World, epochs: list[float], snapshots: int = SNAPSHOTS
) -> AvailabilityLog:
    """Plan the snapshots of what is on sale, from which each stream's exposure is measured.

    The horizon is cut into `snapshots` cells, and again at each of the `epochs`. The snapshot at
    the middle of a cell stands for the whole cell. The streams are those of `world`.
    """
    demand = world.demand.whole
    if world.periods:
        edges = np.unique(np.linspace(0, world.periods, snapshots + 1).round())
    else:
        edges = world.horizon * _even_cell_edges(demand, truth.demand, snapshots)
        # A stream has its curve even if it is believed to have no customers.
        demand = replace(demand, mean=floats(np.ones_like(demand.mean)))
    edges = np.unique([*edges, *epochs])
    shares = np.diff(demand.arrived_by(edges, world.horizon), axis=0)
    shares /= np.maximum(demand.mean, 1e-300)
    middles = (edges[1:] + edges[:-1]) / 2
    times = np.floor(middles) if world.periods else middles
    return AvailabilityLog(floats(times), floats(shares), demand.choices)


def _even_cell_edges(believed: Demand, real: Demand, cells: int) -> Floats:
    """Return (cells + 1,) shares of the horizon, so that no cell has much of any stream's curve.

    The edges are evenly spaced on a clock that always runs as fast as the steepest booking curve.
    """
    curves = []
    for demand in (believed, real):
        for curve in np.unique(demand.curve[demand.mean > 0]):
            curves.append(demand.curves[curve])
    points = [curve.elapsed for curve in curves[:_CURVES_THAT_GIVE_POINTS]]
    times = np.unique(np.concatenate([[0, 1], *points]))
    if curves:
        steepest = np.max([np.diff(curve.arrived_by(times)) for curve in curves], axis=0)
    else:
        steepest = np.diff(times)
    clock = np.r_[0, steepest.cumsum()] + _WEIGHT_OF_TIME * times
    return np.interp(np.linspace(0, clock[-1], cells + 1), clock, times)
