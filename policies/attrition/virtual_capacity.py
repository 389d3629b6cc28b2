"""Virtual capacities: how many bookings a leg may hold (Erdelyi and Topaloglu 2009, section 5.2).

Each rule takes a leg's passengers as binomial, with the leg's mean chance of coming to the gate.
"""

from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.special import bdtrc

from policies.attrition.lasting import Attrition
from policies.forecasting.time_grid import most_wanted
from policies.linear.network_lp import NetworkLP
from scenarios.arrays import Floats, Ints

Summary = Literal["mean", "max", "min"]


class VirtualCapacity:
    def __init__(self, attrition: Attrition, seat_fare: Summary, seat_cost: Summary) -> None:
        """`attrition` must be that of a policy that leaves no-shows to these rules."""
        self.attrition = attrition
        network = self.network = attrition.network
        self._staying = attrition.made[-1] * attrition.lasts
        self.show_up = attrition.leg_mean(network.show_up, self._staying)
        self.most = np.maximum(most_wanted(attrition.world), network.capacity)
        self._fare = self._per_seat(attrition.seat_fares, seat_fare)
        self._cost = self._per_seat(network.denied_cost, seat_cost)
        self._joint: tuple[NetworkLP, Ints] | None = None

    def highest_show_up(self) -> Floats:
        """(legs,) the rate if each leg went to the surest of its expected requests. A service level
        must hold whichever of them the policy takes."""
        routes, rates = self.network.routes, self.show_up.copy()
        for leg, (first, end) in enumerate(pairwise(routes.first_user)):
            chances = self.network.show_up[routes.users[first:end]]
            order = np.argsort(-chances, kind="stable")
            seats = (self._staying[routes.users[first:end]] * routes.user_seats[first:end])[order]
            if (flown := np.r_[0, (seats * chances[order]).cumsum()])[-1] > 0:
                full = np.clip(self.network.capacity[leg], 1e-12, flown[-1])
                rates[leg] = full / np.interp(full, flown, np.r_[0, seats.cumsum()])
        return rates.clip(0, 1)

    def naive(self, chance: Floats) -> Ints:
        """(legs,) VCN: as many as would just fill the leg, on average."""
        exact = self.network.capacity / np.maximum(chance, 1e-9)
        return np.minimum(np.floor(exact + 1e-9), self.most).astype(np.int64)

    def economic(self, chance: Floats) -> Ints:
        """(legs,) VCE: until one more booking would cost more in denials than it earns."""
        earned = self._fare * chance / np.maximum(self.show_up, 1e-9)
        extra = [
            np.count_nonzero(self._cost[leg] * self._denials(leg, chance) < earned[leg])
            for leg in range(len(chance))
        ]
        return self.network.capacity + extra

    def service(self, chance: Floats, per_10000: float) -> Ints:
        """(legs,) the most that keep a full leg's expected denials under so many in 10,000."""
        # A connecting passenger is counted on each leg, so each has only a part of them.
        parts = self.attrition.leg_mean(1 / self.network.routes.seats.sum(axis=1), self._staying)
        limits = self.network.capacity.copy()
        for leg, capacity in enumerate(self.network.capacity):
            denied = self._denials(leg, chance).cumsum()
            flown = (capacity + 1 + np.arange(len(denied))) * chance[leg] - denied
            limits[leg] += np.count_nonzero(denied * 10_000 < per_10000 * flown * parts[leg])
        return limits

    def joint(self, staying: Floats, demand: Floats) -> Ints:
        """(departures, legs) VCJ: the limits that the DLP would buy, at the cost of their denials.

        `staying` and `demand` count the bookings, held and to come, that will not cancel. Leaving
        an extra seat unsold is a product of its own, whose fare is the denials that this saves.
        """
        network = self.network
        if self._joint is None:
            costs = [self._cost[leg] * self._denials(leg, self.show_up) for leg in self._legs()]
            dearest = self.attrition.seat_fares.max()
            costs = [each[each < dearest] for each in costs]
            legs = np.repeat(self._legs(), [len(each) for each in costs])
            fares = np.r_[self.attrition.seat_fares, np.concatenate(costs).clip(1e-3 * dearest)]
            wider = network.with_products(np.arange(len(network.fares)), fares, legs)
            self._joint = NetworkLP(wider), legs
        program, legs = self._joint
        most = network.capacity + np.bincount(legs, minlength=len(network.legs))
        seats = (most - network.seats_taken(staying)).clip(0)
        plan = program.solve_all(seats, np.hstack([demand, np.ones((len(demand), len(legs)))]))
        unsold = np.zeros(seats.shape)
        np.add.at(unsold.T, legs, plan.allocation[:, len(network.fares) :].T)
        return (most - unsold).round().astype(np.int64)

    def _legs(self) -> Ints:
        return np.arange(len(self.network.legs))

    def _denials(self, leg: int, chance: Floats) -> Floats:
        """The expected denials that the 1st, 2nd ... booking past the capacity adds."""
        capacity = self.network.capacity[leg]
        if not capacity:
            return np.empty(0)
        return chance[leg] * bdtrc(capacity - 1, np.arange(capacity, self.most[leg]), chance[leg])

    def _per_seat(self, values: Floats, summary: Summary) -> Floats:
        """(legs,) over the leg's products, each spread evenly over its seats."""
        routes = self.network.routes
        by_leg = np.split(
            (values / routes.seats.sum(axis=1))[routes.users], routes.first_user[1:-1]
        )
        known = [each[np.isfinite(each)] for each in by_leg]
        return np.array([getattr(np, summary)(each) if len(each) else 0.0 for each in known])
