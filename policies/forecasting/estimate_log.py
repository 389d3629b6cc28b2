"""The estimates that a forecaster made after each of the latest departures.

Under a calendar, a decision must read each timeframe's estimate as it stood some departures ago
(see `trial_dates`). The estimate of one timeframe uses no record of any other, so it is enough to
keep the estimates, and no decision has to detruncate again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.sim.compiled import at, subroutine


class DemandToCome(NamedTuple):
    """Sums over the timeframes that are left at each checkpoint, of the bookings that survive.

    The arrays are (trials, checkpoints, columns).
    """

    mean: Floats
    variance: Floats
    value: Floats  # each timeframe's mean, times what a booking is worth in that timeframe


class EstimateLog:
    """Holds `quantities` arrays for each of the latest `length` departures.

    Each array has the `shape` (trials, timeframes, columns). A *lag* counts back from the next
    departure, so the latest one that was added has a lag of 1. Any from before the first are 0.
    """

    BYTES_PER_ESTIMATE = 4

    def __init__(self, length: int, quantities: int, shape: tuple[int, int, int]) -> None:
        self._estimates = np.zeros((length, quantities, *shape), np.float32)
        self._departures = 0

    def add(self, estimates: Sequence[Floats]) -> None:
        newest = self._estimates[self._departures % len(self._estimates)]
        for place, estimate in zip(newest, estimates, strict=True):
            place[:] = estimate.reshape(place.shape)
        self._departures += 1

    def read(self, lags: Ints, weights: Floats) -> Floats:
        """Return (quantities, trials, timeframes, columns) the estimates at (timeframes,) lags.

        They are multiplied by the (columns,) `weights`.
        """
        estimates = np.empty(self._estimates.shape[1:])
        _gather(self._estimates, self._slots(lags), weights, estimates)
        return estimates

    def to_come(self, lags: Ints, survival_rate: Floats, worth: Floats) -> DemandToCome:
        """Return the demand to come at each checkpoint, as it is forecast at that checkpoint.

        The first two quantities must be a mean and a variance. `lags` is (checkpoints, timeframes),
        and the other two arguments are (timeframes, columns).
        """
        sums = DemandToCome._make(np.zeros((3, *self._estimates.shape[2:])))
        _sum_to_come(self._estimates, self._slots(lags), survival_rate, worth, sums)
        return sums

    def _slots(self, lags: Ints) -> Ints:
        return (self._departures - lags) % len(self._estimates)


@subroutine
def _gather(log: NDArray[np.float32], slots: Ints, weights: Floats, estimates: Floats) -> None:
    quantities, trials, timeframes, columns = estimates.shape
    for quantity in range(quantities):
        for trial in range(trials):
            for timeframe in range(timeframes):
                kept = log[at(slots[timeframe]), quantity, trial, timeframe]
                for column in range(columns):
                    estimates[quantity, trial, timeframe, column] = kept[column] * weights[column]


@subroutine
def _sum_to_come(
    log: NDArray[np.float32], slots: Ints, survival_rate: Floats, worth: Floats, sums: DemandToCome
) -> None:
    """Add up the moments that `DemandMoments.thinned` would give."""
    trials, timeframes, columns = sums.mean.shape
    for trial in range(trials):
        for checkpoint in range(timeframes):
            total_mean = sums.mean[trial, checkpoint]
            total_variance = sums.variance[trial, checkpoint]
            total_value = sums.value[trial, checkpoint]
            for timeframe in range(checkpoint, timeframes):
                slot = at(slots[checkpoint, timeframe])
                means = log[slot, 0, trial, timeframe]
                variances = log[slot, 1, trial, timeframe]
                rates = survival_rate[timeframe]
                worths = worth[timeframe]
                for column in range(columns):
                    mean = np.float64(means[column])
                    rate = rates[column]
                    excess = np.float64(variances[column]) - mean
                    total_mean[column] += rate * mean
                    total_variance[column] += rate * (mean + rate * excess)
                    total_value[column] += rate * mean * worths[column]
