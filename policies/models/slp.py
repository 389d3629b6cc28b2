"""Allocate seats by their expected marginal revenue (de Boer et al. 2002):

    maximise    the sum over groups of fare x P(demand reaches the group's top) x seats
    subject to  the seats on each leg <= the seats left
                0 <= each group's seats <= its width

With groups of one seat this is the EMR model (Terciyanlı 2009, section 3.2).
"""

from abc import abstractmethod

import numpy as np

from policies.model import Model
from policies.plan import Plan
from policies.seat_groups import SeatGroups
from policies.situation import Situation
from policies.solver import Formulation, InfeasibleError, Program
from policies.ties import Nudges
from scenarios.arrays import Floats
from scenarios.fields import Width


class SeatValueModel(Model):
    """The program above, for any way of valuing a seat."""

    @abstractmethod
    def group_width(self) -> int: ...

    def seat_values(self, fares: Floats, chances: Floats) -> Floats:
        """What a seat in each group is worth, given its fare and its chance of selling."""
        return fares * chances

    def controls(self) -> tuple[str, ...]:
        return ("nested", "partitioned", "bid-price")

    def prepare(self, opening: Situation) -> None:
        self.groups = SeatGroups(opening, self.group_width())
        formulation = Formulation("seat allocation")
        self.groups.state(formulation, opening.seats_left.tolist())
        self._program = Program(formulation)
        self._nudges = Nudges(opening.network)

    def solve(self, situation: Situation) -> Plan:
        groups = self.groups
        chances = groups.chance_of_filling(situation.forecast)
        values = self._values(situation, chances)
        in_play = groups.in_play(chances, situation.seats_left) & (values >= 0)
        self._program.set_bounds(groups.sizes * in_play)
        seats = situation.seats_left.astype(float)
        solution = self._nudges.solve(self._program, values, groups.products, seats)
        return Plan(
            allocation=groups.allocation(solution.values),
            bid_prices=solution.prices.clip(0),
            objective=solution.objective,
        )

    def shadow_prices(self, situation: Situation, plan: Plan) -> Floats:
        """Force one more seat on each product in turn, and re-solve (Williamson 1992)."""
        groups, program = self.groups, self._program
        program.set_costs(self._values(situation, groups.chance_of_filling(situation.forecast)))
        program.set_limits(situation.seats_left.astype(float))
        gains = np.full(len(plan.allocation), -np.inf)  # where no more can be sold
        for product, seats in enumerate(plan.allocation):
            forced = (seats + 1 - groups.below).clip(0, groups.sizes) * (groups.products == product)
            if forced.sum() > seats + 1 - 1e-6:
                program.set_bounds(groups.sizes, lower=forced)
                try:
                    gains[product] = program.solve().objective - plan.objective
                except InfeasibleError:
                    continue
        return gains

    def _values(self, situation: Situation, chances: Floats) -> Floats:
        return self.seat_values(situation.network.fares[self.groups.products], chances)


class StochasticLP(SeatValueModel):
    """Expected marginal revenue of groups of seats."""

    width: Width = 4

    def group_width(self) -> int:
        return self.width


class ExpectedMarginalRevenue(SeatValueModel):
    """Expected marginal revenue of each seat."""

    def group_width(self) -> int:
        return 1
