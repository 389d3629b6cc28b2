"""A dynamic program for each leg over the bookings that it holds: (35) in Erdelyi and Topaloglu
(2009), with cancellations added.

A leg counts its bookings and not their kinds. They cancel at the rate of its expected mix, and at
departure that mix sets the cost of denials. A product that is likelier to last than the mix counts
as more than one booking. Tables run by the seats left under the leg's limit, as other legs' do.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from policies.attrition import Attrition
from policies.leg_passes import add_gain
from policies.situation import Situation
from policies.time_grid import TimeGrid, most_wanted
from scenarios.arrays import Floats, Ints, floats, ints, starts
from sim.compiled import inline, kernel


class LegOffers(NamedTuple):
    """The requests that the legs meet, by span of time and then by leg."""

    first_step: Ints  # (spans,) counted from the solve
    first: Ints  # (spans x legs + 1,)
    source: Ints  # (offers,) the column of `arrivals`
    share: Floats  # (offers,) of those arrivals who ask for it, and would last
    fare: Floats  # (offers,) for each that lasts, net of the other legs
    seats: Ints  # (offers,)
    arrivals: Floats  # (steps left, sources)


class BookingPrograms:
    def __init__(self, attrition: Attrition, grid: TimeGrid, accepted: Floats) -> None:
        """`accepted` is the share of each product's requests that the legs expect to take."""
        network = attrition.network
        self.attrition, self.grid, self.network = attrition, grid, network
        wanted = most_wanted(attrition.world)
        self.limits = np.maximum(network.capacity, wanted * attrition.overbooks)
        self.tops = np.minimum(self.limits, wanted)
        self.first_seat = starts(self.tops + 1)
        self.table_bytes = 8 * grid.steps * int(self.first_seat[-1])

        sold = attrition.made[-1] * (accepted + 0.01)
        self._leaving = attrition.leaving(grid.edges, network.incidence * (accepted + 0.01))
        show_up = attrition.leg_mean(attrition.shows, sold * (1 - network.cancel))
        staying = np.tile(attrition.leg_mean(1 - network.cancel, sold), (grid.steps, 1))
        if attrition.overbooks:  # only departure matters then, and not the seat held on the way
            staying = np.exp(-self._leaving[::-1].cumsum(axis=0)[::-1])
        # (steps, legs) the average bookings that make one passenger
        self.per_lasting = floats(1 / np.maximum(staying * show_up, 1e-3))
        # By leg: the passengers who find no seat, when 0, 1, 2 ... bookings are held.
        self._excess = [
            np.r_[0, np.cumsum(chance * _tail(capacity, top, chance))]
            for capacity, top, chance in zip(network.capacity, self.tops, show_up, strict=True)
        ]

    def solve(self, situation: Situation, offers: LegOffers, final: Floats, kept: int) -> Floats:
        """(kept, all the legs' seats) given the worth of each state at departure."""
        tables = np.zeros((kept, self.first_seat[-1]))
        now = self.grid.window(situation.time, situation.time).start
        mixes = (self._leaving[now:], self.per_lasting[now:])
        _solve(offers, self.first_seat, mixes, final, tables, np.empty((2, self.tops.max() + 1)))
        return tables

    def likely_prices(
        self, situation: Situation, offers: LegOffers, tables: Floats, shares: Floats
    ) -> Floats:
        """(spans, cases, legs) each leg's price in the middle of each span, under its own policy.

        `shares` is (cases, legs): how far up its leg's distribution of seats left each case lies.
        """
        now = self.grid.window(situation.time, situation.time).start
        mixes = (self._leaving[now:], self.per_lasting[now:])
        middles = ints((offers.first_step + np.r_[offers.first_step[1:], len(tables) - 1]) // 2)
        chances = np.zeros((len(middles), self.first_seat[-1]))
        start = ints(self.seats_left(situation.seats_left))
        scratch = np.empty((2, self.tops.max() + 1))
        _follow(offers, self.first_seat, mixes, tables, (start, middles), chances, scratch)
        prices = np.empty((len(middles), *shares.shape))
        for leg, (first, end) in enumerate(pairwise(self.first_seat)):
            below = chances[:, None, first : end - 1].cumsum(axis=2) < shares[:, leg, None]
            worth = np.diff(tables[middles + 1, first:end]) * mixes[1][middles, leg, None]
            full = 100 * self.attrition.seat_fares.max() + 1
            prices[..., leg] = np.take_along_axis(
                np.insert(worth, 0, full, 1), below.sum(axis=2), 1
            )
        return prices

    def seats_left(self, unbooked: Ints) -> Ints:
        """As the tables count them."""
        return (unbooked + self.limits - self.network.capacity).clip(0, self.tops)

    def final_worth(self, coming: Floats, prices: Floats) -> Floats:
        """(all the legs' seats,) less the expected cost of denials, if passengers come in the mix
        `coming`. Denying one also frees their other legs, at `prices`."""
        network, final = self.network, np.zeros(self.first_seat[-1])
        if not self.attrition.overbooks:
            return final
        routes, relief = network.routes, network.denied_cost - network.cost(prices)
        for leg, excess in enumerate(self._excess):
            span = slice(*routes.first_user[leg : leg + 2])
            known = np.isfinite(relief[routes.users[span]])
            users, seats = routes.users[span][known], routes.user_seats[span][known]
            costs = (relief[users] / seats + prices[leg]).clip(0)
            order = np.argsort(costs, kind="stable")
            # The cheapest are denied first. Each rise in cost is paid for the excess of all dearer.
            dearer = np.cumsum(((coming[users] + 1e-9) * seats)[order][::-1])[::-1]
            held = np.arange(len(excess))
            lacking = np.interp(np.outer(dearer / dearer.max(initial=0), held), held, excess)
            cost = (np.diff(costs[order], prepend=0)[:, None] * lacking).sum(axis=0)
            final[slice(*self.first_seat[leg : leg + 2])] = -cost[::-1]
        return final

    def independent_offers(self, situation: Situation, prices: Floats) -> LegOffers:
        """Each product pays a leg its net fare, less the prices of its other legs."""
        attrition, routes = self.attrition, self.network.routes
        legs = np.repeat(np.arange(len(prices)), np.diff(routes.first_user))
        lasts = attrition.lasts[routes.users]
        margins = attrition.net_fares - attrition.lasts * self.network.cost(prices)
        fares = margins[routes.users] + lasts * prices[legs] * routes.user_seats
        weight = np.maximum(lasts, 1e-9)
        arrivals = floats(self.grid.product_chances(situation))
        return LegOffers(
            ints([0]),
            routes.first_user,
            routes.users,
            floats(weight),
            floats(fares / weight),
            routes.user_seats,
            arrivals,
        )


def _tail(capacity: int, top: int, chance: float) -> Floats:
    """The chance that 0, 1 ... `top` - 1 bookings already fill the leg."""
    held = np.arange(top)
    return np.where(held >= capacity, bdtrc(capacity - 1, np.maximum(held, capacity), chance), 0)


@kernel
def _solve(
    offers: LegOffers,
    first_seat: Ints,
    mixes: tuple[Floats, Floats],
    final: Floats,
    tables: Floats,
    scratch: Floats,
) -> None:
    (leaving, per_lasting), legs, steps = mixes, len(first_seat) - 1, len(offers.arrivals)
    for leg in range(legs):
        cell, size = first_seat[leg], first_seat[leg + 1] - first_seat[leg]
        after, before, span = scratch[0, :size], scratch[1, :size], len(offers.first_step) - 1
        for seats in range(size):
            after[seats] = final[cell + seats]
        for step in range(steps, -1, -1):
            if step < steps:
                span -= step < offers.first_step[span]
                first, end = offers.first[span * legs + leg], offers.first[span * legs + leg + 1]
                _cancel(after, leaving[step, leg])
                anyone = 0.0
                for offer in range(first, end):
                    anyone += offers.arrivals[step, offers.source[offer]] * offers.share[offer]
                each = per_lasting[step, leg]
                parts = max(math.ceil(anyone * each - 1e-9), 1)
                for _ in range(parts):
                    _sell(offers, (first, end, step), each, parts, after, before)
                    after, before = before, after
            for seats in range(size if step < len(tables) else 0):
                tables[step, cell + seats] = after[seats]


@inline
def _cancel(worth: Floats, chance: float) -> None:
    """Let each booking go with this chance, in pieces that each hold one cancellation at most."""
    top = len(worth) - 1
    parts = math.ceil(2 * chance * top)
    for _ in range(parts):
        for seats in range(top):
            worth[seats] += chance / parts * (top - seats) * (worth[seats + 1] - worth[seats])


@inline
def _sell(
    offers: LegOffers,
    at: tuple[int, int, int],
    each: float,
    parts: int,
    after: Floats,
    before: Floats,
) -> None:
    first, end, step = at
    for seats in range(len(after)):
        before[seats] = after[seats]
    for offer in range(first, end):
        chance = offers.arrivals[step, offers.source[offer]] * offers.share[offer] * each / parts
        if chance > 0:
            size = offers.seats[offer]
            add_gain((chance, offers.fare[offer] / each, 0.0), after, after[size:], before[size:])


@kernel
def _follow(
    offers: LegOffers,
    first_seat: Ints,
    mixes: tuple[Floats, Floats],
    tables: Floats,
    when: tuple[Ints, Ints],
    chances: Floats,
    scratch: Floats,
) -> None:
    """`chances[span]` gets the distribution of each leg's seats left, in the span's middle."""
    (leaving, per_lasting), (start, middles), legs = mixes, when, len(first_seat) - 1
    for leg in range(legs):
        cell, size = first_seat[leg], first_seat[leg + 1] - first_seat[leg]
        held, before, span = scratch[0, :size], scratch[1, :size], 0
        for seats in range(size):
            held[seats] = seats == start[leg]
        for step in range(len(offers.arrivals)):
            span += span + 1 < len(middles) and step == offers.first_step[span + 1]
            after, each = tables[step + 1, cell : cell + size], per_lasting[step, leg]
            for seats in range(size):
                before[seats] = held[seats] if held[seats] > 1e-12 else 0.0
                if step == middles[span]:
                    chances[span, cell + seats] = before[seats]
            for offer in range(
                offers.first[span * legs + leg], offers.first[span * legs + leg + 1]
            ):
                chance = offers.arrivals[step, offers.source[offer]] * offers.share[offer] * each
                for seats in range(offers.seats[offer], size):
                    fewer = seats - offers.seats[offer]
                    if before[seats] and offers.fare[offer] >= each * (after[seats] - after[fewer]):
                        sold = min(chance * before[seats], held[seats])
                        held[seats] -= sold
                        held[fewer] += sold
            for seats in range(size - 2, -1, -1):
                returned = min(leaving[step, leg] * (size - 1 - seats), 1.0) * held[seats]
                held[seats] -= returned
                held[seats + 1] += returned
