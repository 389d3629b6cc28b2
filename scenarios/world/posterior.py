"""What the customers seen so far say about a departure's rates (Terciyanlı 2009, section 5.2).

A gamma(shape, rate) stream that has shown n customers in a share s of its curve becomes
gamma(shape + n, rate + s). A shock that streams share is matched with the gamma that has its
posterior's mode and curvature, which is exact where the streams have no spread of their own.
"""

from typing import NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world.demand import Demand


class Posterior(NamedTuple):
    """All (departures, streams)."""

    mean: Floats  # customers over the whole horizon
    dispersion: Floats  # of the stream's own rate
    shock_variance: Floats  # of its shock, relative to that shock's mean
    sensitivity: Floats  # how much of a change in the shock its rate would follow


def posterior(demand: Demand, mean: Floats, seen: Ints | Floats, exposure: Floats) -> Posterior:
    """Given the prior `mean`, and the customers `seen` in a share `exposure` of each curve."""
    evidence = 1 + demand.dispersion * seen
    variance = np.zeros(evidence.shape)
    if (demand.shock >= 0).any():
        shocks = np.ones(evidence.shape)
        expected = np.broadcast_to(mean * exposure, evidence.shape)
        for shock, prior in enumerate(demand.shock_variance):
            own = demand.shock == shock
            shocks[:, own], variance[:, own] = _shock(
                1 / prior, demand.dispersion[own], expected[:, own], seen[:, own]
            )
        mean = mean * shocks
    damping = 1 + demand.dispersion * mean * exposure
    sensitivity = np.broadcast_to(1 / damping, evidence.shape)
    updated = evidence * (mean / damping)
    return Posterior(updated, demand.dispersion / evidence, variance, sensitivity)


def _shock(shape: float, dispersion: Floats, expected: Floats, seen: Ints | Floats) -> Floats:
    """(2, departures, 1) the shock's mean and relative variance, by Newton's method on its log."""
    shock, total = np.ones((len(seen), 1)), shape + seen.sum(axis=1, keepdims=True)
    for _ in range(15):
        damping = 1 + dispersion * expected * shock
        explained = expected * shock * (1 + dispersion * seen) / damping
        curvature = shape * shock + (explained / damping).sum(axis=1, keepdims=True)
        slope = total - shape * shock - explained.sum(axis=1, keepdims=True)
        shock = shock * np.exp((slope / curvature).clip(-1, 1))
    return np.array([shock, 1 / curvature])
