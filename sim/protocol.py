"""What the engines ask of a policy, and all that they let it see."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.inventory.availability import AvailabilityLog
from yieldsim.sim.inventory.ledger import Ledger, LedgerTerms
from yieldsim.sim.rules.protocol import Rule

Gate = Callable[[Ints], Ints]  # as `Seller.deny`


class Observation(NamedTuple):
    """The past of a block of departures at an update epoch. It holds nothing of their future."""

    time: float
    replications: range
    seats_left: Ints  # (departures, legs) below 0 on an overbooked leg
    arrivals: Ints  # (departures, streams)
    purchases: Ints  # (departures, streams) or no columns, as in the inventory
    exposure: Floats
    requests: Ints  # (departures, products)
    booked: Ints  # (departures, products)
    cancelled: Ints  # (departures, products)
    # As in the ledger, where the policy has one kept. Otherwise these have no columns.
    surviving: Floats
    spare: Floats
    record: Any = None  # in a market, its own `SalesRecord` so far

    def of(self, rows: slice) -> Self:
        """Of some of the departures."""
        parts = (part[rows] for part in self[1:-1])
        return type(self)._make([self.time, *parts, self.record and self.record.of(rows)])


def observe(
    time: float, replications: range, inventory: Inventory, ledger: Ledger | None = None
) -> Observation:
    """Copy the inventory, so that a policy can neither change it nor watch it change."""
    counts = [getattr(inventory, name) for name in Observation._fields[3:-3]]
    counts += [ledger.surviving, ledger.spare] if ledger else [np.empty((len(replications), 0))] * 2
    return Observation(time, replications, inventory.unbooked_seats(), *map(np.copy, counts))


class OverbookingPad(NamedTuple):
    """From `time` on, so many seats may be sold beyond each leg's capacity."""

    time: float
    seats: Ints  # (departures, legs), or (legs,) for them all
    terms: LedgerTerms | None = None  # of a ledger that limits sales too, and is weighed afresh now


class Decision(NamedTuple):
    """How to answer requests until the next epoch."""

    rule: Rule
    shared: bool = False  # the arrays have one row, which serves every departure
    bid_prices: Floats | None = None  # (departures, legs) for traces
    fallback: Flags | bool = False  # (departures,)
    pads: Sequence[OverbookingPad] = ()  # in time order


class Seller(Protocol):
    """What an engine asks of a policy."""

    @property
    def epochs(self) -> Sequence[float]:
        """Rising times, the first of which is 0."""

    @property
    def availability_log(self) -> AvailabilityLog | None:
        """If it needs to know how long its products were open."""

    @property
    def compiled(self) -> bool:
        """Whether its rules have compiled twins."""

    @property
    def sells_blocks(self) -> bool:
        """Whether the batch engine can run it outside a market, by twins or by asking."""

    @property
    def quotes(self) -> bool:
        """Whether it may ask more than a filed fare, which only a market's customers weigh."""

    @property
    def watches(self) -> bool:
        """Whether it is shown its rivals' lowest fares."""

    def decide(self, observation: Observation, /) -> Decision:
        """Each departure's part of the answer must depend on that departure's row alone."""

    def deny(self, shown: Ints, /) -> Ints:
        """(departures, products) whom to deny, at least cost, of the passengers at the gate."""


class Trial(Seller, Protocol):
    def learn(self, inventory: Inventory) -> None:
        """Take in one departure of each trial."""


class Policy(Seller, Protocol):
    """What a job asks of one."""

    name: str
    target: float | None  # the revenue that it aims at, if any
    burn_in: int  # the earlier departures that it learns from, before each one that counts

    @property
    def bytes_per_departure(self) -> int:
        """The most that a departure's rule may take, if that is large. It limits a block's size."""

    def trial(self, replications: range) -> Trial:
        """Itself in a block of trials, before it has learned anything."""


class PolicyError(RuntimeError):
    """A policy failed during a run."""
