"""A job: a world, its policies and a seed. Any range of its replications can be run anywhere."""

from collections.abc import Sequence
from typing import Any, Protocol

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.customers.requests import Requests, Sampler
from yieldsim.sim.engines.batch import run_batch
from yieldsim.sim.engines.event import Record, run_events, trace
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.protocol import Policy, Seller, Trial
from yieldsim.sim.runs.outcomes import Outcomes
from yieldsim.sim.runs.settlement import settle

ENGINES = ("batch", "event")
_RULE_BYTES = 256e6


class Work(Protocol):
    """What the runners ask of any job."""

    trial_length: int  # the replications that must be run together, or 0

    @property
    def task_size(self) -> int:
        """With trials: the replications that are best run together."""

    @property
    def effort(self) -> float:
        """With trials: of a replication, in departures of one policy on a small network."""

    def warm_up(self) -> None:
        """With trials: load the kernels, since a first task would take too long."""

    def run(self, replications: range) -> Outcomes: ...


class Job:
    trial_length = task_size = effort = 0

    def __init__(
        self, world: TrueWorld, policies: Sequence[Policy], seed: int | str, engine: str = "batch"
    ) -> None:
        if engine not in ENGINES:
            raise InputError(unknown("engine", engine, ENGINES))
        self.world = world
        self.policies = policies
        self.seed = seed
        self.engine = engine
        self.sampler = Sampler(world, seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.world, self.policies, self.seed, self.engine)

    def warm_up(self) -> None:
        pass

    def blocks(self, replications: range) -> list[range]:
        most = _RULE_BYTES / max(1, *(policy.bytes_per_departure for policy in self.policies))
        return self.sampler.blocks(replications, most)

    def run(self, replications: range) -> Outcomes:
        return Outcomes.join([self._block(block) for block in self.blocks(replications)])

    def trace(self, policy: Policy, replication: int) -> list[Record]:
        alone = range(replication, replication + 1)
        return trace(self.world, self._burnt_in(policy, alone), self.sampler.draw(alone))

    def learn(self, trial: Trial, replications: range, earlier: int) -> Inventory:
        """Sell one of the earlier departures of each trial, and learn from it."""
        (inventory,) = self._sell([trial], self.sampler.draw(replications, earlier))
        trial.learn(inventory)
        return inventory

    def _burnt_in(self, policy: Policy, replications: range) -> Seller:
        if not policy.burn_in:
            return policy
        trial = policy.trial(replications)
        for earlier in range(policy.burn_in):
            self.learn(trial, replications, earlier)
        return trial

    def _block(self, replications: range) -> Outcomes:
        policies = [self._burnt_in(policy, replications) for policy in self.policies]
        inventories = self._sell(policies, self.sampler.draw(replications))
        return settle(self.world.network, replications, inventories)

    def _sell(self, policies: Sequence[Seller], requests: Requests) -> list[Inventory]:
        fast = [policy for policy in policies if policy.sells_blocks and self.engine == "batch"]
        slow = [policy for policy in policies if policy not in fast]
        sold: dict[Seller, Inventory] = {}
        for engine, group in ((run_batch, fast), (run_events, slow)):
            if group:
                sold.update(zip(group, engine(self.world, group, requests), strict=True))
        return [sold[policy] for policy in policies]
