"""An agent of reinforcement learning as a model: what it observes, and what its actions mean."""

from abc import abstractmethod
from typing import Any

import numpy as np

from yieldsim.policies.core.model import BlockModel, Capabilities
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.situation import Situation, Situations
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.booking_classes import BookingClasses
from yieldsim.sim.protocol import Observation
from yieldsim.sim.rules.thresholds import Thresholds


def observed(world: World, seen: Observation) -> Any:
    """(departures, 1 + legs + products) shares: of the horizon that is left, of each leg's seats
    that are, and of the room for each product that its bookings take."""
    network = world.network
    time_left = np.full((len(seen.booked), 1), 1 - seen.time / world.horizon)
    seats_left = seen.seats_left / network.capacity.clip(1)
    booked = seen.booked / network.room(network.capacity).clip(1)
    return np.hstack([time_left, seats_left, booked]).clip(0, 1).astype(np.float32)


class Agent(BlockModel):
    """An action has a number for each leg."""

    capabilities = Capabilities(("bid-price",), fixed_prices=True, priced=False)
    traits_provided = ()  # it sees the inventory, and no forecast

    @abstractmethod
    def act(self, observations: Any) -> Any:
        """(departures, legs)"""

    @abstractmethod
    def plan(self, actions: Floats, situations: Situations) -> Plan: ...

    def solve_block(self, situations: Situations) -> Plan:
        actions = np.array(self.act(observed(situations.world, situations.observation)), float)
        if actions.shape != situations.seats_left.shape or np.isnan(actions).any():
            legs = situations.seats_left.shape[1]
            raise InputError(f"an action needs {legs} numbers, one for each leg, and no NaN.")
        return self.plan(actions, situations)


class BidPriceAgent(Agent):
    """It sets each leg's bid price."""

    capabilities = Capabilities(("bid-price",), fixed_prices=True)

    def plan(self, actions: Floats, situations: Situations) -> Plan:
        return Plan(bid_prices=actions)


class ClassAgent(Agent):
    """It sets each leg's lowest open class, counting from 1 for the dearest. 0 closes the leg."""

    def prepare(self, opening: Situation) -> None:
        self.classes = BookingClasses.of(opening.network)

    def plan(self, actions: Floats, situations: Situations) -> Plan:
        network = situations.network
        closed = (self.classes.bucket >= actions[:, network.routes.legs]).any(axis=2)
        rule = Thresholds(network.fares, np.where(closed, np.inf, -np.inf).copy(order="C"))
        return Plan(bid_prices=np.nan * actions, rule=rule)
