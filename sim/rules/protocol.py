"""What every rule is, and how the compiled engine finds its twin.

A rule's arrays have a row for each departure of the block, or one row that they all share. Its
`is_open` is the plain definition, which the event engine runs. Its compiled twin stands below it,
and the batch engine runs that. Neither is asked about a product that has no room.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

from numba.extending import overload

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world.network import Network, Routes
from yieldsim.sim.compiled import OPTIONS, Function, at, inline

TIE = 1e-9  # a fare this close below a price, relative to the price, still ties with it


class Moment(NamedTuple):
    """One departure's books when a customer asks. Under a ledger they count survivors."""

    replication: int
    time: float
    seats_left: Ints  # (legs,)
    booked: Ints  # (products,)
    network: Network
    held: Ints | None = None  # (products,) every booking held, whether or not it will survive


class Rule(Protocol):
    def is_open(self, product: int, moment: Moment) -> bool:
        """Whether the product is on sale, on the first departure of the block."""


@runtime_checkable
class Dynamic(Protocol):
    """A rule whose bid prices move with the time and the seats left."""

    def price_curve(self, leg: int, moment: Moment) -> Floats:
        """The leg's bid price after 0, 1, 2 ... more sales on it, with all else as it is."""


def moving_prices(rule: object, moment: Moment) -> Floats | None:
    """(legs,) the rule's bid prices at this moment, if they move between solves."""
    return rule.bid_prices(moment) if hasattr(rule, "bid_prices") else None


class Books(NamedTuple):
    """`Moment`, as a compiled twin sees it. `row` is the departure's row in the rule's arrays."""

    row: int
    time: float
    seats_left: Ints
    booked: Ints
    routes: Routes


@inline
def has_room(product: int, books: Books) -> bool:
    legs, seats = books.routes.legs[at(product)], books.routes.seats[at(product)]
    fits = True
    for stop in range(len(legs)):
        fits &= books.seats_left[at(legs[stop])] >= seats[stop]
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
