"""Who fails to come to the gate, on a leg for which the scenario gives the number of no-shows.

The number is drawn once for each departure and leg, whatever has been booked. The no-shows are then
that many of the bookings held, or all of them if there are fewer. They are the customers with the
highest show-up draws, who would also be the first to stay away under a `show_up` rate. So every
policy meets the same number of no-shows, and as far as possible the same people.

A customer comes if their draw is below their product's show-up rate. So the engines need only a
rate for each departure, and on such a leg that rate is the lowest draw among the no-shows.
"""

from collections.abc import Iterable

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints, floats
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.compiled import subroutine
from yieldsim.sim.customers.behaviour import customer_key, show_up_draw
from yieldsim.sim.customers.draws import derive, key_of, uniform
from yieldsim.sim.customers.requests import Requests


def show_up_on_departure(
    network: Network, departure_key: int, bookings: Iterable[tuple[int, int]]
) -> Floats:
    """Return the (products,) show-up rates of one departure.

    `bookings` has the customer's key and the product of each booking that is held. This is the
    plain definition, for the event engine.
    """
    bookings = list(bookings)
    rates = network.show_up.copy()
    for leg in network.no_shows:
        products = [product for product, _ in network.users(leg)]
        draws = [show_up_draw(customer) for customer, product in bookings if product in products]
        (count,) = no_show_counts(network, leg, np.array([departure_key]))
        draws_of_no_shows = sorted(draws, reverse=True)[:count]
        rates[products] = min(draws_of_no_shows, default=1.0)
    return rates


def show_up_by_departure(network: Network, requests: Requests, holding: Ints) -> Floats:
    """Return the (departures, products) show-up rates of a block, for the batch engine.

    `holding` has the product that each request's customer holds, and is below 0 if there is none.
    """
    legs = list(network.no_shows)
    departures = len(requests.keys)
    counts = np.column_stack([no_show_counts(network, leg, requests.keys) for leg in legs])
    column_of_product = np.full(len(network.products), -1)  # of its leg in `counts`, if it has one
    for column, leg in enumerate(legs):
        column_of_product[[product for product, _ in network.users(leg)]] = column

    held = np.flatnonzero(holding >= 0)
    held = held[column_of_product[holding[held]] >= 0]
    rows = requests.first_request.searchsorted(held, side="right") - 1
    draws = np.empty(len(held))
    _draw_for_bookings(requests.keys[rows], requests.events[held], draws)

    # A flight is one leg on one departure. Each flight's draws are listed from the highest down.
    flights = rows * len(legs) + column_of_product[holding[held]]
    ranked_draws = draws[np.lexsort((-draws, flights))]
    booked = np.bincount(flights, minlength=counts.size)
    absent = np.minimum(counts.ravel(), booked)
    last_no_show = booked.cumsum() - booked + absent - 1
    rate_by_flight = np.ones(counts.size)
    rate_by_flight[absent > 0] = ranked_draws[last_no_show[absent > 0]]

    rate_by_product = rate_by_flight.reshape(departures, len(legs))[:, column_of_product]
    return floats(np.where(column_of_product >= 0, rate_by_product, network.show_up))


def no_show_counts(network: Network, leg: int, departure_keys: Ints) -> Ints:
    """Return the leg's (departures,) no-shows, before they are limited to the bookings held."""
    draws = np.empty(len(departure_keys))
    _draw_for_leg(departure_keys, key_of(f"no-shows on {network.legs[leg]}"), draws)
    return network.no_shows[leg].quantile(draws)


@subroutine
def _draw_for_leg(departure_keys: Ints, leg_key: int, draws: Floats) -> None:
    for row in range(len(departure_keys)):
        draws[row] = uniform(derive(departure_keys[row], leg_key), 0)


@subroutine
def _draw_for_bookings(departure_keys: Ints, requests: Ints, draws: Floats) -> None:
    for booking in range(len(requests)):
        draws[booking] = show_up_draw(customer_key(departure_keys[booking], requests[booking]))
