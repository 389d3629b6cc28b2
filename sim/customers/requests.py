"""The requests: the customers of a block of departures, drawn once for all policies.

Replication r is a function of the seed, r and the world alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints, floats, ints
from yieldsim.scenarios.world import World
from yieldsim.sim.clock import SUBJECT_BITS, Clock, event_at, sort_events, subject_of
from yieldsim.sim.compiled import kernel
from yieldsim.sim.customers.arrivals import ContinuousArrivals, PeriodArrivals
from yieldsim.sim.customers.behaviour import NOTHING, cancel_tick, cancels, customer_key
from yieldsim.sim.customers.choice_models import choice_model, first_choice
from yieldsim.sim.customers.draws import derive, key_of

_BLOCK_REQUESTS = 400_000  # a block's requests stay in the processor's cache
_BLOCK_COUNTERS = 1_000_000
_BLOCK_DEPARTURES = 4096


class Requests(NamedTuple):
    """Each departure's events in time order, end to end. `sim.clock` unpacks an event."""

    start: int  # the first one's replication
    keys: Ints  # (departures,)
    first_request: Ints  # (departures + 1,)
    events: Ints  # the subject is the stream. Bookings held at the start come first.
    first_cancel: Ints  # (departures + 1,)
    cancels: Ints  # those who may cancel if they book; the subject is the request's position

    def replications(self) -> range:
        return range(self.start, self.start + len(self.keys))


class Sampler:
    """Draws the requests of one world under one seed."""

    def __init__(self, world: World, seed: int | str) -> None:
        self.world = world
        self.clock = Clock(world.horizon)
        self._key = key_of(seed)
        demand = world.demand
        self._arrivals: ContinuousArrivals | PeriodArrivals
        if world.periods and demand.probability is not None:
            self._arrivals = PeriodArrivals(demand.probability, world.periods, self.clock)
        else:
            self._arrivals = ContinuousArrivals(demand, self.clock)
        # The highest chance of cancelling among each stream's choices.
        cancel = np.zeros(len(demand.streams))
        np.maximum.at(cancel, demand.choices.streams, world.network.cancel[demand.choices.products])
        self._cancel = floats(np.r_[cancel, world.held_cancel * (world.held > 0)])
        # A booking held at the start has a tick of its own, and a subject past the streams.
        held = np.repeat(np.arange(len(world.held)), world.held)
        self._held = np.arange(len(held)) << SUBJECT_BITS | len(cancel) + held

    def blocks(self, replications: range, most: float = math.inf) -> list[range]:
        """Split replications into blocks that are cheap to hold in memory."""
        world = self.world
        requests = (world.periods or world.demand.mean.sum()) + len(self._held) + 1
        counters = len(world.network.products) + len(world.network.legs) + len(world.demand.mean)
        size = min(_BLOCK_REQUESTS / requests, _BLOCK_COUNTERS / counters, _BLOCK_DEPARTURES, most)
        step = max(int(size), 1)
        return [replications[start : start + step] for start in range(0, len(replications), step)]

    def draw(self, replications: range, earlier: int | None = None) -> Requests:
        """With `earlier`, draw that one of the departures that come before each replication's."""
        keys = np.empty(len(replications), np.int64)
        seed_key = self._key if earlier is None else key_of(f"{self._key}/{earlier}")
        _departure_keys(seed_key, replications.start, keys)
        first, events = self._arrivals.requests(keys)
        if len(self._held):
            before = np.repeat(first[:-1], len(self._held))
            events = np.insert(events, before, np.tile(self._held, len(keys)))
            first = ints(first + len(self._held) * np.arange(len(first)))
        most = int(np.diff(first).max())
        if most >> SUBJECT_BITS:
            raise OverflowError(f"a departure has {most:,} requests, more than can be simulated.")
        room = len(events) if self._cancel.any() else 0
        cancels = np.empty(room, np.int64)
        requests = Requests(replications.start, keys, first, events, np.zeros_like(first), cancels)
        if room:
            drawn, buckets = np.empty(most, np.int64), np.empty(2 * most + 1, np.int64)
            _draw_cancels(requests, self._cancel, self.clock.departure, drawn, buckets)
        return requests

    def first_choices(self, replications: range) -> Ints:
        """(departures, products) the requests that each product would get if all were open."""
        counts = np.zeros((len(replications), len(self.world.network.products)), np.int64)
        model = choice_model(self.world.demand.choices)
        _count_first_choices(self.draw(replications), model, len(self.world.demand.mean), counts)
        return counts


@kernel
def _departure_keys(seed_key: int, first: int, keys: Ints) -> None:
    for row in range(len(keys)):
        keys[row] = derive(seed_key, first + row)


@kernel
def _draw_cancels(
    requests: Requests, cancel: Floats, departure: int, drawn: Ints, buckets: Ints
) -> None:
    for row in range(len(requests.keys)):
        count = 0
        events = requests.events[requests.first_request[row] : requests.first_request[row + 1]]
        for position, request in enumerate(events):
            customer = customer_key(requests.keys[row], request)
            if cancels(customer, cancel[subject_of(request)]):
                drawn[count] = event_at(cancel_tick(customer, request, departure), position)
                count += 1
        done = requests.first_cancel[row]
        sort_events(drawn[:count], requests.cancels[done : done + count], buckets)
        requests.first_cancel[row + 1] = done + count


@kernel
def _count_first_choices(requests: Requests, model: Any, streams: int, counts: Ints) -> None:
    for row in range(len(requests.keys)):
        for request in requests.events[
            requests.first_request[row] : requests.first_request[row + 1]
        ]:
            if subject_of(request) < streams:
                product = first_choice(model, requests.keys[row], request)
                if product != NOTHING:
                    counts[row, product] += 1
