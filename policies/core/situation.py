"""What a model knows when it solves: a departure's past, and a forecast of its future.

Nothing here holds the true demand, or any request that is still to come. `Situations` is a block of
departures at one epoch, and a `Situation` is one departure of such a block.
"""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from yieldsim.policies.core.departure_dates import DepartureDates
from yieldsim.policies.core.forecast import DemandForecast, forecast_at
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.inventory import Tariff, open_inventory
from yieldsim.sim.protocol import Observation, observe


class NetInventory(NamedTuple):
    """The inventory of a block, net of the bookings that the policy expects to lose."""

    seats_left: Ints  # (departures, legs)
    surviving: Ints  # (departures, products) the bookings held that are expected to survive
    refunds_due: Floats  # (departures,) the refunds to be expected on the other bookings held
    # Whether the engine will also count bookings by their expected shows when it asks the rule.
    by_expected_shows: bool = False

    @classmethod
    def gross(cls, seen: Observation, seats_left: Ints | None = None) -> Self:
        """The inventory if every booking survives. `seats_left` may replace the observed seats."""
        if seats_left is None:
            seats_left = seen.seats_left
        return cls(seats_left, surviving=seen.booked, refunds_due=np.zeros(len(seen.booked)))

    def of(self, rows: slice) -> Self:
        """The inventory of some of the departures."""
        return self._replace(
            seats_left=self.seats_left[rows],
            surviving=self.surviving[rows],
            refunds_due=self.refunds_due[rows],
        )


@dataclass(eq=False)
class Situations:
    """A block of departures at one epoch. Every array has a row for each departure."""

    observation: Observation  # what the engine has counted so far
    forecast: DemandForecast
    net: NetInventory
    until: float  # the time of the next solve, or of departure if no solve follows
    tariff: Tariff  # what a booking and a cancellation each earn
    seed: int = 0  # for the model's own random numbers
    from_history: bool = False  # whether each departure opens with a forecast of its own
    dates: DepartureDates = field(default_factory=DepartureDates)

    def __post_init__(self) -> None:
        self.world = self.forecast.world  # as the policy believes it to be
        self.network = (
            self.forecast.network
        )  # with each fare at the value that the forecast gives it
        self.time = self.observation.time
        self.booked = self.observation.booked  # (departures, products) all the bookings held
        self.seats_left = self.net.seats_left  # (departures, legs)

    @classmethod
    def gross(cls, world: World, seen: Observation, until: float) -> Self:
        """The block for an airline that believes in `world`, and expects every booking to fly."""
        return cls(
            observation=seen,
            forecast=forecast_at(world, seen.time, seen.arrivals, learn=seen.time > 0),
            net=NetInventory.gross(seen),
            until=until,
            tariff=Tariff.of(world.network),
        )

    @classmethod
    def at_opening(cls, world: World) -> Self:
        """The situation in which every departure starts, as a block of one that is solved once."""
        seen = observe(0.0, range(1), open_inventory(world, 1))
        return cls.gross(world, seen, until=world.horizon)

    @cached_property
    def revenue(self) -> Floats:
        """(departures,) the fares so far, less the refunds that are paid or to be expected."""
        return self.tariff.revenue(self.booked, self.observation.cancelled) - self.net.refunds_due

    def __len__(self) -> int:
        return len(self.seats_left)

    def __getitem__(self, row: int) -> "Situation":
        return Situation(self, row)

    def __iter__(self) -> Iterator["Situation"]:
        for row in range(len(self)):
            yield self[row]


