"""Protection levels on one leg: the seats to keep for the dearer classes.

Classes run along the last axis, dearest first. Entry k of a result is what classes 0 to k keep from
class k + 1, so it has one entry fewer.
"""

import numpy as np
from scipy.special import ndtri

from yieldsim.scenarios.arrays import Floats

_TINY = 1e-300


def littlewood(fare: Floats, lower: Floats, mean: Floats, variance: Floats) -> Floats:
    """Keep each seat that earns more, at `fare` and normal demand, than the `lower` fare would."""
    fare = np.maximum(fare, _TINY)
    ratio = (lower.clip(0, fare) / fare).clip(1e-12)
    level = mean + np.sqrt(variance) * ndtri((1 - ratio).clip(1e-12))
    return np.where(ratio < 1 - 1e-9, level.clip(0), 0)


def emsr_a(fares: Floats, mean: Floats, variance: Floats) -> Floats:
    """Add up what each dearer class would keep on its own (Belobaba 1987)."""
    levels = np.zeros_like(fares[..., 1:])
    for dearer in range(levels.shape[-1]):
        fare, *demand = (each[..., dearer, None] for each in (fares, mean, variance))
        levels[..., dearer:] += littlewood(fare, fares[..., dearer + 1 :], *demand)
    return levels


def emsr_b(fares: Floats, mean: Floats, variance: Floats) -> Floats:
    """Pool the dearer classes at their demand-weighted fare (Belobaba 1992).

    A level can come out below the one before it, so the caller makes them rise.
    """
    fare, *demand = (each[..., :-1] for each in _pooled(fares, mean, variance))
    return littlewood(fare, fares[..., 1:], *demand)


def optimal_levels(fares: Floats, mass: Floats) -> Floats:
    """The optimum when cheaper classes book first (Brumelle and McGill 1993), for one leg.

    `mass` is (classes, seats): the chance that a class wants exactly 0, 1, 2 ... seats.
    """
    seats = mass.shape[1]
    seat_values = np.zeros(seats)  # of the 1st, 2nd ... seat, to the classes so far
    levels = []
    for fare, chances in zip(fares, mass, strict=True):
        levels.append(kept := int((seat_values > fare * (1 + 1e-9)).sum()))
        if free := seats - kept:
            unsold = np.convolve(chances[:free], seat_values[kept:])[:free]
            seat_values[kept:] = fare * (1 - chances[:free].cumsum()) + unsold
    return np.array(levels[1:], dtype=float)


def _pooled(fares: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    total = mean.cumsum(axis=-1)
    fare = (fares * mean).cumsum(axis=-1) / np.maximum(total, _TINY)
    return fare, total, variance.cumsum(axis=-1)
