"""Each product's seats, cut into groups that a model can value and allocate one by one."""

from collections.abc import Sequence

import numpy as np

from yieldsim.policies.core.forecast import DemandForecast
from yieldsim.policies.core.situation import Situation
from yieldsim.policies.solvers.solver import Formulation, Variable, total
from yieldsim.scenarios.arrays import Flags, Floats, Ints, starts

_NEGLIGIBLE = 1e-10  # a seat that is less likely than this to be asked for gets no group


class SeatGroups:
    """Groups of `width` seats, up to the most that each product could ever sell."""

    def __init__(self, situation: Situation, width: int) -> None:
        self.network = network = situation.network
        room = network.room(situation.seats_left) + 1  # a price is the worth of one more seat
        reach = 64
        while True:
            wanted = (situation.forecast.survival(reach) > _NEGLIGIBLE).sum(axis=1)
            if not ((wanted == reach) & (room > reach)).any():
                break
            reach *= 4
        counts = -(-np.minimum(wanted, room) // width)
        self.first = starts(counts)  # (products + 1,) where each product's groups start
        self.products = np.repeat(np.arange(len(room)), counts)  # (groups,)
        self.below = (np.arange(counts.sum()) - self.first[self.products]) * width  # (groups,)
        self.tops = self.below + width  # (groups,)
        self.sizes = np.full(len(self.tops), float(width))  # (groups,)

    def __len__(self) -> int:
        return len(self.products)

    def chance_of_filling(self, forecast: DemandForecast) -> Floats:
        """(groups,) the chance that demand reaches the top of each group."""
        return forecast.survival(self.tops.max(initial=0))[self.products, self.tops - 1]

    def in_play(self, chances: Floats, seats_left: Ints) -> Flags:
        """(groups,) whether a group could still matter. Fixing the others speeds a solve."""
        fits = self.below <= self.network.room(seats_left)[self.products]
        return (chances > _NEGLIGIBLE) & fits

    def allocation(self, seats: Floats) -> Floats:
        """(products,) the totals of (groups,) seats."""
        totals = np.bincount(self.products, seats[: len(self)], len(self.network.products))
        return totals.astype(float)

    def filled(self, allocation: Floats | Ints) -> Floats:
        """(groups,) the seats in each when each product's allocation fills its groups in order."""
        return (allocation[self.products] - self.below).clip(0, self.sizes)

    def state(
        self, formulation: Formulation, seats_left: Sequence[float], integer: bool = False
    ) -> list[Variable]:
        """Add a column for each group's seats, and a row for each leg."""
        seats = formulation.variables(len(self), upper=self.sizes, integer=integer)
        for leg, limit in enumerate(seats_left):
            taken = total(
                (group, needed)
                for product, needed in self.network.users(leg)
                for group in seats[self.first[product] : self.first[product + 1]]
            )
            formulation.require(taken <= limit)
        return seats
