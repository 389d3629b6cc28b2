"""Forecasters: from a departure's observation, and a history of earlier ones, to a forecast.

Each is a class whose annotated attributes are its options.
"""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from yieldsim.policies.core.forecast import Forecast, forecast_at
from yieldsim.policies.core.options import Configurable
from yieldsim.policies.forecasting.attribution import arrivals_behind
from yieldsim.policies.forecasting.belief import by_product, learnable
from yieldsim.policies.forecasting.detruncation.gamma_poisson import SNAPSHOTS, BookingHistory
from yieldsim.scenarios.arrays import Floats, Ints, floats
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.fields import Index, Number
from yieldsim.scenarios.world import World
from yieldsim.sim.inventory.availability import AvailabilityLog
from yieldsim.sim.protocol import Observation

_SNAPSHOTS_A_TIMEFRAME = 2
NEEDS_WILLINGNESS = (
    "pricing=continuous needs a willingness to pay. Give every stream that could buy its products "
    "a kind of customers."
)


class Forecaster(Configurable):
    """`prior`: the belief stands, whatever is seen. The other forecasters extend this."""

    observes: Literal["requests", "sales", "market"] = "requests"

    from_history = by_timeframe = estimates_sell_up = False
    burn_in = 0  # the earlier departures that it learns from

    def suit(self, by_class: bool, takes_adjusted_fares: bool) -> None:
        """Settle its options by what the model can take, or refuse them."""

    def price(self, world: World, continuous: bool) -> None:
        """Be ready to give a price response between the filed fares, or refuse."""
        if continuous and world.price_response is None:
            raise InputError(NEEDS_WILLINGNESS)

    def planning_world(self, belief: World, truth: World, knows_choice: bool) -> World:
        """The belief, in the form in which this forecaster can learn it."""
        return belief

    def prepare(self, world: World, truth: World, epochs: list[float]) -> AvailabilityLog | None:
        """Forecast for this world from now on. Give the log that the engine must keep, if any."""
        self.world, self._seen = world, world.variant(demand=world.demand.whole)
        ours, real = self._seen.demand, truth.demand
        same_choices = np.array_equal(ours.choices.first, real.choices.first)
        self._same_streams = ours.streams == real.streams and same_choices
        by_sales = self.from_history or self.observes != "requests"
        if ours.has_choice and ours.streams != real.streams and by_sales:
            raise InputError(
                "belief: to learn from sales it needs the scenario's own segments, or only streams "
                "for single products."
            )
        return None

    def forecast(self, seen: Observation, history: BookingHistory | None) -> Forecast:
        return forecast_at(self.world, seen.time, self._requests(seen), learn=False)

    def _requests(self, seen: Observation) -> Ints:
        """(departures, streams) of those that it believes in."""
        if self._same_streams:
            return seen.arrivals
        demand, choices = self._seen.demand, self._seen.demand.choices
        requests = seen.requests[:, choices.products]
        if len(np.unique(choices.products)) == len(choices.products) == len(demand.streams):
            return requests
        arrivals = arrivals_behind(demand, self.world.horizon, seen.time, seen.requests)
        return arrivals.round().astype(np.int64)

    def _sales(self, seen: Observation) -> Ints:
        if self._same_streams:
            return seen.purchases
        sold = seen.booked + seen.cancelled - self.world.held
        return sold[:, self._seen.demand.choices.products]


class Bayes(Forecaster):
    """`bayes`: update each gamma rate as this departure's requests, or its sales, come in."""

    def prepare(self, world: World, truth: World, epochs: list[float]) -> AvailabilityLog | None:
        super().prepare(world, truth, epochs)
        detruncates = self.observes != "requests" and world.demand.uncertain and len(epochs) > 1
        snapshots = _SNAPSHOTS_A_TIMEFRAME * len(world.checkpoints) or SNAPSHOTS
        return availability_log_for(world, truth, epochs, snapshots) if detruncates else None

    def forecast(self, seen: Observation, history: BookingHistory | None) -> Forecast:
        if self.observes != "requests" and seen.time and seen.exposure.size:
            return forecast_at(self.world, seen.time, self._sales(seen), True, seen.exposure)
        return forecast_at(self.world, seen.time, self._requests(seen), self.observes == "requests")


class FromHistory(Forecaster):
    """`history`: each stream's mean and spread, from its sales on the earlier departures."""

    burn_in: Annotated[Index, Field(le=100_000)] = 20
    memory: Annotated[Number, Field(ge=1)] = 10
    unconstrain: bool = True

    from_history = True

    def planning_world(self, belief: World, truth: World, knows_choice: bool) -> World:
        takes_as_independent = belief.demand.has_choice and not knows_choice
        return learnable(by_product(belief) if takes_as_independent else belief, truth)

    def prepare(self, world: World, truth: World, epochs: list[float]) -> AvailabilityLog | None:
        super().prepare(world, truth, epochs)
        return availability_log_for(world, truth, epochs)

    def forecast(self, seen: Observation, history: BookingHistory | None) -> Forecast:
        prior = history.prior(seen.replications) if history else None
        return forecast_at(self.world, seen.time, self._requests(seen), False, prior=prior)

    def new_history(self, trials: range) -> BookingHistory:
        return BookingHistory(self._seen, trials, self.memory, self.burn_in)

    def learn(self, history: BookingHistory, departed: Observation) -> None:
        """Without detruncation, sales are taken for demand however long a product was closed."""
        exposure: Floats = departed.exposure
        if not self.unconstrain:
            choices = self._seen.demand.choices
            appeal = np.bincount(choices.streams, choices.weights, len(choices.no_purchase))
            buying = appeal / np.maximum(appeal + choices.no_purchase, 1e-300)
            exposure = np.tile(buying, (len(exposure), 1))
        history.add(self._sales(departed), exposure)


FROM_A_BELIEF: dict[str, type] = {"bayes": Bayes, "prior": Forecaster, "history": FromHistory}


def availability_log_for(
    world: World, truth: World, epochs: list[float], snapshots: int = SNAPSHOTS
) -> AvailabilityLog:
    """Snapshots at the middle of cells that each bring few of any stream's customers."""
    demand = world.demand.whole
    if world.periods:
        edges = np.unique(np.linspace(0, world.periods, snapshots + 1).round())
    else:
        both = (demand, truth.demand)
        curves = [of.curves[each] for of in both for each in np.unique(of.curve[of.mean > 0])]
        fine = np.unique(np.concatenate([[0, 1], *(each.elapsed for each in curves[:50])]))
        fastest = np.max([np.diff(each.arrived_by(fine)) for each in curves] or [np.diff(fine)], 0)
        clock = np.r_[0, fastest.cumsum()] + 0.1 * fine
        edges = world.horizon * np.interp(np.linspace(0, clock[-1], snapshots + 1), clock, fine)
        # A stream has its curve even if it is believed to have no customers.
        demand = replace(demand, mean=floats(np.ones_like(demand.mean)))
    edges = np.unique([*edges, *epochs])
    shares = np.diff(demand.arrived_by(edges, world.horizon), axis=0)
    shares /= np.maximum(demand.mean, 1e-300)
    middles = (edges[1:] + edges[:-1]) / 2
    times = np.floor(middles) if world.periods else middles
    return AvailabilityLog(floats(times), floats(shares), demand.choices)
