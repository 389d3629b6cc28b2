"""The airline's books for a block of departures: seats left, and counts of all that happened."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.network import Network
from scenarios.world import World
from sim.compiled import kernel


class Inventory(NamedTuple):
    """Every array has a row for each departure."""

    seats_left: Ints  # (departures, legs)
    arrivals: Ints  # (departures, streams) customers so far, whatever they did
    requests: Ints  # (departures, products) customers whose first choice it was
    refusals: Ints  # (departures, products) those of them who found it closed
    booked: Ints  # (departures, products) bookings held: sales less cancellations
    cancelled: Ints  # (departures, products)
    no_shows: Ints  # (departures, products)
    fallbacks: Ints  # (departures,) solves at which the model used its fallback


def open_inventory(world: World, departures: int) -> Inventory:
    """The books before anything is sold."""
    network = world.network
    return Inventory(
        np.tile(network.capacity, (departures, 1)),
        np.zeros((departures, len(world.demand.streams)), np.int64),
        *np.zeros((5, departures, len(network.products)), np.int64),
        np.zeros(departures, np.int64),  # type: ignore[call-arg]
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
