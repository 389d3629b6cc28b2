"""A pilot: a short simulation of the market that a carrier believes in.

The demand that reaches a carrier depends on which fares its rivals have on sale. A pilot finds that
out by selling some departures of the believed market. The horizon is cut into spans of time, and
each rival's open products are noted in the middle of each span.

A pilot's customers are none of any run's, and they do not depend on the run's seed. Under a
calendar, all its departures are usual ones, on which every factor is 1.
"""

from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.arrays import Flags, Floats, floats
from yieldsim.scenarios.competition.own_view import served_streams
from yieldsim.scenarios.competition.rival_offers import RivalOffers
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.sim.competition.market_job import MarketJob, numbers
from yieldsim.sim.customers.requests import Sampler
from yieldsim.sim.protocol import DepartureResult, Trial
from yieldsim.sim.runs.job import learn
from yieldsim.sim.runs.settlement import revenue_with_markups

FCFS = PolicySpec(name="fcfs", model="fcfs")

# Larger values of these constants make a pilot more accurate, and make a policy slower to build.
_SPANS = 24  # each brings about as many of the carrier's customers
_CURVE_POINTS = 2000  # at which the booking curves are read, to place the spans
_MOST_TRIALS = 24
_MOST_BURN_IN_CUSTOMERS = 2e6  # in all the trials. A large market has fewer trials, to keep to it.
_COUNTED_DEPARTURES = 15  # in each trial
# Rivals who learn sell a burn-in only once. Every run of the pilot starts them with the latest of
# those departures on record, and gives them some more in which to adapt to the carrier's policy.
_BURN_IN_DEPARTURES = 80
_REMEMBERED_DEPARTURES = 30
_ADAPTING_DEPARTURES = 12


class PilotResult(NamedTuple):
    offers: RivalOffers  # what the rivals had on sale
    revenue: float  # the carrier's mean revenue for a departure


class _BlockResult(NamedTuple):
    """What a pilot notes of one block of departures."""

    on_sale: Flags  # (departures, spans, the market's products) always true for the carrier's own
    customers: Floats  # (departures,) in the whole market, and never quite 0
    revenue: Floats  # (departures,) the carrier's


class _OfferLog:
    """A `Watcher` for the engine, which keeps one rival's open products at each of the `times`."""

    def __init__(self, times: Floats) -> None:
        self.times = times
        self.snapshots: list[Flags] = []  # one (departures, products) array for each time

    def note(self, snapshot: int, on_sale: Flags) -> None:
        self.snapshots.append(on_sale)


