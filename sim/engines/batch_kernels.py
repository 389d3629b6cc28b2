"""The batch engine's kernels: sell to a block of departures between two epochs, and board them."""

from typing import Any, NamedTuple

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world.demand import Choices
from yieldsim.scenarios.world.network import Routes
from yieldsim.sim.clock import subject_of, tick_of
from yieldsim.sim.compiled import at, inline, kernel
from yieldsim.sim.customers.behaviour import (
    NOTHING,
    appeal,
    appeal_of_leaving,
    cancels,
    customer_key,
    first_choice,
    shows_up,
    switch,
)
from yieldsim.sim.customers.requests import Paths
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.inventory.ledger import Ledger, admits, balance, enter, post
from yieldsim.sim.rules.protocol import Books, has_room, is_open

CANCELLED = NOTHING - 1


class Market(NamedTuple):
    """The parts of the world that selling reads."""

    routes: Routes
    choices: Choices
    fares: Floats  # (products,)
    itinerary: Ints  # (products,)
    cancel: Floats  # (products,)
    show_up: Floats  # (products,)
    ticks_per_unit: float


class Progress(NamedTuple):
    """How far one policy has come along the paths."""

    next_request: Ints  # (departures,)
    next_cancel: Ints  # (departures,)
    holding: Ints  # (requests,) the product that each customer holds, NOTHING, or CANCELLED - it


@kernel
def sell(
    market: Market,
    paths: Paths,
    progress: Progress,
    inventory: Inventory,
    ledger: Ledger | None,
    rule: Any,
    shared: bool,
    until: int,
) -> None:
    """Play every departure's requests and cancellations that come before the tick `until`.

    Without a ledger, Numba compiles none of the code that keeps one.
    """
    for row in range(len(paths.keys)):
        pending = progress.next_cancel[row]
        while True:
            # Within one tick, requests go before cancellations.
            due = pending < paths.first_cancel[row + 1] and tick_of(paths.cancels[pending]) < until
            pause = tick_of(paths.cancels[pending]) + 1 if due else until
            rule_row = 0 if shared else row
            _serve(market, paths, progress, inventory, ledger, rule, row, rule_row, pause)
            if not due:
                break
            position = subject_of(paths.cancels[pending])
            _cancel(market, paths, progress, inventory, ledger, row, position)
            pending += 1
        progress.next_cancel[row] = pending


@inline
def _serve(
    market: Market,
    paths: Paths,
    progress: Progress,
    inventory: Inventory,
    ledger: Ledger | None,
    rule: Any,
    row: int,
    rule_row: int,
    until: int,
) -> None:
    routes, seats_left, booked = market.routes, inventory.seats_left[row], inventory.booked[row]
    seats_read, booked_read = seats_left, booked
    if ledger is not None:  # noqa: SIM102 (Numba prunes only a bare test for None)
        if ledger.terms.net:
            seats_read, booked_read = ledger.seats_left[row], ledger.booked[row]
    index, end = progress.next_request[row], paths.first_request[row + 1]
    while index < end and tick_of(paths.requests[at(index)]) < until:
        request = paths.requests[at(index)]
        time = tick_of(request) / market.ticks_per_unit
        books = Books(rule_row, time, seats_read, booked_read, routes)
        inventory.arrivals[row, subject_of(request)] += 1
        bought = wanted = first_choice(market.choices, paths.keys[row], request)
        if wanted != NOTHING:
            inventory.requests[row, at(wanted)] += 1
            if not is_on_sale(rule, wanted, books, ledger, row):
                inventory.refusals[row, at(wanted)] += 1
                key = paths.keys[row]
                bought = _next_best(market.choices, key, request, rule, books, ledger, row)
                if bought != NOTHING:
                    inventory.switches[
                        row, switch(market.fares, market.itinerary, wanted, bought)
                    ] += 1
        if bought != NOTHING:
            _book(routes, seats_left, booked, bought, 1)
            if ledger is not None:
                post(ledger, row, bought, 1)
            if inventory.purchases.shape[1]:
                inventory.purchases[row, subject_of(request)] += 1
        progress.holding[at(index)] = bought
        index += 1
    progress.next_request[row] = index


