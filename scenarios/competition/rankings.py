"""Customers with a willingness to pay, as the few orders in which they rank a carrier's products.

An order of preference is a logit whose weights are far apart, which every model can plan on.
"""

from collections import defaultdict

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.competition.disutilities import SPREAD, Disutilities

_SAMPLED = 2000
_RATIO, _DEEPEST = 1e3, 12  # between the weights of two places in an order; the most places
_MOST_ALIKE, _RAREST = 8, 0.002  # orders with one first choice; as a share of the stream


def rankings(
    tastes: Disutilities, stream: int, products: Ints, fares: Floats, ours: Flags
) -> list[tuple[float, Floats, float]]:
    """Each order's share of the customers, its weights for our products, and that of leaving.

    An order ends at the best of the rivals' products. A rare one joins those that start like it.
    """
    costs = _sampled_costs(tastes, stream, products, fares)
    rival = costs[:, ~ours].min(axis=1, initial=1e300, keepdims=True)
    own = np.where(costs[:, ours] <= rival, costs[:, ours], np.inf)
    order, places = own.argsort(axis=1), np.zeros(own.shape, np.int64)
    ordered = np.take_along_axis(own, order, axis=1)
    np.put_along_axis(places, order[:, 1:], (ordered[:, 1:] > ordered[:, :-1]).cumsum(axis=1), 1)
    places[np.isinf(own) | (places >= _DEEPEST)] = -1
    tied = (costs[:, ~ours] == rival).sum(axis=1) * (own == rival).any(axis=1)
    orders, counts = np.unique(np.c_[places, tied], axis=0, return_counts=True)
    alike = defaultdict(list)
    for row in np.argsort(-counts, kind="stable"):
        if (last := orders[row, :-1].max()) >= 0:
            alike[(orders[row, :-1] == 0).tobytes(), orders[row, -1] * (last == 0)].append(row)
    found = []
    for rows in alike.values():
        kept = [row for row in rows[:_MOST_ALIKE] if counts[row] >= _RAREST * _SAMPLED] or rows[:1]
        for row in kept:
            share = counts[row] / counts[kept].sum() * counts[rows].sum() / _SAMPLED
            weights = np.where(orders[row, :-1] < 0, 0, _RATIO ** -orders[row, :-1].astype(float))
            found.append((float(share), weights, orders[row, -1] * weights[weights > 0].min()))
    return found


def _sampled_costs(tastes: Disutilities, stream: int, products: Ints, fares: Floats) -> Floats:
    """(customers, products) fare plus cost, and infinite beyond the willingness to pay."""
    beyond = -np.log((np.arange(_SAMPLED) + 0.5) / _SAMPLED)
    budget = tastes.reference_fare[stream] + tastes.scale[stream] * beyond
    costs = fares + sampled_drawbacks(tastes, stream, products, _SAMPLED)
    return np.where(fares <= budget[:, None], costs, np.inf)


def sampled_drawbacks(tastes: Disutilities, stream: int, products: Ints, count: int) -> Floats:
    """(customers, products) what each costs beside its fare."""
    rng, costs = np.random.default_rng(0), np.zeros((count, len(products)))
    factors = rng.normal(1, SPREAD, (1 + tastes.costs.shape[1], count, 1)).clip(0)
    drawbacks = tastes.drawbacks[products].T
    for factor, cost, has in zip(factors[1:], tastes.costs[stream], drawbacks, strict=True):
        costs += factor * cost * has
    if tastes.hour_cost[stream]:
        span = slice(*tastes.first_time[stream : stream + 2])
        preferred = tastes.times[span][tastes.preferring[span].searchsorted(rng.random(count))]
        hours = np.abs(preferred[:, None] - tastes.departs[products])
        costs += factors[0] * tastes.hour_cost[stream] * np.minimum(hours, 24 - hours)
    return costs
