"""Simulate departures and keep what an airline's records would: each booking and each closure."""

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.history.records import Bookings, Closures
from yieldsim.scenarios.world import World
from yieldsim.sim.clock import SUBJECT_BITS
from yieldsim.sim.compiled import kernel
from yieldsim.sim.customers.behaviour import NOTHING, customer_key, shows_up
from yieldsim.sim.customers.requests import Requests
from yieldsim.sim.engines.batch import BatchSales
from yieldsim.sim.engines.batch_kernels import CANCELLED, Block, cancels_at
from yieldsim.sim.engines.sales import operate
from yieldsim.sim.inventory.availability import AvailabilityLog
from yieldsim.sim.protocol import Gate, Seller


class _Recorder(BatchSales):
    """A product's state at a snapshot is taken to hold for the whole of that snapshot's cell."""

    def __init__(self, world: World, requests: Requests, deny: Gate, log: AvailabilityLog) -> None:
        super().__init__(world, requests, deny, log)
        self.was_open = np.ones(self.inventory.booked.shape, np.bool_)
        self.changes: list[Ints] = []  # (changes, 3) a departure, a product and a snapshot

    def note(self, snapshot: int, on_sale: Flags) -> None:
        self.changes.append(np.insert(np.argwhere(on_sale != self.was_open), 2, snapshot, axis=1))
        self.was_open = on_sale


def record(
    world: World, policy: Seller, requests: Requests, log: AvailabilityLog
) -> tuple[Bookings, Closures]:
    sales = _Recorder(world, requests, policy.deny, log)
    operate([policy], [sales])
    sales.note(len(log.times), np.ones_like(sales.was_open))
    changes = np.concatenate(sales.changes)
    row, product, cell = changes[np.lexsort(changes.T[::-1])].T
    edges = world.horizon - np.r_[0, (log.times[1:] + log.times[:-1]) / 2, world.horizon]
    times = edges[cell]
    closures = Closures(requests.start + row[::2], product[::2], times[::2], times[1::2])

    fates = np.full((2, len(requests.events)), np.nan)
    holding, clock = sales.block.holding, sales.clock
    _fates(sales.block, fates)
    sold = np.flatnonzero(holding != NOTHING)
    departure = requests.start + requests.first_request.searchsorted(sold, side="right") - 1
    ticks = (requests.events[sold] >> SUBJECT_BITS, fates[0, sold])
    booked, cancelled = (world.horizon - each / clock.ticks_per_unit for each in ticks)
    product = np.where(holding < 0, CANCELLED - holding, holding)[sold]
    gone = np.isfinite(cancelled).astype(float)
    return Bookings(departure, product, booked, gone, fates[1, sold], cancelled), closures


@kernel
def _fates(block: Block, fates: Floats) -> None:
    requests, holding = block.requests, block.holding
    for row in range(len(requests.keys)):
        for index in range(requests.first_request[row], requests.first_request[row + 1]):
            customer = customer_key(requests.keys[row], requests.events[index])
            if holding[index] >= 0:
                fates[1, index] = shows_up(customer, block.show_up[holding[index]])
            elif holding[index] != NOTHING:
                fates[0, index] = cancels_at(block, row, index, CANCELLED - holding[index])
