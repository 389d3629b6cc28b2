"""A scenario frozen into arrays: all that a simulation needs to know about it.

Time runs forward from here on: 0 is the opening of sales, and `horizon` is departure.
"""

from typing import Any

from scenarios.demand import Demand
from scenarios.network import Network
from scenarios.schema import Scenario


class World:
    """The network, its customers and the length of the booking horizon."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.network = Network.of(scenario)
        self.demand = Demand.of(scenario)
        self.horizon = scenario.horizon.length
        self.periods = scenario.horizon.periods
        self.unit = "periods" if self.periods else "days"

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker rebuilds the arrays, which keeps them read-only. It needs no policies.
        return World, (self.scenario.model_copy(update={"policies": ()}),)
