"""The order in which products nest (Terciyanlı 2009, section 3.3.2)."""

from collections import defaultdict
from functools import lru_cache
from statistics import fmean
from typing import Literal

import numpy as np

from policies.forecasting.situation import Situations
from policies.linear.network_lp import network_lp
from policies.linear.solver import cost_scale
from policies.model import Model
from policies.plan import Plan
from scenarios.arrays import Floats, Ints
from scenarios.network import Network

Rank = Literal["dlp", "own", "shadow", "fare", "class"]


def ranks(rank: Rank, model: Model, plan: Plan, situations: Situations) -> Ints:
    """(departures, products) 0 for the highest. Ties go to the higher fare, then file order."""
    fares = situations.network.fares
    merit = np.broadcast_to(_merit(rank, model, plan, situations), situations.booked.shape)
    merit = (merit * cost_scale(fares)).round(6)  # so that the solver's noise breaks no tie
    by_fare = np.argsort(-fares, kind="stable")
    order = by_fare[np.argsort(-merit[:, by_fare], axis=1, kind="stable")]
    places = np.empty(order.shape, np.int64)
    np.put_along_axis(places, order, np.arange(len(fares)), axis=1)
    return places


def _merit(rank: Rank, model: Model, plan: Plan, situations: Situations) -> Floats:
    network = situations.network
    match rank:
        case "dlp":
            dlp = network_lp(network).solve_all(situations.seats_left, situations.forecast.mean)
            return network.fares - network.cost(dlp.bid_prices)
        case "own":
            return network.fares - network.cost(plan.bid_prices)
        case "shadow":
            return np.array([model.shadow_prices(s, plan[row]) for row, s in enumerate(situations)])
        case "fare":
            return network.fares
        case "class":
            return _class_standing(network) / cost_scale(network.fares)


@lru_cache(maxsize=4)
def _class_standing(network: Network) -> Floats:
    """Order the classes by their fares relative to the dearest on the same itinerary."""
    itineraries = [tuple(sorted(network.route(product))) for product in range(len(network.fares))]
    dearest: dict[object, float] = defaultdict(float)
    for itinerary, fare in zip(itineraries, network.fares, strict=True):
        dearest[itinerary] = max(dearest[itinerary], fare)
    members = defaultdict(list)
    for label, itinerary, fare in zip(network.classes, itineraries, network.fares, strict=True):
        members[label].append((fare / (dearest[itinerary] or 1), fare))
    order = sorted(members, key=lambda label: tuple(map(fmean, zip(*members[label], strict=True))))
    return np.array([order.index(label) for label in network.classes], dtype=float)
