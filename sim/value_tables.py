"""The rules of the dynamic models: tables of what the future is worth, looked up at each request.

As in `sim.controls`, each has a plain `cost` and a compiled twin.
"""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from sim.compiled import inline, rank_of
from sim.controls import Books, Moment, cost, cost_twin_of, covers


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
        return covers(self, product, moment)

    def cost(self, product: int, moment: Moment) -> float:
        total = 0.0
        for leg, seats in moment.network.route(product):
            total += self.worth(leg, seats, moment)
        return total

    def worth(self, leg: int, seats: int, moment: Moment) -> float:
        """What the leg's next so many seats are worth."""
        step = self.edges.searchsorted(moment.time, side="right")
        table = self.tables[0, step + 1, self.first_seat[leg] : self.first_seat[leg + 1]]
        left, top = moment.seats_left[leg], len(table) - 1
        return table[min(left, top)] - table[min(left - seats, top)]

    def bid_prices(self, moment: Moment) -> Floats:
        """(legs,) for traces. A full leg has no price."""
        legs = enumerate(moment.seats_left)
        return np.array([self.worth(leg, 1, moment) if left > 0 else np.nan for leg, left in legs])


@cost_twin_of(SeatValues)
def _seats_cost(rule: SeatValues, product: int, books: Books) -> float:
    table, total = rule.tables[books.row, rank_of(books.time, rule.edges) + 1], 0.0
    for stop in range(books.routes.legs.shape[1]):
        leg, seats = books.routes.legs[product, stop], books.routes.seats[product, stop]
        cell, top = rule.first_seat[leg] + books.seats_left[leg], rule.first_seat[leg + 1] - 1
        total += table[min(cell, top)] - table[min(cell - seats, top)]
    return total


class BookingValues(NamedTuple):
    """As `SeatValues`, with a weight on each leg's part of the cost, and a fixed part.

    With `lasting`, a leg counts each booking by its chance of flying, over that of an average one.
    Its seats left are then between whole numbers, and so are looked up between them.
    """

    fares: Floats  # (products,)
    legs: SeatValues
    weights: Floats  # (products, most legs)
    constants: Floats  # (departures, products)
    lasting: Floats  # (steps, products), or no rows to count every booking as one
    per_lasting: Floats  # (steps, legs) the average bookings that make one passenger

    def is_open(self, product: int, moment: Moment) -> bool:
        return covers(self, product, moment)

    def cost(self, product: int, moment: Moment) -> float:
        total = self.constants[0, product]
        for stop, (leg, seats) in enumerate(moment.network.route(product)):
            total += self.weights[product, stop] * self.worth(leg, seats, moment)
        return total

    def worth(self, leg: int, seats: int, moment: Moment) -> float:
        """What the leg's next so many seats are worth, for each passenger who will fly."""
        step, first = self.legs.edges.searchsorted(moment.time, side="right"), self.legs.first_seat
        table = self.legs.tables[0, step + 1, first[leg] : first[leg + 1]]
        left, each = float(moment.seats_left[leg]), self.per_lasting[step, leg]
        for other, taken in moment.network.users(leg) if len(self.lasting) else ():
            left += moment.booked[other] * taken * (1 - self.lasting[step, other] * each)
        left = max(left, seats)
        kept, sold = np.interp([left, left - seats], np.arange(len(table)), table)
        return each * (kept - sold)

    def bid_prices(self, moment: Moment) -> Floats:
        legs = enumerate(moment.seats_left)
        return np.array([self.worth(leg, 1, moment) if left > 0 else np.nan for leg, left in legs])


@cost_twin_of(BookingValues)
def _booking_cost(rule: BookingValues, product: int, books: Books) -> float:
    routes, first, step = books.routes, rule.legs.first_seat, rank_of(books.time, rule.legs.edges)
    total = rule.constants[books.row, product]
    for stop in range(routes.legs.shape[1]):
        leg, seats = routes.legs[product, stop], routes.seats[product, stop]
        if seats == 0:
            break
        table = rule.legs.tables[books.row, step + 1, first[leg] : first[leg + 1]]
        left, each = float(books.seats_left[leg]), rule.per_lasting[step, leg]
        if len(rule.lasting):
            for use in range(routes.first_user[leg], routes.first_user[leg + 1]):
                other, taken = routes.users[use], routes.user_seats[use]
                left += books.booked[other] * taken * (1 - rule.lasting[step, other] * each)
        left = max(left, seats)
        worth = each * (_between(table, left) - _between(table, left - seats))
        total += rule.weights[product, stop] * worth
    return total


@inline
def _between(table: Floats, place: float) -> float:
    below = int(place)
    if below >= len(table) - 1:
        return table[-1]
    return table[below] + (place - below) * (table[below + 1] - table[below])


