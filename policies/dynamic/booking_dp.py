"""A dynamic program for each leg over the bookings that it holds: (35) in Erdelyi and Topaloglu
(2009), with cancellations added.

A leg counts its bookings and not their kinds. They cancel at the rate of its expected mix, and at
departure that mix sets the cost of denials. A product that is likelier to last than the mix counts
as more than one booking. Tables run by the seats left under the leg's limit, as other legs' do.
"""

from itertools import pairwise

import numpy as np
from scipy.special import bdtrc

from policies.attrition.lasting import Attrition
from policies.dynamic.booking_passes import LegOffers, pass_back, pass_forward
from policies.forecasting.situation import Situation
from policies.forecasting.time_grid import TimeGrid, most_wanted
from scenarios.arrays import Floats, Ints, floats, ints, starts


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
        pass_back(offers, self.first_seat, mixes, final, tables, np.empty((2, self.tops.max() + 1)))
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
        pass_forward(offers, self.first_seat, mixes, tables, (start, middles), chances, scratch)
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
        arrivals = floats(self.grid.product_chances(situation, attrition.overbooks))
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
