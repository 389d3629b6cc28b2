"""A scenario frozen into arrays: all that a simulation needs to know about it.

Time runs forward from here on: 0 is the opening of sales, or the scenario's `as_of`, and `horizon`
is departure.
"""

from copy import copy
from functools import cached_property
from typing import Any, Self

from yieldsim.scenarios.arrays import ints
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world.as_of import from_today
from yieldsim.scenarios.world.demand import Demand
from yieldsim.scenarios.world.markets import Markets, link
from yieldsim.scenarios.world.network import Network


class World:
    """The network, its customers and the length of the booking horizon."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.network = Network.of(scenario)
        self.demand = Demand.of(scenario)
        self.horizon = scenario.horizon.length
        self.periods = scenario.horizon.periods
        self.unit = "periods" if self.periods else "days"
        today = scenario.as_of
        bookings = today.bookings if today else {}
        self.held = ints([bookings.get(each.id, 0) for each in scenario.products])  # (products,)
        wanted, choices = self.held > 0, self.demand.choices
        wanted[choices.products[self.demand.mean[choices.streams] > 0]] = True
        self.network = self.network.wanting(wanted)
        self.held_cancel = self.network.cancel  # (products,) the chance that those still cancel
        left = float(today.days or today.periods or 0) if today else self.horizon
        if left < self.horizon:
            rest = from_today(self.network, self.demand, self.held, self.horizon, left)
            self.demand, self.held_cancel = rest
            self.horizon, self.periods = left, self.periods and int(left)
        self.real = self

    @cached_property
    def markets(self) -> Markets:
        return link(self.demand.choices, len(self.network.products))

    @property
    def cancels(self) -> bool:
        """Whether any booking could cancel."""
        return bool(self.network.cancel[self.network.wanted].any())

    def variant(self, network: Network, demand: Demand) -> Self:
        """A changed world for a policy to plan on. Its `real` is the one that is simulated."""
        changed = copy(self)
        changed.network, changed.demand = network, demand
        vars(changed).pop("markets", None)
        return changed

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker rebuilds the arrays, which keeps them read-only. It needs no policies.
        return World, (self.scenario.model_copy(update={"policies": ()}),)
