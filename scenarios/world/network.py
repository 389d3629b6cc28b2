"""The airline's legs and products, as read-only arrays.

Three things in a scenario are turned into plain legs and products here, so that no model needs to
know of them:

- A leg with cabins gets one more "leg" for each cabin but the worst (see `cabins.py`).
- A party of several passengers buys a product of its own (see `parties.py`).
- A product that names a leg several times takes that many seats on it.

A *use* is one pair of a product and a leg that it takes: a nonzero of the incidence matrix.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints, Numbers, floats, ints, starts, sum_runs
from yieldsim.scenarios.schema.products import Party, Product
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world.cabins import resources_of, seats_by_resource
from yieldsim.scenarios.world.no_shows import NoShowsByLeg, no_shows_by_leg

_BEFORE_OPENING = -1.0  # the time at which a product that is never offered stops selling
_LEAST_SHARE_KEPT = 1e-6  # of a fare, after refunds to no-shows. It keeps a division finite.


class Routes(NamedTuple):
    """The incidence matrix in the sparse forms that the kernels read: by product, and by leg.

    By product, `legs` and `seats` have one row each. A route that is shorter than the longest is
    padded with its own first leg, on which the padding takes 0 seats.

    By leg, the uses of leg `i` run from `first_user[i]` up to `first_user[i + 1]`, in the order of
    their products.
    """

    legs: Ints  # (products, most legs) The legs that each product takes.
    seats: Ints  # (products, most legs) The seats that it takes on each of them.
    first_user: Ints  # (legs + 1,)
    users: Ints  # (uses,) The product of each use.
    user_seats: Ints  # (uses,) The seats that the product takes on that leg.
    sells_until: Floats  # (products,) The time at which advance purchase closes it, or infinity.


@dataclass(frozen=True, eq=False)
class Network:
    """The legs and products that a model plans for. A model finds it in `situation.network`.

    Legs and products are in the order of the scenario file, and every array is indexed in that
    order. If legs have cabins, each cabin but the worst is listed as a further leg, such as `AB.J`,
    after all the real ones. The products of parties, such as `economy x2`, follow the other
    products. The arrays are read-only.

    Attributes
    ----------
    legs : tuple of str
        The ids of the legs.
    products : tuple of str
        The ids of the products.
    classes : tuple of str or None
        The booking class of each product, or None for a product that has no class.
    capacity : ndarray of int, shape (legs,)
        The seats on each leg, whether or not they are sold.
    fares : ndarray of float, shape (products,)
        The fare of one booking of each product.
    cancel : ndarray of float, shape (products,)
        The chance that a new booking cancels before departure. Where that depends on when the
        booking is made, it is the mean over the requests that are expected.
    refund : ndarray of float, shape (products,)
        The share of the fare that is paid back when a booking cancels.
    show_up : ndarray of float, shape (products,)
        The chance that a booking which has not cancelled comes to the gate.

    Notes
    -----
    Where bookings cancel, a model is shown only the bookings that will survive, unless it sets
    `own_attrition`. Its `fares` are then the net revenue for each booking that survives, and its
    `cancel` and `refund` are 0.

    Examples
    --------
    >>> import yieldsim
    >>> class Describe(yieldsim.Model):
    ...     def solve(self, situation):
    ...         network = situation.network
    ...         details = {"legs": network.legs, "seats": network.capacity.tolist()}
    ...         return yieldsim.Plan(bid_prices=[0, 0, 0], details=details)
    >>> yieldsim.solve("three-leg", Describe).details["seats"]
    [200, 200, 200]
    """

    legs: tuple[str, ...]
    products: tuple[str, ...]
    classes: tuple[str | None, ...]
    capacity: Ints
    flight: Ints  # (legs,) For a cabin, the leg that it is a part of. For a real leg, itself.
    miles: Floats  # (legs,) NaN where the scenario does not give them.
    party: Ints  # (products,) The passengers in one booking: 1, except in a party's product.
    single: Ints  # (products,) The same product for one passenger, which is usually itself.
    fares: Floats
    show_up: Floats
    cancel: Floats
    refund: Floats
    no_show_refund: Floats  # (products,) The share of the fare that a no-show gets back.
    denied_cost: Floats  # (products,) The cost of denying boarding, or infinity if none is given.
    no_shows: NoShowsByLeg  # The distribution of their number, on each leg that gives one.
    routes: Routes
    has_demand: Flags  # (products,) Whether anyone could ever hold a booking of it.

    # A policy may plan on a network of net demand, in which nothing seems to cancel. The last two
    # fields keep what such a network would otherwise hide.
    survival_rate: Floats  # (products,) The share of the bookings that fares and demand count.
    seats_return: bool  # Whether a cancellation can bring a seat back.

    # Making and changing a network

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Build the network of a scenario whose parties have been turned into products."""
        products = scenario.products
        resources = resources_of(scenario)
        routes = _routes(seats_by_resource(products, resources), len(resources))
        party, single = _parties(products)
        denied_costs = [product.denied_cost for product in products]
        return cls(
            legs=tuple(resource.id for resource in resources),
            products=tuple(product.id for product in products),
            classes=tuple(product.booking_class for product in products),
            capacity=ints([resource.capacity for resource in resources]),
            flight=ints([resource.leg for resource in resources]),
            miles=floats([scenario.legs[resource.leg].miles or np.nan for resource in resources]),
            party=party,
            single=single,
            fares=floats([product.fare for product in products]),
            show_up=floats([product.show_up for product in products]),
            cancel=floats([_typical_chance(product.cancel) for product in products]),
            refund=floats([product.refund for product in products]),
            no_show_refund=floats([product.no_show_refund for product in products]),
            denied_cost=floats([np.inf if cost is None else cost for cost in denied_costs]),
            no_shows=no_shows_by_leg(scenario),
            routes=routes._replace(sells_until=_closing_times(scenario)),
            has_demand=np.ones(len(products), np.bool_),
            survival_rate=floats(np.ones(len(products))),
            seats_return=False,
        )

    def with_demand_for(self, has_demand: Flags) -> Self:
        """Return the network in which only the (products,) that are flagged are ever booked."""
        return replace(
            self,
            has_demand=has_demand,
            seats_return=self.seats_return or bool(self.cancel[has_demand].any()),
        )

    def with_seats(self, capacity: Ints, grounded: Flags) -> Self:
        """Return the network with these (legs,) seats, which sells nothing on `grounded` legs."""
        is_withdrawn = grounded[self.routes.legs].any(axis=1)
        sells_until = floats(np.where(is_withdrawn, _BEFORE_OPENING, self.routes.sells_until))
        return replace(
            self, capacity=capacity, routes=self.routes._replace(sells_until=sells_until)
        )

    def net_of_no_shows(self) -> Self:
        """Return the network in which each fare is net of the expected refund to a no-show.

        A booking that cancels is never a no-show. So `refund` is lowered to match, and a booking
        that cancels still leaves the airline with the same amount as before.
        """
        share_kept = np.maximum(1 - (1 - self.show_up) * self.no_show_refund, _LEAST_SHARE_KEPT)
        if (share_kept == 1).all():
            return self
        refund = np.where(share_kept < 1, 1 - (1 - self.refund) / share_kept, self.refund)
        return replace(
            self,
            fares=floats(self.fares * share_kept),
            refund=floats(refund),
            no_show_refund=floats(np.zeros_like(share_kept)),
        )

    def with_products(self, products: Ints, fares: Floats, locals_on: Iterable[int] = ()) -> Self:
        """Return a network on the same legs with other products, for a linear program to solve.

        The new products are copies of the `products`, which may repeat, followed by one product
        that takes a single seat on each leg in `locals_on`. `fares` has a fare for each new
        product. Only `products`, `fares`, `routes` and `has_demand` describe the new products. The
        other arrays by product are left as they were.
        """
        routes = [dict(self.route(product)) for product in products]
        local_routes = [{leg: 1} for leg in locals_on]
        routes += local_routes
        return replace(
            self,
            products=tuple(str(index) for index in range(len(routes))),
            fares=floats(fares),
            routes=_routes(routes, len(self.legs)),
            has_demand=np.r_[self.has_demand[products], np.ones(len(local_routes), np.bool_)],
        )

    # Which products take which legs

    @cached_property
    def incidence(self) -> Ints:
        """The seats that each product takes on each leg.

        `incidence @ bookings` gives the seats that some bookings by product take on each leg.

        Returns
        -------
        ndarray of int, shape (legs, products)
            The incidence matrix. An entry is 0 if the product does not use the leg.
        """
        matrix = np.zeros((len(self.legs), len(self.products)), np.int64)
        matrix[self.leg_of_use, self.routes.users] = self.routes.user_seats
        return ints(matrix)

    def route(self, product: int) -> list[tuple[int, int]]:
        """Return a (leg, seats) pair for each leg that a product takes."""
        legs = self.routes.legs[product].tolist()
        seats_by_leg = self.routes.seats[product].tolist()
        return [(leg, seats) for leg, seats in zip(legs, seats_by_leg, strict=True) if seats]

    def users(self, leg: int) -> list[tuple[int, int]]:
        """Return a (product, seats) pair for each product that takes a leg."""
        uses = slice(self.routes.first_user[leg], self.routes.first_user[leg + 1])
        products = self.routes.users[uses].tolist()
        seats = self.routes.user_seats[uses].tolist()
        return list(zip(products, seats, strict=True))

    @cached_property
    def itinerary(self) -> Ints:
        """(products,) A number from 0, shared by products with the same seats on the same legs."""
        number_of: dict[tuple[tuple[int, int], ...], int] = {}
        numbers = []
        for product in range(len(self.products)):
            route = tuple(sorted(self.route(product)))
            numbers.append(number_of.setdefault(route, len(number_of)))
        return ints(numbers)

    @cached_property
    def leg_of_use(self) -> Ints:
        """(uses,) The leg of each use, in the order of `Routes.users`."""
        return ints(np.repeat(np.arange(len(self.legs)), np.diff(self.routes.first_user)))

    def use_of(self, products: Ints, legs: Ints) -> Ints:
        """Return the index in `Routes.users` of each pair of a product and a leg that it takes."""
        # The uses are sorted by leg and then by product, and so these keys are in order.
        product_count = len(self.products)
        keys = self.leg_of_use * product_count + self.routes.users
        return keys.searchsorted(legs * product_count + products)

    # From legs to products, and from products to legs

    def cost(self, prices: Floats) -> Floats:
        """Add up the prices of the seats that each product takes.

        Parameters
        ----------
        prices : ndarray of float, shape (..., legs)
            The price of one seat on each leg, such as its bid price.

        Returns
        -------
        ndarray of float, shape (..., products)
            The opportunity cost of each product, which equals `prices @ incidence`.
        """
        legs = self.routes.legs
        seats = self.routes.seats
        total = prices[..., legs[:, 0]] * seats[:, 0]
        for position in range(1, legs.shape[1]):
            total += prices[..., legs[:, position]] * seats[:, position]
        return total

    def room(self, seats_left: Ints) -> Ints:
        """Count the bookings of each product that would fit, if no other product were sold.

        Parameters
        ----------
        seats_left : ndarray of int, shape (..., legs)
            The seats that are free on each leg, such as `situation.seats_left`.

        Returns
        -------
        ndarray of int, shape (..., products)
            The number of bookings that the product's fullest leg allows.
        """
        legs = self.routes.legs
        # The padding of a short route counts as one seat on its first leg, which never binds first.
        seats = np.maximum(self.routes.seats, 1)
        return (seats_left[..., legs] // seats).min(axis=-1)

    def sum_uses(self, values: Numbers) -> Numbers:
        """Sum (..., uses) values, in the order of `Routes.users`, into (..., legs) totals."""
        return sum_runs(values, self.routes.first_user)

    def by_leg(self, values: Numbers, weights: Ints | int = 1) -> Numbers:
        """Sum (..., products) values over each leg's products, into (..., legs) totals.

        Each term is first multiplied by the (uses,) `weights`.
        """
        return self.sum_uses(values[..., self.routes.users] * weights)

    def seats_taken(self, bookings: Numbers) -> Numbers:
        """Return the (..., legs) seats that (..., products) bookings take."""
        return self.by_leg(bookings, self.routes.user_seats)

    # Seats

    def can_sell(self, product: int, time: float, seats_left: Ints) -> bool:
        """Return whether a product fits in the (legs,) `seats_left`, and is on sale at `time`.

        A control is asked about a request only if this is true.
        """
        fits = all(seats_left[leg] >= seats for leg, seats in self.route(product))
        return fits and time < self.routes.sells_until[product]

    @cached_property
    def has_seats(self) -> Flags:
        """(products,) Whether one booking would fit if the flights were empty."""
        return self.room(self.capacity) > 0

    def seats_in_reach(self, seats_left: Ints) -> Ints:
        """Return the most seats that each leg can have left later on, given `seats_left` now."""
        if self.seats_return:
            return np.maximum(seats_left, self.capacity)
        return seats_left

    # Cabins

    @cached_property
    def is_flight(self) -> Flags:
        """(legs,) Whether each is a real leg, and not a cabin of one."""
        return self.flight == np.arange(len(self.legs))

    @cached_property
    def seats_flown(self) -> Ints:
        """(products,) The seats that one booking takes, summed over its real legs."""
        return ints(self.cost(floats(self.is_flight)))

    def upgrades(self, flown: Ints, capacity: Ints | None = None) -> Ints:
        """Count the passengers who sit in a better cabin than they booked, summed over the legs.

        `flown` has the (..., products) bookings that boarded, and the result has the shape (...).
        `capacity` has the (..., legs) seats, if they are not the network's own.
        """
        excess = self.seats_taken(flown) - (self.capacity if capacity is None else capacity)
        # List each flight's cabins from the best, and then the flight itself. Each entry then
        # covers one more cabin than the entry before it, so the difference between their excesses
        # is that cabin's own passengers less its own seats.
        order = np.lexsort((self.is_flight, self.flight))
        excess_of_cabin = np.diff(excess[..., order])
        has_better_cabin = np.diff(self.flight[order]) == 0
        return np.where(has_better_cabin, excess_of_cabin, 0).clip(0).sum(axis=-1)

    # Fares

    @cached_property
    def paid_fares(self) -> Floats:
        """(products,) The fares, with 0 for a fare that is negative or that nobody would pay."""
        return floats(np.where(self.has_demand, self.fares.clip(0), 0.0))

    @property
    def top_fare(self) -> float:
        """The highest fare that anyone could pay, or 1 if there is none. It scales tolerances."""
        return float(self.paid_fares.max()) or 1.0

    @property
    def pays_to_deny(self) -> Flags:
        """(products,) Whether a booking gains on average, even if it is always denied boarding."""
        # A large finite cost stands for an infinite one, which would give NaN when multiplied by 0.
        denied_cost = np.nan_to_num(self.denied_cost, posinf=1e300)
        expected_cost = denied_cost * (1 - self.cancel) * self.show_up
        net_fares = self.fares * (1 - self.cancel * self.refund)
        return net_fares > expected_cost


def _routes(routes: Sequence[Mapping[int, int]], leg_count: int) -> Routes:
    """Build `Routes` from one mapping of legs to seats for each product. No product ever closes."""
    most_legs = max(map(len, routes))
    padded_legs = []
    padded_seats = []
    for route in routes:
        padding = most_legs - len(route)
        route_legs = list(route)
        padded_legs.append(route_legs + [route_legs[0]] * padding)
        padded_seats.append(list(route.values()) + [0] * padding)
    legs = ints(padded_legs)
    seats = ints(padded_seats)

    products, positions = np.nonzero(seats)
    leg_of_use = legs[products, positions]
    by_leg = np.argsort(leg_of_use, kind="stable")
    return Routes(
        legs=legs,
        seats=seats,
        first_user=starts(np.bincount(leg_of_use, minlength=leg_count)),
        users=ints(products[by_leg]),
        user_seats=ints(seats[products, positions][by_leg]),
        sells_until=floats(np.full(len(routes), np.inf)),
    )


def _typical_chance(cancel: float | dict[float, float]) -> float:
    """Return a chance, or the mean of a table's points. A `TrueWorld` weighs those by demand."""
    if not isinstance(cancel, dict):
        return cancel
    chances = set(cancel.values())
    return sum(chances) / len(chances)


def _closing_times(scenario: Scenario) -> Floats:
    """Return `Routes.sells_until`. It is negative for a product that closed before `as_of`."""
    if scenario.as_of and scenario.as_of.days:
        departure = scenario.as_of.days
    else:
        departure = scenario.horizon.length
    days_ahead = np.array([product.advance_purchase for product in scenario.products])
    return floats(np.where(days_ahead > 0, departure - days_ahead, np.inf))


def _parties(products: Sequence[Product]) -> tuple[Ints, Ints]:
    """Return `Network.party` and `Network.single`."""
    index_of = {product.id: index for index, product in enumerate(products)}
    sizes = []
    singles = []
    for product in products:
        if isinstance(product, Party):
            sizes.append(product.size)
            singles.append(index_of[product.single])
        else:
            sizes.append(1)
            singles.append(index_of[product.id])
    return ints(sizes), ints(singles)
