"""A job: a world, its policies and a seed. Any range of its replications can be run anywhere."""

from collections.abc import Sequence
from typing import Any

from scenarios.errors import InputError, unknown
from scenarios.world import World
from sim.batch import run_batch
from sim.event import Record, run_events, trace
from sim.inventory import Inventory
from sim.outcomes import Outcomes
from sim.paths import Sampler
from sim.protocol import Policy
from sim.settlement import settle

ENGINES = ("batch", "event")
_RULE_BYTES = 256e6


class Job:
    def __init__(
        self, world: World, policies: Sequence[Policy], seed: int, engine: str = "batch"
    ) -> None:
        if engine not in ENGINES:
            raise InputError(unknown("engine", engine, ENGINES))
        self.world = world
        self.policies = policies
        self.seed = seed
        self.engine = engine
        self._sampler = Sampler(world, seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.world, self.policies, self.seed, self.engine)

    def run(self, replications: range) -> Outcomes:
        most = _RULE_BYTES / max(1, *(policy.bytes_per_departure for policy in self.policies))
        blocks = self._sampler.blocks(replications, most)
        return Outcomes.join([self._block(block) for block in blocks])

    def trace(self, policy: Policy, replication: int) -> list[Record]:
        paths = self._sampler.draw(range(replication, replication + 1))
        return trace(self.world, policy, paths, replication)

    def _block(self, replications: range) -> Outcomes:
        paths = self._sampler.draw(replications)
        # A control written in Python runs on the event engine, whichever was asked for.
        fast = [policy for policy in self.policies if policy.compiled and self.engine == "batch"]
        slow = [policy for policy in self.policies if policy not in fast]
        books: dict[Policy, Inventory] = {}
        for engine, policies in ((run_batch, fast), (run_events, slow)):
            if policies:
                results = engine(self.world, policies, paths, replications)
                books.update(zip(policies, results, strict=True))
        return settle(self.world.network, replications, [books[p] for p in self.policies])
