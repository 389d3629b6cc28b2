"""A job: a world, the policies that are compared in it, and a seed.

A replication is one simulated departure whose outcome counts. Its customers depend only on the seed
and on its number, so any range of a job's replications can be run in any process, and gives the
same outcomes there.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

from yieldsim.scenarios.arrays import Ints, ints
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.customers.requests import Requests, Sampler
from yieldsim.sim.engines.batch import LoneAirline, OnSale, run_batch
from yieldsim.sim.engines.event import Record, run_events, trace
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.protocol import DepartureResult, JobPolicy, Seller, Trial
from yieldsim.sim.runs.outcomes import Outcomes
from yieldsim.sim.runs.settlement import settle

ENGINES = ("batch", "event")

# The most memory for one policy's rule on one block. A larger block spreads the fixed cost of each
# solve over more departures, but every worker process needs this much.
_RULE_BYTES = 256e6


class Work(Protocol):
    """What a runner asks of a job. Only a job with trials need say more than how to `run` it."""

    trial_length: int  # the replications in a trial, which must be run together, or 0 for no trials

    @property
    def task_size(self) -> int:
        """How many replications are best run in one task, or 0 to leave that to the runner."""

    @property
    def effort(self) -> float:
        """The work of one replication, where 1 is a departure of one policy on a small network."""

    def warm_up(self) -> None:
        """Load the kernels, without taking the time to run a whole trial."""

    def run(self, replications: range) -> Outcomes:
        """Simulate these replications under every policy."""


class Job:
    """The `Work` of an airline that has no rival, and the loop in which any carrier learns.

    A policy that learns must sell some earlier departures before one that counts. Here each
    replication has earlier departures of its own, as many as the longest `burn_in` among the
    carriers. So every replication is a short trial, of which only the last departure counts.

    The subclass `MarketJob` adds rivals, and trials in which many departures count one after
    another. That is why the methods here take lists of carriers, though this class has only one.
    """

    trial_length = 0
    chosen = 0  # the index, among the carriers, of the one whose policies are compared

    def __init__(
        self,
        world: TrueWorld,
        policies: Sequence[JobPolicy],
        seed: int | str,
        engine: str = "batch",
    ) -> None:
        if engine not in ENGINES:
            raise InputError(unknown("engine", engine, ENGINES))
        self.world = world
        self.policies = policies
        self.seed = seed
        self.engine = engine
        self.sampler = Sampler(world, seed)

    def __reduce__(self) -> tuple[type["Job"], tuple[object, ...]]:
        """Pickle only the arguments. A worker process builds its own sampler from them."""
        return Job, (self.world, self.policies, self.seed, self.engine)

    # What a runner asks for. `Work` documents these.

    @property
    def task_size(self) -> int:
        return 0

    @property
    def effort(self) -> float:
        return 0

    def warm_up(self) -> None:
        pass

    def run(self, replications: range) -> Outcomes:
        return Outcomes.join([self._run_block(block) for block in self.blocks(replications)])

    def _run_block(self, replications: range) -> Outcomes:
        sellers = []
        for policy in self.policies:
            (trial,) = self.trials_before(policy, replications)
            sellers.append(trial.seller())
        results = self.operate(sellers, self.sampler.draw(replications))
        inventories = [result.inventory for result in results]
        return settle(self.world.network, replications, inventories)

    def trace(self, policy: JobPolicy, replication: int) -> list[Record]:
        """Return every event of one replication, as the chosen carrier sees it under the policy."""
        block = range(replication, replication + 1)
        (trial,) = self.trials_before(policy, block)
        return trace(self.world, trial.seller(), self.sampler.draw(block))

    # Blocks

    def blocks(self, replications: range) -> list[range]:
        """Cut the replications into blocks that are small enough to be sold together."""
        return self.sampler.blocks(replications, self.most_rows())

    def most_rows(self) -> float:
        """Return the most departures that a block may have, given the memory that rules take."""
        largest_rule = max(policy.bytes_per_departure for policy in self.policies)
        return _RULE_BYTES / max(largest_rule, 1)

    # The learning loop. In each method, `policy` is the one that the chosen carrier uses.

    def carriers(self, policy: JobPolicy) -> Sequence[JobPolicy]:
        """Return the policy of every carrier."""
        return [policy]

    def start_trials(self, policy: JobPolicy, first_departures: range) -> list[Trial]:
        """Return each carrier's `Trial`, before it has learned anything."""
        return [carrier.trial(first_departures) for carrier in self.carriers(policy)]

    def trials_before(self, policy: JobPolicy, replications: range) -> list[Trial]:
        """Return each carrier's `Trial`, once it has learned from the departures before these."""
        trials = self.start_trials(policy, self.first_departures(replications))
        for requests in self.earlier_departures(policy, replications):
            self.sell(trials, requests)
        return trials

    def first_departures(self, replications: range) -> range:
        """Return the replication numbers that identify the trials of these departures."""
        return replications

    def earlier_departures(self, policy: JobPolicy, replications: range) -> Iterator[Requests]:
        """Yield the customers of each block that is sold before this one, the oldest first."""
        burn_in = max(carrier.burn_in for carrier in self.carriers(policy))
        for earlier in range(burn_in):
            yield self.sampler.draw(replications, earlier)

    def counted_departures(
        self, policy: JobPolicy, replications: range
    ) -> Iterator[tuple[list[Trial], range]]:
        """Yield each carrier's `Trial` and a block for them to sell, for all these replications.

        The caller must sell each block, and let the carriers `learn`, before it takes the next one.
        """
        for block in self.blocks(replications):
            yield self.trials_before(policy, block), block

    def counted_as(self, block: range) -> Ints:
        """Return the index of each of a block's departures among all the departures that count."""
        return ints(block)

    def sell(self, trials: Sequence[Trial], requests: Requests) -> list[DepartureResult]:
        """Sell one block, let each carrier learn from its own result, and return the results."""
        results = self.operate(self.sellers(trials, requests), requests)
        learn(trials, results)
        return results

    # Selling

    def sellers(self, trials: Sequence[Trial], requests: Requests) -> list[Seller]:
        """Return each carrier's seller for this block."""
        return [trial.seller() for trial in trials]

    def on_sale(self, sellers: Sequence[Seller], requests: Requests) -> OnSale:
        """Return a block that is ready for the batch engine, given each carrier's seller."""
        (seller,) = sellers
        return LoneAirline(self.world, seller, requests)

    def operate(self, sellers: Sequence[Seller], requests: Requests) -> list[DepartureResult]:
        """Sell one block, and return each seller's result.

        Each seller has all the customers to itself. It runs in the batch engine if it can, unless
        the job asks for the event engine.
        """
        batch_sellers = []
        event_sellers = []
        for seller in sellers:
            if self.engine == "batch" and seller.sells_blocks:
                batch_sellers.append(seller)
            else:
                event_sellers.append(seller)

        inventory_of: dict[Seller, Inventory] = {}
        if batch_sellers:
            inventories = run_batch(self.world, batch_sellers, requests)
            inventory_of.update(zip(batch_sellers, inventories, strict=True))
        if event_sellers:
            inventories = run_events(self.world, event_sellers, requests)
            inventory_of.update(zip(event_sellers, inventories, strict=True))
        return [DepartureResult(inventory_of[seller]) for seller in sellers]


def learn(trials: Sequence[Trial], results: Sequence[DepartureResult]) -> None:
    """Give each carrier's trial that carrier's own result."""
    for trial, result in zip(trials, results, strict=True):
        trial.learn(result)
