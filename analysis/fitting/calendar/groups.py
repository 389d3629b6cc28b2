"""Divide the streams into groups whose patterns differ.

The *candidates* are the groups that an analyst would try: a booking class, the dearer fares, those
who book late, an itinerary, a market, an airport, a leg, or a single stream. For each, the index of
the other streams is subtracted from its own. That cancels all that they share, such as a shock or a
common season. An F test then asks whether the difference follows the weekdays, or changes slowly.

The best candidate divides the streams in two, if it passes with Bonferroni's allowance for the
number tried. Each half is divided in the same way. Last, the groups that do not differ are joined
again. The search is ours.
"""

import math
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from yieldsim.analysis.fitting.calendar.demand_index import DemandIndex
from yieldsim.analysis.fitting.calendar.stream_sales import StreamTraits
from yieldsim.analysis.fitting.calendar.terms import slow_basis, weekday_basis
from yieldsim.analysis.fitting.product_fit import fare_ranks
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world.network import Network

# The chance that streams with the same patterns are divided.
_SIGNIFICANCE = 0.002
# Nor are they divided for a difference in log demand whose root mean square is below this.
_LEAST_DIFFERENCE = 0.03
# These bound the time that a large network takes.
_MOST_GROUPS = 8
_MOST_CANDIDATES = 150
_MOST_CUTS = 20
# A slow change has a period of at least this many days. A shorter one would spread the test over
# more degrees of freedom, and so weaken it against seasons.
_SHORTEST_PERIOD = 70
_MOST_WAVES = 36
_FEWEST_DEGREES_OF_FREEDOM = 7
# A small stream that is credited with a share of another's sales seems to have hardly any noise. So
# a difference is taken to have at least this share of the variance that its weights imply.
_LEAST_VARIANCE = 0.5


class Candidate(NamedTuple):
    label: str
    streams: Flags
    where: dict[str, str] | None = None  # which selects just these streams, if there is such a key


def candidate_groups(
    base: Scenario, network: Network, traits: list[StreamTraits]
) -> list[Candidate]:
    """Return the distinct candidates, each under the most natural of its names."""
    ranks = fare_ranks(network)
    candidates = _by_place(base, traits)
    for name in dict.fromkeys(filter(None, network.classes)):
        is_in_class = np.array(network.classes) == name
        streams = np.array([is_in_class[each.products].all() for each in traits])
        candidates.append(Candidate(f"class {name}", streams))
    for product in np.unique(network.itinerary, return_index=True)[1]:
        is_on_it = network.itinerary == network.itinerary[product]
        streams = np.array([is_on_it[each.products].any() for each in traits])
        candidates.append(
            Candidate(f"the itinerary {'+'.join(base.products[product].legs)}", streams)
        )

    mean_ranks = np.array(
        [np.average(ranks[each.products], weights=each.requests + 1e-9) for each in traits]
    )
    for cut in _cuts(mean_ranks):
        candidates.append(Candidate("", mean_ranks < cut))
    lead_times = np.array([each.lead_time for each in traits])
    for cut in _cuts(lead_times):
        candidates.append(Candidate("", lead_times < cut))
    candidates += [Candidate("", one) for one in np.eye(len(traits), dtype=np.bool_)]

    distinct: dict[bytes, Candidate] = {}
    for candidate in candidates:
        if candidate.streams.any() and not candidate.streams.all():
            distinct.setdefault(candidate.streams.tobytes(), candidate)
    return list(distinct.values())


def _by_place(base: Scenario, traits: list[StreamTraits]) -> list[Candidate]:
    """The streams that would buy a product in each market, at each airport and on each leg."""
    legs = {leg.id: leg for leg in base.legs}
    found: dict[tuple[tuple[str, str], ...], Flags] = defaultdict(
        lambda: np.zeros(len(traits), np.bool_)
    )
    for stream, each in enumerate(traits):
        for route in dict.fromkeys(base.products[product].legs for product in each.products):
            ends = (("from", legs[route[0]].origin), ("to", legs[route[-1]].destination))
            known = tuple((key, airport) for key, airport in ends if airport)
            for where in (known, known[:1], known[1:], *((("leg", leg),) for leg in route)):
                if where:
                    found[where][stream] = True
    candidates = []
    for where in sorted(found, key=lambda where: (where[0][0] == "leg", -len(where))):
        words = " ".join(f"{'on leg' if key == 'leg' else key} {name}" for key, name in where)
        candidates.append(Candidate(f"demand {words}", found[where], dict(where)))
    return candidates


def _cuts(values: Floats) -> Floats:
    """Return some thresholds, each of which has values on both sides."""
    distinct = np.unique(values)[1:]
    return distinct[:: max(math.ceil(len(distinct) / _MOST_CUTS), 1)]


def weekly_groups(index: DemandIndex, dates: Ints, candidates: list[Candidate]) -> list[Flags]:
    """Divide the streams by their weekdays."""
    slow = slow_basis(dates, _SHORTEST_PERIOD, _MOST_WAVES)
    shared = np.c_[np.ones(len(dates)), slow]
    return _divide(_Comparison(index, shared, tested=weekday_basis(dates)[:, 1:]), candidates)


