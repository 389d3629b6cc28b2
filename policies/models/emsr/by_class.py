"""EMSR-b (Belobaba 1992) as airlines run it: by leg and booking class, on a forecast by timeframe.

A *bucket* is one booking class on one leg. At the start of each timeframe, a leg pools the demand
of that timeframe and all later ones, over all the buckets above a given one. Littlewood's rule
gives the seats to keep from the given bucket:

    pooled fare * P(pooled demand > level) = what a sale in the bucket is worth

Each leg keeps these levels until the next solve, whoever books (theft nesting). No level depends on
the bookings held. So unless the policy has a schedule, or its forecast changes as a departure
books, one solve gives the levels of every checkpoint. Under a calendar, the forecaster gives that
solve a forecast for each checkpoint, from what other departures will have booked by its date.
"""

import numpy as np

from yieldsim.policies.core.model import BlockModel, Capabilities
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.situation import Situation, Situations
from yieldsim.policies.forecasting.timeframes import TimeframeForecast
from yieldsim.policies.models.emsr.levels import littlewood
from yieldsim.scenarios.arrays import Floats, ints
from yieldsim.scenarios.world import World
from yieldsim.sim.compiled import subroutine
from yieldsim.sim.rules.class_nests import ClassNests

_CLOSED = 10**9  # a protection level that is more than any leg's seats


class ClassEmsrB(BlockModel):
    """The form that `emsr-b` takes on a forecast by timeframe."""

    capabilities = Capabilities(
        ("nested",), ranks_by_leg=True, by_class=True, takes_adjusted_fares=True
    )

    def __init__(self, every_checkpoint: bool) -> None:
        """With `every_checkpoint`, a single solve gives the levels for all the checkpoints."""
        self._every_checkpoint = every_checkpoint

    def default_epochs(self, world: World) -> list[float]:
        return [0.0] if self._every_checkpoint else list(world.checkpoints)

    def prepare(self, opening: Situation) -> None:
        assert isinstance(opening.forecast, TimeframeForecast)
        self._bucket = opening.forecast.classes.bucket

    def solve_block(self, situations: Situations) -> Plan:
        assert isinstance(situations.forecast, TimeframeForecast)
        protection = _protection_levels(situations.forecast)
        if not self._every_checkpoint:  # This timeframe's levels stand until the next solve.
            now = situations.forecast.timeframe
            protection[:] = protection[:, now : now + 1]
        return Plan(rule=ClassNests(self._bucket, ints(protection)))


def _protection_levels(forecast: TimeframeForecast) -> Floats:
    """Return (departures, timeframes, legs, buckets) the whole seats to keep from each bucket."""
    # The three quantities are stacked, so that one call of the kernel pools them all.
    to_come = forecast.at_checkpoints()
    if to_come is None:
        mean, variance, fares, sale_worth = forecast.by_class()
        pooled = np.array([mean, variance, mean * fares], order="C")
        _pool(pooled.reshape(-1, *mean.shape[1:]))
    else:  # These are summed over the timeframes already, so each checkpoint is pooled alone.
        mean, variance, revenue, sale_worth = to_come
        pooled = np.array([mean, variance, revenue], order="C")
        _pool(pooled.reshape(-1, 1, *mean.shape[2:]))
    pooled_mean, pooled_variance, pooled_revenue = pooled[..., :-1]
    levels = np.zeros(mean.shape)
    levels[..., 1:] = littlewood(
        fare=pooled_revenue / pooled_mean.clip(1e-300),
        lower_fare=sale_worth[..., 1:],
        mean=pooled_mean,
        variance=pooled_variance,
    )
    rising_levels = np.maximum.accumulate(levels, axis=-1).round()
    # A fare adjustment can make a sale worth less than nothing, and its bucket is then closed.
    return np.where(sale_worth < 0, _CLOSED, rising_levels)


@subroutine
def _pool(values: Floats) -> None:
    """Add to each timeframe those after it, and to each bucket those above it, in place."""
    rows, timeframes, legs, buckets = values.shape
    for row in range(rows):
        for timeframe in range(timeframes - 1, -1, -1):
            is_last = timeframe == timeframes - 1
            for leg in range(legs):
                down_to_bucket = 0.0
                for bucket in range(buckets):
                    down_to_bucket += values[row, timeframe, leg, bucket]
                    later = 0.0 if is_last else values[row, timeframe + 1, leg, bucket]
                    values[row, timeframe, leg, bucket] = down_to_bucket + later
