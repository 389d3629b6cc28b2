"""A job in a market: the policies to compare, their rivals, and the trials in which they learn.

Each policy of the chosen carrier gets a market of its own, with the same customers and the same
rivals' policies.

With trials, a departure has two numbers:

- The number by which it is *drawn* is `trial * TRIAL + departure`, where `departure` counts from
  the start of the trial's burn-in. A longer trial therefore keeps the customers of a shorter one.
- The number by which it is *counted* in the results is `trial * trial_length + departure -
  burn_in`. The burn-in has none. `run` and `trace` take these numbers.

With a calendar, departure `d` of every trial leaves `d` days after the calendar's start.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.calendar.seats import SeatChanges
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.scenario import Simulation
from yieldsim.sim.competition.accounts import Accounts
from yieldsim.sim.competition.customers import MarketCustomers
from yieldsim.sim.competition.event_market import EventMarket
from yieldsim.sim.competition.forecast_review import ReviewedSeller, TrueDemand
from yieldsim.sim.competition.market import BatchMarket, join_results
from yieldsim.sim.customers.requests import Requests
from yieldsim.sim.engines.event import Record
from yieldsim.sim.protocol import FIRST_COME, TRIAL, DepartureResult, JobPolicy, Seller, Trial
from yieldsim.sim.runs.job import Job, learn
from yieldsim.sim.runs.outcomes import EXPECTED_DEMAND, Outcomes

# The memory that a block of departures may take. Larger blocks spend less of their time in Python.
_BLOCK_BYTES = 256e6
# Rough sizes of what a departure holds beside its rules.
_BYTES_PER_PRODUCT_AND_TIMEFRAME = 24
_BYTES_PER_CUSTOMER = 40
# The most trials in one task. More would be a little faster, and a killed run would lose more.
_TRIALS_IN_A_TASK = 10
_PRODUCTS_IN_A_SMALL_NETWORK = 100  # the unit of `effort`
_MARKETS_KEPT = 16  # with other seats than the usual, so that each weekday's is built only once


class MarketOnDate(NamedTuple):
    """A market with the seats of one date, and its customers, who are offered only what flies."""

    world: MarketWorld
    customers: MarketCustomers


class MarketJob(Job):
    """The learning loop of `Job`, with rivals and with trials.

    A *line-up* has one policy for each carrier. There is a line-up for each policy that is
    compared. `simulation` gives the seed, the trials and the chosen carrier.
    """

    world: MarketWorld

    def __init__(
        self,
        world: MarketWorld,
        line_ups: Sequence[Sequence[JobPolicy]],
        simulation: Simulation,
        engine: str = "batch",
    ) -> None:
        self.chosen = list(world.carriers).index(simulation.carrier) if simulation.carrier else 0
        compared = [line_up[self.chosen] for line_up in line_ups]
        super().__init__(world, compared, simulation.seed, engine)
        self.line_ups = line_ups
        self.simulation = simulation
        self.trial_length = simulation.trial_length
        self._market_with = lru_cache(maxsize=_MARKETS_KEPT)(self._build_market_with)
        self._burn_in = simulation.burn_in or 0
        # If a carrier learns, a trial's departures must be sold in turn, and so a block has one
        # departure of each of several trials. Otherwise a block has many departures of one trial.
        # The same holds if a carrier's seats or plans depend on the date.
        in_turn = any(each.learns or each.varies_by_date for line in line_ups for each in line)
        self._trials_side_by_side = in_turn and simulation.in_trials

    def __reduce__(self) -> tuple[Any, ...]:
        return MarketJob, (self.world, self.line_ups, self.simulation, self.engine)

    @property
    def task_size(self) -> int:
        """The number of counted departures that are best sold together, in whole trials."""
        return self.trial_length * min(self.most_rows(), _TRIALS_IN_A_TASK)

    @property
    def effort(self) -> float:
        """The work of one counted departure, in departures of one policy on a small network."""
        sold_per_counted = 1 + self._burn_in / (self.trial_length or 1)
        network_size = max(len(self.world.network.products) / _PRODUCTS_IN_A_SMALL_NETWORK, 1)
        return sold_per_counted * len(self.policies) * network_size

    def warm_up(self) -> None:
        """Load the kernels, by selling one trial until its carriers are past their first-come
        departures and sell by their own rules."""
        departure = FIRST_COME + 1
        for policy in self.policies:
            self._sell_trials(policy, range(1), range(departure, departure + 1))

    def run(self, replications: range) -> Outcomes:
        """Simulate counted departures, which must make up whole trials or lie within one."""
        parts = []
        done = 0
        for trials, departures in self._trial_groups(replications):
            counted = replications[done : done + len(trials) * len(departures)]
            by_policy = [
                self._sell_trials(policy, trials, departures).outcomes(counted)
                for policy in self.policies
            ]
            part = Outcomes.stack(by_policy)
            if self.world.calendar:
                expected = self._true_demand.of(trials, departures).ravel()
                part.columns[EXPECTED_DEMAND] = np.tile(expected, (len(self.policies), 1))
            parts.append(part)
            done += len(counted)
        return Outcomes.join(parts)

    def trace(self, policy: JobPolicy, replication: int) -> list[Record]:
        """Return all that happens to the chosen carrier on one counted departure."""
        if self.trial_length:
            trial, counted_before = divmod(replication, self.trial_length)
        else:
            trial = 0
            counted_before = replication
        drawn_as = numbers(range(trial, trial + 1), self._burn_in + counted_before)
        requests = self.sampler.draw(drawn_as)
        sellers = self.sellers(self.trials_before(policy, drawn_as), requests)
        world, customers = self.market_of(drawn_as.start)
        market = EventMarket(world, sellers, requests, 0, customers)
        trace: list[Record] = []
        market.carrier_sales[self.chosen].trace = trace
        market.operate()
        return trace

    def carriers(self, policy: JobPolicy) -> Sequence[JobPolicy]:
        return self.line_ups[self.policies.index(policy)]

    def most_rows(self) -> int:
        rule_bytes = max(
            sum(policy.bytes_per_departure for policy in line_up) for line_up in self.line_ups
        )
        cells = len(self.world.checkpoints) * len(self.world.network.products)
        customers = self.world.demand.mean.sum()
        record_bytes = _BYTES_PER_PRODUCT_AND_TIMEFRAME * cells + _BYTES_PER_CUSTOMER * customers
        return max(int(_BLOCK_BYTES / (rule_bytes + record_bytes)), 1)

    def first_departures(self, replications: range) -> range:
        if not self.trial_length:
            return replications
        return numbers(_trials_of(replications), 0)

    def earlier_departures(self, policy: JobPolicy, replications: range) -> Iterator[Requests]:
        if not self.trial_length:
            yield from super().earlier_departures(policy, replications)
        elif any(carrier.learns for carrier in self.carriers(policy)):
            for departure in range(replications.start % TRIAL):
                yield self.sampler.draw(numbers(_trials_of(replications), departure))

    def counted_departures(
        self, policy: JobPolicy, replications: range
    ) -> Iterator[tuple[list[Trial], range]]:
        for trials, departures in self._trial_groups(replications):
            yield from self._blocks_of(policy, trials, departures)

    def counted_as(self, block: range) -> Ints:
        trial, departure = np.divmod(block, TRIAL)
        return trial * self.trial_length + departure - self._burn_in

    def date_of(self, drawn_as: int) -> date | None:
        """Return the date of the departure that is drawn by this number, if it has one."""
        calendar = self.world.calendar
        return None if calendar is None else calendar.date_of(drawn_as % TRIAL)

    def market_of(self, drawn_as: int) -> MarketOnDate:
        """Return the market with the seats of the departure that is drawn by this number."""
        calendar = self.world.calendar
        if calendar is None:
            return self._market_with(())
        return self._market_with(calendar.seats.on(calendar.date_of(drawn_as % TRIAL)))

    def _build_market_with(self, seats: SeatChanges) -> MarketOnDate:
        world = self.world.with_seats(seats)
        return MarketOnDate(world, MarketCustomers.of(world))

    def sellers(self, trials: Sequence[Trial], requests: Requests) -> list[Seller]:
        day = self.date_of(requests.start)
        return [trial.seller(day) for trial in trials]

    def on_sale(self, sellers: Sequence[Seller], requests: Requests) -> BatchMarket:
        world, customers = self.market_of(requests.start)
        return BatchMarket(world, sellers, requests, customers)

    def operate(self, sellers: Sequence[Seller], requests: Requests) -> list[DepartureResult]:
        """Sell a block with one seller for each carrier, and return each carrier's result."""
        if self.engine == "batch" and all(seller.compiled for seller in sellers):
            return self.on_sale(sellers, requests).operate()
        world, customers = self.market_of(requests.start)
        by_departure = [
            EventMarket(world, sellers, requests, row, customers).operate()
            for row in range(len(requests.keys))
        ]
        return [join_results(results) for results in zip(*by_departure, strict=True)]

    def _trial_groups(self, replications: range) -> Iterator[tuple[range, range]]:
        """Split counted departures into groups of trials that are sold together.

        Yields a group's trials, and the departures of each trial that are to be counted. A run
        without trials is treated as one long trial.
        """
        trial_length = self.trial_length or replications.stop
        first_trial, counted_before = divmod(replications.start, trial_length)
        per_trial = min(len(replications), trial_length)
        trials = range(first_trial, first_trial + len(replications) // per_trial)
        first_departure = self._burn_in + counted_before
        departures = range(first_departure, first_departure + per_trial)
        group_size = self.most_rows() if self._trials_side_by_side else 1
        for start in range(0, len(trials), group_size):
            yield trials[start : start + group_size], departures

    def _blocks_of(
        self, policy: JobPolicy, trials: range, departures: range
    ) -> Iterator[tuple[list[Trial], range]]:
        """Yield the carriers who are to sell each block, and the numbers by which it is drawn."""
        if self._trials_side_by_side:
            carriers = self.trials_before(policy, numbers(trials, departures.start))
            for departure in departures:
                yield carriers, numbers(trials, departure)
        else:
            trial_start = trials.start * TRIAL
            drawn_as = range(trial_start + departures.start, trial_start + departures.stop)
            yield from super().counted_departures(policy, drawn_as)

    def _sell_trials(self, policy: JobPolicy, trials: range, departures: range) -> Accounts:
        """Sell one group of trials, and return the accounts of the given departures of each."""
        accounts = Accounts(self.world, self.chosen, len(trials))
        for carriers, block in self._blocks_of(policy, trials, departures):
            forecasts = [carrier.expected_seats() for carrier in carriers]
            if self.world.calendar:
                results, reviewed = self._sell_under_review(carriers, block)
                accounts.note_reviewed_forecasts(reviewed)
            else:
                results = self.sell(carriers, self.sampler.draw(block))
            accounts.add(results, forecasts)
        return accounts

    def _sell_under_review(
        self, carriers: Sequence[Trial], block: range
    ) -> tuple[list[DepartureResult], Floats]:
        """As `sell`, and also return the chosen carrier's (departures,) forecasts at the review."""
        requests = self.sampler.draw(block)
        sellers = self.sellers(carriers, requests)
        day = self.date_of(block.start)
        assert day
        review = self._true_demand.review
        forecast = partial(carriers[self.chosen].seats_to_come, day, review)
        reviewed = ReviewedSeller(sellers[self.chosen], block, review, forecast)
        sellers[self.chosen] = reviewed
        results = self.operate(sellers, requests)
        learn(carriers, results)
        return results, reviewed.forecasts

    @cached_property
    def _true_demand(self) -> TrueDemand:
        return TrueDemand(self.world, list(self.world.carriers)[self.chosen], self.sampler)


def numbers(trials: range, departure: int) -> range:
    """Return the numbers by which one departure of each of these trials is drawn."""
    return range(trials.start * TRIAL + departure, trials.stop * TRIAL + departure, TRIAL)


def _trials_of(drawn_as: range) -> range:
    """Return the trials of the departures that are drawn by these numbers."""
    return range(drawn_as[0] // TRIAL, drawn_as[-1] // TRIAL + 1)
