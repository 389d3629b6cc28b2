"""Means and intervals for each of some dates, weeks or weekdays.

A trial's dates share a history and a drift, so they are not independent. Each trial is therefore
reduced to one value for each period, and the interval is Student's over the trials. One trial gives
no interval. Each interval holds for its own period, and not for all the periods at once.
"""

import math
from typing import NamedTuple

import numpy as np

from yieldsim.analysis.statistics.measures import student_quantile
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK


class SeriesEstimate(NamedTuple):
    mean: Floats
    standard_error: Floats  # NaN for a single trial
    margin: Floats  # half the width of the 95% interval

    @property
    def low(self) -> Floats:
        return self.mean - self.margin

    @property
    def high(self) -> Floats:
        return self.mean + self.margin


def over_trials(values: Floats) -> SeriesEstimate:
    """Estimate the means of (trials, ...) values."""
    trials = len(values)
    mean = values.mean(axis=0)
    if trials == 1:
        undefined = np.full(mean.shape, np.nan)
        return SeriesEstimate(mean, undefined, undefined)
    error = values.std(axis=0, ddof=1) / math.sqrt(trials)
    return SeriesEstimate(mean, error, student_quantile(trials - 1) * error)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, and leave a value missing where its denominator is 0."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def weekly_mean(values: Floats) -> Floats:
    """Average (..., dates) values over the week around each date, skipping any that are missing.

    Near either end the week is moved inwards, so that it still has each weekday once.
    """
    length = values.shape[-1]
    starts = (np.arange(length) - DAYS_IN_A_WEEK // 2).clip(0, max(length - DAYS_IN_A_WEEK, 0))
    weeks = values[..., starts[:, None] + np.arange(min(DAYS_IN_A_WEEK, length))]
    return ratio(np.nansum(weeks, axis=-1), np.isfinite(weeks).sum(axis=-1))
