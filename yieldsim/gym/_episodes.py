"""Blocks of departures that wait at each checkpoint for an agent's actions."""

from collections.abc import Callable, Generator, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np

from yieldsim._jobs import build, make_job, policy_of, prepared
from yieldsim.policies.models.agent import Agent, BidPriceAgent, ClassAgent, observed
from yieldsim.policies.system.carrier import Airline
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.changes.settings import PolicyEntry
from yieldsim.scenarios.competition.world import world_of
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.schema.fields import Count, convert
from yieldsim.scenarios.schema.policy_spec import parse_policy
from yieldsim.sim.competition.market import BatchMarket
from yieldsim.sim.competition.trials import MarketJob, numbers
from yieldsim.sim.customers.requests import Sampler
from yieldsim.sim.engines.batch import BatchSales
from yieldsim.sim.inventory import Inventory, Tariff
from yieldsim.sim.protocol import Decision, Observation, observe
from yieldsim.sim.rules.thresholds import Thresholds
from yieldsim.sim.runs.settlement import settle

AGENTS: dict[str, type] = {"bid-prices": BidPriceAgent, "classes": ClassAgent}
_STEPS = 20

Episode = Generator[Observation, Decision, Inventory]


class Episodes:
    """Under one seed, they are the departures of `run`, in its order."""

    def __init__(
        self,
        source: Source,
        size: int,
        action: str,
        steps: int | None,
        carrier: str | None,
        rival: PolicyEntry | None,
        options: Mapping[str, Any],
    ) -> None:
        if action not in AGENTS:
            raise InputError(unknown("action", action, AGENTS))
        self.size, self._kind, loaded = (
            convert("num_envs", size, Count),
            AGENTS[action],
            load(source),
        )
        scheduled = loaded.checkpoints or options.keys() & {"solves", "solve_at"}
        solves = convert("steps", steps, Count | None) or (None if scheduled else _STEPS)
        self._options = (
            {"forecast": "prior"} | ({"solves": solves} if solves else {}) | dict(options)
        )
        scenario = prepared(
            loaded, self._entry("agent", lambda _: self._actions), rival, carrier=carrier
        )
        own = policy_of(build(scenario.policies[0], world_of(scenario))).world.network
        self._actions = np.zeros((1, len(own.legs)))  # for the opening solve
        self._job = make_job(scenario)
        self._policy = policy_of(self._job.policies[0])
        self.agent, self.world = self._policy.model, self._policy.opening.world
        self._blocks, self._advisers = self._every_block(scenario.simulation.seed), dict[str, Any]()
        self.seen: Observation | None = None

    def policy(self, act: Callable[[Any], Any], name: str) -> dict[str, Any]:
        return self._entry(name, lambda observations: [act(each) for each in observations])

    def _entry(self, name: str, act: Callable[[Any], Any]) -> dict[str, Any]:
        model = type(
            Agent.__name__, (self._kind,), {"act": staticmethod(act), "__module__": "__main__"}
        )
        return {"name": name, "model": model, **self._options}

    def start(self, seed: int | None) -> Any:
        """Begin the next block, or a seed's first. Give its observations."""
        if seed is not None:
            self._blocks = self._every_block(seed)
        self._episode, self._earned = next(self._blocks), np.zeros(self.size)
        self.seen = next(self._episode)
        return observed(self.world, self.seen)

    def step(self, actions: Any) -> tuple[Any, Floats, Floats | None]:
        """The observations, the rewards, and after departure the revenues."""
        if self.seen is None:
            raise InputError("the departure has left, or none has begun. Call reset.")
        self._actions, network = np.asarray(actions, float), self._policy.world.network
        before, revenue = self._earned, None
        try:
            self.seen = seen = self._episode.send(self._policy.solve(self.seen))
            self._earned = Tariff.of(network).revenue(seen.booked, seen.cancelled)
        except StopIteration as departed:
            self.seen, rows = None, range(self.size)
            seen = observe(self.world.horizon, rows, departed.value)
            self._earned = revenue = settle(network, rows, [departed.value]).columns["revenue"][0]
        return observed(self.world, seen), self._earned - before, revenue

    def advice(self, policy: str) -> Floats:
        """(departures, legs) the bid prices that a policy would set now, on the same schedule."""
        if policy not in self._advisers:
            given = parse_policy(policy, Place("policy"))
            schedule = {key: of for key, of in self._options.items() if key != "forecast"}
            spec = parse_policy(given.fields() | schedule | given.options, Place("policy"))
            self._advisers[policy] = build(spec, self._job.world)
        built = self._advisers[policy]
        own, plain = policy_of(built), self._kind is BidPriceAgent
        if own.availability_log or own.features.from_history:
            raise InputError(f"{policy} learns from closures, which an environment does not log.")
        if not (plain and self.seen and isinstance(own.open().rule, Thresholds)):
            raise InputError(
                "advice needs an episode with bid prices, and a policy that has fixed ones."
            )
        if own.epochs not in (self._policy.epochs, [0.0]):
            raise InputError(f"{policy} solves at other times than the environment's steps.")
        seller = built.season(range(1)).seller() if isinstance(built, Airline) else built
        decision = seller.decide(self.seen) if self.seen.time in own.epochs else own.open()
        return np.zeros(self.seen.seats_left.shape) + np.asarray(decision.bid_prices)

    def _every_block(self, seed: int) -> Iterator[Episode]:
        job, size = self._job, self.size
        sampler, blocks = Sampler(job.world, seed), (range(n, n + size) for n in count(0, size))
        if not isinstance(job, MarketJob):
            return (self._alone(sampler, block) for block in blocks)
        return self._in_a_market(job, sampler, blocks)

    def _alone(self, sampler: Sampler, block: range) -> Episode:
        policy = self._policy
        sales = BatchSales(policy.world, sampler.draw(block), policy.deny, None)
        seen = sales.observe(0.0)
        for epoch in policy.epochs[1:]:
            seen = sales.step((yield seen), epoch)
        sales.depart((yield seen))
        return sales.inventory

    def _in_a_market(
        self, job: MarketJob, sampler: Sampler, blocks: Iterator[range]
    ) -> Iterator[Episode]:
        """With trials, a block is so many of them, whose rivals learn from each departure."""

        def episode(seasons: list[Any], replications: range) -> Episode:
            sellers = [each.seller() for each in seasons]
            if not all(each.compiled for each in sellers):
                raise InputError("an environment cannot have a rival whose control is in Python.")
            market = BatchMarket(job.world, sellers, sampler.draw(replications), job.shoppers)
            flown = yield from market.steered(job.chosen)
            for season, own in zip(seasons, flown, strict=True):
                season.learn(own.record)
            return flown[job.chosen].inventory

        for block in blocks:
            seasons = job.seasons(job.policies[0], block, 0)
            for departure in range(job.asked.departures or 1):
                yield episode(seasons, numbers(block, departure) if job.trial_length else block)
