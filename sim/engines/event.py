"""The event engine: the readable definition of a departure's booking process.

Every request and cancellation is a SimPy event, and SimPy's clock counts ticks. This engine sells
one departure at a time. It can run any control that is written in Python, and it writes traces.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import simpy

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.world import World
from yieldsim.sim.clock import subject_of, tick_of
from yieldsim.sim.customers import behaviour
from yieldsim.sim.customers.no_shows import show_up_on_departure
from yieldsim.sim.customers.requests import NOT_ON_RECORD, Requests, recorded_cancel
from yieldsim.sim.engines.sales import Process, Sales, operate
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.inventory.expected_shows import (
    ExpectedShows,
    admits,
    count_held_booking,
    record_bookings,
    rule_inventory,
    update_seats_left,
)
from yieldsim.sim.protocol import Seller
from yieldsim.sim.rules.protocol import InventoryState, moving_prices

# An event is scheduled this far into its tick. A decision comes at the very start of a tick, so
# within one tick the order is the decision, the requests, and then the cancellations.
REQUEST = 0.25
_CANCEL = 0.5


class Record(NamedTuple):
    """One line of a trace: an event, and the inventory just after it."""

    time: float  # since sales opened
    # One of "solve", "sale", "refusal", "walk-away", "cancellation", "no-show", "denial" and
    # "departure". A market also has "lost to a rival".
    event: str
    stream: int | None  # the customer's demand stream, if the event is a request
    wanted: int | None  # that customer's first choice
    product: int | None  # the product that was sold, cancelled, not flown or denied
    seats_left: Ints  # (legs,) the capacity less the bookings, so negative on an overbooked leg
    bid_prices: Floats | None  # (legs,) if the policy has any
    markup: float = 0.0  # what the booking paid above its filed fare


class _HeldBooking(NamedTuple):
    customer: int  # the key from which this customer's random draws are made
    product: int
    tick: int  # when the booking was made
    markup: float  # what it paid above its filed fare


class EventSales(Sales):
    """One seller's sales on the departure in this `row` of `requests`.

    This is a block of one departure, so every array of its inventory has only the row 0. A
    customer's `position` is the place of their request among the departure's requests. The carriers
    of a market share one SimPy `env`, and an airline that is alone makes its own.
    """

    trace: list[Record] | None = None  # Set this to a list to have every event added to it.
    show_up: Floats  # (products,) the show-up rates of this departure, which `board` sets

    def __init__(
        self,
        world: World,
        requests: Requests,
        row: int,
        seller: Seller,
        env: simpy.Environment | None = None,
    ) -> None:
        replications = requests.replications()[row : row + 1]
        super().__init__(world, replications, seller.deny, seller.availability_log)
        self.env = env or simpy.Environment()
        self.holding: dict[int, _HeldBooking] = {}  # by position, in the order of booking
        self._departure_key = int(requests.keys[row])
        first = requests.first_request[row]
        end = requests.first_request[row + 1]
        self._recorded_cancels = requests.recorded_cancels[first:end]
        self.start_processes(requests.events[first:end].tolist())

    def start_processes(self, requests: list[int]) -> None:
        """Start the SimPy processes for the departure's requests, which are events of the clock."""
        self.hold_opening_bookings(requests)
        self.env.process(self._arrivals(requests))

    def hold_opening_bookings(self, requests: list[int]) -> None:
        """Keep the bookings that are held when sales open, for which the first requests stand."""
        for position, product in enumerate(self.world.held_bookings.tolist()):
            if product != behaviour.NOTHING:
                self.hold(position, requests[position], product, at_start=True)

    # What `Sales` asks of an engine

    def advance(self, tick: int) -> None:
        self.env.run(until=tick)

    def on_decision(self) -> None:
        self.record("solve")

    def enter_bookings(self, expected_shows: ExpectedShows) -> None:
        for position, booking in self.holding.items():
            count_held_booking(expected_shows, 0, booking.product, position, booking.tick, self.now)
        update_seats_left(expected_shows, 0)

    def snapshot(self) -> Flags:
        products = range(len(self.world.network.products))
        return np.array([[self.on_sale(product) for product in products]])

    def board(self) -> None:
        held = ((booking.customer, booking.product) for booking in self.holding.values())
        self.show_up = show_up_on_departure(self.world.network, self._departure_key, held)
        at_gate = []
        for booking in self.holding.values():
            if behaviour.shows_up(booking.customer, self.show_up[booking.product]):
                at_gate.append(booking.product)
            else:
                self.inventory.no_shows[0, booking.product] += 1
                self.record("no-show", product=booking.product, markup=booking.markup)
        for product in self._choose_denials(at_gate):
            self.inventory.denied[0, product] += 1
            self.record("denial", product=product)
        self.record("departure")

    # Requests

    def _arrivals(self, requests: list[int]) -> Process:
        """Bring each customer at the time of their request."""
        opening_bookings = len(self.world.held_bookings)
        for position in range(opening_bookings, len(requests)):
            request = requests[position]
            yield self._wait_until(tick_of(request) + REQUEST)
            self._serve(position, request)

    def _serve(self, position: int, request: int) -> None:
        """Sell one customer the product that they like best among those on sale."""
        inventory = self.inventory
        stream = subject_of(request)
        customer = behaviour.customer_key(self._departure_key, request)
        inventory.arrivals[0, stream] += 1
        preferences = self.choice_model.preferences(stream, customer)
        if not preferences:
            self.record("walk-away", stream)
            return

        wanted = preferences[0]
        bought = self._first_on_sale(preferences)
        inventory.requests[0, wanted] += 1
        if bought != wanted:
            inventory.refusals[0, wanted] += 1
        if bought is None:
            self.record("refusal", stream, wanted)
            return

        if bought != wanted:
            network = self.world.network
            kind_of_switch = behaviour.switch(network.fares, network.itinerary, wanted, bought)
            inventory.switches[0, kind_of_switch] += 1
        self.book(bought, 1)
        if inventory.purchases.shape[1] > 0:  # only a policy that logs availability counts these
            inventory.purchases[0, stream] += 1
        self.hold(position, request, bought)
        self.record("sale", stream, wanted, bought)

    def _first_on_sale(self, products: list[int]) -> int | None:
        for product in products:
            if self.on_sale(product):
                return product
        return None

    def on_sale(self, product: int) -> bool:
        """Return whether the product can be sold just now, and the rule has it open."""
        state = self.state()
        if not state.network.can_sell(product, state.time, state.seats_left):
            return False
        if self.expected_shows is not None and not admits(self.expected_shows, 0, product):
            return False
        return self.decision.rule.is_open(product, state)

    def state(self) -> InventoryState:
        """Return the inventory as a rule sees it just now."""
        replication = self.replications[0]
        time = self.clock.time(int(self.env.now))
        seats_left, booked = rule_inventory(self.expected_shows, self.inventory)
        held = self.inventory.booked[0]
        return InventoryState(replication, time, seats_left[0], booked[0], self.world.network, held)

    # Bookings and cancellations

    def book(self, product: int, change: int) -> None:
        """Add a booking to the inventory if `change` is 1, or take one away if it is -1."""
        self.inventory.booked[0, product] += change
        for leg, seats in self.world.network.route(product):
            self.inventory.seats_left[0, leg] -= change * seats
        if self.expected_shows is not None:
            record_bookings(self.expected_shows, 0, product, change)

    def hold(
        self, position: int, request: int, product: int, at_start: bool = False, markup: float = 0.0
    ) -> None:
        """Remember whose booking this is, and schedule its cancellation if it is to have one.

        `at_start` marks a booking that was already held when sales opened. Such a booking has its
        own chance of cancelling, and its own curve of cancellation times.
        """
        customer = behaviour.customer_key(self._departure_key, request)
        self.holding[position] = _HeldBooking(customer, product, tick_of(request), markup)
        times = self.cancel_times
        if at_start:
            chance = self.world.held_cancel[product]
            curves = times.held_curve
        else:
            chance = self._cancel_chance(product, tick_of(request))
            curves = times.curve
        if behaviour.cancels(customer, chance):
            tick = recorded_cancel(self._recorded_cancels, position)
            if tick == NOT_ON_RECORD:
                departure = self.clock.departure
                tick = behaviour.cancel_tick(times, curves[product], customer, request, departure)
            self.env.process(self._cancellation(position, tick))

    def _cancel_chance(self, product: int, tick: int) -> float:
        """Return the chance that a booking of the product cancels, if it is made at this tick."""
        cancel = self.world.network.cancel
        if not self.world.cancel_varies:
            return float(cancel[product])
        return behaviour.cancel_chance(self.cancel_times.chances, cancel, product, tick)

    def _cancellation(self, position: int, tick: int) -> Process:
        yield self._wait_until(tick + _CANCEL)
        booking = self.holding.pop(position)
        self.book(booking.product, -1)
        self.inventory.cancelled[0, booking.product] += 1
        self.record("cancellation", product=booking.product, markup=booking.markup)

    def _wait_until(self, tick: float) -> simpy.Event:
        return self.env.timeout(tick - self.env.now)

    # Denied boarding

    def _choose_denials(self, at_gate: list[int]) -> list[int]:
        """Return the product of each booking that is denied boarding.

        `at_gate` has the product of each booking that showed up, in the order of booking.
        """
        network = self.world.network
        shown = self.inventory.booked - self.inventory.no_shows  # (1, products)
        empty_seats = network.capacity - network.seats_taken(shown[0])  # negative if oversold
        denials = []
        if self.world.denied_boarding == "last-booked":
            for product in reversed(at_gate):
                route = network.route(product)
                if any(empty_seats[leg] < 0 for leg, _ in route):
                    denials.append(product)
                    for leg, seats in route:
                        empty_seats[leg] += seats
        elif empty_seats.min() < 0:
            denied_at_least_cost = self.deny(shown)[0]
            for product, count in enumerate(denied_at_least_cost.tolist()):
                denials += [product] * count
        return denials

    # The trace

    def record(
        self,
        event: str,
        stream: int | None = None,
        wanted: int | None = None,
        product: int | None = None,
        markup: float = 0.0,
    ) -> None:
        """Add a line to the trace, if one is being kept. `Record` explains the arguments."""
        if self.trace is None:
            return
        state = self.state()
        bid_prices = moving_prices(self.decision.rule, state)
        if bid_prices is None and self.decision.bid_prices is not None:
            bid_prices = self.decision.bid_prices[0]
        line = Record(
            time=state.time,
            event=event,
            stream=stream,
            wanted=wanted,
            product=product,
            seats_left=self.inventory.unbooked_seats()[0],
            bid_prices=bid_prices,
            markup=markup,
        )
        self.trace.append(line)


def run_events(world: World, sellers: Sequence[Seller], requests: Requests) -> list[Inventory]:
    """Let each seller sell to the same customers by itself, and return its final inventory."""
    by_departure = []
    for row in range(len(requests.keys)):
        sales = [EventSales(world, requests, row, seller) for seller in sellers]
        by_departure.append(operate(sellers, sales))
    by_seller = zip(*by_departure, strict=True)
    return [Inventory.join(inventories) for inventories in by_seller]


def trace(world: World, seller: Seller, requests: Requests) -> list[Record]:
    """Sell the first departure of `requests`, and return a record of each event."""
    sales = EventSales(world, requests, 0, seller)
    sales.trace = []
    operate([seller], [sales])
    return sales.trace
