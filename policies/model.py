"""The base class of every model, built in or a user's."""

from abc import ABC, abstractmethod

import numpy as np

from policies.network_lp import network_lp
from policies.options import Configurable
from policies.plan import Plan
from policies.situation import Situation, Situations
from scenarios.arrays import Floats


class Model(Configurable, ABC):
    """Turns a situation into a plan. Write `solve`; annotated attributes become options.

    One instance serves all departures in any order, so `solve` must keep nothing between calls,
    and must take its random numbers from `situation.rng`.
    """

    @abstractmethod
    def solve(self, situation: Situation) -> Plan:
        """Plan the rest of one departure's booking horizon."""

    def prepare(self, opening: Situation) -> None:
        """Called once before the first solve, to build what all solves share."""

    def controls(self) -> tuple[str, ...] | None:
        """The controls that suit this model, its default first. None: judge by its first plan."""
        return None

    def solve_block(self, situations: Situations) -> Plan:
        """Plan for many departures. Override this where they can share work."""
        plans = []
        for situation in situations:
            try:
                plan = self.solve(situation)
                if not isinstance(plan, Plan):
                    raise TypeError(f"solve() must return a Plan, not {type(plan).__name__}.")
                plans.append(plan.checked(situation.network))
            except Exception as error:
                error.add_note(f"replication {situation.replication}")
                raise
        return Plan.stack(plans)

    def shadow_prices(self, situation: Situation, plan: Plan) -> Floats:
        """(products,) what the plan would gain if each product had to have one more seat.

        This default is the first-order estimate: that seat's expected fare, less its bid prices.
        """
        network, forecast, prices = situation.network, situation.forecast, plan.bid_prices
        if prices is None:
            prices = network_lp(network).solve(situation.seats_left, forecast.mean).prices
        seats = plan.allocation.round().clip(0, network.room(situation.seats_left)).astype(int)
        selling = forecast.survival(seats.max() + 1)[np.arange(len(seats)), seats]
        return network.fares * selling - network.cost(prices)
