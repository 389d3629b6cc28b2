"""The base class of every model, built in or a user's."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from yieldsim.policies.forecasting.situation import Situation, Situations
from yieldsim.policies.linear.network_lp import network_lp
from yieldsim.policies.options import Configurable
from yieldsim.policies.plan import Plan
from yieldsim.policies.recommendation import Recommendation
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.network import Network


class Circumstances(NamedTuple):
    """What a policy plans for."""

    cancellations: bool
    overbooks: bool  # the model itself decides how far
    virtual: bool  # a virtual capacity decides it
    choice: bool
    ignores_choice: bool
    learns: bool  # its prior differs from one departure to the next
    control: object  # as the policy names it, or None


class Model(Configurable, ABC):
    """Turns a situation into a plan. Write `solve`; annotated attributes become options.

    One instance serves all departures in any order, so `solve` must keep nothing between calls,
    and must take its random numbers from `situation.rng`.
    """

    bytes_per_departure = 0  # a model whose plans are large says how large, so that blocks fit
    ranks_by_leg = False
    priced = True  # its bid-price rule has a cost for each product, which offer sets can use
    by_booking = False  # its rule's fares are for a booking, whether or not it lasts
    knows_choice = False
    learns = False  # set if its prior differs from one departure to the next
    own_attrition = False  # it sees fares and demand as they are, and allows for attrition itself
    overbooks = False  # it can be left to decide how far to overbook
    fixed_prices = False  # its prices stand between solves, however many book
    any_capacity = False  # its legs may have more seats at a later solve than they had at opening

    @abstractmethod
    def solve(self, situation: Situation) -> Plan:
        """Plan the rest of one departure's booking horizon."""

    def prepare(self, opening: Situation) -> None:
        """Called once before the first solve, to build what all solves share."""

    def controls(self) -> tuple[str, ...] | None:
        """The controls that suit this model, its default first. None: judge by its first plan."""
        return None

    def recommend(self, world: World, asked: Mapping[str, Any]) -> Recommendation | None:
        """A built-in policy to stand in for this one, in the world as it is believed to be. `asked`
        has the `forecast`, whether to plan for `choice`, and `overbook` if the user gave it."""
        return None

    def adapted(self, to: Circumstances) -> "Model":
        """The model to use. One that has another form for some circumstances gives that."""
        return self

    def comparable_fares(self, network: Network) -> Floats:
        """(products,) the fares in the terms of its bid prices."""
        return network.fares

    def booking_limits(self) -> Ints | None:
        """(legs,) the most bookings that a model that overbooks wants to hold, if it has a most."""
        return None

    def check(self, world: World) -> None:
        """Refuse a scenario that the model cannot plan for."""

    def default_epochs(self, world: World) -> list[float]:
        """When to solve, unless the policy says."""
        return [0.0]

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
        """(products,) what one more sure request for each product would add to the plan.

        This default is the fare less the plan's bid prices, or the DLP's: its demand limit's dual.
        """
        network, prices = situation.network, plan.bid_prices
        if prices is None:
            mean = situation.forecast.mean[None]
            prices = network_lp(network).solve_all(situation.seats_left, mean).bid_prices[0]
        return np.maximum(network.fares - network.cost(prices), 0)


class BlockModel(Model):
    """A model that always plans a whole block of departures at once."""

    @abstractmethod
    def solve_block(self, situations: Situations) -> Plan: ...

    def solve(self, situation: Situation) -> Plan:
        return self.solve_block(situation.as_block())[0]
