"""Blocks of departures that wait at each checkpoint for an agent's actions.

In a run, the engine calls the policy. In an environment, the agent calls the engine. So each block
of departures is sold by a generator, an `Episode`, which yields an observation at each checkpoint
and is sent a decision in return.

The decision still comes from an ordinary `Policy`, whose model does nothing but return the agent's
latest actions. Options such as `overbook` therefore work as they do in a run, and under one seed
the episodes are the departures of `run`, in the same order.

Under a calendar, the episodes are successive dates, and each has the policy and seats of its date.
"""

import itertools
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yieldsim._jobs import build, make_job_for_first_policy, scenario_with_arguments
from yieldsim.policies.forecasting.binding import ForecastHistory
from yieldsim.policies.models.agent import Agent, BidPriceAgent, ClassAgent, observed
from yieldsim.policies.system.carrier import Carriers
from yieldsim.policies.system.policy import Policy
from yieldsim.policies.system.trial import LearningTrial
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.changes.settings import PolicyEntry
from yieldsim.scenarios.competition.world import MarketWorld, world_of
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.schema.fields import Count, convert
from yieldsim.scenarios.schema.policy_spec import parse_policy
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.sim.competition.market_job import MarketJob, numbers
from yieldsim.sim.customers.requests import Requests, Sampler
from yieldsim.sim.inventory import Tariff
from yieldsim.sim.protocol import Decision, DepartureResult, Observation, Trial, observe
from yieldsim.sim.rules.thresholds import Thresholds
from yieldsim.sim.runs.job import learn
from yieldsim.sim.runs.settlement import revenue_with_markups

AGENTS: dict[str, type] = {"bid-prices": BidPriceAgent, "classes": ClassAgent}
# Where nothing else sets the schedule. More steps give finer control, and longer episodes.
_DEFAULT_STEPS = 20

Episode = Generator[Observation, Decision, DepartureResult]
Shares = NDArray[np.float32]  # observations as an agent sees them


class StepResult(NamedTuple):
    """What one step gives, for each departure of a block."""

    observations: Shares  # (departures, 1 + legs + products)
    rewards: Floats  # (departures,) the revenue of this step
    revenues: Floats | None  # (departures,) the whole revenue, once the departures have left


