"""The rule of the decomposition that prices one more booking, and not one more seat.

Each leg has a table of what a passenger costs it, by the places left for average bookings: one
row for a booking that is loose and one for a booking that is firm. Other kinds lie between them.
"""

import math
from typing import NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world.network import Routes
from yieldsim.sim.compiled import inline, kernel, rank_of
from yieldsim.sim.rules.denial_risk import Gate, denial_cost
from yieldsim.sim.rules.protocol import Books, Moment, cost_twin_of, covers
from yieldsim.sim.rules.revisions import Revisions, between, revised

LOOSE, FIRM, DENIAL = range(3)  # the rows of a table


class Layout(NamedTuple):
    """A *use* is one product on one leg, in the order of `Routes.users`."""

    first_place: Ints  # (legs + 1,) where each leg's table starts
    empty: Ints  # (legs,) the places left when nothing is booked
    limits: Ints  # (legs,) the engine's seats left when nothing is booked
    uses: Ints  # (products, most legs)
    looseness: Floats  # (uses,) how much of the loose row a passenger costs
    overbooks: bool


class Mix(NamedTuple):
    """How the bookings held count as average ones, in each step."""

    flying: Floats  # (steps, uses) the chance of coming to the gate; no rows if all are sure to
    per_passenger: Floats  # (steps, legs) average bookings
    per_seat: Floats  # (steps, legs) and so many more for each seat held


class BookingValues(NamedTuple):
    fares: Floats  # (products,) net of refunds
    flies: Floats  # (products,) the chance that a new booking comes to the gate
    denied_cost: Floats  # (products,)
    edges: Floats  # (steps - 1,) the times between the steps
    tables: Floats  # (departures, or one that all share; steps; rows; all the legs' places)
    layout: Layout
    mix: Mix
    gate: Gate
    revisions: Revisions
    aversion: Floats  # (departures,) to risk; empty for none

    def is_open(self, product: int, moment: Moment) -> bool:
        return covers(self, product, moment)

    def cost(self, product: int, moment: Moment) -> float:
        books = Books(0, moment.time, moment.seats_left, moment.booked, moment.network.routes)
        return _cost(self, product, books)

    def bid_prices(self, moment: Moment) -> Floats:
        """(legs,) what a sure passenger costs. A full leg has no price."""
        prices = self.prices_at(
            moment._replace(seats_left=moment.seats_left[None], booked=moment.booked[None])
        )
        return np.where(moment.seats_left > 0, prices[0], np.nan)

    def seat_fare(self, product: int, moment: Moment) -> float:
        """The fare to set against `bid_prices`. It exceeds them by the sale's gain, a passenger."""
        gain = self.fares[product] - self.cost(product, moment)
        prices = moment.network.cost(np.nan_to_num(self.bid_prices(moment)))
        return float(prices[product] + gain / max(self.flies[product], 1e-9))

    def price_curve(self, leg: int, moment: Moment) -> Floats:
        """If the bookings held are the mix that the leg expects."""
        held = self.layout.limits[leg] - moment.seats_left[leg]
        prices = np.empty(max(self.layout.empty[leg] - held, 0))
        _fill_curve(self, rank_of(moment.time, self.edges), leg, prices)
        return prices

    def prices_at(self, moment: Moment) -> Floats:
        """(departures, legs) for a moment whose arrays have a leading axis of departures."""
        prices = np.empty(moment.seats_left.shape)
        _fill_prices(
            self, moment.time, moment.seats_left, moment.booked, moment.network.routes, prices
        )
        return prices


@cost_twin_of(BookingValues)
def _booking_cost(rule: BookingValues, product: int, books: Books) -> float:
    return _cost(rule, product, books)


@kernel
def _cost(rule: BookingValues, product: int, books: Books) -> float:
    step, denied_cost = rank_of(books.time, rule.edges), rule.denied_cost[product]
    displaced, boards = 0.0, 1.0
    for stop in range(books.routes.legs.shape[1]):
        leg, seats = books.routes.legs[product, stop], books.routes.seats[product, stop]
        if seats == 0:
            break
        looseness = rule.layout.looseness[rule.layout.uses[product, stop]]
        displaced += _opportunity_cost(rule, books, (step, leg, seats), looseness)
        if rule.layout.overbooks and denied_cost > 0:
            held = (books.booked, rule.mix.flying[step])
            risk = denial_cost(rule.gate, books.routes, held, leg, (seats, denied_cost))
            boards *= 1 - risk / denied_cost  # one denial clears all their legs
    denials = denied_cost * (1 - boards) if boards < 1 else 0.0
    if denials and len(rule.aversion):
        # The sure loss that is as bad as this chance of one.
        steepness = min(max(rule.aversion[books.row] * denied_cost, -5.0), 5.0)
        if abs(steepness) > 1e-9:
            denials = denied_cost * math.log1p((1 - boards) * math.expm1(steepness)) / steepness
    return rule.flies[product] * (displaced + denials)