@inline
def is_on_sale(rule: Any, product: int, books: Books, ledger: Ledger | None, row: int) -> bool:
    if ledger is None:
        return has_room(product, books) and is_open(rule, product, books)
    fits = has_room(product, books) and admits(ledger, row, product)
    return fits and is_open(rule, product, books)


@inline
def _next_best(
    choices: Choices,
    departure_key: int,
    request: int,
    rule: Any,
    books: Books,
    ledger: Ledger | None,
    row: int,
) -> int:
    """What a customer buys when their first choice is closed."""
    stream = subject_of(request)
    first, end = choices.first[stream], choices.first[stream + 1]
    if end == first + 1:
        return NOTHING
    customer = customer_key(departure_key, request)
    bought, best = NOTHING, appeal_of_leaving(customer, choices.no_purchase[stream])
    for choice in range(first, end):
        product = choices.products[choice]
        liking = appeal(customer, product, choices.weights[choice])
        if liking > best and is_on_sale(rule, product, books, ledger, row):
            bought, best = product, liking
    return bought


@inline
def _book(routes: Routes, seats_left: Ints, booked: Ints, product: int, change: int) -> None:
    booked[at(product)] += change
    legs, seats = routes.legs[at(product)], routes.seats[at(product)]
    for stop in range(len(legs)):
        seats_left[at(legs[stop])] -= change * seats[stop]


@inline
def _cancel(
    market: Market,
    paths: Paths,
    progress: Progress,
    inventory: Inventory,
    ledger: Ledger | None,
    row: int,
    position: int,
) -> None:
    index = paths.first_request[row] + position
    product = progress.holding[index]
    customer = customer_key(paths.keys[row], paths.requests[index])
    if product >= 0 and cancels(customer, market.cancel[product]):
        _book(market.routes, inventory.seats_left[row], inventory.booked[row], product, -1)
        if ledger is not None:
            post(ledger, row, product, -1)
        inventory.cancelled[row, product] += 1
        progress.holding[index] = CANCELLED - product


@kernel
def weigh(paths: Paths, progress: Progress, ledger: Ledger, now: int) -> None:
    """Fill an empty ledger with the bookings held at the tick `now`."""
    for row in range(len(paths.keys)):
        first = paths.first_request[row]
        for index in range(first, progress.next_request[row]):
            product = progress.holding[index]
            if product >= 0:
                enter(ledger, row, product, index - first, tick_of(paths.requests[index]), now)
        balance(ledger, row)


@kernel
def board(market: Market, paths: Paths, progress: Progress, inventory: Inventory) -> None:
    """Count the bookings that do not show up."""
    for row in range(len(paths.keys)):
        for index in range(paths.first_request[row], paths.first_request[row + 1]):
            product = progress.holding[index]
            customer = customer_key(paths.keys[row], paths.requests[index])
            if product >= 0 and not shows_up(customer, market.show_up[product]):
                inventory.no_shows[row, product] += 1


@kernel
def deny_last_booked(
    market: Market, paths: Paths, progress: Progress, inventory: Inventory, spare: Ints
) -> None:
    """From the last booked back, deny each passenger who has a leg that is still oversold."""
    legs = market.routes.legs
    for row in range(len(paths.keys)):
        for index in range(paths.first_request[row + 1] - 1, paths.first_request[row] - 1, -1):
            product = progress.holding[index]
            customer = customer_key(paths.keys[row], paths.requests[index])
            if product >= 0 and shows_up(customer, market.show_up[product]):
                oversold = False
                for stop in range(legs.shape[1]):
                    oversold |= spare[row, legs[product, stop]] < 0
                if oversold:
                    inventory.denied[row, product] += 1
                    for stop in range(legs.shape[1]):
                        spare[row, legs[product, stop]] += market.routes.seats[product, stop]