class Episodes:
    """An endless series of blocks, each of `size` departures that are sold side by side.

    The other arguments are those of `yieldsim.gym.make`.
    """

    def __init__(
        self,
        source: Source,
        *,
        size: int,
        action: str,
        steps: int | None,
        carrier: str | None,
        rival: PolicyEntry | None,
        options: Mapping[str, Any],
    ) -> None:
        if action not in AGENTS:
            raise InputError(unknown("action", action, AGENTS))
        self.size = convert("num_envs", size, Count)
        self._agent_class = AGENTS[action]
        scenario = load(source)
        self._options = _options_with_schedule(scenario, steps, options)

        relay = self._policy_entry("agent", lambda observations: self._latest_actions)
        self._scenario = scenario_with_arguments(scenario, relay, rival, carrier=carrier)
        # Making the job solves for an opening plan, before the agent has given any action.
        own_network = build(self._scenario.policies[0], world_of(self._scenario)).world.network
        self._latest_actions = np.zeros((1, len(own_network.legs)))
        self._job, self._policy = make_job_for_first_policy(self._scenario)
        self._refuse_unsuitable_rivals()

        self.agent = self._policy.model
        self.world = self._policy.opening.world  # of the block on sale, with its date's seats
        self.date: date | None = None  # of that block, under a calendar
        self._policy_on_date = self._policy
        self._episodes_to_come = self._every_episode(self._scenario.simulation.seed)
        self._advisers: dict[str, Policy] = {}
        self._history: ForecastHistory | None = (
            None  # the agent's, if it prices by a learned forecast
        )
        self._observation: Observation | None = None  # None while nothing is on sale

    # Selling

    def start(self, seed: int | None) -> Shares:
        """Open the next block, or the first block of a new seed, and return its observations."""
        if seed is not None:
            self._episodes_to_come = self._every_episode(seed)
        self._episode = next(self._episodes_to_come)
        self._earned = np.zeros(self.size)
        self._observation = next(self._episode)
        return observed(self.world, self._observation)

    def step(self, actions: object) -> StepResult:
        """Sell until the next checkpoint, under actions that convert to (departures, legs)."""
        if self._observation is None:
            raise InputError("the departure has left, or none has begun. Call reset.")
        self._latest_actions = np.asarray(actions, float)
        earned_before = self._earned
        decision = self._policy_on_date.solve(self._observation, self._history)
        revenues: Floats | None = None
        try:
            observation = self._episode.send(decision)
        except StopIteration as end:
            departed: DepartureResult = end.value
            self._observation = None
            observation = observe(self.world.horizon, range(self.size), departed.inventory)
            self._earned = revenue_with_markups(self._policy.world.network, departed)
            revenues = self._earned
        else:
            self._observation = observation
            self._earned = self._revenue_so_far(observation)
        return StepResult(observed(self.world, observation), self._earned - earned_before, revenues)

    def _revenue_so_far(self, observation: Observation) -> Floats:
        """Each departure's fares and mark-ups, less its refunds."""
        tariff = Tariff.of(self._policy.world.network)
        revenue = tariff.revenue(observation.booked, observation.cancelled)
        if observation.record:
            revenue += observation.record.markups_paid.sum(axis=(1, 2))
        return revenue

    def _every_episode(self, seed: int) -> Iterator[Episode]:
        """Yield the episodes of a seed, without end.

        Without trials, an episode has the next `size` replications. With trials, `size` trials go
        side by side: an episode has one departure of each, and the carriers learn between episodes.
        """
        sampler = Sampler(self._job.world, seed)
        for first in itertools.count(0, self.size):
            indices = range(first, first + self.size)  # of replications, or of trials
            if self._job.trial_length:
                departures = self._scenario.simulation.departures or 0
                blocks = [numbers(indices, departure) for departure in range(departures)]
            else:
                blocks = [indices]
            carrier_trials = self._job.start_trials(self._policy, blocks[0])
            for block in blocks:
                yield self._sell(carrier_trials, sampler.draw(block))

    def _sell(self, carrier_trials: Sequence[Trial], requests: Requests) -> Episode:
        """Sell one block. The episode pauses at the agent's checkpoints, and not at its rivals'."""
        chosen = self._job.chosen
        self._take_up_date(requests)
        agent_trial = carrier_trials[chosen]
        self._history = agent_trial.history if isinstance(agent_trial, LearningTrial) else None
        on_sale = self._job.on_sale(self._job.sellers(carrier_trials, requests), requests)
        results = yield from on_sale.steered(chosen)
        learn(carrier_trials, results)
        return results[chosen]

    def _take_up_date(self, requests: Requests) -> None:
        if isinstance(self._job, MarketJob):
            self.date = self._job.date_of(requests.start) or self._scenario.departure_date
        # Building the policy of a new date solves for an opening plan, which is of one departure.
        self._latest_actions = np.zeros((1, len(self.world.network.legs)))
        self._policy_on_date = self._policy.on(self.date)
        self.world = self._policy_on_date.opening.world

    def facts_of_date(self) -> dict[str, Any]:
        """The `date` and the (legs,) `seats` of the block that is on sale, if it has a date."""
        if self.date is None:
            return {}
        return {"date": self.date, "seats": self._policy_on_date.world.network.capacity.copy()}

    def _refuse_unsuitable_rivals(self) -> None:
        for policy in self._job.carriers(self._policy):
            if not policy.compiled:
                raise InputError("an environment cannot have a rival whose control is in Python.")
            if policy.burn_in and policy is not self._policy:
                raise InputError(
                    "an episode is one departure, so a rival with forecast=history must learn "
                    "along trials. Give the scenario some."
                )

    # An agent as a policy

    def policy(self, act: Callable[[Shares], Any], name: str) -> dict[str, Any]:
        """A policy for `run`, which calls `act` on each departure's observation in turn."""

        def act_on_block(observations: Shares) -> list[Any]:
            return [act(observation) for observation in observations]

        return self._policy_entry(name, act_on_block)

    def _policy_entry(self, name: str, act_on_block: Callable[[Shares], Any]) -> dict[str, Any]:
        """The mapping form of a policy whose model gets a block's actions from `act_on_block`."""
        # The class claims to come from a script, so that it is treated as a user's own model: it
        # is sent to other processes whole, and is never forked.
        members = {"act": staticmethod(act_on_block), "__module__": "__main__"}
        model = type(Agent.__name__, (self._agent_class,), members)
        return {"name": name, "model": model, **self._options}

    # Advice from a built-in policy

    def advice(self, policy: str) -> Floats:
        """The (departures, legs) bid prices that a policy would set now, on the same schedule."""
        if policy not in self._advisers:
            self._advisers[policy] = self._build_adviser(policy)
        adviser = self._advisers[policy].on(self.date)
        observation = self._observation

        if adviser.availability_log or adviser.learns:
            raise InputError(
                f"{policy} learns from closures, which an environment does not log. Give it "
                "forecast=prior, or forecast=bayes with observes=requests."
            )
        if (
            self._agent_class is not BidPriceAgent
            or observation is None
            or not isinstance(adviser.open().rule, Thresholds)
        ):
            raise InputError(
                "advice needs an episode with bid prices, and a policy that has fixed ones."
            )
        solves_only_at_opening = adviser.epochs == [0.0]
        if adviser.epochs != self._policy.epochs and not solves_only_at_opening:
            raise InputError(f"{policy} solves at other times than the environment's steps.")

        solves_now = observation.time in adviser.epochs
        decision = adviser.decide(observation) if solves_now else adviser.open()
        # The opening decision has one row of prices, which this repeats for every departure.
        return np.zeros(observation.seats_left.shape) + np.asarray(decision.bid_prices)

    def _build_adviser(self, policy: str) -> Policy:
        """Build a policy with the environment's options, except those that it sets itself."""
        given = parse_policy(policy, Place("policy"))
        inherited = {
            option: value
            for option, value in self._options.items()
            if option not in ("forecast", "pricing")
        }
        spec = parse_policy(given.fields() | inherited | given.options, Place("policy"))
        world = self._job.world
        if isinstance(world, MarketWorld):
            return Carriers(world).line_up(spec)[self._job.chosen]
        return build(spec, world)


def _options_with_schedule(
    scenario: Scenario, steps: int | None, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The options of the agent's policy, which solves once at each step."""
    solves = convert("steps", steps, Count | None)
    has_schedule = scenario.checkpoints or "solves" in options or "solve_at" in options
    if solves is None and not has_schedule:
        solves = _DEFAULT_STEPS
    if solves is None:
        return dict(options)
    return {"solves": solves, **options}
