"""Sell a history's later departures again under one policy, in every draw.

The engines and the job are those of a run. Only the customers come from elsewhere. A draw takes the
place of a trial: a policy that learns starts each draw from the real records of the departures that
teach, and goes on from its own sales.

The policy was built on another world than the one that is sold, and knows other streams. So it is
shown its counts by product, which are then shared among its own streams.
"""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from yieldsim.analysis.backtest.lessons import Lessons
from yieldsim.analysis.backtest.timetable import HistorySchedule
from yieldsim.policies.forecasting.attribution import own_customers
from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.arrays import Ints
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.calendar import Calendar
from yieldsim.scenarios.world import TrueWorld, World
from yieldsim.sim.competition.market_job import MarketJob, numbers
from yieldsim.sim.customers.recorded import RecordedCustomers
from yieldsim.sim.protocol import (
    Decision,
    DepartureResult,
    Observation,
    Seller,
    Trial,
    observe,
)
from yieldsim.sim.runs.job import Job
from yieldsim.sim.runs.outcomes import Measures, Outcomes
from yieldsim.sim.runs.settlement import revenue_with_markups
from yieldsim.sim.wrapped_seller import WrappedSeller

# The departures in one task, over all its draws. Larger tasks waste less on the fixed cost of each,
# and smaller ones load the workers more evenly.
_DEPARTURES_IN_A_TASK = 1500
_MOST_DRAWS_SIDE_BY_SIDE = 32


class Block(NamedTuple):
    """Some departures of some draws, which are sold together."""

    draws: Ints  # (rows,)
    departures: Ints  # (rows,)
    drawn_as: range  # the replication numbers that the policy is shown


