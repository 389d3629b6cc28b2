"""What a model knows when it solves: the past, and a forecast."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from yieldsim.policies.forecasting.forecast import Forecast, forecast_at
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.inventory import open_inventory, revenue
from yieldsim.sim.protocol import Observation, observe


class Situations:
    """A block of departures at one epoch. Arrays have a row for each."""

    def __init__(
        self, world: World, observation: Observation, seed: int, forecast: Forecast, until: float
    ) -> None:
        self.world = world
        self.network = world.network
        self.observation = observation
        self.seed = seed
        self.time = observation.time
        self.until = until  # the time of the next solve, or of departure
        self.seats_left = observation.seats_left  # (departures, legs)
        self.booked = observation.booked  # (departures, products)
        self.lasting = observation.booked  # those of them that should last
        self.refunds_due = np.zeros(len(self.booked))  # (departures,) expected, on those bookings
        self.forecast = forecast

    @classmethod
    def at_opening(cls, world: World, seed: int = 0, until: float | None = None) -> "Situations":
        """The one situation in which every departure starts."""
        nothing_yet = observe(0.0, range(1), open_inventory(world, 1))
        forecast = forecast_at(world, 0.0, nothing_yet.arrivals, learn=False)
        return cls(world, nothing_yet, seed, forecast, until or world.horizon)

    @cached_property
    def revenue(self) -> Floats:
        """(departures,) fares so far, less the refunds that are paid or to be expected on them."""
        cancelled = self.observation.cancelled
        return revenue(self.world.real.network, self.booked, cancelled) - self.refunds_due

    def __len__(self) -> int:
        return len(self.seats_left)

    def __getitem__(self, row: int) -> "Situation":
        return Situation(self, row)

    def __iter__(self) -> Iterator["Situation"]:
        return map(self.__getitem__, range(len(self)))


class Situation:
    """One departure at an epoch. Arrays follow the scenario's order of legs and products."""

    def __init__(self, block: Situations, row: int) -> None:
        self._block, self._row = block, row
        self.network: Network = block.network
        self.time: float = block.time  # days or periods since sales opened
        self.time_left: float = block.world.horizon - block.time
        self.replication: int = block.observation.replications[row]
        self.seats_left: Ints = block.seats_left[row].copy()  # (legs,)
        self.booked: Ints = block.booked[row].copy()  # (products,)
        self.forecast: Forecast = block.forecast[row]

    @property
    def last(self) -> bool:
        """Whether no solve follows this one."""
        return self._block.until == self._block.world.horizon

    @property
    def revenue(self) -> float:
        """Fares so far, less the refunds that are paid or to be expected on them."""
        return float(self._block.revenue[self._row])

    @cached_property
    def rng(self) -> np.random.Generator:
        """The model's own random numbers: fixed by the seed, the replication and the time."""
        moment = int(np.float64(self.time).view(np.uint64))
        stream = np.random.SeedSequence(self._block.seed, spawn_key=(self.replication, moment))
        return np.random.default_rng(stream)

    def as_block(self) -> Situations:
        """This departure, as a block of one."""
        block, rows = self._block, slice(self._row, self._row + 1)
        seen = block.observation
        alone = Observation._make([seen.time, *(part[rows] for part in seen[1:])])
        single = Situations(block.world, alone, block.seed, block.forecast[rows], block.until)
        single.seats_left, single.lasting = block.seats_left[rows], block.lasting[rows]
        single.refunds_due = block.refunds_due[rows]
        return single
