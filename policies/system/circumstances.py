"""What a policy is told of the scenario that it is run in, beyond its own world."""

from typing import Any, NamedTuple

from yieldsim.policies.core.traits import Trait
from yieldsim.policies.forecasting.sell_up.spill_back import Rivalry
from yieldsim.scenarios.world import TrueWorld


class Circumstances(NamedTuple):
    """The defaults are those of an airline that is alone, and has no checkpoints or trials."""

    traits: frozenset[Trait] = frozenset()  # those that a scenario provides
    rivalry: Rivalry = Rivalry()
    departures: int = 0  # in each trial, with its burn-in
    defaults: tuple[tuple[str, Any], ...] = ()  # options that hold unless the policy gives others
    belief: TrueWorld | None = None  # the carrier's view of the market that its `belief` describes
    # The market's streams that those of the policy's world are. None if they are of its own making.
    streams: tuple[int, ...] | None = None

    @property
    def in_a_market(self) -> bool:
        return Trait.MARKET in self.traits


ALONE = Circumstances()
