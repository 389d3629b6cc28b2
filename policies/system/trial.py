"""A policy in a block of trials: runs of successive departures, from which it learns."""

from functools import partial
from typing import TYPE_CHECKING

from yieldsim.policies.forecasting.from_belief import FromHistory
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.protocol import observe

if TYPE_CHECKING:
    from yieldsim.policies.system.policy import Policy


class Trial:
    def __init__(self, policy: "Policy", forecaster: FromHistory, replications: range) -> None:
        self.epochs, self.availability_log = policy.epochs, policy.availability_log
        self.compiled, self.deny = policy.compiled, policy.deny
        self.sells_blocks = policy.sells_blocks
        self.quotes, self.watches = policy.quotes, policy.watches
        self.history = forecaster.new_history(replications)
        self.decide = partial(policy.decide, history=self.history)
        self._forecaster = forecaster

    def learn(self, inventory: Inventory) -> None:
        self._forecaster.learn(self.history, observe(0.0, self.history.trials, inventory))
