"""The requests: the customers of a block of departures, drawn once for all the policies.

The requests of a replication depend only on the seed, the replication's number and the world.

An *event* is one integer that holds a tick and a *subject* (see `sim.clock`). The subject of a
request is its stream. A booking that is held at the start is listed as a request too, so that it
can cancel or fail to show up. Its subject is its product plus the number of streams.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints, floats, ints, starts
from yieldsim.scenarios.calendar.demand import DemandOnDate
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.cancel_times import CancelTimes
from yieldsim.sim.clock import SUBJECT_BITS, Clock, event_at, sort_events, subject_of, tick_of
from yieldsim.sim.compiled import inline_kernel, subroutine
from yieldsim.sim.customers.arrivals import ContinuousArrivals, PeriodArrivals
from yieldsim.sim.customers.behaviour import NOTHING, cancel_tick, cancels, customer_key
from yieldsim.sim.customers.choice_models import Preferences, choice_model, first_choice
from yieldsim.sim.customers.dated_arrivals import DatedArrivals
from yieldsim.sim.customers.draws import derive, key_of
from yieldsim.sim.protocol import TRIAL

# The limits on a block. A larger block spends less of its time in Python, and a smaller one stays
# in the processor's cache. A counter is a product, a leg or a stream of one departure.
_BLOCK_REQUESTS = 400_000
_BLOCK_COUNTERS = 1_000_000
_BLOCK_DEPARTURES = 4096

NOT_ON_RECORD = -1  # in place of a tick of cancellation, which is then drawn


class Requests(NamedTuple):
    """The events of a block. Each departure's are in time order, and are laid end to end."""

    start: int  # the replication of the first departure
    step: int  # from one departure's replication to the next one's
    keys: Ints  # (departures,) the source of each departure's draws
    first_request: Ints  # (departures + 1,) where each departure starts in `events`
    events: Ints  # the requests, with the bookings held at the start first
    first_cancel: Ints  # (departures + 1,) where each departure starts in `cancels`
    # The moments at which a customer might cancel. Whether the customer does depends on what was
    # booked. The subject is the position of the customer's request within its departure.
    cancels: Ints
    # (requests,) for the customers of a real history, the tick at which each really cancelled, or
    # `NOT_ON_RECORD`. It is empty if all the customers are simulated.
    recorded_cancels: Ints

    def replications(self) -> range:
        return range(self.start, self.start + self.step * len(self.keys), self.step)


@inline_kernel
def recorded_cancel(recorded_cancels: Ints, index: int) -> int:
    """Return the tick at which the customer of a request really cancelled, or `NOT_ON_RECORD`."""
    if len(recorded_cancels) == 0:
        return NOT_ON_RECORD
    return recorded_cancels[index]


class _CancellationRisks(NamedTuple):
    """For each subject of a request, the curves on which its booking could cancel.

    Requests are drawn before any policy decides what is sold. So each curve has an *entry*, with
    the highest chance of cancelling among the subject's products that follow the curve, at any time
    of booking.
    """

    times: CancelTimes  # in ticks
    first: Ints  # (streams + products + 1,) where each subject's entries start
    curve: Ints  # (entries,)
    chance: Floats  # (entries,)

    @classmethod
    def of(cls, world: World, clock: Clock) -> Self:
        choices = world.demand.choices
        times = world.cancel_times
        stream_count = len(world.demand.mean)
        subject_count = stream_count + len(world.held)
        curve_count = len(times.first)

        # These list each choice of each stream, and then each product that may be held already.
        subject = np.concatenate([choices.streams, np.arange(stream_count, subject_count)])
        curve = np.concatenate([times.curve[choices.products], times.held_curve])
        held_chance = np.where(world.held > 0, world.held_cancel, 0.0)
        chance = np.concatenate([world.highest_cancel[choices.products], held_chance])

        may_cancel = chance > 0
        codes = (subject * curve_count + curve)[may_cancel]  # one number for a subject and a curve
        entry_codes, entry = np.unique(codes, return_inverse=True)
        highest_chance = np.zeros(len(entry_codes))
        np.maximum.at(highest_chance, entry, chance[may_cancel])
        entry_subject, entry_curve = np.divmod(entry_codes, curve_count)
        return cls(
            times=times.in_ticks(clock.ticks_per_unit),
            first=starts(np.bincount(entry_subject, minlength=subject_count)),
            curve=ints(entry_curve),
            chance=floats(highest_chance),
        )


