"""What a carrier believes that its rivals will have on sale, as they fill up and close fares."""

from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.world import World


class RivalOffers(NamedTuple):
    """A sample of departures, each cut into the same *cells* of time. Products are the market's,
    and the carrier's own are always on sale."""

    edges: Floats  # (cells + 1,) from 0 to the horizon
    on_sale: Flags  # (departures, cells, products)
    customers: Floats  # (departures,) how many came to each

    @classmethod
    def never_closing(cls, market: World) -> Self:
        """Every product that has seats stays on sale."""
        edges = np.array([0.0, market.horizon])
        return cls(edges, market.network.has_seats[None, None], np.ones(1))

    def quieter_half(self) -> Self:
        """The departures on which the rivals kept most on sale."""
        kept = np.argsort(-self.on_sale.sum(axis=(1, 2)), kind="stable")
        kept = kept[: (len(kept) + 1) // 2]
        return type(self)(self.edges, self.on_sale[kept], self.customers[kept])

    def met_by(self, cells: Ints, products: Ints) -> Flags:
        """(customers, products) what customers find who come in these cells. More of them are on
        the busy departures."""
        reached = self.customers.cumsum()
        departures = reached.searchsorted(spread_evenly(len(cells), 3) * reached[-1])
        return self.on_sale[departures[:, None], cells[:, None], products]

    def cells_of(self, count: int, arrivals: Floats) -> Ints:
        """The cells of so many customers, given how many are expected in each."""
        reached = arrivals.cumsum()
        return reached.searchsorted(spread_evenly(count, 2) * reached[-1])


def spread_evenly(count: int, prime: int) -> Floats:
    """Shares between 0 and 1 that fill the range more evenly than draws would. Those of two primes
    are unrelated."""
    return (np.arange(1, count + 1) * prime**0.5) % 1
