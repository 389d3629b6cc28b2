"""The options that say how far a policy overbooks, and the checks that go with them."""

import warnings
from typing import Literal

import numpy as np

from yieldsim.policies.options import Configurable, UnknownOptionError
from yieldsim.scenarios.errors import InputError, InputWarning
from yieldsim.scenarios.schema.fields import Positive
from yieldsim.scenarios.world import World

_OPTIONS = {
    "seat_fare": ("economic",),
    "seat_cost": ("economic", "joint"),
    "max_denied": ("service",),
}


class Overbooking(Configurable):
    overbook: Literal["none", "model", "naive", "economic", "joint", "service"] = "none"
    seat_fare: Literal["mean", "max", "min"] | None = None
    seat_cost: Literal["mean", "max", "min"] | None = None
    max_denied: Positive | None = None  # in 10,000 passengers

    @property
    def virtual(self) -> bool:
        """Whether a rule sets a virtual capacity, on which the model then plans."""
        return self.overbook not in ("none", "model")

    def check(self, world: World) -> None:
        for option, rules in _OPTIONS.items():
            if getattr(self, option) is not None and self.overbook not in rules:
                cause = f"{option} goes with overbook={' or '.join(rules)}."
                raise UnknownOptionError(option, cause)
        if self.overbook == "service" and self.max_denied is None:
            raise InputError("overbook=service needs max_denied, in 10,000 passengers. Add it.")
        if self.overbook == "none":
            return
        require_denied_costs(world)
        network = world.network
        may_come = world.real.network.wanted & (network.cancel < 1) & (network.show_up > 0)
        pays = np.flatnonzero(network.pays_to_deny & may_come)
        if len(pays):
            others = f", and those of {len(pays) - 1:,} more," if len(pays) > 1 else ""
            warnings.warn(
                f"products[{network.products[pays[0]]}].denied_cost{others} is so low that it pays "
                "to sell a seat and then deny boarding. It should include the fare paid back.",
                InputWarning,
                stacklevel=2,
            )


def require_denied_costs(world: World) -> None:
    network = world.network
    if len(lacking := np.flatnonzero(world.real.network.wanted & np.isinf(network.denied_cost))):
        others = f" It and {len(lacking) - 1:,} more lack one." if len(lacking) > 1 else ""
        raise InputError(
            "overbooking needs the cost of denying boarding. Add "
            f"products[{network.products[lacking[0]]}].denied_cost.{others}"
        )
