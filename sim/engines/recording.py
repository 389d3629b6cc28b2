"""Simulate departures and keep what an airline's records would: each booking and each closure."""

import numpy as np
import simpy

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.tables.records import Bookings, Closures
from yieldsim.scenarios.world import World
from yieldsim.sim.clock import SUBJECT_BITS
from yieldsim.sim.compiled import kernel
from yieldsim.sim.customers.behaviour import NOTHING, cancel_tick, customer_key, shows_up
from yieldsim.sim.customers.requests import Paths
from yieldsim.sim.engines.batch import Block
from yieldsim.sim.engines.batch_kernels import CANCELLED
from yieldsim.sim.inventory.availability import Watch
from yieldsim.sim.protocol import Policy


class _Recorder(Block):
    """A product's state at a look is taken to hold for the whole of that look's cell."""

    def __init__(
        self, world: World, policy: Policy, paths: Paths, rows: range, watch: Watch
    ) -> None:
        super().__init__(world, policy, paths, rows, watch)
        self.was_open = np.ones(self.inventory.booked.shape, np.bool_)
        self.changes: list[Ints] = []  # (changes, 3) a departure, a product and a look

    def saw(self, index: int, on_sale: Flags) -> None:
        super().saw(index, on_sale)
        self.note(index, on_sale)

    def note(self, index: int, on_sale: Flags) -> None:
        self.changes.append(np.insert(np.argwhere(on_sale != self.was_open), 2, index, axis=1))
        self.was_open = on_sale


def record(
    world: World, policy: Policy, paths: Paths, replications: range, watch: Watch
) -> tuple[Bookings, Closures]:
    """The bookings' `cancelled` is the days before departure at which they did, or NaN."""
    block, env = _Recorder(world, policy, paths, replications, watch), simpy.Environment()
    env.process(block.operate(env))
    env.run()
    block.note(len(watch.times), np.ones_like(block.was_open))
    changes = np.concatenate(block.changes)
    row, product, cell = changes[np.lexsort(changes.T[::-1])].T
    edges = world.horizon - np.r_[0, (watch.times[1:] + watch.times[:-1]) / 2, world.horizon]
    times = edges[cell]
    closures = Closures(replications.start + row[::2], product[::2], times[::2], times[1::2])

    fates = np.full((2, len(paths.requests)), np.nan)
    holding, clock = block.progress.holding, block.clock
    _fates(paths, holding, world.network.show_up, clock.departure, fates)
    sold = np.flatnonzero(holding != NOTHING)
    departure = replications.start + paths.first_request.searchsorted(sold, side="right") - 1
    ticks = (paths.requests[sold] >> SUBJECT_BITS, fates[0, sold])
    booked, cancelled = (world.horizon - each / clock.ticks_per_unit for each in ticks)
    product = np.where(holding < 0, CANCELLED - holding, holding)[sold]
    return Bookings(departure, product, booked, cancelled, fates[1, sold]), closures


@kernel
def _fates(paths: Paths, holding: Ints, show_up: Floats, departure: int, fates: Floats) -> None:
    for row in range(len(paths.keys)):
        for index in range(paths.first_request[row], paths.first_request[row + 1]):
            customer = customer_key(paths.keys[row], paths.requests[index])
            if holding[index] >= 0:
                fates[1, index] = shows_up(customer, show_up[holding[index]])
            elif holding[index] != NOTHING:
                fates[0, index] = cancel_tick(customer, paths.requests[index], departure)
