"""A policy that learns from its own earlier departures, as one block of chains sees it."""

from typing import Protocol

import numpy as np

from yieldsim.policies.forecasting.forecasters import Evidence, Memory
from yieldsim.policies.forecasting.history import BookingHistory
from yieldsim.policies.overbooking.net_demand import Stance
from yieldsim.policies.schedule import Schedule
from yieldsim.scenarios.arrays import Ints
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.protocol import Decision, Observation, Policy, observe


class Remembering(Policy, Protocol):
    """A policy that can forecast from a memory of earlier departures."""

    schedule: Schedule
    stance: Stance
    evidence: Evidence

    def decide(self, observation: Observation, memory: Memory | None = None) -> Decision: ...


class Chain:
    burn_in = 0

    def __init__(self, policy: Remembering, replications: range) -> None:
        self.policy, self.replications = policy, replications
        self.name, self.epochs, self.watch = policy.name, policy.epochs, policy.watch
        self.compiled, self.target = policy.compiled, policy.target
        self.bytes_per_departure = policy.bytes_per_departure
        schedule, world = policy.schedule, policy.stance.world
        self._history = BookingHistory(world, len(replications), schedule.memory, schedule.burn_in)

    @property
    def memory(self) -> Memory:
        return self._history.estimate

    def decide(self, observation: Observation) -> Decision:
        first = observation.replications.start - self.replications.start
        rows = slice(first, first + len(observation.replications))
        return self.policy.decide(observation, Memory(*(part[rows] for part in self.memory)))

    def deny(self, shown: Ints) -> Ints:
        return self.policy.deny(shown)

    def chain(self, replications: range) -> "Chain":
        return self

    def learn(self, books: Inventory) -> None:
        """Without unconstraining, sales are taken for demand however long a product was closed."""
        schedule, choices = self.policy.schedule, self.policy.stance.world.demand.choices
        sales = self.policy.evidence.sales(observe(0.0, self.replications, books))
        exposure = books.exposure
        if not schedule.unconstrain:
            appeal = np.bincount(choices.streams, choices.weights, len(choices.no_purchase))
            exposure = np.tile(
                appeal / np.maximum(appeal + choices.no_purchase, 1e-300), (len(sales), 1)
            )
        self._history.add(sales, exposure)
