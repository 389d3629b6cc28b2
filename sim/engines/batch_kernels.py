"""The batch engine's compiled loops, which sell and then board a block of departures.

Every customer is drawn before sales open. `Requests` holds two lists of events, each in time order
within a departure: the requests, and the cancellations that could follow if a request books. `sell`
merges the two lists as it plays them. It stops at a given tick and saves its place in the `Block`,
so the next call can go on under another rule. The results must equal those of `event.py`, which
says the same thing more plainly.

These names mean the same in every function here:

- `row` is a departure's row in the block.
- `index` is a request's place in `Requests.events`, where all the departures lie end to end.
- `expected_shows` is the count of bookings by their chances of surviving, or None if the policy
  keeps no such count. For None, Numba leaves out the code that would keep it.

`at(index)` has the value of `index`. It only tells Numba that the index is not negative.
"""

from typing import NamedTuple

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world.cancel_times import CancelTimes
from yieldsim.scenarios.world.network import Routes
from yieldsim.sim.clock import subject_of, tick_of
from yieldsim.sim.compiled import at, inline, inline_kernel, kernel
from yieldsim.sim.customers.behaviour import (
    NOTHING,
    cancel_chance,
    cancel_tick,
    cancels,
    customer_key,
    shows_up,
    switch,
)
from yieldsim.sim.customers.choice_models import Preferences, first_choice, next_choice
from yieldsim.sim.customers.requests import NOT_ON_RECORD, Requests, recorded_cancel
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.inventory.availability import expected_shows_admit
from yieldsim.sim.inventory.expected_shows import (
    ExpectedShows,
    count_held_booking,
    record_bookings,
    update_seats_left,
)
from yieldsim.sim.rules.protocol import InventoryRow, Rule, can_sell, is_open

# `Block.holding` stores a cancelled booking as `CANCELLED - product`, which is below `NOTHING`.
# Subtracting the stored number from `CANCELLED` gives the product back.
CANCELLED = NOTHING - 1


class Block(NamedTuple):
    """Everything that the kernels need to sell a block of departures under one policy."""

    # The kernels only read these.
    routes: Routes
    fares: Floats  # (products,)
    itinerary: Ints  # (products,) the number of each product's itinerary
    cancel: Floats  # (products,) the chance that a new booking cancels, if that is constant
    show_up: Floats  # (1 or departures, products) the chance of coming, if a booking is still held
    cancel_times: CancelTimes  # with its times in ticks
    opening_bookings: int  # how many are held when sales open. They come first among the requests.
    ticks_per_unit: float  # the ticks in a day, or in a period
    departure: int  # the tick at which the flights leave
    requests: Requests

    # The kernels update these.
    inventory: Inventory
    next_request: Ints  # (departures,) the first of `requests.events` that has not been played
    next_cancel: Ints  # (departures,) the first of `requests.cancels` that has not been played
    holding: Ints  # (requests,) the customer's product, `NOTHING`, or `CANCELLED - product`


@kernel
def sell(
    block: Block,
    choice_model: Preferences,
    expected_shows: ExpectedShows | None,
    seats_left: Ints,
    booked: Ints,
    rule: Rule,
    shared: bool,
    until: int,
) -> None:
    """Play every departure's requests and cancellations that come before the tick `until`.

    Each customer buys the product that they like best among those on sale. The `rule` says which
    products are open. It has one row for all the departures if `shared`, and otherwise one each.

    The rule reads the (departures, legs) `seats_left` and the (departures, products) `booked`.
    These are the arrays that `rule_inventory` returns, so each sale and cancellation updates them.

    Numba compiles this function again for each type of rule. Code that does not depend on the rule
    belongs in `record_request` and `cancel`, whose types Numba has to work out only once.
    """
    requests = block.requests
    routes = block.routes
    events = requests.events
    cancellations = requests.cancels
    for row in range(len(block.next_cancel)):
        index = block.next_request[row]
        cancel_index = block.next_cancel[row]
        departure_key = requests.keys[row]
        requests_end = requests.first_request[row + 1]
        rule_row = 0 if shared else row
        row_seats_left = seats_left[row]
        row_booked = booked[row]

        # Each turn plays the requests up to the next cancellation, and then that cancellation.
        while True:
            cancellation_due = (
                cancel_index < requests.first_cancel[row + 1]
                and tick_of(cancellations[cancel_index]) < until
            )
            serve_before = until
            if cancellation_due:
                # Within one tick, requests go before cancellations.
                serve_before = tick_of(cancellations[cancel_index]) + 1

            while index < requests_end and tick_of(events[at(index)]) < serve_before:
                request = events[at(index)]
                time = tick_of(request) / block.ticks_per_unit
                state = InventoryRow(rule_row, time, row_seats_left, row_booked, routes)
                wanted = first_choice(choice_model, departure_key, request)
                bought = wanted
                while bought != NOTHING and not (
                    can_sell(bought, state)
                    and expected_shows_admit(expected_shows, row, bought)
                    and is_open(rule, bought, state)
                ):
                    bought = next_choice(choice_model, request, bought)
                record_request(block, expected_shows, row, index, wanted, bought)
                index += 1

            if not cancellation_due:
                break
            cancel(block, expected_shows, row, cancellations[cancel_index])
            cancel_index += 1

        block.next_request[row] = index
        block.next_cancel[row] = cancel_index


