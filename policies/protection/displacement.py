"""The DLP's bid prices, as the displacement costs of the methods by leg.

The LP often has several sets of prices, and its rule for ties goes by the places of its rows and
columns. So it is stated without the products that nobody asks for, or the legs that only they use.
"""

from dataclasses import replace

import numpy as np

from policies.linear.network_lp import network_lp
from scenarios.arrays import Flags, Floats, Ints, ints
from scenarios.network import Network


class Displacement:
    def __init__(self, network: Network, wanted: Flags) -> None:
        """`wanted` is (products,): those that can ever have demand."""
        self._products = np.flatnonzero(wanted)
        self._legs = np.flatnonzero(network.seats_taken(wanted * 1))
        whole = wanted.all() and len(self._legs) == len(network.legs)
        self._network = network if whole or not wanted.any() else self._part_of(network)

    def prices(self, seats_left: Ints, demand: Floats) -> Floats:
        """(departures, legs) given (departures, products) mean demand."""
        prices = np.zeros(seats_left.shape)
        if len(self._products):
            plan = network_lp(self._network).solve_all(
                seats_left[:, self._legs], demand[:, self._products]
            )
            prices[:, self._legs] = plan.bid_prices
        return prices

    def _part_of(self, network: Network) -> Network:
        part = network.with_products(self._products, network.fares[self._products])
        routes = part.routes._replace(
            legs=ints(self._legs.searchsorted(part.routes.legs)),
            first_user=ints(part.routes.first_user[np.r_[self._legs, -1]]),
        )
        legs = tuple(network.legs[leg] for leg in self._legs)
        return replace(part, legs=legs, capacity=ints(network.capacity[self._legs]), routes=routes)