class Situation:
    """One departure at the time of a solve, as `Model.solve` is shown it.

    The simulator makes it. Arrays follow the order of `network.legs` and `network.products`. Where
    bookings cancel, the fares, the forecast and `seats_left` count only the bookings that are
    expected to survive, unless the model sets `own_attrition = True`.

    Attributes
    ----------
    network : Network
        The legs and products. It has the ids `legs` and `products`; the arrays `capacity`, `fares`,
        `cancel`, `refund` and `show_up`; each product's class in `classes`; and `incidence`, which
        holds the seats that each product takes on each leg, with shape (legs, products).
        `network.cost(prices)` sums bid prices by product, and `network.room(seats_left)` counts how
        many more of each product would fit.
    forecast : DemandForecast
        The requests still to come. `mean` and `variance` are by product. `survival(k)` gives the
        chances of at least 1, 2, ... k more requests, with shape (products, k). `sample(n, rng)`
        gives n draws, with shape (n, products).
    seats_left : ndarray of shape (legs,)
        The seats that may still be sold. It is a copy, so changing it changes nothing else.
    booked : ndarray of shape (products,)
        The bookings held. It is a copy too.
    time : float
        The days or periods since sales opened.
    time_left : float
        The days or periods until departure.
    last : bool
        Whether no solve follows this one.
    replication : int
        The number of the departure in the run.
    from_history : bool
        Whether the policy learns from earlier departures, so that each opens with its own forecast.

    Examples
    --------
    >>> import yieldsim
    >>> class Curious(yieldsim.Model):
    ...     def solve(self, situation):
    ...         print(situation.network.legs, situation.seats_left, situation.time_left)
    ...         return yieldsim.Plan(bid_prices=[0, 0, 0])
    >>> solution = yieldsim.solve("three-leg", Curious)
    ('AB', 'BC', 'CD') [200 200 200] 150.0
    """

    def __init__(self, block: Situations, row: int) -> None:
        self._block = block
        self._row = row
        self.network: Network = block.network
        self.time: float = block.time
        self.time_left: float = block.world.horizon - block.time
        self.replication: int = block.observation.replications[row]
        self.seats_left: Ints = block.seats_left[row].copy()
        self.booked: Ints = block.booked[row].copy()
        self.forecast: DemandForecast = block.forecast[row]
        self.from_history: bool = block.from_history
        self.last: bool = block.until == block.world.horizon

    @property
    def date(self) -> datetime.date | None:
        """The date of the departure, in a scenario with a calendar.

        A model that reads it when sales open is solved again for the opening of each date.

        Returns
        -------
        datetime.date or None
            The date on which the departure leaves. It is None if departures have no dates.
        """
        return self._block.dates.of(self.replication)

    @property
    def revenue(self) -> float:
        """The departure's revenue so far.

        Returns
        -------
        float
            The fares taken, less the refunds that have been paid or are to be expected on them.
        """
        return float(self._block.revenue[self._row])

    @property
    def rival_fares(self) -> Floats | None:
        """The rivals' lowest open fares at the latest checkpoint, under `observes=market`.

        Returns
        -------
        ndarray of shape (products,), or None
            For each product, the lowest fare that a rival had on sale to the same customers. It is
            infinite where the rivals had closed. The result is None without `observes=market`.
        """
        record = self._block.observation.record
        if not (record and record.rival_fares.size):
            return None
        timeframe = self._block.world.timeframe_at(self.time)
        return record.rival_fares[self._row, timeframe].copy()

    @cached_property
    def rng(self) -> np.random.Generator:
        """The model's own source of random numbers.

        Returns
        -------
        numpy.random.Generator
            A generator that is fixed by the run's seed, the replication and the time. Drawing from
            it does not change which customers come.
        """
        time_bits = int(np.float64(self.time).view(np.uint64))  # a seed must be a whole number
        seed = np.random.SeedSequence(self._block.seed, spawn_key=(self.replication, time_bits))
        return np.random.default_rng(seed)

    def as_block(self) -> Situations:
        """Give this departure in the form that `Model.solve_block` takes.

        Returns
        -------
        Situations
            A block of one departure.
        """
        block = self._block
        rows = slice(self._row, self._row + 1)
        return replace(
            block,
            observation=block.observation.of(rows),
            forecast=block.forecast[rows],
            net=block.net.of(rows),
        )
