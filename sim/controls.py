"""Controls as data: the rules that say which products are open between two solves.

A rule's arrays have a row for each departure of the block, or one row that they all share. Its
`is_open` is the plain definition, which the event engine runs. Its compiled twin stands below it,
and the batch engine runs that. Neither is asked about a product that has no room.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from scenarios.arrays import Floats, Ints
from scenarios.network import Network, Routes
from sim.compiled import OPTIONS, Function, rank_of

TIE = 1e-9  # a fare this close below a price, relative to the price, still ties with it


class Moment(NamedTuple):
    """One departure's books when a customer asks."""

    replication: int
    time: float
    seats_left: Ints  # (legs,)
    booked: Ints  # (products,)
    network: Network


class Rule(Protocol):
    def is_open(self, product: int, moment: Moment) -> bool:
        """Whether the product is on sale, on the first departure of the block."""


class Books(NamedTuple):
    """`Moment`, as a compiled twin sees it. `row` is the departure's row in the rule's arrays."""

    row: int
    time: float
    seats_left: Ints
    booked: Ints
    routes: Routes


_TWINS: dict[type, Callable[..., bool]] = {}


def _twin_of(rule: type) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        _TWINS[rule] = function
        return function

    return register


def is_open(rule: Any, product: int, books: Books) -> bool:
    """The compiled twin of `rule.is_open`. Numba picks it by the rule's type."""
    return _TWINS[type(rule)](rule, product, books)


@overload(is_open, jit_options=OPTIONS | {"forceinline": True}, strict=False)
def _pick_twin(rule: Any, product: Any, books: Any) -> Callable[..., bool]:
    return _TWINS[rule.instance_class]


class Thresholds(NamedTuple):
    """A product is open while its fare covers a threshold, such as the sum of its bid prices."""

    fares: Floats  # (products,)
    thresholds: Floats  # (departures, products)

    def is_open(self, product: int, moment: Moment) -> bool:
        return bool(self.fares[product] >= self.thresholds[0, product] * (1 - TIE))


@_twin_of(Thresholds)
def _covers_threshold(rule: Thresholds, product: int, books: Books) -> bool:
    return rule.fares[product] >= rule.thresholds[books.row, product] * (1 - TIE)


class Partitions(NamedTuple):
    """A product is open until it holds its limit of bookings."""

    limits: Ints  # (departures, products)

    def is_open(self, product: int, moment: Moment) -> bool:
        return bool(moment.booked[product] < self.limits[0, product])


@_twin_of(Partitions)
def _under_limit(rule: Partitions, product: int, books: Books) -> bool:
    return books.booked[product] < rule.limits[books.row, product]


class Nests(NamedTuple):
    """A product may take any seat but those still held for higher ranks (de Boer et al. 2002)."""

    limits: Ints  # (departures, products)
    ranks: Ints  # (departures, products) 0 is the highest

    def is_open(self, product: int, moment: Moment) -> bool:
        unsold = (self.limits[0] - moment.booked).clip(0).tolist()
        ranks = self.ranks[0].tolist()
        for leg, needed in moment.network.route(product):
            protected = sum(
                unsold[other] * seats
                for other, seats in moment.network.users(leg)
                if ranks[other] < ranks[product]
            )
            if moment.seats_left[leg] - protected < needed:
                return False
        return True


@_twin_of(Nests)
def _above_protection(rule: Nests, product: int, books: Books) -> bool:
    routes, limits, ranks = books.routes, rule.limits[books.row], rule.ranks[books.row]
    for stop in range(routes.legs.shape[1]):
        leg, needed = routes.legs[product, stop], routes.seats[product, stop]
        if needed == 0:
            break
        free = books.seats_left[leg]
        for use in range(routes.first_user[leg], routes.first_user[leg + 1]):
            other = routes.users[use]
            unsold = max(limits[other] - books.booked[other], 0)
            free -= (ranks[other] < ranks[product]) * unsold * routes.user_seats[use]
        if free < needed:
            return False
    return True


class SeatValues(NamedTuple):
    """A product is open while its fare covers what its seats would be worth if kept.

    Each leg has a table of the worth of 0, 1, 2 ... seats at the start of each step of time. A
    request meets the table of the step after its own. Seats past a table's end are worth nothing.
    """

    fares: Floats  # (products,)
    edges: Floats  # (steps - 1,) the times between the steps
    first_seat: Ints  # (legs + 1,) where each leg's table starts
    tables: Floats  # (departures, steps + 1, all the legs' seats)

    def is_open(self, product: int, moment: Moment) -> bool:
        cost = 0.0
        for leg, seats in moment.network.route(product):
            cost += self.worth(leg, seats, moment)
        return bool(self.fares[product] >= cost * (1 - TIE))

    def worth(self, leg: int, seats: int, moment: Moment) -> float:
        """What the leg's next so many seats are worth."""
        step = self.edges.searchsorted(moment.time, side="right")
        table = self.tables[0, step + 1, self.first_seat[leg] : self.first_seat[leg + 1]]
        left, top = moment.seats_left[leg], len(table) - 1
        return table[min(left, top)] - table[min(left - seats, top)]

    def bid_prices(self, moment: Moment) -> Floats:
        """(legs,) for traces. A full leg has no price."""
        legs = enumerate(moment.seats_left)
        return np.array([self.worth(leg, 1, moment) if left else np.nan for leg, left in legs])


@_twin_of(SeatValues)
def _covers_seat_values(rule: SeatValues, product: int, books: Books) -> bool:
    table = rule.tables[books.row, rank_of(books.time, rule.edges) + 1]
    cost = 0.0
    for stop in range(books.routes.legs.shape[1]):
        leg, seats = books.routes.legs[product, stop], books.routes.seats[product, stop]
        cell, top = rule.first_seat[leg] + books.seats_left[leg], rule.first_seat[leg + 1] - 1
        cost += table[min(cell, top)] - table[min(cell - seats, top)]
    return rule.fares[product] >= cost * (1 - TIE)
