"""Test a history for a trend in demand, and for a weekday pattern.

A plain fit gives every departure the same mean demand, so it would count either pattern as
uncertainty. The user is therefore told, and can fit a calendar or a part of the history.

Both tests use each departure's *demand index*: its sales over those that the fit expects of it,
given its closures, scaled to a mean of 1. The trend is a linear regression of the index on the
date. The weekday pattern is a one-way analysis of variance of the index, less the trend.
"""

import numpy as np
from scipy import stats

from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.history.timeline import weekday_of
from yieldsim.scenarios.weekdays import SHORT_WEEKDAYS

# A pattern is reported only if it is both sure and large: its p-value must be below the first
# number, and its range, as a share of the mean, above the second. Looser limits would report
# patterns that are chance, or too slight to matter.
_SIGNIFICANCE = 0.002
_LEAST_RANGE = 0.1
_FEWEST_DATES = 10
# A departure that was hardly open has a very noisy index. It is left out unless its expected sales
# are more than this share of the median.
_LEAST_EXPECTED_SHARE = 0.2


def find_patterns(dates: Floats, sold: Floats, expected: Floats) -> list[str]:
    """Return a message for each pattern that is found.

    The arguments are (departures,): the dates as days since 1970, the sales, and the sales that a
    steady demand would have made.
    """
    is_usable = expected > _LEAST_EXPECTED_SHARE * np.median(expected)
    dates = np.floor(dates[is_usable])
    index = sold[is_usable] / np.maximum(expected[is_usable], 1e-9)
    if len(np.unique(dates)) < _FEWEST_DATES or np.ptp(index) == 0:
        return []
    index = index / index.mean()

    trend = stats.linregress(dates - dates[0], index)
    detrended = index - trend.slope * (dates - dates.mean())
    messages = [
        _trend_message(dates, trend.slope, trend.pvalue),
        _weekday_message(dates, detrended),
    ]
    return [message for message in messages if message is not None]


def _trend_message(dates: Floats, slope: float, p_value: float) -> str | None:
    """Describe the trend, if it is sure and large. `slope` is the index's change in a day."""
    change = slope * np.ptp(dates)
    if not (p_value < _SIGNIFICANCE and abs(change) > _LEAST_RANGE):
        return None
    direction = "rises" if change > 0 else "falls"
    middle = np.datetime64(int(np.median(dates)), "D")
    return (
        f"Demand has a trend: it {direction} by {abs(change):.0%} of its mean from the first "
        "departure to the last. That counts in the SD. To model it, add --calendar. To fit the "
        f'later part, add --where "departure>={middle}".'
    )


def _weekday_message(dates: Floats, index: Floats) -> str | None:
    """Describe how the index differs by weekday, if the differences are sure and large."""
    weekdays = weekday_of(dates)
    by_weekday = {}
    for weekday, name in enumerate(SHORT_WEEKDAYS):
        values = index[weekdays == weekday]
        if len(values) > 1:
            by_weekday[name] = values
    means = {name: float(values.mean()) for name, values in by_weekday.items()}
    if len(means) < 2 or np.ptp(list(means.values())) <= _LEAST_RANGE:
        return None

    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = stats.f_oneway(*by_weekday.values()).pvalue
    if np.isnan(p_value) or p_value >= _SIGNIFICANCE:
        return None
    listed = ", ".join(f"{name} {mean - 1:+.0%}" for name, mean in means.items())
    busiest = max(means, key=lambda name: means[name])
    return (
        f"Demand has a weekday pattern: {listed}. That counts in the SD. To model it, add "
        f"--calendar. To fit some days, add --where weekday={busiest}."
    )
