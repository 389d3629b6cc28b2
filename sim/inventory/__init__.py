"""The airline's books for a block of departures: seats left, and counts of all that happened."""

from typing import NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.compiled import kernel


class Inventory(NamedTuple):
    """Every array has a row for each departure."""

    seats_left: Ints  # (departures, legs) that may still be sold, the allowance included
    allowance: Ints  # (departures, legs) seats that the policy may sell beyond the capacity
    arrivals: Ints  # (departures, streams) customers so far, whatever they did
    # Only for a policy that watches its sales. Otherwise these two have no columns.
    purchases: Ints  # (departures, streams) customers who bought
    exposure: Floats  # (departures, streams) the share of the customers who would have
    requests: Ints  # (departures, products) customers whose first choice it was
    refusals: Ints  # (departures, products) those of them who found it closed
    switches: Ints  # (departures, 3) those of them who bought another, by `customers.SWITCHES`
    booked: Ints  # (departures, products) bookings held: sales less cancellations
    cancelled: Ints  # (departures, products)
    no_shows: Ints  # (departures, products)
    denied: Ints  # (departures, products)
    fallbacks: Ints  # (departures,) solves at which the model used its fallback

    def allow(self, allowance: Ints) -> None:
        self.seats_left[:] += allowance - self.allowance
        self.allowance[:] = allowance

    def unbooked_seats(self) -> Ints:
        """(departures, legs) the capacity less the bookings: below 0 on an overbooked leg."""
        return self.seats_left - self.allowance


def open_inventory(world: World, departures: int, watched: int | None = None) -> Inventory:
    """The books at the start. `watched` is the number of streams that a watch believes in."""
    network = world.network
    seats_left = np.tile(network.capacity - network.seats_taken(world.held), (departures, 1))
    requests, refusals, booked, cancelled, no_shows, denied = np.zeros(
        (6, departures, len(network.products)), np.int64
    )
    booked += world.held
    streams = len(world.demand.streams)
    return Inventory(
        seats_left=seats_left,
        allowance=np.zeros_like(seats_left),
        arrivals=np.zeros((departures, streams), np.int64),
        purchases=np.zeros((departures, 0 if watched is None else streams), np.int64),
        exposure=np.zeros((departures, watched or 0)),
        requests=requests,
        refusals=refusals,
        switches=np.zeros((departures, 3), np.int64),
        booked=booked,
        cancelled=cancelled,
        no_shows=no_shows,
        denied=denied,
        fallbacks=np.zeros(departures, np.int64),
    )


def refunds(network: Network, cancelled: Ints) -> Floats:
    """(departures,) what was paid back."""
    return worth(cancelled, network.fares * network.refund)


def revenue(network: Network, booked: Ints, cancelled: Ints) -> Floats:
    """(departures,) fares less refunds."""
    return worth(booked + cancelled, network.fares.copy()) - refunds(network, cancelled)


def worth(counts: Ints, values: Floats) -> Floats:
    """`counts @ values`, summed in one fixed order. BLAS would round by the size of the block."""
    totals = np.zeros(len(counts))
    _add_products(counts, values, totals)
    return totals


@kernel
def _add_products(counts: Ints, values: Floats, totals: Floats) -> None:
    for row in range(len(counts)):
        for column in range(len(values)):
            totals[row] += counts[row, column] * values[column]
