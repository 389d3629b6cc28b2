"""The batch engine: compiled kernels carry a whole block of departures from epoch to epoch."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from yieldsim.scenarios.arrays import Flags
from yieldsim.scenarios.world import World
from yieldsim.sim.customers.requests import Requests
from yieldsim.sim.engines import batch_kernels as kernels
from yieldsim.sim.engines.asking import sell_by_asking
from yieldsim.sim.engines.sales import Sales, operate
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.inventory.availability import AvailabilityLog, take_snapshot
from yieldsim.sim.inventory.ledger import Ledger, rule_inventory
from yieldsim.sim.protocol import Gate, Seller
from yieldsim.sim.rules.protocol import Asked


class BatchSales(Sales):
    def __init__(
        self, world: World, requests: Requests, deny: Gate, log: AvailabilityLog | None
    ) -> None:
        super().__init__(world, requests.replications(), deny, log)
        network, firsts = world.network, requests.first_request[:-1]
        held = np.repeat(np.arange(len(world.held)), world.held)
        self.block = kernels.Block(
            routes=network.routes,
            fares=network.fares,
            itinerary=network.itinerary,
            cancel=network.cancel,
            show_up=network.show_up,
            cancel_times=self.cancel_times,
            held=len(held),
            ticks_per_unit=self.clock.ticks_per_unit,
            departure=self.clock.departure,
            requests=requests,
            inventory=self.inventory,
            next_request=firsts + len(held),
            next_cancel=requests.first_cancel[:-1].copy(),
            holding=np.empty_like(requests.events),
        )
        self.block.holding[firsts[:, None] + np.arange(len(held))] = held

    def advance(self, tick: int) -> None:
        rule, shared = self.decision.rule, self.decision.shared
        if isinstance(rule, Asked):
            ask = partial(rule.answer, replications=self.replications, network=self.world.network)
            sell_by_asking(self.block, self.choice_model, self.ledger, ask, tick)
        else:
            read = rule_inventory(self.ledger, self.inventory)
            kernels.sell(self.block, self.choice_model, self.ledger, read, rule, shared, tick)

    def enter_bookings(self, ledger: Ledger) -> None:
        kernels.enter_bookings(self.block, ledger, self.now)

    def snapshot(self) -> Flags:
        rule, shared = self.decision.rule, self.decision.shared
        on_sale = np.empty(self.inventory.booked.shape, np.bool_)
        time, seen = self.clock.time(self.now), rule_inventory(self.ledger, self.inventory)
        take_snapshot(self.block.routes, rule, shared, time, seen, self.ledger, on_sale)
        return on_sale

    def board(self) -> None:
        network, inventory = self.world.network, self.inventory
        if (network.show_up < 1).any():
            kernels.count_no_shows(self.block)
        if (inventory.unbooked_seats() < 0).any():
            shown = inventory.booked - inventory.no_shows
            if self.world.denied_boarding == "least-cost":
                inventory.denied[:] = self.deny(shown)
            else:
                spare = network.capacity - network.seats_taken(shown)
                kernels.deny_last_booked(self.block, np.ascontiguousarray(spare))


def run_batch(world: World, policies: Sequence[Seller], requests: Requests) -> list[Inventory]:
    """Each policy's inventory after departure."""
    sales = [BatchSales(world, requests, each.deny, each.availability_log) for each in policies]
    return operate(policies, sales)
