"""A job in a market. Each of the chosen carrier's policies has a market of its own, with the same
customers and the same rivals. The departures that count are numbered trial by trial."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.schema.scenario import Simulation
from yieldsim.sim.competition.accounts import Accounts
from yieldsim.sim.competition.event_market import EventMarket
from yieldsim.sim.competition.market import BatchMarket, DepartureResult
from yieldsim.sim.competition.protocol import TRIAL, Competitor, Season
from yieldsim.sim.competition.shoppers import Shoppers
from yieldsim.sim.customers.requests import Requests, Sampler
from yieldsim.sim.engines.event import Record
from yieldsim.sim.runs.job import ENGINES
from yieldsim.sim.runs.outcomes import Outcomes

_BLOCK_BYTES = 256e6
_TRIALS_TOGETHER = 10  # more would be a little faster, and a kill would lose more


class MarketJob:
    def __init__(
        self,
        world: MarketWorld,
        policies: Sequence[Competitor],
        rivals: Mapping[str, Competitor],
        asked: Simulation,
        engine: str = "batch",
    ) -> None:
        if engine not in ENGINES:
            raise InputError(unknown("engine", engine, ENGINES))
        self.world, self.policies, self.rivals = world, policies, rivals
        self.asked, self.engine, self.trial_length = asked, engine, asked.trial_length
        self.sampler, self.shoppers = Sampler(world, asked.seed), Shoppers.of(world)
        self.chosen = next(place for place, of in enumerate(world.carriers) if of not in rivals)
        self._learns = any(each.learns for each in (*policies, *rivals.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return MarketJob, (self.world, self.policies, self.rivals, self.asked, self.engine)

    @property
    def task_size(self) -> int:
        """The departures that are best sold together, in whole trials."""
        return self.trial_length * min(self._most_rows(), _TRIALS_TOGETHER)

    @property
    def effort(self) -> float:
        flown = 1 + (self.asked.burn_in or 0) / (self.trial_length or 1)
        return flown * len(self.policies) * max(len(self.world.network.products) / 100, 1)

    def warm_up(self) -> None:
        """Load the kernels. A carrier that learns sells its first departures in another way."""
        for policy in self.policies:
            self._flown(policy, range(1), range(11, 12))

    def run(self, replications: range) -> Outcomes:
        """These must be whole trials, or lie within one."""
        length, burn_in = self.trial_length or replications.stop, self.asked.burn_in or 0
        first, offset = divmod(replications.start, length)
        count = min(len(replications), length)
        trials = range(first, first + len(replications) // count)
        departures = range(burn_in + offset, burn_in + offset + count)
        step = self._most_rows() if self._learns else 1
        parts = []
        for start in range(0, len(trials), step):
            block = trials[start : start + step]
            span = replications[start * count : (start + len(block)) * count]
            accounts = [self._flown(policy, block, departures) for policy in self.policies]
            parts.append(Outcomes.stack([each.outcomes(span) for each in accounts]))
        return Outcomes.join(parts)

    def trace(self, policy: Competitor, replication: int) -> list[Record]:
        """What the chosen carrier sees of one departure that counts."""
        trial, place = divmod(replication, self.trial_length or replication + 1)
        departure = (self.asked.burn_in or 0) + place
        sellers = [
            each.seller() for each in self.seasons(policy, range(trial, trial + 1), departure)
        ]
        requests = self.sampler.draw(numbers(range(trial, trial + 1), departure))
        market = EventMarket(self.world, sellers, requests, 0, self.shoppers)
        market.desks[self.chosen].trace = records = list[Record]()
        market.operate()
        return records

    def seasons(self, policy: Competitor, trials: range, departures: int) -> list[Season]:
        """Every carrier, once it has sold so many departures of each trial."""
        seasons = [self.rivals.get(each, policy).season(trials) for each in self.world.carriers]
        learns = any(each.learns for each in (policy, *self.rivals.values()))
        for departure in range(departures if learns else 0):
            self._sell(seasons, self.sampler.draw(numbers(trials, departure)))
        return seasons

    def _flown(self, policy: Competitor, trials: range, departures: range) -> Accounts:
        seasons = self.seasons(policy, trials, departures.start)
        accounts = Accounts(self.world, self.chosen, len(trials))
        for block in self._blocks(trials, departures):
            expected = [each.expected_seats() for each in seasons]
            accounts.add(self._sell(seasons, self.sampler.draw(block)), expected)
        return accounts

    def _blocks(self, trials: range, departures: range) -> Iterator[range]:
        """Trials that learn go on side by side. Otherwise one trial's departures go together."""
        if self._learns:
            yield from (numbers(trials, departure) for departure in departures)
        else:
            first = trials.start * TRIAL
            every = range(first + departures.start, first + departures.stop)
            yield from self.sampler.blocks(every, self._most_rows())

    def _most_rows(self) -> int:
        network, timeframes = self.world.network, len(self.world.checkpoints)
        own = max(each.bytes_per_departure for each in self.policies)
        rivals = sum(each.bytes_per_departure for each in self.rivals.values())
        records = 24 * timeframes * len(network.products) + 40 * self.world.demand.mean.sum()
        return max(int(_BLOCK_BYTES / (own + rivals + records)), 1)

    def _sell(self, seasons: Sequence[Season], requests: Requests) -> list[DepartureResult]:
        sellers = [each.seller() for each in seasons]
        if self.engine == "batch" and all(each.compiled for each in sellers):
            flown = BatchMarket(self.world, sellers, requests, self.shoppers).operate()
        else:
            rows = [
                EventMarket(self.world, sellers, requests, row, self.shoppers).operate()
                for row in range(len(requests.keys))
            ]
            flown = [DepartureResult.join(each) for each in zip(*rows, strict=True)]
        for season, own in zip(seasons, flown, strict=True):
            season.learn(own.record)
        return flown


def numbers(trials: range, departure: int) -> range:
    """The replications of one departure of each trial."""
    return range(trials.start * TRIAL + departure, trials.stop * TRIAL + departure, TRIAL)
