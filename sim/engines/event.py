"""The event engine: the readable definition of a departure's booking process.

Every solve, request, cancellation and departure is a SimPy event. This engine runs any control
written in Python, and it writes traces.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world import World
from yieldsim.sim.clock import Clock, subject_of, tick_of
from yieldsim.sim.customers import behaviour
from yieldsim.sim.customers.requests import Paths
from yieldsim.sim.inventory import Inventory, open_inventory
from yieldsim.sim.inventory.availability import Watch
from yieldsim.sim.inventory.ledger import (
    Ledger,
    Terms,
    admits,
    balance,
    enter,
    open_ledger,
    post,
    rule_books,
)
from yieldsim.sim.protocol import Allowance, Decision, Policy, observe
from yieldsim.sim.rules.protocol import Moment, moving_prices

Process = Generator[simpy.Event, None, None]

# Within one tick a solve goes first, then a look, then requests, then cancellations.
_SOLVE, _LOOK, _REQUEST, _CANCEL = 0.0, 0.125, 0.25, 0.5


class Record(NamedTuple):
    """One line of a trace, with the books as they stand after it."""

    time: float
    event: str  # solve, sale, refusal, walk-away, cancellation, no-show, denial or departure
    stream: int | None
    wanted: int | None
    product: int | None
    seats_left: Ints  # (legs,)
    bid_prices: Floats | None  # (legs,)


class _Booking(NamedTuple):
    customer: int
    product: int
    made: int  # its tick


class Departure:
    """One policy selling one departure."""

    decision: Decision

    def __init__(
        self, world: World, policy: Policy, replication: int, books: Inventory, tracing: bool
    ) -> None:
        self.world = world
        self.policy = policy
        self.replication = replication
        self.books = books  # of this departure alone
        self.clock = Clock(world.horizon)
        self.env = simpy.Environment()
        self.holding: dict[int, _Booking] = {}  # by position on the path
        self.ledger: Ledger | None = None
        self.trace: list[Record] | None = [] if tracing else None

    def run(self, paths: Paths, row: int) -> None:
        requests = paths.requests[paths.first_request[row] : paths.first_request[row + 1]]
        self.env.process(self.plan())
        self.env.process(self.serve(int(paths.keys[row]), requests.tolist()))
        self.env.process(self.depart())
        if self.policy.watch:
            self.env.process(self.look(self.policy.watch))
        self.env.run()

    def plan(self) -> Process:
        """The policy wakes at each of its epochs and decides how to sell until the next."""
        alone = range(self.replication, self.replication + 1)
        for epoch in self.policy.epochs:
            yield self.wait(self.clock.tick(epoch) + _SOLVE)
            if self.ledger:
                self.weigh(self.ledger.terms)
            self.decision = self.policy.decide(observe(epoch, alone, self.books, self.ledger))
            self.books.fallbacks[:] += self.decision.fallback
            now, later = self.decision.allowances[:1], self.decision.allowances[1:]
            for allowance in now:
                self.allow(allowance)
            self.record("solve")
            for allowance in later:
                yield self.wait(self.clock.tick(allowance.time) + _SOLVE)
                self.allow(allowance)

    def allow(self, allowance: Allowance) -> None:
        self.books.allow(allowance.seats)
        if allowance.terms:
            self.weigh(allowance.terms)

    def weigh(self, terms: Terms) -> None:
        """Count each booking held by its chance of surviving from now."""
        self.ledger = open_ledger(self.world, terms, self.books.unbooked_seats())
        for position, booking in self.holding.items():
            enter(self.ledger, 0, booking.product, position, booking.made, int(self.env.now))
        balance(self.ledger, 0)

    def look(self, watch: Watch) -> Process:
        for index, time in enumerate(watch.times.tolist()):
            yield self.wait(self.clock.tick(time) + _LOOK)
            on_sale = [self.on_sale(product) for product in range(len(self.world.held))]
            watch.add_exposure(index, np.array([on_sale]), self.books.exposure)

    def serve(self, key: int, requests: list[int]) -> Process:
        """Customers arrive, and each buys the product on sale that they like best."""
        network = self.world.network
        held = np.repeat(np.arange(len(self.world.held)), self.world.held).tolist()
        for position, product in enumerate(held):
            self.hold(position, key, requests[position], product, self.world.held_cancel[product])
        for position, request in enumerate(requests[len(held) :], len(held)):
            yield self.wait(tick_of(request) + _REQUEST)
            stream, customer = subject_of(request), behaviour.customer_key(key, request)
            self.books.arrivals[0, stream] += 1
            preferences = self.preferences(stream, customer)
            if not preferences:
                self.record("walk-away", stream)
                continue
            wanted = preferences[0]
            bought = next(filter(self.on_sale, preferences), None)
            self.books.requests[0, wanted] += 1
            self.books.refusals[0, wanted] += bought != wanted
            if bought is not None:
                if bought != wanted:
                    kind = behaviour.switch(network.fares, network.itinerary, wanted, bought)
                    self.books.switches[0, kind] += 1
                self.book(bought, 1)
                self.books.purchases[0, stream : stream + 1] += 1
                self.hold(position, key, request, bought, network.cancel[bought])
            self.record("refusal" if bought is None else "sale", stream, wanted, bought)

    def hold(self, position: int, key: int, request: int, product: int, cancel: float) -> None:
        customer = behaviour.customer_key(key, request)
        self.holding[position] = _Booking(customer, product, tick_of(request))
        if behaviour.cancels(customer, cancel):
            tick = behaviour.cancel_tick(customer, request, self.clock.departure)
            self.env.process(self.cancel(position, tick))

    def cancel(self, position: int, tick: int) -> Process:
        yield self.wait(tick + _CANCEL)
        product = self.holding.pop(position).product
        self.book(product, -1)
        self.books.cancelled[0, product] += 1
        self.record("cancellation", product=product)

    def depart(self) -> Process:
        yield self.wait(self.clock.departure)
        at_gate = []
        for customer, product, _ in self.holding.values():
            if behaviour.shows_up(customer, self.world.network.show_up[product]):
                at_gate.append(product)
            else:
                self.books.no_shows[0, product] += 1
                self.record("no-show", product=product)
        for product in self.to_deny(at_gate):
            self.books.denied[0, product] += 1
            self.record("denial", product=product)
        self.record("departure")

    def to_deny(self, at_gate: list[int]) -> Iterator[int]:
        """The products of those who cannot fly, given the passengers' in the order of booking."""
        network, shown = self.world.network, self.books.booked - self.books.no_shows
        spare = network.capacity - network.seats_taken(shown[0])
        if self.world.scenario.denied_boarding == "last-booked":
            for product in reversed(at_gate):
                if any(spare[leg] < 0 for leg, _ in network.route(product)):
                    for leg, seats in network.route(product):
                        spare[leg] += seats
                    yield product
        elif spare.min() < 0:
            for product, denied in enumerate(self.policy.deny(shown)[0].tolist()):
                yield from [product] * denied

    def preferences(self, stream: int, customer: int) -> list[int]:
        """The products that the customer likes better than leaving, best first."""
        choices = self.world.demand.choices
        span = slice(choices.first[stream], choices.first[stream + 1])
        offers = zip(choices.products[span].tolist(), choices.weights[span].tolist(), strict=True)
        appeal = {product: behaviour.appeal(customer, product, pull) for product, pull in offers}
        leaving = behaviour.appeal_of_leaving(customer, choices.no_purchase[stream])
        liked = [product for product in appeal if appeal[product] > leaving]
        return sorted(liked, key=lambda product: -appeal[product])

    def on_sale(self, product: int) -> bool:
        moment = self.moment()
        fits = all(moment.seats_left[leg] >= seats for leg, seats in moment.network.route(product))
        if fits and self.ledger:
            fits = admits(self.ledger, 0, product)
        return fits and self.decision.rule.is_open(product, moment)

    def book(self, product: int, change: int) -> None:
        self.books.booked[0, product] += change
        for leg, seats in self.world.network.route(product):
            self.books.seats_left[0, leg] -= change * seats
        if self.ledger:
            post(self.ledger, 0, product, change)

    def moment(self) -> Moment:
        seats_left, booked = rule_books(self.ledger, self.books)
        state = (seats_left[0], booked[0], self.world.network, self.books.booked[0])
        return Moment(self.replication, self.clock.time(int(self.env.now)), *state)

    def wait(self, until: float) -> simpy.Event:
        return self.env.timeout(until - self.env.now)

    def record(
        self,
        event: str,
        stream: int | None = None,
        wanted: int | None = None,
        product: int | None = None,
    ) -> None:
        if self.trace is not None:
            moment, prices = self.moment(), self.decision.bid_prices
            if (moving := moving_prices(self.decision.rule, moment)) is not None:
                prices = moving[None]
            state = (self.books.unbooked_seats()[0], None if prices is None else prices[0])
            self.trace.append(Record(moment.time, event, stream, wanted, product, *state))


def _open(world: World, policy: Policy, departures: int) -> Inventory:
    watched = len(policy.watch.choices.no_purchase) if policy.watch else None
    return open_inventory(world, departures, watched)


def run_events(
    world: World, policies: Sequence[Policy], paths: Paths, replications: range
) -> list[Inventory]:
    """Each policy's books after departure."""
    inventories = [_open(world, policy, len(replications)) for policy in policies]
    for policy, inventory in zip(policies, inventories, strict=True):
        for row, replication in enumerate(replications):
            books = Inventory._make(array[row : row + 1] for array in inventory)
            Departure(world, policy, replication, books, tracing=False).run(paths, row)
    return inventories


def trace(world: World, policy: Policy, paths: Paths, replication: int) -> list[Record]:
    """Everything that happens on the first departure of `paths`."""
    departure = Departure(world, policy, replication, _open(world, policy, 1), tracing=True)
    departure.run(paths, 0)
    return departure.trace or []
