"""Summaries of fares in which each counts by its demand, so that a rare one counts for little."""

import numpy as np

from yieldsim.scenarios.arrays import Floats

_RARE = 0.0499  # a twentieth, and clear of the round shares that demands are given in


def top_fare(fares: Floats, demand: Floats) -> Floats:
    """The dearest fare that a twentieth of the demand reaches.

    Classes run along the last axis, dearest first, and the result keeps that axis with one entry.
    """
    reached = demand.cumsum(axis=-1)
    place = (reached >= _RARE * reached[..., -1:]).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(fares, place, axis=-1)


def mean_fare(revenue: Floats, demand: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Revenue over demand, where there is any."""
    fares = np.broadcast_to(otherwise, revenue.shape).astype(float)
    return np.divide(revenue, demand, out=fares, where=demand > 0)
