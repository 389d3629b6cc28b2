"""Work out revenue and the other measures of a run, from the inventories of departed flights.

A departure's revenue is

    revenue = fares of all sales - refunds on cancellations - cost of denials - refunds on no-shows
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.customers.behaviour import SWITCHES
from yieldsim.sim.inventory import Inventory, Tariff, revenue_of
from yieldsim.sim.protocol import DepartureResult
from yieldsim.sim.runs.outcomes import SEATS_OFFERED, Measures, Outcomes


class _Takings(NamedTuple):
    """The money of one policy on a block of departures."""

    revenue: Floats  # (departures,) after the other two have been taken off
    refunds: Floats  # (departures,) on cancellations and on no-shows
    denied_cost: Floats  # (departures,)


def settle(
    network: Network, replications: range, inventories: Sequence[Inventory], dated: bool = False
) -> Outcomes:
    """Return the outcomes of a block of replications, given each policy's final inventory.

    `dated` departures may each have other seats than the network's, and so count the seats offered.
    One that has no seats has no load factor.
    """
    columns = []
    by_product = []
    by_leg = []
    for inventory in inventories:
        counts = _counts_by_product(inventory)
        flown = inventory.booked - inventory.no_shows - inventory.denied
        seats = {"seats_flown": network.seats_taken(flown.sum(axis=0))}
        capacity = network.capacity
        if dated:
            capacity = inventory.unbooked_seats() + network.seats_taken(inventory.booked)
            seats[SEATS_OFFERED] = capacity.sum(axis=0)
        measures = _measures_by_departure(network, inventory, counts, flown, capacity)
        if dated:
            measures[SEATS_OFFERED] = _seats_on_flights(network, capacity)
            measures["load_factor"][measures[SEATS_OFFERED] == 0] = np.nan
        columns.append(measures)
        by_product.append({name: count.sum(axis=0) for name, count in counts.items()})
        by_leg.append(seats)
    return Outcomes(replications, _stack(columns), _stack(by_product), _stack(by_leg))


def revenue_with_markups(network: Network, departed: DepartureResult) -> Floats:
    """Return one carrier's (departures,) revenue, with what it was paid above its filed fares."""
    revenue = _takings(network, departed.inventory).revenue
    if departed.tally is None:
        return revenue
    markups_paid, markups_refunded = departed.tally.markups.T
    return revenue + (markups_paid - markups_refunded)


def _takings(network: Network, inventory: Inventory) -> _Takings:
    tariff = Tariff.of(network)
    # An infinite cost is counted as 0, since a count of 0 times infinity would not be a number.
    cost_of_a_denial = np.nan_to_num(network.denied_cost, posinf=0)
    denied_cost = revenue_of(inventory.denied, cost_of_a_denial)
    no_show_refunds = revenue_of(inventory.no_shows, network.fares * network.no_show_refund)
    cancellation_refunds = revenue_of(inventory.cancelled, tariff.refunds)
    after_cancellations = tariff.revenue(inventory.booked, inventory.cancelled)
    return _Takings(
        revenue=after_cancellations - denied_cost - no_show_refunds,
        refunds=cancellation_refunds + no_show_refunds,
        denied_cost=denied_cost,
    )


def _counts_by_product(inventory: Inventory) -> dict[str, Ints]:
    """Return the (departures, products) counts that are kept both by departure and by product."""
    return {
        "requests": inventory.requests,
        "sales": inventory.booked + inventory.cancelled,
        "refusals": inventory.refusals,
        "cancellations": inventory.cancelled,
        "no_shows": inventory.no_shows,
        "denied": inventory.denied,
    }


def _measures_by_departure(
    network: Network, inventory: Inventory, counts: dict[str, Ints], flown: Ints, capacity: Ints
) -> Measures:
    """Return each of one policy's measures as a (departures,) array, in the order of the columns.

    `counts` is from `_counts_by_product`, and `flown` is the (departures, products) bookings that
    boarded. `capacity` is (legs,), or (departures, legs). A run keeps every departure's measures,
    so counts take 32 bits to save memory.
    """
    takings = _takings(network, inventory)
    totals = {name: count.sum(axis=1, dtype=np.int32) for name, count in counts.items()}
    seats_flown = flown @ network.seats_flown
    seats_offered = _seats_on_flights(network, capacity)
    bought_first = totals["requests"] - totals["refusals"]
    walked_away = inventory.arrivals.sum(axis=1) - bought_first - inventory.switches.sum(axis=1)

    measures = {
        "revenue": takings.revenue,
        "load_factor": seats_flown / np.maximum(seats_offered, 1),
        "denied": totals["denied"],
        "refunds": takings.refunds,
        "requests": totals["requests"],
        "sales": totals["sales"],
        "refusals": totals["refusals"],
        "cancellations": totals["cancellations"],
        "no_shows": totals["no_shows"],
        "fallbacks": inventory.fallbacks.astype(np.int32),
        "denied_cost": takings.denied_cost,
        "passengers": (flown @ network.party).astype(np.int32),
        "empty_seats": seats_offered - seats_flown,
        "bought_first": bought_first,
    }
    for kind_of_switch, name in enumerate(SWITCHES):
        measures[name] = inventory.switches[:, kind_of_switch].astype(np.int32)
    measures["walked_away"] = walked_away.astype(np.int32)
    has_cabins = not network.is_flight.all()
    if has_cabins:
        measures["upgrades"] = network.upgrades(flown, capacity).astype(np.int32)
    return measures


def _seats_on_flights(network: Network, capacity: Ints) -> Ints:
    """Sum (..., legs) seats, without counting a cabin again beside its flight."""
    return np.asarray(capacity[..., network.is_flight].sum(axis=-1))


def _stack(by_policy: Sequence[Measures]) -> Measures:
    """Put the policies' measures together, so that each array has a first axis for the policy."""
    return {name: np.stack([measures[name] for measures in by_policy]) for name in by_policy[0]}
