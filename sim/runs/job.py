"""A job: a world, its policies and a seed. Any range of its replications can be run anywhere."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from yieldsim.scenarios.arrays import Ints, ints
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.customers.requests import Requests, Sampler
from yieldsim.sim.engines.batch import LoneAirline, OnSale, run_batch
from yieldsim.sim.engines.event import Record, run_events, trace
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.protocol import DepartureResult, Policy, Seller, Trial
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
    """The one loop by which carriers learn, with the selling of an airline that is alone.

    A departure may follow earlier ones, from which its carriers have learned. Here each
    replication has earlier departures of its own, as many as the longest `burn_in` asks for. A
    `MarketJob` adds rivals, and trials whose departures count one after another.
    """

    trial_length = 0
    chosen = 0  # the place, among the carriers, of the one whose policies are compared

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

    @property
    def task_size(self) -> int:
        return 0

    @property
    def effort(self) -> float:
        return 0

    def warm_up(self) -> None:
        pass

    def run(self, replications: range) -> Outcomes:
        return Outcomes.join([self._block(block) for block in self.blocks(replications)])

    def trace(self, policy: Policy, replication: int) -> list[Record]:
        """What the chosen carrier sees of one departure that counts."""
        alone = range(replication, replication + 1)
        (trial,) = self.trials_before(policy, alone)
        return trace(self.world, trial.seller(), self.sampler.draw(alone))

    def carriers(self, policy: Policy) -> Sequence[Policy]:
        """Every carrier's policy, when the chosen one has this."""
        return [policy]

    def blocks(self, replications: range) -> list[range]:
        """The replications, in blocks that are cheap to hold in memory."""
        return self.sampler.blocks(replications, self.most_rows())

    def most_rows(self) -> float:
        """The most departures that may be on sale together."""
        return _RULE_BYTES / max(1, *(policy.bytes_per_departure for policy in self.policies))

    # The learning loop

    def start_trials(self, policy: Policy, first_departures: range) -> list[Trial]:
        """Every carrier, before it has learned anything."""
        return [each.trial(first_departures) for each in self.carriers(policy)]

    def trials_before(self, policy: Policy, replications: range) -> list[Trial]:
        """Every carrier, once it has sold the departures that come before these."""
        trials = self.start_trials(policy, self.first_departures(replications))
        for requests in self.earlier_departures(policy, replications):
            self.sell(trials, requests)
        return trials

    def first_departures(self, replications: range) -> range:
        """The replications by which the trials of these departures are known."""
        return replications

    def earlier_departures(self, policy: Policy, replications: range) -> Iterator[Requests]:
        """The customers of the departures that teach, the oldest first."""
        for earlier in range(max(each.burn_in for each in self.carriers(policy))):
            yield self.sampler.draw(replications, earlier)

    def counted_departures(
        self, policy: Policy, replications: range
    ) -> Iterator[tuple[list[Trial], range]]:
        """Each block of the departures that count, with the carriers who are to sell it. They must
        have learned from one block before the next is taken."""
        for block in self.blocks(replications):
            yield self.trials_before(policy, block), block

    def counted_as(self, block: range) -> Ints:
        """The places of a block's departures among all those that count."""
        return ints(block)

    def sell(self, trials: Sequence[Trial], requests: Requests) -> list[DepartureResult]:
        """Sell one departure of each trial, and let every carrier learn from its own part."""
        results = self.operate([trial.seller() for trial in trials], requests)
        learn(trials, results)
        return results

    # Selling

    def on_sale(self, sellers: Sequence[Seller], requests: Requests) -> OnSale:
        """The departures in the batch engine, with a seller for each carrier."""
        (seller,) = sellers
        return LoneAirline(self.world, seller, requests)

    def operate(self, sellers: Sequence[Seller], requests: Requests) -> list[DepartureResult]:
        """Each seller has the customers to itself, on the quickest engine that can run it."""
        fast = [each for each in sellers if each.sells_blocks and self.engine == "batch"]
        slow = [each for each in sellers if each not in fast]
        sold: dict[Seller, Inventory] = {}
        for engine, group in ((run_batch, fast), (run_events, slow)):
            if group:
                sold.update(zip(group, engine(self.world, group, requests), strict=True))
        return [DepartureResult(sold[each]) for each in sellers]

    def _block(self, replications: range) -> Outcomes:
        sellers = [self.trials_before(each, replications)[0].seller() for each in self.policies]
        results = self.operate(sellers, self.sampler.draw(replications))
        return settle(self.world.network, replications, [each.inventory for each in results])


def learn(trials: Sequence[Trial], results: Sequence[DepartureResult]) -> None:
    for trial, departed in zip(trials, results, strict=True):
        trial.learn(departed)
