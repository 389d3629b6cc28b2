"""The rule of fixed bid prices."""

from typing import NamedTuple

from yieldsim.scenarios.arrays import Floats
from yieldsim.sim.rules.protocol import Books, Moment, cost_twin_of, covers


class Thresholds(NamedTuple):
    """A product is open while its fare covers a threshold, such as the sum of its bid prices."""

    fares: Floats  # (products,)
    thresholds: Floats  # (departures, products)

    def is_open(self, product: int, moment: Moment) -> bool:
        return covers(self, product, moment)

    def cost(self, product: int, moment: Moment) -> float:
        return self.thresholds[0, product]


@cost_twin_of(Thresholds)
def _threshold(rule: Thresholds, product: int, books: Books) -> float:
    return rule.thresholds[books.row, product]
