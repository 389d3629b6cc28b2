"""What a carrier would sell at each price, to the customers that it believes in.

It cannot know its rivals' answer, so it weighs two equally: they keep every fare open, or they
close those below its price.
"""

from itertools import pairwise

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats
from yieldsim.scenarios.competition.rankings import sampled_drawbacks
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.world.ladders import Ladders, PriceResponse

_SPANS = 96
_RUNGS, _FEWEST_STEPS, _MOST_STEPS = 2000, 16, 128  # rungs in all; steps on one ladder
_WORK, _FEWEST_SAMPLED, _MOST_SAMPLED = 3e7, 16, 2000  # offers weighed; customers of a stream
_LEARNT = 0.7  # of the SD of a rate: the part that an airline that re-plans still has to bear


def believed_response(market: MarketWorld, carrier: str) -> PriceResponse:
    own, demand = market.carriers[carrier], market.demand
    ours = np.isin(np.arange(len(market.network.products)), own.products)
    offered = [demand.choices.products[slice(*of)] for of in pairwise(demand.choices.first)]
    streams = [stream for stream, products in enumerate(offered) if ours[products].any()]
    ladders, edges = _ladders(market, carrier, streams, offered), _edges(market)
    customers = np.diff(demand.arrived_by(edges, market.horizon), axis=0)
    itinerary = own.network.itinerary
    rung_itinerary = itinerary[ladders.product]
    work = sum(len(offered[each]) ** 2 for each in streams) * len(ladders.price) / len(itinerary)
    count = int(np.clip(_WORK / max(work, 1), _FEWEST_SAMPLED, _MOST_SAMPLED))
    expected = np.zeros((2, len(edges) - 1, len(ladders.price)))
    for stream in streams:
        products = offered[stream]
        mine = np.where(ours[products], itinerary[market.own_place[products] * ours[products]], -1)
        rungs = np.flatnonzero(np.isin(rung_itinerary, mine))
        prices, level = np.unique(ladders.price[rungs], return_inverse=True)
        allowed = edges[:-1, None] < market.network.routes.sells_until[products]
        for phase in np.unique(allowed[allowed.any(axis=1)], axis=0):
            spans = (allowed == phase).all(axis=1)
            bought = _bought(market, stream, products[phase], mine[phase], prices, count)
            own_products = mine[phase] == rung_itinerary[rungs, None]
            by_rung = (bought[:, level] * own_products).sum(axis=2)
            expected[np.ix_(np.arange(2), spans, rungs)] += (
                by_rung[:, None] * customers[spans, stream, None]
            )
    dispersion = demand.with_one_shock_each().total_dispersion[streams]
    spread = (
        _LEARNT * np.average(np.r_[dispersion, 0], weights=np.r_[demand.mean[streams], 1e-9]) ** 0.5
    )
    return PriceResponse(
        ladders, edges, *map(floats, (*expected[:, None], np.full((1, len(edges) - 1), spread)))
    )


def _ladders(market: MarketWorld, carrier: str, streams: list[int], offered: list[Ints]) -> Ladders:
    """Revenue turns a corner at a reference fare, below which everyone buys."""
    network, number = market.carriers[carrier].network, [*market.carriers].index(carrier)
    corners: list[set[float]] = [set() for _ in range(network.itinerary.max() + 1)]
    for stream in streams:
        own = market.own_place[offered[stream][market.owner[offered[stream]] == number]]
        for itinerary in {*network.itinerary[own].tolist()}:
            corners[itinerary].add(market.tastes.reference_fare[stream])
    most = max(map(len, corners))
    table = floats([[*each, *[0] * (most - len(each))] for each in corners])
    return Ladders.of(
        network, int(np.clip(_RUNGS / len(corners), _FEWEST_STEPS, _MOST_STEPS)), table
    )


def _edges(market: MarketWorld) -> Floats:
    """Spans that each bring about as many customers, and in which the same fares are allowed."""
    fine = np.linspace(0, market.horizon, 2000)
    arrived = market.demand.arrived_by(fine, market.horizon).sum(axis=1) + 1e-9 * fine
    even = np.interp(np.linspace(0, arrived[-1], _SPANS + 1), arrived, fine)
    closing = market.network.routes.sells_until.clip(0, market.horizon)
    return floats(np.unique([*even[1:-1], *closing, *market.checkpoints, market.horizon]))


def _bought(
    market: MarketWorld, stream: int, products: Ints, itinerary: Ints, prices: Floats, count: int
) -> Floats:
    """(2, prices, products) the chance that a customer buys each, and what they pay on average,
    if none of our offers is below the price. A rival's product has the `itinerary` -1."""
    fares, tastes = market.network.fares[products], market.tastes
    dearer = (itinerary == itinerary[:, None]) & (fares > fares[:, None])
    ceiling = np.where(dearer, fares, np.inf).min(axis=1)
    ceiling = np.where(np.isinf(ceiling) | (itinerary < 0), np.nextafter(fares, np.inf), ceiling)
    drawbacks = sampled_drawbacks(tastes, stream, products, count)
    drawbacks += 1e-9 * np.random.default_rng(1).random(drawbacks.shape)  # settles ties
    answers = dict.fromkeys([False, bool((itinerary < 0).any())])
    bought = np.zeros((2, len(prices), len(products)))
    for matched in answers:
        follows: Flags = (itinerary >= 0) | matched
        for level, price in enumerate(prices):
            asked = np.where(follows, np.maximum(fares, price), fares)
            offers = np.flatnonzero((price < ceiling) | ~follows)
            offers = offers[np.argsort(asked[offers], kind="stable")]
            beyond = (asked[offers] - tastes.reference_fare[stream]).clip(0)
            willing = np.exp(-beyond / max(tastes.scale[stream], 1e-9))
            chances = _best_within_budget(asked[offers] + drawbacks[:, offers], willing)
            bought[:, level, offers] += (
                chances / len(answers) * [asked[offers] * 0 + 1, asked[offers]]
            )
    return bought


def _best_within_budget(costs: Floats, willing: Floats) -> Floats:
    """(offers,) the chance of each, from (customers, offers) costs with the cheapest offer
    first."""
    leads = costs == np.minimum.accumulate(costs, axis=1)
    best = np.maximum.accumulate(leads * np.arange(len(willing)), axis=1)
    stops_here = np.broadcast_to(-np.diff(willing, append=0), costs.shape)
    return np.bincount(best.ravel(), stops_here.ravel(), len(willing)) / len(costs)