@inline_kernel
def record_request(
    block: Block,
    expected_shows: ExpectedShows | None,
    row: int,
    index: int,
    wanted: int,
    bought: int,
) -> None:
    """Count one customer in the inventory, and book the product that they bought.

    `wanted` is the customer's first choice, or `NOTHING` if they would have bought no product even
    with all of them on sale. `bought` is `NOTHING` if they left without a booking.
    """
    inventory = block.inventory
    stream = at(subject_of(block.requests.events[at(index)]))
    inventory.arrivals[at(row), stream] += 1
    block.holding[at(index)] = bought
    if wanted != NOTHING:
        inventory.requests[at(row), at(wanted)] += 1
    if bought != wanted:
        inventory.refusals[at(row), at(wanted)] += 1
        if bought != NOTHING:
            kind_of_switch = switch(block.fares, block.itinerary, wanted, bought)
            inventory.switches[at(row), kind_of_switch] += 1
    if bought != NOTHING:
        book(block.routes, inventory.seats_left[at(row)], inventory.booked[at(row)], bought, 1)
        if expected_shows is not None:
            record_bookings(expected_shows, row, bought, 1)
        if inventory.purchases.shape[1] > 0:  # only a policy that logs availability counts these
            inventory.purchases[at(row), stream] += 1


@inline_kernel
def book(routes: Routes, seats_left: Ints, booked: Ints, product: int, change: int) -> None:
    """Add a booking of the product if `change` is 1, or take one away if it is -1.

    This updates one departure's (legs,) `seats_left` and (products,) `booked`.
    """
    booked[at(product)] += change
    legs = routes.legs[at(product)]
    seats = routes.seats[at(product)]
    for stop in range(len(legs)):
        seats_left[at(legs[stop])] -= change * seats[stop]


@inline_kernel
def cancel(block: Block, expected_shows: ExpectedShows | None, row: int, event: int) -> None:
    """Play one `event` of `Requests.cancels`, which may or may not cancel a booking.

    The event was drawn before anyone knew what its customer would buy. It takes effect only if the
    customer holds a booking, and would cancel a booking of that product at this very tick.
    """
    inventory = block.inventory
    index = block.requests.first_request[row] + subject_of(event)
    product = block.holding[index]
    if product < 0:
        return

    # The event of a booking that was held at opening was drawn at that booking's own chance.
    if subject_of(event) >= block.opening_bookings:
        request = block.requests.events[index]
        chance = cancel_chance(block.cancel_times.chances, block.cancel, product, tick_of(request))
        if not cancels(customer_key(block.requests.keys[row], request), chance):
            return

    # Products can differ in their curves of cancellation times. A customer who chooses among them
    # has an event for each curve, and only the event of the product that they bought counts.
    curve_count = len(block.cancel_times.first) - 1
    if curve_count > 1 and cancels_at(block, row, index, product) != tick_of(event):
        return

    book(block.routes, inventory.seats_left[row], inventory.booked[row], product, -1)
    if expected_shows is not None:
        record_bookings(expected_shows, row, product, -1)
    inventory.cancelled[row, product] += 1
    block.holding[index] = CANCELLED - product


@inline_kernel
def cancels_at(block: Block, row: int, index: int, product: int) -> int:
    """Return the tick at which this request's booking of the product cancels, if it ever does."""
    recorded = recorded_cancel(block.requests.recorded_cancels, index)
    if recorded != NOT_ON_RECORD:
        return recorded
    times = block.cancel_times
    request = block.requests.events[index]
    held_at_opening = index - block.requests.first_request[row] < block.opening_bookings
    curve = times.held_curve[product] if held_at_opening else times.curve[product]
    customer = customer_key(block.requests.keys[row], request)
    return cancel_tick(times, curve, customer, request, block.departure)


@kernel
def enter_bookings(block: Block, expected_shows: ExpectedShows, now: int) -> None:
    """Fill an empty `expected_shows` with every booking that is held at the tick `now`."""
    for row in range(len(block.next_request)):
        first = block.requests.first_request[row]
        for index in range(first, block.next_request[row]):
            product = block.holding[index]
            booking_tick = tick_of(block.requests.events[index])
            if product >= 0:
                count_held_booking(expected_shows, row, product, index - first, booking_tick, now)
        update_seats_left(expected_shows, row)


@kernel
def count_no_shows(block: Block) -> None:
    """At departure, count the bookings that do not come to the gate in `inventory.no_shows`."""
    first_request = block.requests.first_request
    for row in range(len(first_request) - 1):
        for index in range(first_request[row], first_request[row + 1]):
            product = block.holding[index]
            if product >= 0 and not _shows_up(block, row, index):
                block.inventory.no_shows[row, product] += 1


@kernel
def deny_last_booked(block: Block, empty_seats: Ints) -> None:
    """From the last booking back to the first, deny each passenger who has an oversold leg.

    `empty_seats` is the (departures, legs) capacity less the seats of those at the gate, so it is
    negative on an oversold leg. Each denial gives seats back to it, and adds to `inventory.denied`.
    """
    legs = block.routes.legs
    seats = block.routes.seats
    first_request = block.requests.first_request
    for row in range(len(first_request) - 1):
        for index in range(first_request[row + 1] - 1, first_request[row] - 1, -1):
            product = block.holding[index]
            if product < 0 or not _shows_up(block, row, index):
                continue
            oversold = False
            for stop in range(legs.shape[1]):
                if empty_seats[row, legs[product, stop]] < 0:
                    oversold = True
            if oversold:
                block.inventory.denied[row, product] += 1
                for stop in range(legs.shape[1]):
                    empty_seats[row, legs[product, stop]] += seats[product, stop]


@inline
def _shows_up(block: Block, row: int, index: int) -> bool:
    """Return whether the customer of this request, who must hold a booking, comes to the gate."""
    customer = customer_key(block.requests.keys[row], block.requests.events[index])
    return shows_up(customer, show_up_rate(block, row, block.holding[index]))


@inline_kernel
def show_up_rate(block: Block, row: int, product: int) -> float:
    """Return the product's show-up rate on one departure. A single row stands for them all."""
    return block.show_up[min(row, len(block.show_up) - 1), product]
