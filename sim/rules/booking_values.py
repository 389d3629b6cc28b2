"""The rules of the overbooking models, which price one more booking and not one more seat."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from sim.compiled import inline, rank_of
from sim.rules.protocol import Books, Moment, cost_twin_of, covers
from sim.rules.seat_values import SeatValues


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
