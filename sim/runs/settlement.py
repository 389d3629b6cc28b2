"""Turn the books of departed flights into outcomes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yieldsim.scenarios.world.network import Network
from yieldsim.sim.customers.behaviour import SWITCHES
from yieldsim.sim.inventory import Inventory, refunds, revenue, worth
from yieldsim.sim.runs.outcomes import Outcomes


def settle(network: Network, replications: range, books: Sequence[Inventory]) -> Outcomes:
    """The outcomes of a block, given each policy's books."""
    columns, by_product, by_leg = zip(*(_settle(network, each) for each in books), strict=True)
    return Outcomes(replications, _stack(columns), _stack(by_product), _stack(by_leg))


def _settle(network: Network, books: Inventory) -> tuple[dict[str, NDArray[Any]], ...]:
    counts = {
        "requests": books.requests,
        "sales": books.booked + books.cancelled,
        "refusals": books.refusals,
        "cancellations": books.cancelled,
        "no_shows": books.no_shows,
        "denied": books.denied,
    }
    flown = books.booked - books.no_shows - books.denied
    seats_flown, capacity = flown @ network.routes.seats.sum(axis=1), network.capacity.sum()
    denied_cost = worth(books.denied, np.nan_to_num(network.denied_cost, posinf=0))
    first = (books.requests - books.refusals).sum(axis=1, dtype=np.int32)
    columns = {
        "revenue": revenue(network, books.booked, books.cancelled) - denied_cost,
        "load_factor": seats_flown / max(capacity, 1),
        "denied": books.denied.sum(axis=1, dtype=np.int32),
        "refunds": refunds(network, books.cancelled),
        **{key: count.sum(axis=1, dtype=np.int32) for key, count in counts.items()},
        "fallbacks": books.fallbacks.astype(np.int32),
        "denied_cost": denied_cost,
        "passengers": flown.sum(axis=1, dtype=np.int32),
        "empty_seats": capacity - seats_flown,
        "bought_first": first,
        **dict(zip(SWITCHES, books.switches.T.astype(np.int32), strict=True)),
        "walked_away": (books.arrivals.sum(axis=1) - first - books.switches.sum(axis=1)).astype(
            np.int32
        ),
    }
    by_product = {key: count.sum(axis=0) for key, count in counts.items()}
    return columns, by_product, {"seats_flown": network.seats_taken(flown.sum(axis=0))}


def _stack(tables: Sequence[dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    return {key: np.stack([table[key] for table in tables]) for key in tables[0]}
