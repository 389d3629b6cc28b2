"""Turn each stream's sales on each departure into an estimate of its log demand, with a weight.

A stream's sales are negative binomial, about `mean = expected * factor`. Near the factors that have
been estimated so far, their likelihood is that of a normal observation of the log factor:

    index = log(factor) + sales / mean - 1
    weight = mean / (1 + dispersion * mean)        which is 1 over the variance of the index

These are the working response and weight of a generalised linear model. A departure on which a
stream was hardly open gets little weight, and one on which it did not fly gets none.
"""

from typing import NamedTuple

import numpy as np

from yieldsim.analysis.fitting.calendar.stream_sales import StreamSales
from yieldsim.scenarios.arrays import Flags, Floats

# A stream's mean and dispersion are each revised this many times, and so is its offset.
_REVISIONS = 4
_MOST_DISPERSION = 5.0


class DemandIndex(NamedTuple):
    """Each array is (departures, streams), or (departures, groups) once streams are pooled."""

    values: Floats
    weights: Floats

    def pooled(self, groups: Flags) -> "DemandIndex":
        """Return the weighted mean over the streams of each of the (groups, streams) `groups`."""
        weights = self.weights @ groups.T
        totals = (self.values * self.weights) @ groups.T
        return DemandIndex(totals / np.maximum(weights, 1e-300), weights)


class Linearised(NamedTuple):
    logs: DemandIndex  # of log demand
    ratios: DemandIndex  # of demand itself, to its mean
    scales: Floats  # (streams,) by which each mean rate must be multiplied, given the factors
    fitted: StreamSales  # with the sales that are expected given the factors and the scales


def linearise(observed: StreamSales, log_factors: Floats) -> Linearised:
    """Return the index about these (departures, streams) factors."""
    sales = observed.sales
    means = observed.expected * np.exp(log_factors)
    scales = np.ones(sales.shape[1])
    dispersions = np.zeros(sales.shape[1])
    for _ in range(_REVISIONS):
        damping = 1 / (1 + dispersions * means)
        revision = ((sales * damping).sum(axis=0) + 1e-9) / ((means * damping).sum(axis=0) + 1e-9)
        scales *= revision
        means = means * revision
        excess = ((sales - means) ** 2 - means) * damping**2
        dispersions = excess.sum(axis=0) / (np.square(means * damping).sum(axis=0) + 1e-9)
        dispersions = dispersions.clip(0, _MOST_DISPERSION)

    weights = means / (1 + dispersions * means)
    ratios = np.divide(sales, means, out=np.ones_like(means), where=means > 0)
    index = _without_offsets(DemandIndex(log_factors + ratios - 1, weights))
    return Linearised(
        index, DemandIndex(np.exp(log_factors) * ratios, weights), scales, StreamSales(sales, means)
    )


def _without_offsets(index: DemandIndex) -> DemandIndex:
    """Shift each stream's index to the level of the others on the same departures.

    A stream that flies only on busy days has those days in its mean. Unshifted, it would seem to
    lack the pattern that the others have.
    """
    values, weights = index
    for _ in range(_REVISIONS):
        by_departure = (values * weights).sum(axis=1) / (weights.sum(axis=1) + 1e-9)
        differences = (values - by_departure[:, None]) * weights
        values = values - differences.sum(axis=0) / (weights.sum(axis=0) + 1e-9)
    return DemandIndex(values, weights)
