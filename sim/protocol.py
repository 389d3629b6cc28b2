"""What the engines ask of a policy, and all that they let it see."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.inventory.availability import Watch
from yieldsim.sim.inventory.ledger import Ledger, Terms
from yieldsim.sim.rules.protocol import Rule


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


def observe(
    time: float, replications: range, inventory: Inventory, ledger: Ledger | None = None
) -> Observation:
    """Copy the books, so that a policy can neither change them nor watch them change."""
    books = [getattr(inventory, name) for name in Observation._fields[3:-2]]
    books += [ledger.surviving, ledger.spare] if ledger else [np.empty((len(replications), 0))] * 2
    return Observation(
        time, replications, inventory.unbooked_seats(), *(array.copy() for array in books)
    )


class Allowance(NamedTuple):
    """From `time` on, so many seats may be sold beyond each leg's capacity."""

    time: float
    seats: Ints  # (departures, legs), or (legs,) for them all
    terms: Terms | None = None  # of a ledger that limits sales too, and is weighed afresh now


class Decision(NamedTuple):
    """How to answer requests until the next epoch."""

    rule: Rule
    shared: bool = False  # the arrays have one row, which serves every departure
    bid_prices: Floats | None = None  # (departures, legs) for traces
    fallback: Flags | bool = False  # (departures,)
    allowances: Sequence[Allowance] = ()  # in time order


class Policy(Protocol):
    name: str
    epochs: Sequence[float]  # rising times, the first of which is 0
    compiled: bool  # whether its rules have compiled twins
    target: float | None  # the revenue that it aims at, if any
    watch: Watch | None  # if it needs to know how long its products were open
    burn_in: int  # the earlier departures that it learns from, before each one that counts

    @property
    def bytes_per_departure(self) -> int:
        """The most that a departure's rule may take, if that is large. It limits a block's size."""

    def decide(self, observation: Observation) -> Decision:
        """Each departure's part of the answer must depend on that departure's row alone."""

    def deny(self, shown: Ints) -> Ints:
        """(departures, products) whom to deny, at least cost, of the passengers at the gate."""

    def chain(self, replications: range) -> "Learner":
        """A copy that has learned nothing yet, for a block of chains of departures."""


class Learner(Policy, Protocol):
    def learn(self, books: Inventory) -> None:
        """Take in a departure of each chain."""


class PolicyError(RuntimeError):
    """A policy failed during a run."""