@kernel
def _opportunity_cost(
    rule: BookingValues, books: Books, where: tuple[int, int, int], looseness: float
) -> float:
    """The later sales that one passenger displaces on a leg."""
    (step, leg, seats), layout = where, rule.layout
    table = rule.tables[min(books.row, len(rule.tables) - 1), step]
    first, end = layout.first_place[leg], layout.first_place[leg + 1]
    loose, firm = table[LOOSE, first:end], table[FIRM, first:end]
    left, each = _places_left(rule, books, step, leg), rule.mix.per_passenger[step, leg]
    per_firm = each if layout.overbooks else places_per_firm(loose, firm, left, each)
    moved, scale = revised(rule.revisions, (books.row, step, leg), firm, left, per_firm)
    total = 0.0
    for seat in range(seats):
        if layout.overbooks:
            place = left - seat * each
            price = between(firm, place + moved)
            price += looseness * (between(loose, place + moved) - price)
            # The table's denials are those of average bookings. The real ones are added apart.
            total += max(scale * price - between(table[DENIAL, first:end], place), 0.0)
        else:
            # Every booking blocks a real seat for a while, whatever is to come later. Only one that
            # survives keeps it.
            place = left - seat + moved
            blocking = between(loose, float(books.seats_left[leg] - seat))
            keeping = max(between(firm, place) - between(loose, place), 0.0)
            total += (1 + looseness) * blocking + scale * keeping
    return total


@inline
def places_per_firm(loose: Floats, firm: Floats, left: float, each: float) -> float:
    """The average bookings that cost as much as a firm one, on a leg that does not overbook: from
    `each` where only the survivors matter, to 1 where seats are scarce now."""
    blocking = min(between(loose, left) / max(between(firm, left), 1e-100), 1.0)
    return each / (1 + (each - 1) * max(blocking, 0.0))


@inline
def _places_left(rule: BookingValues, books: Books, step: int, leg: int) -> float:
    held, routes, mix = rule.layout.limits[leg] - books.seats_left[leg], books.routes, rule.mix
    if not len(mix.flying):
        return float(rule.layout.empty[leg] - held)
    passengers = 0.0
    for use in range(routes.first_user[leg], routes.first_user[leg + 1]):
        passengers += (
            books.booked[routes.users[use]] * routes.user_seats[use] * mix.flying[step, use]
        )
    average = passengers * mix.per_passenger[step, leg] + held * mix.per_seat[step, leg]
    return rule.layout.empty[leg] - average


@kernel
def _fill_prices(
    rule: BookingValues, time: float, seats_left: Ints, booked: Ints, routes: Routes, prices: Floats
) -> None:
    step = rank_of(time, rule.edges)
    for row in range(len(prices)):
        books = Books(row, time, seats_left[row], booked[row], routes)
        for leg in range(prices.shape[1]):
            prices[row, leg] = _opportunity_cost(rule, books, (step, leg, 1), 0.0)
            if rule.layout.overbooks and routes.first_user[leg] < routes.first_user[leg + 1]:
                held, party = (books.booked, rule.mix.flying[step]), rule.gate.party[leg]
                dearest = rule.gate.costs[routes.first_user[leg]] * party
                prices[row, leg] += (
                    denial_cost(rule.gate, routes, held, leg, (party, dearest)) / party
                )


@kernel
def _fill_curve(rule: BookingValues, step: int, leg: int, prices: Floats) -> None:
    first, end = rule.layout.first_place[leg], rule.layout.first_place[leg + 1]
    loose, firm = rule.tables[0, step, LOOSE, first:end], rule.tables[0, step, FIRM, first:end]
    for sold in range(len(prices)):
        left, each = float(len(prices) - sold), rule.mix.per_passenger[step, leg]
        if not rule.layout.overbooks:
            each = places_per_firm(loose, firm, left, each)
        moved, scale = revised(rule.revisions, (0, step, leg), firm, left, each)
        prices[sold] = scale * between(firm, left + moved)