class Resale:
    """The `Work` of selling the departures from `train` on, in the first `draws` draws.

    `planned` is the world that `policy` was built in. The replications go through the departures of
    each draw in turn, unless `by_date` is set: they then go through the draws of each departure.
    """

    def __init__(
        self,
        planned: TrueWorld,
        policy: Policy,
        customers: RecordedCustomers,
        timetable: HistorySchedule,
        train: int,
        draws: int,
        engine: str = "batch",
    ) -> None:
        self._arguments = (planned, policy, customers, timetable, train, draws, engine)
        self._planned = planned
        self._policy = policy
        self._customers = customers
        self._timetable = timetable
        self._draws = draws
        self._sold_again = np.arange(train, len(timetable.day))
        self._is_dated = planned.scenario.calendar is not None
        self._job = _job(planned, policy, customers, timetable, engine)
        # A policy that is built again for each date is best given all the draws of a date at once.
        self.by_date = self._is_dated and not policy.learns
        self.trial_length = draws if self.by_date else len(self._sold_again)
        self.replications = range(draws * len(self._sold_again))

    def __reduce__(self) -> tuple[Any, ...]:
        return Resale, self._arguments

    @property
    def task_size(self) -> int:
        if self._policy.learns:
            return self.trial_length * min(self._most_rows(), _MOST_DRAWS_SIDE_BY_SIDE)
        return self.trial_length * max(_DEPARTURES_IN_A_TASK // self.trial_length, 1)

    @property
    def effort(self) -> float:
        return len(self._policy.epochs)

    def warm_up(self) -> None:
        """Load the kernels, by selling one departure."""
        if self._policy.learns:
            next(self._sell_in_turn(range(1)))
        else:
            self._sell(self._policy.trial(range(1)), next(self._blocks(range(1))))

    def run(self, replications: range) -> Outcomes:
        """Sell these replications, which must make up whole trials."""
        if self._policy.learns:
            length = self.trial_length
            draws = range(replications.start // length, replications.stop // length)
            by_departure = [self._measures(result) for result in self._sell_in_turn(draws)]
            columns = _joined(by_departure, np.column_stack)
        else:
            trial = self._policy.trial(range(1))
            blocks = self._blocks(replications)
            columns = _joined(
                [self._measures(self._sell(trial, each)) for each in blocks], np.hstack
            )
        return Outcomes(replications, columns, {}, {})

    def by_draw(self, outcomes: Outcomes) -> Measures:
        """Return each measure of all the replications as a (draws, departures) array."""
        if self.by_date:
            return {name: row.reshape(-1, self._draws).T for name, row in outcomes.columns.items()}
        return {name: row.reshape(self._draws, -1) for name, row in outcomes.columns.items()}

    def _blocks(self, replications: range) -> Iterator[Block]:
        """Cut up the replications of a policy that does not learn."""
        if not self.by_date:
            for block in self._job.blocks(replications):
                draws, positions = np.divmod(block, self.trial_length)
                yield Block(draws, self._sold_again[positions], block)
            return
        most_rows = self._most_rows()
        for first in replications[:: self._draws]:
            departure = int(self._sold_again[first // self._draws])
            for draw in range(0, self._draws, most_rows):
                yield self._block_of(range(self._draws)[draw : draw + most_rows], departure)

    def _block_of(self, draws: range, departure: int) -> Block:
        drawn_as = numbers(draws, int(self._timetable.day[departure]))
        return Block(np.array(draws), np.full(len(draws), departure), drawn_as)

    def _sell_in_turn(self, draws: range) -> Iterator[DepartureResult]:
        """Teach a policy that learns, and yield its results on the later departures in turn."""
        assert isinstance(self._job.world, MarketWorld)
        (carrier,) = self._job.world.carriers.values()
        lessons = Lessons(carrier, self._policy, self._customers.sales, self._timetable, len(draws))
        trial = self._policy.trial(numbers(draws, 0))
        for departure in range(len(self._timetable.day)):
            for idle in lessons.of_days_before(departure):
                trial.learn(self._as_the_policy_counts(idle))
            if departure < self._sold_again[0]:
                result = lessons.of_departure(departure)
            else:
                result = self._sell(trial, self._block_of(draws, departure))
                yield result
            trial.learn(self._as_the_policy_counts(result))

    def _sell(self, trial: Trial, block: Block) -> DepartureResult:
        day: date | None = None
        if self._is_dated:
            assert self._timetable.dates is not None
            day = self._timetable.dates[block.departures[0]]
        seller = _SellerOfOwnStreams(trial.seller(day), self._planned)
        requests = self._customers.draw(*block).requests
        (result,) = self._job.operate([seller], requests)
        return result

    def _as_the_policy_counts(self, result: DepartureResult) -> DepartureResult:
        rows = range(len(result.inventory.booked))
        seen = _by_own_streams(
            self._planned, observe(self._planned.horizon, rows, result.inventory)
        )
        inventory = result.inventory._replace(arrivals=seen.arrivals, purchases=seen.purchases)
        return result._replace(inventory=inventory)

    def _measures(self, result: DepartureResult) -> Measures:
        network = self._customers.world.network
        inventory = result.inventory
        return {
            "revenue": revenue_with_markups(network, result),
            "denied": inventory.denied.sum(axis=1),
            "fallbacks": inventory.fallbacks,
        }

    def _most_rows(self) -> int:
        return max(int(min(self._job.most_rows(), self._draws)), 1)


def _job(
    planned: TrueWorld,
    policy: Policy,
    customers: RecordedCustomers,
    timetable: HistorySchedule,
    engine: str,
) -> Job:
    """Return a job that sells as a run of the `planned` world would, but to other streams."""
    simulation = planned.scenario.simulation
    if not isinstance(planned, MarketWorld):
        return Job(customers.world, [policy], simulation.seed, engine)
    calendar = None
    if planned.calendar is not None:
        assert timetable.dates is not None
        calendar = Calendar(start=str(timetable.dates[0]), events=timetable.seat_events())
    changes = {"legs": planned.scenario.legs, "calendar": calendar, "simulation": simulation}
    world = MarketWorld(customers.world.scenario.model_copy(update=changes))
    return MarketJob(world, [[policy]], simulation, engine)


def _joined(parts: list[Measures], join: Any) -> Measures:
    """Put the parts' measures together, each as one row in the order of the replications."""
    return {name: join([part[name] for part in parts]).reshape(1, -1) for name in parts[0]}


def _by_own_streams(planned: World, seen: Observation) -> Observation:
    """Share an observation's counts by product among the streams of the `planned` world."""
    no_purchases = seen.purchases[:, :0]
    arrivals = own_customers(planned, seen._replace(purchases=no_purchases)).arrivals
    purchases = own_customers(planned, seen).purchases
    return seen._replace(
        arrivals=arrivals.round().astype(np.int64, order="C"),
        purchases=purchases.round().astype(np.int64, order="C"),
    )


class _SellerOfOwnStreams(WrappedSeller):
    """A seller that is shown its customers by the streams of the world that it plans on."""

    def __init__(self, seller: Seller, planned: World) -> None:
        super().__init__(seller)
        self._planned = planned

    def decide(self, observation: Observation) -> Decision:
        return self._seller.decide(_by_own_streams(self._planned, observation))
