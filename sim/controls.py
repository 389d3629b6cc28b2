"""Controls as data: the rules that say which products are open between two solves.

A rule's arrays have a row for each departure of the block, or one row that they all share. Its
`is_open` is the plain definition, which the event engine runs. Its compiled twin stands below it,
and the batch engine runs that. Neither is asked about a product that has no room.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numba.extending import overload

from scenarios.arrays import Floats, Ints
from scenarios.network import Network, Routes
from sim.compiled import OPTIONS, Function, inline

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


@inline
def has_room(product: int, books: Books) -> bool:
    legs, seats = books.routes.legs, books.routes.seats
    fits = True
    for stop in range(legs.shape[1]):
        fits &= books.seats_left[legs[product, stop]] >= seats[product, stop]
    return fits


_TWINS: dict[type, Callable[..., bool]] = {}


def twin_of(rule: type) -> Callable[[Function], Function]:
    """Register a function as the compiled twin of a rule's `is_open`."""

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


class Priced(Rule, Protocol):
    """A rule that opens a product while its fare covers a cost."""

    @property
    def fares(self) -> Floats: ...

    def cost(self, product: int, moment: Moment) -> float: ...


def covers(rule: Priced, product: int, moment: Moment) -> bool:
    return bool(rule.fares[product] >= rule.cost(product, moment) * (1 - TIE))


_COSTS: dict[type, Callable[..., float]] = {}


def cost_twin_of(rule: type) -> Callable[[Function], Function]:
    """Register a function as the compiled twin of a priced rule's `cost`."""

    def register(function: Function) -> Function:
        _COSTS[rule], _TWINS[rule] = function, _covers
        return function

    return register


def cost(rule: Any, product: int, books: Books) -> float:
    """The compiled twin of `rule.cost`."""
    return _COSTS[type(rule)](rule, product, books)


@overload(cost, jit_options=OPTIONS | {"forceinline": True}, strict=False)
def _pick_cost(rule: Any, product: Any, books: Any) -> Callable[..., float]:
    return _COSTS[rule.instance_class]


def _covers(rule: Any, product: int, books: Books) -> bool:
    return rule.fares[product] >= cost(rule, product, books) * (1 - TIE)


class Thresholds(NamedTuple):
    """A product is open while its fare covers a threshold, such as the sum of its bid prices."""

    fares: Floats  # (products,)
    thresholds: Floats  # (departures, products)

    def is_open(self, product: int, moment: Moment) -> bool:
        return covers(self, product, moment)

    def cost(self, product: int, moment: Moment) -> float:
        return self.thresholds[0, product]


@cost_twin_of(Thresholds)
def _threshold(rule: Thresholds, product: int, books: Books) -> float:
    return rule.thresholds[books.row, product]


class Partitions(NamedTuple):
    """A product is open until it holds its limit of bookings."""

    limits: Ints  # (departures, products)

    def is_open(self, product: int, moment: Moment) -> bool:
        return bool(moment.booked[product] < self.limits[0, product])


@twin_of(Partitions)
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


@twin_of(Nests)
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


class LegNests(NamedTuple):
    """Each leg ranks its own products, and keeps seats from each for those above it.

    What the higher ranks have sold since the solve no longer needs keeping.
    """

    products: Ints  # (departures, legs, places) the highest first
    seats: Ints  # (departures, legs, places) that a booking takes
    kept: Ints  # (departures, legs, places)
    booked: Ints  # (departures, products) at the solve

    def is_open(self, product: int, moment: Moment) -> bool:
        sold = moment.booked - self.booked[0]
        for leg, needed in moment.network.route(product):
            ranked = self.products[0, leg]
            places = ranked.tolist().index(product) + 1
            seats_sold = (sold[ranked] * self.seats[0, leg])[:places]
            kept = self.kept[0, leg, :places] - (seats_sold.cumsum() - seats_sold)
            if moment.seats_left[leg] - kept.max() < needed:
                return False
        return True


@twin_of(LegNests)
def _above_leg_protection(rule: LegNests, product: int, books: Books) -> bool:
    for stop in range(books.routes.legs.shape[1]):
        leg, needed = books.routes.legs[product, stop], books.routes.seats[product, stop]
        spare = books.seats_left[leg] - needed
        for place in range(rule.products.shape[2] if needed else 0):
            if spare < rule.kept[books.row, leg, place]:
                return False
            other = rule.products[books.row, leg, place]
            if other == product:
                break
            sold = books.booked[other] - rule.booked[books.row, other]
            spare += sold * rule.seats[books.row, leg, place]
    return True