class ProductValues(NamedTuple):
    """Each product has a table of what one more booking would cost, by the number that it holds."""

    fares: Floats  # (products,)
    edges: Floats  # (steps - 1,) the times between the steps
    first_count: Ints  # (products + 1,) where each product's table starts
    tables: Floats  # (departures, steps, all the products' counts)

    def is_open(self, product: int, moment: Moment) -> bool:
        return covers(self, product, moment)

    def cost(self, product: int, moment: Moment) -> float:
        step = self.edges.searchsorted(moment.time, side="right")
        table = self.tables[0, step, self.first_count[product] : self.first_count[product + 1]]
        return table[min(moment.booked[product], len(table) - 1)]


@cost_twin_of(ProductValues)
def _product_cost(rule: ProductValues, product: int, books: Books) -> float:
    cell = min(rule.first_count[product] + books.booked[product], rule.first_count[product + 1] - 1)
    return rule.tables[books.row, rank_of(books.time, rule.edges), cell]


class PairValues(NamedTuple):
    """As `SeatValues`, plus a table for some pairs of legs: what their seats add together."""

    fares: Floats  # (products,)
    legs: SeatValues
    edges: Floats  # (spans - 1,) the times at which the pairs' tables change
    first_link: Ints  # (products + 1,) where each product's rows of `links` start
    links: Ints  # (links, 5) a pair's two legs, its first cell, and the seats taken on each leg
    tables: Floats  # (departures, spans, all the pairs' cells)

    def is_open(self, product: int, moment: Moment) -> bool:
        return covers(self, product, moment)

    def cost(self, product: int, moment: Moment) -> float:
        table = self.tables[0, self.edges.searchsorted(moment.time, side="right")]
        total = self.legs.cost(product, moment)
        for link in self.links[self.first_link[product] : self.first_link[product + 1]]:
            total += _pair_cost(link, table, self.legs.first_seat, moment.seats_left)
        return total

    def bid_prices(self, moment: Moment) -> Floats:
        """(legs,) for traces, without the pairs' part."""
        return self.legs.bid_prices(moment)


@inline
def _pair_cost(link: Ints, table: Floats, first_seat: Ints, seats_left: Ints) -> float:
    one, other, first = link[0], link[1], link[2]
    height = first_seat[one + 1] - first_seat[one]
    width = first_seat[other + 1] - first_seat[other]
    kept = min(seats_left[one], height - 1) * width + min(seats_left[other], width - 1)
    sold = min(seats_left[one] - link[3], height - 1) * width
    sold += min(seats_left[other] - link[4], width - 1)
    return table[first + kept] - table[first + sold]


@cost_twin_of(PairValues)
def _pairs_cost(rule: PairValues, product: int, books: Books) -> float:
    table = rule.tables[books.row, rank_of(books.time, rule.edges)]
    total = cost(rule.legs, product, books)
    for link in range(rule.first_link[product], rule.first_link[product + 1]):
        total += _pair_cost(rule.links[link], table, rule.legs.first_seat, books.seats_left)
    return total


class NetworkValues(NamedTuple):
    """As `SeatValues`, with one table over the whole network's state."""

    fares: Floats  # (products,)
    edges: Floats  # (steps - 1,) the times between the steps
    offsets: Ints  # (products,) the bookings held, times these, number the state
    fits: Flags  # (products, states) whether the table goes on to one more booking
    strides: Ints  # (legs,) what one seat adds to it
    tables: Floats  # (departures, or one that all share; steps + 1; states)

    def is_open(self, product: int, moment: Moment) -> bool:
        return covers(self, product, moment)

    def cost(self, product: int, moment: Moment) -> float:
        table = self.tables[0, self.edges.searchsorted(moment.time, side="right") + 1]
        state = moment.booked @ self.offsets
        if not self.fits[product, state]:
            return np.inf
        return table[state] - table[state + self.offsets[product]]

    def bid_prices(self, moment: Moment, rows: Ints | int = 0) -> Floats:
        """(..., legs) the worth of each leg's next seat. A full leg has no price."""
        tables = self.tables[:, self.edges.searchsorted(moment.time, side="right") + 1]
        state, room = (moment.booked @ self.offsets)[..., None], moment.seats_left > 0
        later = np.minimum(state + self.strides * room, tables.shape[1] - 1)
        prices = tables[rows, state] - tables[rows, later]
        return np.where(room, prices, np.nan)


@cost_twin_of(NetworkValues)
def _network_cost(rule: NetworkValues, product: int, books: Books) -> float:
    table = rule.tables[min(books.row, len(rule.tables) - 1), rank_of(books.time, rule.edges) + 1]
    state = 0
    for other in range(len(rule.offsets)):
        state += books.booked[other] * rule.offsets[other]
    if not rule.fits[product, state]:
        return np.inf
    return table[state] - table[state + rule.offsets[product]]
