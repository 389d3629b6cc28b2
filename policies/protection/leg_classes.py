"""Each leg's products as its own fare classes, for the methods that control a leg at a time.

Arrays are (departures, legs, places). A leg with fewer products is padded with empty classes.
"""

from typing import NamedTuple

import numpy as np

from policies.forecasting.situation import Situations
from scenarios.arrays import Floats, Ints
from scenarios.network import Network


class Classes(NamedTuple):
    """Dearest first. Fares are for one seat, and demand is in seats."""

    products: Ints
    seats: Ints  # that a booking takes; 0 in the padding
    fares: Floats
    mean: Floats
    variance: Floats


class LegClasses:
    def __init__(self, network: Network) -> None:
        self.network = network
        routes = network.routes
        counts = np.diff(routes.first_user)
        filled = np.arange(counts.max()) < counts[:, None]
        self._products, self._seats = np.zeros((2, *filled.shape), np.int64)
        self._products[filled], self._seats[filled] = routes.users, routes.user_seats

    def prorated(self, fares: Floats, weights: Floats) -> Floats:
        """Each fare, split among its seats in proportion to (departures, legs) weights."""
        network = self.network
        weights = weights + 1e-6 * (network.fares.max() or 1)  # legs without any share equally
        return (fares / network.cost(weights))[:, self._products] * weights[:, :, None]

    def displaced(self, fares: Floats, prices: Floats) -> Floats:
        """Each fare, less what its other legs cost at (departures, legs) prices."""
        margins = (fares - self.network.cost(prices))[:, self._products]
        return margins / self._seats.clip(1) + prices[:, :, None]

    def local_fares(self) -> Floats:
        """(legs,) the mean fare of the leg's own products, or else of any seat."""
        each = self.network.fares / self.network.routes.seats.sum(axis=1)
        local = (self.network.routes.seats > 0).sum(axis=1)[self._products] == 1
        local &= self._seats > 0
        total, count = (each[self._products] * local).sum(axis=1), local.sum(axis=1)
        return np.where(count > 0, total / count.clip(1), each.mean())

    def ranked(
        self, situations: Situations, fares: Floats, demand: tuple[Floats, Floats]
    ) -> Classes:
        """Order the classes by these fares, given the mean and variance of demand."""
        network = self.network
        order = np.argsort(np.where(self._seats > 0, -fares, np.inf), axis=2, kind="stable")
        products, seats, fares = (
            np.take_along_axis(np.broadcast_to(each, order.shape), order, axis=2)
            for each in (self._products, self._seats, fares)
        )
        rows = np.arange(len(order))[:, None, None]
        fits = network.room(network.seats_in_reach(situations.seats_left)) > 0
        wanted = seats * fits[rows, products] * (fares > 0)
        mean, variance = (each[rows, products] for each in demand)
        return Classes(products, seats, fares * (seats > 0), mean * wanted, variance * wanted**2)
