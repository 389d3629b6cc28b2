"""The batch engine: each policy carries a whole block of departures from epoch to epoch."""

from collections.abc import Generator, Sequence
from itertools import pairwise

import numpy as np
import simpy

from scenarios.world import World
from sim.clock import Clock
from sim.inventory import Inventory, open_inventory
from sim.paths import Paths
from sim.protocol import Policy, observe
from sim.selling import Market, Progress, board, deny_last_booked, sell


def run_batch(
    world: World, policies: Sequence[Policy], paths: Paths, replications: range
) -> list[Inventory]:
    """Each policy's books after departure."""
    env = simpy.Environment()
    clock = Clock(world.horizon)
    network, choices = world.network, world.demand.choices
    market = Market(
        network.routes,
        choices,
        network.fares,
        network.itinerary,
        network.cancel,
        network.show_up,
        clock.ticks_per_unit,
    )

    def operate(policy: Policy) -> Generator[simpy.Event, None, Inventory]:
        inventory = open_inventory(world, len(replications))
        progress = Progress(
            paths.first_request[:-1].copy(),
            paths.first_cancel[:-1].copy(),
            np.empty_like(paths.requests),
        )
        ticks = [*map(clock.tick, policy.epochs), clock.departure]
        for epoch, (start, end) in zip(policy.epochs, pairwise(ticks), strict=True):
            decision = policy.decide(observe(epoch, replications, inventory))
            inventory.fallbacks[:] += decision.fallback
            for allowance in decision.allowances:
                pause = clock.tick(allowance.time)
                sell(market, paths, progress, inventory, decision.rule, decision.shared, pause)
                inventory.allow(allowance.seats)
            sell(market, paths, progress, inventory, decision.rule, decision.shared, end)
            del decision  # its tables need not wait in memory while the other policies decide
            yield env.timeout(end - start)
        if (market.show_up < 1).any():
            board(market, paths, progress, inventory)
        if (inventory.unbooked_seats() < 0).any():
            shown = inventory.booked - inventory.no_shows
            if world.scenario.denied_boarding == "least-cost":
                inventory.denied[:] = policy.deny(shown)
            else:
                spare = np.ascontiguousarray(network.capacity - network.seats_taken(shown))
                deny_last_booked(market, paths, progress, inventory, spare)
        return inventory

    processes = [env.process(operate(policy)) for policy in policies]
    env.run()
    return [process.value for process in processes]  # type: ignore[misc]
