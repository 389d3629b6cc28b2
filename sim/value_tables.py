"""The rules of the dynamic models: tables of what the future is worth, looked up at each request.

As in `sim.controls`, each has a plain `is_open` and a compiled twin.
"""

import math
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from sim.compiled import inline, rank_of
from sim.controls import TIE, Books, Moment, twin_of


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
        return bool(self.fares[product] >= self.cost(product, moment) * (1 - TIE))

    def cost(self, product: int, moment: Moment) -> float:
        cost = 0.0
        for leg, seats in moment.network.route(product):
            cost += self.worth(leg, seats, moment)
        return cost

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


@twin_of(SeatValues)
def _covers_seat_values(rule: SeatValues, product: int, books: Books) -> bool:
    return rule.fares[product] >= _seat_cost(rule, product, books) * (1 - TIE)


@inline
def _seat_cost(rule: SeatValues, product: int, books: Books) -> float:
    table = rule.tables[books.row, rank_of(books.time, rule.edges) + 1]
    cost = 0.0
    for stop in range(books.routes.legs.shape[1]):
        leg, seats = books.routes.legs[product, stop], books.routes.seats[product, stop]
        cell, top = rule.first_seat[leg] + books.seats_left[leg], rule.first_seat[leg + 1] - 1
        cost += table[min(cell, top)] - table[min(cell - seats, top)]
    return cost


class TargetValues(NamedTuple):
    """As `SeatValues`, with one table over all the legs' seats and the revenue still needed.

    Every departure shares it. Revenue is the fares of the bookings held, so none may cancel.
    """

    fares: Floats  # (products,)
    edges: Floats  # (steps - 1,) the times between the steps
    strides: Ints  # (legs,) the seats left, times these, number the state
    target: float
    unit: float  # of revenue, for each level
    tables: Floats  # (steps, states, levels) the worth of what follows each step

    def is_open(self, product: int, moment: Moment) -> bool:
        table = self.tables[self.edges.searchsorted(moment.time, side="right")]
        state, fare, needed = moment.seats_left @ self.strides, self.fares[product], self.target
        after = state - moment.network.incidence[:, product] @ self.strides
        for each, booked in zip(self.fares, moment.booked, strict=True):
            needed -= each * booked
        cost = (
            table[state, _level(needed, self.unit)] - table[after, _level(needed - fare, self.unit)]
        )
        return bool(fare >= cost * (1 - TIE))

    def bid_prices(self, moment: Moment) -> Floats:
        """(..., legs) about the least fare that would buy each leg's next seat.

        The moment's arrays may have a leading axis of departures. A full leg has no price.
        """
        table = self.tables[self.edges.searchsorted(moment.time, side="right")]
        state = (moment.seats_left @ self.strides)[..., None, None]
        needed = self.target - (moment.booked * self.fares).sum(axis=-1)[..., None, None]
        level = np.ceil(needed / self.unit - 1e-9).clip(0).astype(int)
        steps = np.unique(np.linspace(0, 1.5 * self.fares.max() / self.unit + 1, 40).astype(int))
        after = (state - self.strides[:, None]).clip(0)
        cost = table[state, level] - table[after, (level - steps).clip(0)]
        prices = np.maximum(cost, steps * self.unit).min(axis=-1)
        return np.where(moment.seats_left > 0, prices, np.nan)


@inline
def _level(needed: float, unit: float) -> int:
    return max(math.ceil(needed / unit - 1e-9), 0)


@twin_of(TargetValues)
def _covers_target_values(rule: TargetValues, product: int, books: Books) -> bool:
    table, fare = rule.tables[rank_of(books.time, rule.edges)], rule.fares[product]
    state, needed = 0, rule.target
    for leg in range(len(rule.strides)):
        state += books.seats_left[leg] * rule.strides[leg]
    after = state
    for stop in range(books.routes.legs.shape[1]):
        after -= rule.strides[books.routes.legs[product, stop]] * books.routes.seats[product, stop]
    for other in range(len(rule.fares)):
        needed -= rule.fares[other] * books.booked[other]
    cost = table[state, _level(needed, rule.unit)] - table[after, _level(needed - fare, rule.unit)]
    return fare >= cost * (1 - TIE)


class PairValues(NamedTuple):
    """As `SeatValues`, plus a table for some pairs of legs: what their seats add together."""

    legs: SeatValues
    edges: Floats  # (spans - 1,) the times at which the pairs' tables change
    first_link: Ints  # (products + 1,) where each product's rows of `links` start
    links: Ints  # (links, 5) a pair's two legs, its first cell, and the seats taken on each leg
    tables: Floats  # (departures, spans, all the pairs' cells)

    def is_open(self, product: int, moment: Moment) -> bool:
        table = self.tables[0, self.edges.searchsorted(moment.time, side="right")]
        cost = self.legs.cost(product, moment)
        for link in self.links[self.first_link[product] : self.first_link[product + 1]]:
            cost += _pair_cost(link, table, self.legs.first_seat, moment.seats_left)
        return bool(self.legs.fares[product] >= cost * (1 - TIE))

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


@twin_of(PairValues)
def _covers_pair_values(rule: PairValues, product: int, books: Books) -> bool:
    table = rule.tables[books.row, rank_of(books.time, rule.edges)]
    cost = _seat_cost(rule.legs, product, books)
    for link in range(rule.first_link[product], rule.first_link[product + 1]):
        cost += _pair_cost(rule.links[link], table, rule.legs.first_seat, books.seats_left)
    return rule.legs.fares[product] >= cost * (1 - TIE)


class NetworkValues(NamedTuple):
    """As `SeatValues`, with one table over the whole network's state."""

    fares: Floats  # (products,)
    edges: Floats  # (steps - 1,) the times between the steps
    offsets: Ints  # (products,) the bookings held, times these, number the state
    strides: Ints  # (legs,) what one seat adds to it
    tables: Floats  # (departures, or one that all share; steps + 1; states)

    def is_open(self, product: int, moment: Moment) -> bool:
        table = self.tables[0, self.edges.searchsorted(moment.time, side="right") + 1]
        state = moment.booked @ self.offsets
        cost = table[state] - table[state + self.offsets[product]]
        return bool(self.fares[product] >= cost * (1 - TIE))

    def bid_prices(self, moment: Moment, rows: Ints | int = 0) -> Floats:
        """(..., legs) the worth of each leg's next seat. A full leg has no price."""
        tables = self.tables[:, self.edges.searchsorted(moment.time, side="right") + 1]
        state, room = (moment.booked @ self.offsets)[..., None], moment.seats_left > 0
        prices = tables[rows, state] - tables[rows, state + self.strides * room]
        return np.where(room, prices, np.nan)


@twin_of(NetworkValues)
def _covers_network_values(rule: NetworkValues, product: int, books: Books) -> bool:
    table = rule.tables[min(books.row, len(rule.tables) - 1), rank_of(books.time, rule.edges) + 1]
    state = 0
    for other in range(len(rule.offsets)):
        state += books.booked[other] * rule.offsets[other]
    return rule.fares[product] >= (table[state] - table[state + rule.offsets[product]]) * (1 - TIE)