class Sampler:
    """Draws the requests of one world under one seed."""

    def __init__(self, world: World, seed: int | str) -> None:
        self.world = world
        self.clock = Clock(world.horizon)
        self._key = key_of(seed)
        demand = world.demand
        self._arrivals: ContinuousArrivals | PeriodArrivals | DatedArrivals
        if isinstance(world, MarketWorld) and world.calendar is not None:
            self._arrivals = DatedArrivals(world, world.calendar, self.clock, self._key)
        elif world.periods and demand.probability is not None:
            self._arrivals = PeriodArrivals(demand.probability, world.periods, self.clock)
        else:
            self._arrivals = ContinuousArrivals(demand, self.clock)
        self._cancellation_risks = _CancellationRisks.of(world, self.clock)
        # Each booking held at the start has a tick of its own, which gives it draws of its own.
        held_ticks = np.arange(len(world.held_bookings))
        held_subjects = len(demand.streams) + world.held_bookings
        self._held_events = (held_ticks << SUBJECT_BITS) | held_subjects

    def blocks(self, replications: range, most: float = math.inf) -> list[range]:
        """Split replications into blocks that are cheap to hold in memory, of at most `most`."""
        world = self.world
        requests = (world.periods or world.demand.mean.sum()) + len(self._held_events) + 1
        counters = len(world.network.products) + len(world.network.legs) + len(world.demand.mean)
        limit = min(_BLOCK_REQUESTS / requests, _BLOCK_COUNTERS / counters, _BLOCK_DEPARTURES, most)
        size = max(int(limit), 1)
        return [replications[start : start + size] for start in range(0, len(replications), size)]

    def draw(self, replications: range, earlier: int | None = None) -> Requests:
        """Draw the departure of each of these replications.

        In a run without trials, each replication has its own earlier departures, from which a
        policy learns. If `earlier` is given, the earlier departure of that number is drawn instead.
        """
        seed_key = self._key if earlier is None else key_of(f"{self._key}/{earlier}")
        keys = np.empty(len(replications), np.int64)
        _departure_keys(seed_key, replications.start, replications.step, keys)
        if isinstance(self._arrivals, DatedArrivals):
            trials, departures = np.divmod(replications, TRIAL)
            first_request, events = self._arrivals.requests(keys, trials, departures)
        else:
            first_request, events = self._arrivals.requests(keys)
        if len(self._held_events):
            first_request, events = self._with_held_bookings(first_request, events)
        return self.with_cancellations(replications, keys, first_request, events)

    def with_cancellations(
        self,
        replications: range,
        keys: Ints,
        first_request: Ints,
        events: Ints,
        recorded_cancels: Ints | None = None,
    ) -> Requests:
        """Add to some customers the moments at which they might cancel. See `Requests`."""
        if recorded_cancels is None:
            recorded_cancels = np.empty(0, np.int64)
        most_requests = int(np.diff(first_request).max())
        if most_requests >= 2**SUBJECT_BITS:
            raise OverflowError(
                f"a departure has {most_requests:,} requests, more than can be simulated."
            )

        risks = self._cancellation_risks
        most_curves = int(np.diff(risks.first).max(initial=0))
        requests = Requests(
            start=replications.start,
            step=replications.step,
            keys=keys,
            first_request=first_request,
            events=events,
            first_cancel=np.zeros_like(first_request),
            cancels=np.empty(len(events) * most_curves, np.int64),
            recorded_cancels=recorded_cancels,
        )
        if len(requests.cancels):
            unsorted = np.empty(most_requests * most_curves, np.int64)
            buckets = np.empty(2 * len(unsorted) + 1, np.int64)
            _draw_cancels(requests, risks, self.clock.departure, unsorted, buckets)
        return requests

    def demand_on(self, replication: int) -> DemandOnDate:
        """Return the true factors that a calendar puts on a departure's demand, with its drift."""
        if isinstance(self._arrivals, DatedArrivals):
            return self._arrivals.demand_on(*divmod(replication, TRIAL))
        return DemandOnDate(np.ones(len(self.world.demand.mean)))

    def _with_held_bookings(self, first_request: Ints, events: Ints) -> tuple[Ints, Ints]:
        """Put the bookings that are held at the start before each departure's requests."""
        held = self._held_events
        departures = len(first_request) - 1
        positions = np.repeat(first_request[:-1], len(held))
        events = np.insert(events, positions, np.tile(held, departures))
        return ints(first_request + len(held) * np.arange(departures + 1)), events

    def first_choices(self, replications: range) -> Ints:
        """Count (departures, products) the customers who like each product best.

        A customer who comes after the product's fare rules have ended it is not counted. Every
        stream is taken to choose by logit, so this is not for a market with kinds of customer.
        """
        world = self.world
        counts = np.zeros((len(replications), len(world.network.products)), np.int64)
        model = choice_model(world.demand.choices)
        sells_until = world.network.routes.sells_until * self.clock.ticks_per_unit
        requests = self.draw(replications)
        _count_first_choices(requests, model, len(world.demand.mean), sells_until, counts)
        return counts

    def first_choices_in_time(self, replications: range) -> tuple[Ints, Ints, Floats]:
        """List the requests that `first_choices` counts, as their rows, products and times."""
        world = self.world
        requests = self.draw(replications)
        products = np.full(len(requests.events), NOTHING)
        model = choice_model(world.demand.choices)
        _list_first_choices(requests, model, len(world.demand.mean), products)
        rows = np.repeat(np.arange(len(replications)), np.diff(requests.first_request))
        times = (requests.events >> SUBJECT_BITS) / self.clock.ticks_per_unit
        counts = (products != NOTHING) & (times < world.network.routes.sells_until[products])
        return rows[counts], products[counts], times[counts]


