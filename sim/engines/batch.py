"""The batch engine: each policy carries a whole block of departures from epoch to epoch."""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import simpy

from yieldsim.scenarios.arrays import Flags
from yieldsim.scenarios.world import World
from yieldsim.sim.clock import Clock
from yieldsim.sim.customers.requests import Paths
from yieldsim.sim.engines.batch_kernels import (
    Market,
    Progress,
    board,
    deny_last_booked,
    sell,
    weigh,
)
from yieldsim.sim.inventory import Inventory, open_inventory
from yieldsim.sim.inventory.availability import Watch, look
from yieldsim.sim.inventory.ledger import Ledger, Terms, open_ledger, rule_books
from yieldsim.sim.protocol import Allowance, Decision, Policy, observe


class Block:
    """One policy selling a block of departures."""

    def __init__(
        self, world: World, policy: Policy, paths: Paths, replications: range, watch: Watch | None
    ) -> None:
        self.world, self.policy, self.paths, self.replications = world, policy, paths, replications
        self.watch, self.clock, network = watch, Clock(world.horizon), world.network
        self.market = Market(
            network.routes,
            world.demand.choices,
            network.fares,
            network.itinerary,
            network.cancel,
            network.show_up,
            self.clock.ticks_per_unit,
        )
        watched = len(watch.choices.no_purchase) if watch else None
        self.inventory = open_inventory(world, len(replications), watched)
        self.ledger: Ledger | None = None
        held = np.repeat(np.arange(len(world.held)), world.held)
        firsts = paths.first_request[:-1]
        self.progress = Progress(
            firsts + len(held), paths.first_cancel[:-1].copy(), np.empty_like(paths.requests)
        )
        self.progress.holding[firsts[:, None] + np.arange(len(held))] = held

    def operate(self, env: simpy.Environment) -> Generator[simpy.Event, None, None]:
        ticks = [*map(self.clock.tick, self.policy.epochs), self.clock.departure]
        for epoch, (start, end) in zip(self.policy.epochs, pairwise(ticks), strict=True):
            if self.ledger:
                self._weigh(self.ledger.terms, start)
            seen = observe(epoch, self.replications, self.inventory, self.ledger)
            self._sell(self.policy.decide(seen), start, end)
            yield env.timeout(end - start)
        self._depart()

    def _sell(self, decision: Decision, start: int, end: int) -> None:
        """Sell until the next epoch, with a pause for each change of allowance and each look."""
        state, clock = (self.market, self.paths, self.progress, self.inventory), self.clock
        self.inventory.fallbacks[:] += decision.fallback
        pauses: list[tuple[int, Callable[[], None]]] = [
            (clock.tick(each.time), partial(self._allow, each)) for each in decision.allowances
        ]
        for index, tick in enumerate(
            map(clock.tick, self.watch.times.tolist() if self.watch else ())
        ):
            if start <= tick < end:
                pauses.append((tick, partial(self._look, decision, index, clock.time(tick))))
        for tick, act in sorted(pauses, key=lambda pause: pause[0]):
            if tick > start:
                sell(*state, self.ledger, decision.rule, decision.shared, tick)
            act()
        sell(*state, self.ledger, decision.rule, decision.shared, end)

    def _allow(self, allowance: Allowance) -> None:
        self.inventory.allow(allowance.seats)
        if allowance.terms:
            self._weigh(allowance.terms, self.clock.tick(allowance.time))

    def _weigh(self, terms: Terms, now: int) -> None:
        self.ledger = open_ledger(self.world, terms, self.inventory.unbooked_seats())
        weigh(self.paths, self.progress, self.ledger, now)

    def _look(self, decision: Decision, index: int, time: float) -> None:
        on_sale = np.empty(self.inventory.booked.shape, np.bool_)
        books = rule_books(self.ledger, self.inventory)
        look(self.market.routes, decision.rule, decision.shared, time, books, self.ledger, on_sale)
        self.saw(index, on_sale)

    def saw(self, index: int, on_sale: Flags) -> None:
        assert self.watch
        self.watch.add_exposure(index, on_sale, self.inventory.exposure)

    def _depart(self) -> None:
        network, inventory = self.world.network, self.inventory
        state = (self.market, self.paths, self.progress, inventory)
        if (network.show_up < 1).any():
            board(*state)
        if (inventory.unbooked_seats() < 0).any():
            shown = inventory.booked - inventory.no_shows
            if self.world.scenario.denied_boarding == "least-cost":
                inventory.denied[:] = self.policy.deny(shown)
            else:
                spare = network.capacity - network.seats_taken(shown)
                deny_last_booked(*state, np.ascontiguousarray(spare))


def run_batch(
    world: World, policies: Sequence[Policy], paths: Paths, replications: range
) -> list[Inventory]:
    """Each policy's books after departure."""
    env = simpy.Environment()
    blocks = [Block(world, policy, paths, replications, policy.watch) for policy in policies]
    for block in blocks:
        env.process(block.operate(env))
    env.run()
    return [block.inventory for block in blocks]
