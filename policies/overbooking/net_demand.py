"""How a policy allows for cancellations and no-shows, around a model that knows neither.

The model plans for the bookings that will survive. Their demand is thinned, each pays its net fare
over its chance of surviving, and the seats left are a limit less the bookings held that should
survive. A model with `own_attrition` sees the world as it is.

Here the limit is the capacity. `virtual_stance` has the stances for a virtual one.
"""

from dataclasses import replace

import numpy as np

from yieldsim.policies.attrition.survival import Attrition
from yieldsim.policies.forecasting.forecast import Forecast
from yieldsim.policies.model import Model
from yieldsim.scenarios.arrays import Floats, Ints, floats, ints
from yieldsim.scenarios.world import World
from yieldsim.sim.inventory import worth
from yieldsim.sim.protocol import Allowance, Observation

UNLIMITED = 2**40


class Stance:
    """Sell no more than the capacity."""

    world: World  # the one that the model plans on
    capacity: Ints  # (legs,) in surviving bookings: the real one, or a virtual one

    def __init__(self, world: World, model: Model, counts_no_shows: bool = False) -> None:
        """With `counts_no_shows`, a booking survives only if it also comes to the gate."""
        network = world.network
        self.world, self.capacity = world, network.capacity
        self._model, self._real = model, world
        self._thins = not model.own_attrition and (counts_no_shows or world.cancels)
        if self._thins:
            self._attrition = Attrition(world, counts_no_shows)
            self.world = _thinned(self._attrition)

    def observed(self, seen: Observation) -> Observation:
        """The books as the model's rule will read them."""
        return seen

    def lasting(self, seen: Observation) -> Floats | Ints:
        """(departures, products) the bookings held that the model should count."""
        return self._attrition.expected(seen.time, seen.booked) if self._thins else seen.booked

    def refunds_due(self, seen: Observation) -> Floats:
        """(departures,) what the bookings held should still get back, as the model sees it."""
        if not self._thins:
            return np.zeros(len(seen.booked))
        network, leaving = self._real.network, 1 - self._attrition.staying(seen.time)
        return worth(seen.booked, network.fares * network.refund * leaving)

    def limits(self, seen: Observation, forecast: Forecast) -> Ints:
        """(departures or 1, legs) on the bookings that survive, given the forecast of them."""
        return self.world.network.capacity[None]

    def seats_left(self, seen: Observation, limits: Ints) -> Ints:
        """(departures, legs) as the model sees them."""
        if not self._thins:
            return (seen.seats_left + (limits - self._real.network.capacity)).clip(0)
        taken = self.world.network.seats_taken(self.lasting(seen))
        return (limits - taken).round().clip(0).astype(np.int64)

    def allowances(self, time: float, until: float, limits: Ints) -> list[Allowance]:
        """The seats that may be sold beyond the capacity, until the next solve."""
        return []

    def _plan_on(self, limits: Ints) -> None:
        network = replace(self.world.network, capacity=ints(limits))
        self.world = self.world.variant(network, self.world.demand)


class ModelStance(Stance):
    """Leave it to the model how far to overbook."""

    def __init__(self, world: World, model: Model) -> None:
        super().__init__(world, model, counts_no_shows=True)
        # A full leg is no reason to stop selling.
        network = replace(self.world.network, seats_return=True)
        self.world = self.world.variant(network, self.world.demand)

    def seats_left(self, seen: Observation, limits: Ints) -> Ints:
        return super().seats_left(seen, limits) if self._thins else seen.seats_left

    def allowances(self, time: float, until: float, limits: Ints) -> list[Allowance]:
        network, most = self._real.network, self._model.booking_limits()
        if most is None:
            # A leg with no seats has no price at which an LP would stop selling it.
            seats = network.capacity + network.seats_taken(network.pays_to_deny * 1)
            most = UNLIMITED * (seats > 0)
        return [Allowance(time, most - network.capacity)]


def _thinned(attrition: Attrition) -> World:
    world = attrition.world
    nothing = floats(np.zeros_like(world.network.fares))
    fares, lasts = floats(attrition.seat_fares), floats(attrition.lasts)
    network = replace(world.network, fares=fares, lasts=lasts, cancel=nothing, refund=nothing)
    choices = world.demand.choices
    shares = floats(choices.shares * lasts[choices.products])
    return world.variant(network, replace(world.demand, choices=choices._replace(shares=shares)))