@subroutine
def _departure_keys(seed_key: int, first_replication: int, step: int, keys: Ints) -> None:
    for row in range(len(keys)):
        keys[row] = derive(seed_key, first_replication + row * step)


@subroutine
def _draw_cancels(
    requests: Requests, risks: _CancellationRisks, departure: int, unsorted: Ints, buckets: Ints
) -> None:
    """Fill `requests.cancels` and `requests.first_cancel`.

    `departure` is the tick of departure. `unsorted` and `buckets` are working space.
    """
    for row in range(len(requests.keys)):
        count = 0
        first = requests.first_request[row]
        events = requests.events[first : requests.first_request[row + 1]]
        for position, request in enumerate(events):
            recorded = recorded_cancel(requests.recorded_cancels, first + position)
            if recorded != NOT_ON_RECORD:
                unsorted[count] = event_at(recorded, position)
                count += 1
                continue
            customer = customer_key(requests.keys[row], request)
            subject = subject_of(request)
            for entry in range(risks.first[subject], risks.first[subject + 1]):
                if cancels(customer, risks.chance[entry]):
                    curve = risks.curve[entry]
                    tick = cancel_tick(risks.times, curve, customer, request, departure)
                    unsorted[count] = event_at(tick, position)
                    count += 1
        filled = requests.first_cancel[row]
        sort_events(unsorted[:count], requests.cancels[filled : filled + count], buckets)
        requests.first_cancel[row + 1] = filled + count


@subroutine
def _count_first_choices(
    requests: Requests, model: Preferences, stream_count: int, sells_until: Floats, counts: Ints
) -> None:
    """Add to `counts`. `sells_until` is (products,) the tick at which a fare rule ends each."""
    for row in range(len(requests.keys)):
        events = requests.events[requests.first_request[row] : requests.first_request[row + 1]]
        for request in events:
            if subject_of(request) < stream_count:  # and so it is not a booking already held
                product = first_choice(model, requests.keys[row], request)
                if product != NOTHING and tick_of(request) < sells_until[product]:
                    counts[row, product] += 1


@subroutine
def _list_first_choices(
    requests: Requests, model: Preferences, stream_count: int, products: Ints
) -> None:
    """Fill in the (requests,) `products`, except for the bookings that are already held."""
    for row in range(len(requests.keys)):
        for index in range(requests.first_request[row], requests.first_request[row + 1]):
            request = requests.events[index]
            if subject_of(request) < stream_count:
                products[index] = first_choice(model, requests.keys[row], request)
