"""The interval of a mean gain, which has three sources of error.

    variance = of the departures + of the draws + of the fit

- *The departures* are one season out of many that could have been. Neighbours share their weather,
  their events and a learner's forecast, so they are not independent. The season is cut into batches
  of successive departures, and the variance is that of the batches' means, averaged over the draws.
- *The draws* differ because nobody knows who was turned away. With `n` draws whose means have the
  variance `B`, this part is (1 + 1 / n) * B. These two parts are the usual rule for combining
  multiple imputations.
- *The fit* has the mean square of the differences between each refit's gain and the main model's.

Satterthwaite's formula gives the sum its degrees of freedom.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yieldsim.analysis.statistics.measures import student_quantile
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK

# Fewer batches are longer, and so allow for longer spells, but measure the variance less surely.
_BATCHES = 12


class VariancePart(NamedTuple):
    variance: float
    degrees_of_freedom: int


class GainError(NamedTuple):
    """The error of a mean gain, by its source."""

    departures: VariancePart
    draws: VariancePart
    fit: VariancePart

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval. It is NaN for a single departure."""
        variance = sum(part.variance for part in self)
        if not variance > 0:
            return variance
        spread = sum(
            (part.variance / variance) ** 2 / max(part.degrees_of_freedom, 1) for part in self
        )
        return student_quantile(1 / spread) * math.sqrt(variance)


def gain_error(gains: Floats, refit_differences: Sequence[float]) -> GainError:
    """Return the error of the mean of (draws, departures) `gains`.

    `refit_differences` has each refit's mean gain, less the main model's on the same draws.
    """
    draws = len(gains)
    of_draws = VariancePart(0.0, 0)
    if draws > 1:
        of_draws = VariancePart((1 + 1 / draws) * float(gains.mean(axis=1).var(ddof=1)), draws - 1)
    of_fit = VariancePart(0.0, 0)
    if refit_differences:
        of_fit = VariancePart(float(np.mean(np.square(refit_differences))), len(refit_differences))
    return GainError(_of_departures(gains), of_draws, of_fit)


def _of_departures(gains: Floats) -> VariancePart:
    """Batch means. Where they can be, the batches are whole weeks, so that weekdays cancel out."""
    departures = gains.shape[1]
    if departures < 2:
        return VariancePart(math.nan, 0)
    unit = DAYS_IN_A_WEEK if departures >= _BATCHES * DAYS_IN_A_WEEK else 1
    batches = min(_BATCHES, departures)
    first = unit * (np.arange(batches) * (departures // unit) // batches)
    sizes = np.diff(first, append=departures)
    deviations = np.add.reduceat(gains, first, axis=1) / sizes - gains.mean(axis=1, keepdims=True)
    variances = (sizes * deviations**2).sum(axis=1) / (batches - 1) / departures
    return VariancePart(float(variances.mean()), batches - 1)