def slow_groups(index: DemandIndex, dates: Ints, candidates: list[Candidate]) -> list[Flags]:
    """Return the groups that may have seasons, a trend or a drift of their own.

    They are all the streams, the two halves of the first division, and the parts of the last.
    """
    slow = slow_basis(dates, _SHORTEST_PERIOD, _MOST_WAVES)
    comparison = _Comparison(index, weekday_basis(dates), tested=slow)
    parts = _divide(comparison, candidates)
    everyone = np.ones(len(parts[0]), np.bool_)
    groups = [everyone, *parts]
    if len(parts) > 2:
        half = _best_half(comparison, everyone, np.array([each.streams for each in candidates]))
        assert half is not None
        groups = [everyone, half, ~half, *parts]
    return list({group.tobytes(): group for group in groups}.values())


class _Comparison:
    """Tests whether the columns `tested` explain a difference, beyond those that are `allowed`."""

    def __init__(self, index: DemandIndex, allowed: Floats, tested: Floats) -> None:
        self._index = index
        self._design = np.c_[allowed, tested]
        self._tested = tested.shape[1]
        self.weights = index.weights.sum(axis=0)  # (streams,)

    def surprises(self, first: Flags, second: Flags) -> Floats:
        """Compare (pairs, streams) groups, and return minus the log of each p-value.

        It is 0 for a difference that is too slight to matter.
        """
        one = self._index.pooled(first)
        other = self._index.pooled(second)
        weights = (one.weights * other.weights / (one.weights + other.weights + 1e-300)).T
        differences = (one.values - other.values).T

        weighted = self._design.T * weights[:, None, :]
        moments = weighted @ self._design + 1e-6 * np.eye(self._design.shape[1])
        # With the tested columns last, their part of this vector is what they alone explain.
        parts = np.linalg.solve(np.linalg.cholesky(moments), weighted @ differences[:, :, None])
        squares = parts[:, :, 0] ** 2
        explained = squares[:, -self._tested :].sum(axis=1)
        left = (weights * differences**2).sum(axis=1) - squares.sum(axis=1)
        freedom = np.count_nonzero(weights, axis=1) - self._design.shape[1]
        variance = np.maximum(left / freedom.clip(1), _LEAST_VARIANCE)

        ratio = explained / self._tested / variance
        p_values = fdtrc(self._tested, freedom.clip(1), ratio)
        # A p-value may round to 0, and then the greater ratio must still come first.
        surprises = np.where(p_values > 1e-300, -np.log(p_values.clip(1e-300)), 700 + ratio)
        mean_square = (explained - self._tested * variance) / (weights.sum(axis=1) + 1e-9)
        matters = (mean_square > _LEAST_DIFFERENCE**2) & (freedom >= _FEWEST_DEGREES_OF_FREEDOM)
        return np.where(matters, surprises, 0.0)


def _divide(comparison: _Comparison, candidates: list[Candidate]) -> list[Flags]:
    waiting = [np.ones(len(comparison.weights), np.bool_)]
    if not candidates:
        return waiting
    members = np.array([candidate.streams for candidate in candidates])
    groups: list[Flags] = []
    while waiting:
        group = waiting.pop(0)
        has_room = len(groups) + len(waiting) + 2 <= _MOST_GROUPS
        half = _best_half(comparison, group, members) if has_room else None
        if half is None:
            groups.append(group)
        else:
            waiting += [half, group & ~half]
    return sorted(_joined(comparison, groups), key=lambda group: int(group.argmax()))


def _best_half(comparison: _Comparison, group: Flags, members: Flags) -> Flags | None:
    halves = members & group
    halves = halves[np.sort(np.unique(np.packbits(halves, axis=1), axis=0, return_index=True)[1])]
    lesser_weight = np.minimum(halves @ comparison.weights, (group & ~halves) @ comparison.weights)
    most_even = np.sort(np.argsort(-lesser_weight, kind="stable")[:_MOST_CANDIDATES])
    halves = halves[most_even[lesser_weight[most_even] > 0]]
    if len(halves) == 0:
        return None
    surprises = comparison.surprises(halves, group & ~halves)
    if surprises.max() < np.log(len(halves) / _SIGNIFICANCE):
        return None
    return np.asarray(halves[surprises.argmax()])


def _joined(comparison: _Comparison, groups: list[Flags]) -> list[Flags]:
    """Join the two groups that are most alike, for as long as they do not differ."""
    while len(groups) > 2:
        pairs = np.array(list(combinations(range(len(groups)), 2)))
        members = np.array(groups)
        surprises = comparison.surprises(members[pairs[:, 0]], members[pairs[:, 1]])
        if surprises.min() > -np.log(_SIGNIFICANCE):
            break
        first, second = pairs[surprises.argmin()]
        others = [group for number, group in enumerate(groups) if number not in (first, second)]
        groups = [*others, groups[first] | groups[second]]
    return groups
