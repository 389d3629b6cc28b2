"""The revenue of a seat allocation on sampled demand, as the risk models state it.

A sample credits a group of seats when it demands any of it, as the listing of Terciyanlı (2009)
does. With groups of one seat, the sample's revenue is exactly that of partitioned control.
"""

from functools import cached_property

import numpy as np

from yieldsim.policies.core.situation import Situation
from yieldsim.policies.solvers.network_lp import network_lp
from yieldsim.policies.solvers.seat_groups import SeatGroups
from yieldsim.policies.solvers.solver import Formulation, Variable, cost_scale, total
from yieldsim.scenarios.arrays import Flags, Floats, Ints

Terms = list[tuple[Variable, float]]


class DemandSample:
    """Draws of the demand still to come. Money is in `unit`s, which keeps the fares near 1."""

    def __init__(self, situation: Situation, samples: int, width: int) -> None:
        self.network = situation.network
        self.seats_left = situation.seats_left
        self.groups = groups = SeatGroups(situation, width)
        self.unit = 1024 / cost_scale(self.network.paid_fares)
        self.fares = self.network.paid_fares / self.unit
        # (groups,) what each seat adds to the mean, under the forecast and not just the sample
        self.means = self.fares[groups.products] * groups.chance_of_filling(situation.forecast)
        demand = situation.forecast.sample(samples, situation.rng)
        credited = np.minimum(-(-demand // width), np.diff(groups.first))
        # Equal draws are one row. `credited` is (rows, products), and `counts` is (rows,).
        self.credited, self.counts = np.unique(credited, axis=0, return_counts=True)
        self.size = samples
        self.demand = self.credited * width  # (rows, products) seats

    def revenues(self, allocation: Floats | Ints) -> Floats:
        """(rows,) what an allocation earns."""
        return (np.minimum(self.demand, allocation) * self.fares).sum(axis=1)

    def mean(self, allocation: Floats | Ints) -> float:
        return float((self.groups.filled(allocation) * self.means).sum())

    def short(self, allocation: Floats | Ints, target: float) -> Flags:
        """(rows,) whether an allocation earns less than the target."""
        return self.revenues(allocation) < _just_under(target)

    def hopeless(self, target: float) -> Flags:
        """(rows,) whether even perfect hindsight earns less than the target."""
        return self._hindsight < _just_under(target)

    @cached_property
    def _hindsight(self) -> Floats:
        plans = network_lp(self.network).solve_all(self.seats_left, self.demand)
        return plans.objective / self.unit


def _just_under(target: float) -> float:
    return target - 1e-6 - 1e-10 * abs(target)  # the solver's noise is no shortfall


class AllocationProgram(Formulation):
    """Seats within the legs' limits, to which a model adds what it wants of the samples."""

    def __init__(self, name: str, sample: DemandSample, whole: bool = False) -> None:
        super().__init__(name)
        self.sample = sample
        groups = sample.groups
        self.seats = groups.state(self, sample.seats_left.tolist())
        self.mean: Terms = list(zip(self.seats, sample.means, strict=True))
        self.totals = self.variables(len(sample.fares) if whole else 0, integer=True)
        for product, seats in enumerate(self.totals):
            self._sum_to(seats, self.seats[groups.first[product] : groups.first[product + 1]])

    def revenues(self, rows: Ints | slice = slice(None)) -> list[Terms]:
        """The revenue of each of these rows of the sample.

        Running totals of a product's seats give a sample one term for each product, where the
        groups themselves would give it hundreds.
        """
        sample = self.sample
        terms: list[Terms] = [[] for _ in sample.counts[rows]]
        for product, fare in enumerate(sample.fares.tolist()):
            credited = sample.credited[rows, product].tolist()
            seats = self.seats[sample.groups.first[product] :]
            levels = sorted(set(credited) - {0})
            running = dict(zip(levels, self.variables(len(levels)), strict=True))
            for below, level in zip([0, *levels], levels, strict=False):
                self._sum_to(running[level], [running[below]] if below else [], seats[below:level])
            for row, level in zip(terms, credited, strict=True):
                if level:
                    row.append((running[level], fare))
        return terms

    def _sum_to(self, result: Variable, *parts: list[Variable]) -> None:
        self.require(total([(result, -1), *((each, 1) for part in parts for each in part)]) == 0)
