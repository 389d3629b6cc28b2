"""Find a few dates of departure whose demand stands out, as a festival's does.

For all the streams, and for each market, airport and leg, demand is compared with that of
the same weekday and the weeks around it. The cube root of the ratio is about normal, even where
demand is skewed. It is summed over every run of up to a week, and each
sum is divided by the SD that the sums of its length have. A run stands out if that is beyond
chance, with Bonferroni's allowance for all the runs and groups. The search is ours.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import stdtrit

from yieldsim.analysis.fitting.calendar.demand_index import DemandIndex
from yieldsim.analysis.fitting.calendar.groups import Candidate
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.history.timeline import weekday_of

_SIGNIFICANCE = 0.002
# Demand must also differ from the usual by this factor, up or down.
_LEAST_FACTOR = 1.25
_LONGEST_RUN = 7
# The usual demand is the median of this many departures, which a run of a week hardly moves.
_NEIGHBOURS = 29
FEWEST_DATES = 42
# A group is searched only if its demand on a usual departure is known to within a half.
_LEAST_WEIGHT = 4.0
_MOST_GROUPS = 40
# An SD is measured with the values held to this many robust SDs, so that the runs that stand out
# do not hide themselves.
_MOST_SDS = 3.5
_SD_PER_MEDIAN_DEVIATION = 1.4826


class OutlyingRun(NamedTuple):
    first: int  # in days since 1970
    last: int
    streams: Flags
    z: float


def find_outlying_runs(
    ratios: DemandIndex, dates: Ints, candidates: list[Candidate]
) -> list[OutlyingRun]:
    """Return the runs in order of date. `ratios` has each stream's demand over its mean."""
    named = [candidate.streams for candidate in candidates if candidate.where]
    groups = np.array([np.ones(ratios.values.shape[1], np.bool_), *named])
    weights = groups @ ratios.weights.sum(axis=0)
    groups = groups[np.argsort(-weights, kind="stable")[:_MOST_GROUPS]]
    level = _SIGNIFICANCE / (len(groups) * len(dates) * _LONGEST_RUN)

    runs = []
    pooled = ratios.pooled(groups)
    for streams, values, weights in zip(groups, pooled.values.T, pooled.weights.T, strict=True):
        is_seen = weights > 0
        if is_seen.sum() >= FEWEST_DATES and np.median(weights[is_seen]) >= _LEAST_WEIGHT:
            runs += _runs_of(streams, dates[is_seen], values[is_seen], weights[is_seen], level)

    kept: list[OutlyingRun] = []
    for run in sorted(runs, key=lambda run: -abs(run.z)):
        if not any(_overlap(run, other) for other in kept):
            kept.append(run)
    return sorted(kept, key=lambda run: run.first)


def _overlap(one: OutlyingRun, other: OutlyingRun) -> bool:
    share_dates = one.first <= other.last and other.first <= one.last
    return share_dates and bool((one.streams & other.streams).any())


def _runs_of(
    streams: Flags, dates: Ints, demand: Floats, weights: Floats, level: float
) -> list[OutlyingRun]:
    """Return every run of one group that stands out. They may overlap."""
    roots = np.cbrt(demand.clip(0))
    weekday = weekday_of(dates)
    for day in np.unique(weekday):
        roots[weekday == day] /= max(np.median(roots[weekday == day]), 0.1)
    excess = roots / median_filter(roots, _NEIGHBOURS, mode="mirror").clip(0.1) - 1
    # A departure with more weight than usual gets no more, since a shock is as great on it.
    scores = excess * np.sqrt(np.minimum(weights / np.median(weights), 1))
    threshold = -stdtrit(len(dates) - 8, level / 2)
    sd_of_one = _sd(scores)

    runs = []
    for length in range(1, _LONGEST_RUN + 1):
        sums = np.convolve(scores, np.ones(length), "valid")
        z = sums / max(_sd(sums), sd_of_one * np.sqrt(length))
        for start in np.flatnonzero(np.abs(z) > threshold):
            first = int(dates[start])
            last = int(dates[start + length - 1])
            factor = (1 + excess[start : start + length].mean()) ** 3
            if last - first < _LONGEST_RUN and not 1 / _LEAST_FACTOR < factor < _LEAST_FACTOR:
                runs.append(OutlyingRun(first, last, streams, float(z[start])))
    return runs


def _sd(values: Floats) -> float:
    limit = _MOST_SDS * _SD_PER_MEDIAN_DEVIATION * np.median(np.abs(values))
    return max(float(np.sqrt(np.mean(values.clip(-limit, limit) ** 2))), 0.01)