class Pilot:
    """A believed market with fixed rivals, in which one carrier can try several policies.

    `rivals` gives each rival's policy by its name. A rival that is left out sells to everyone.
    `build(spec, market, carrier)` makes a policy without running a pilot for it.
    """

    def __init__(
        self,
        market: MarketWorld,
        carrier: str,
        rivals: Mapping[str, PolicySpec],
        build: Callable[[PolicySpec, MarketWorld, str], Policy],
    ) -> None:
        market = market.without_calendar()
        self.market = market
        self.carrier = carrier
        self._build = build
        burn_in_customers = (market.demand.mean.sum() + 1) * _BURN_IN_DEPARTURES
        affordable_trials = _MOST_BURN_IN_CUSTOMERS / burn_in_customers
        self._trial_numbers = range(int(np.clip(affordable_trials, 1, _MOST_TRIALS)))
        self._rivals = {
            name: build(rivals.get(name, FCFS), market, name)
            for name in market.carriers
            if name != carrier
        }
        self._span_edges = _span_edges(market, carrier)
        # The latest departures of the burn-in. Each has one result for every carrier.
        self._remembered: deque[list[DepartureResult]] = deque(maxlen=_REMEMBERED_DEPARTURES)

    def stand_in(self, spec: PolicySpec) -> Policy:
        """Build a policy for the carrier to use inside this pilot."""
        return self._build(spec, self.market, self.carrier)

    def run(self, policy: Policy) -> PilotResult:
        """Simulate the market with the carrier on this policy, which must not learn."""
        market = self.market
        line_up = [self._rivals.get(name, policy) for name in market.carriers]
        simulation = market.scenario.simulation.model_copy(update={"carrier": self.carrier})
        job = MarketJob(market, [line_up], simulation)
        job.sampler = Sampler(market, "pilot")
        trials = job.start_trials(policy, self._replications(0))

        if any(member.learns for member in line_up):
            self._teach_rivals(job, trials)
            first = _BURN_IN_DEPARTURES + _ADAPTING_DEPARTURES
            counted = range(first, first + _COUNTED_DEPARTURES)
            blocks = [self._replications(departure) for departure in counted]
        else:
            blocks = job.blocks(range(len(self._trial_numbers) * _COUNTED_DEPARTURES))

        results = [self._sell_and_watch(job, trials, block) for block in blocks]
        on_sale = np.concatenate([result.on_sale for result in results])
        customers = np.concatenate([result.customers for result in results])
        revenue = np.concatenate([result.revenue for result in results])
        return PilotResult(RivalOffers(self._span_edges, on_sale, customers), float(revenue.mean()))

    def _replications(self, departure: int) -> range:
        """The replication numbers of one departure of every trial."""
        return numbers(self._trial_numbers, departure)

    def _teach_rivals(self, job: MarketJob, trials: list[Trial]) -> None:
        """Bring the rivals who learn up to the first departure that counts."""
        if not self._remembered:
            burn_in_trials = job.start_trials(job.policies[0], self._replications(0))
            for departure in range(_BURN_IN_DEPARTURES):
                requests = job.sampler.draw(self._replications(departure))
                self._remembered.append(job.sell(burn_in_trials, requests))
        for results in self._remembered:
            learn(trials, results)
        for departure in range(_BURN_IN_DEPARTURES, _BURN_IN_DEPARTURES + _ADAPTING_DEPARTURES):
            job.sell(trials, job.sampler.draw(self._replications(departure)))

    def _sell_and_watch(self, job: MarketJob, trials: list[Trial], block: range) -> _BlockResult:
        """Sell one block of departures, and note what the rivals have on sale in each span."""
        market = self.market
        middles = (self._span_edges[1:] + self._span_edges[:-1]) / 2
        requests = job.sampler.draw(block)
        selling = job.on_sale(job.sellers(trials, requests), requests)
        logs = {rival: _OfferLog(middles) for rival in self._rivals}
        for name, carrier_state in zip(market.carriers, selling.carrier_sales, strict=True):
            carrier_state.watcher = logs.get(name)
        results = selling.operate()
        learn(trials, results)

        on_sale = np.ones((len(block), len(middles), len(market.owner)), np.bool_)
        for rival, log in logs.items():
            on_sale[..., market.carriers[rival].products] = np.stack(log.snapshots, axis=1)
        network = market.carriers[self.carrier].network
        return _BlockResult(
            on_sale=on_sale,
            customers=np.diff(requests.first_request) + 1e-9,
            revenue=revenue_with_markups(network, results[job.chosen]),
        )


def _span_edges(market: MarketWorld, carrier: str) -> Floats:
    """The times that cut the horizon into spans, from 0 to departure.

    The spans bring equal numbers of the carrier's customers, but are cut again wherever a fare rule
    closes a product. On a horizon in periods, every span has whole periods.
    """
    times = np.linspace(0, market.horizon, _CURVE_POINTS)
    by_stream = market.demand.arrived_by(times, market.horizon)[:, served_streams(market, carrier)]
    # The small slope keeps the curve rising where nobody comes, so that it can be inverted.
    arrived = by_stream.sum(axis=1) + 1e-9 * times
    equal_shares = np.linspace(0, arrived[-1], _SPANS + 1)[1:-1]
    cuts = np.interp(equal_shares, arrived, times)
    if market.periods:
        cuts = cuts.round()
    closings = market.network.routes.sells_until[market.network.has_seats].clip(0, market.horizon)
    return floats(np.unique([0, *cuts, *closings, market.horizon]))
