"""A calendar's drift: a level of demand that wanders from one date of departure to the next.

The logarithm of the level is a stationary autoregression. With z a standard normal draw,

    spread = sqrt(log(1 + sd**2))
    carried = 0.5 ** (1 / half_life)
    x[0] = spread * z[0]
    x[day] = carried * x[day - 1] + spread * sqrt(1 - carried**2) * z[day]
    level[day] = exp(x[day] - spread**2 / 2)

So the level has a mean of 1 and the stated SD on every date. Each trial has draws of its own, which
do not depend on how long the trial is.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.calendar.demand import Drift
from yieldsim.sim.compiled import subroutine
from yieldsim.sim.customers.draws import derive, key_of, uniform

_SHORTEST_PATH = 1024  # days. A path is drawn again, twice as long, when a trial outlasts it.
_PATHS_KEPT = 4096


def apply_drifts(
    drifts: Sequence[Drift], seed_key: int, trial: int, departure: int, factors: Floats
) -> None:
    """Multiply the (streams,) `factors` by the levels of one departure of one trial."""
    days = max(_SHORTEST_PATH, 2 ** departure.bit_length())
    for number, drift in enumerate(drifts):
        path = _path(f"{seed_key}/drift {number}", trial, drift.sd, drift.half_life, days)
        factors[drift.streams] *= path[departure]


@lru_cache(maxsize=_PATHS_KEPT)
def _path(name: str, trial: int, sd: float, half_life: float, days: int) -> Floats:
    levels = np.empty(days)
    _draw_levels(derive(key_of(name), trial), float(sd), float(half_life), levels)
    return levels


@subroutine
def _draw_levels(key: int, sd: float, half_life: float, levels: Floats) -> None:
    spread = math.sqrt(math.log1p(sd**2))
    carried = 0.5 ** (1 / half_life)
    log_level = 0.0
    for day in range(len(levels)):
        radius = math.sqrt(-2 * math.log(uniform(key, 2 * day)))
        normal = radius * math.cos(2 * math.pi * uniform(key, 2 * day + 1))  # Box and Muller
        if day == 0:
            log_level = spread * normal
        else:
            log_level = carried * log_level + spread * math.sqrt(1 - carried**2) * normal
        levels[day] = math.exp(log_level - spread**2 / 2)
