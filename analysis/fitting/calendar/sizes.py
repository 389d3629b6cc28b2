"""Turn a fitted term into the keys of a calendar's pattern or event, and into sizes with intervals.

Weekdays and seasons are scaled to a mean of 1, a drift has a mean of 1, and a trend is 1 on the
first date. So a stream's `mean` is that of an average day at the calendar's start.
"""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from yieldsim.analysis.fitting.calendar.estimation import Estimate
from yieldsim.analysis.fitting.calendar.findings import Size
from yieldsim.analysis.fitting.calendar.terms import HALF_LIVES, SEASON_DAYS, Term
from yieldsim.analysis.fitting.scenario_values import ScenarioFields
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.calendar.demand import DAYS_IN_A_YEAR, pattern_factor
from yieldsim.scenarios.schema.calendar import MAX_FACTOR, Pattern
from yieldsim.scenarios.weekdays import SHORT_WEEKDAYS

_Z_95 = 1.96
_LEAST_FACTOR = 0.001
_TREND_LIMITS = (-0.99, 10)
_DAY_ZERO = date(1970, 1, 1)


class WrittenTerm(NamedTuple):
    fields: ScenarioFields  # without a `where`
    sizes: list[Size]
    factors: (
        Floats  # (departures,) as the fields give them. For a drift, they are its fitted level.
    )


def as_date(days_since_1970: int) -> date:
    return _DAY_ZERO + timedelta(int(days_since_1970))


def written_term(estimate: Estimate, number: int, dates: Ints) -> WrittenTerm:
    """Write the term of this number, which must have been kept."""
    assert estimate.posterior is not None
    term = estimate.terms[number]
    rows = estimate.posterior.rows[number]
    mean = estimate.posterior.mean[rows]
    covariance = estimate.posterior.covariance[np.ix_(rows, rows)]
    if term.kind == "drift":
        return _drift(term, mean, covariance, estimate.weighings[number].chances)
    if term.kind == "event":
        size = factor_size("demand", mean[0], covariance[0, 0] ** 0.5)
        is_touched = term.basis[:, 0] > 0
        first = as_date(dates[is_touched].min())
        last = as_date(dates[is_touched].max())
        fields = {"first": str(first), "last": str(last), "demand": size.value, "announced": False}
        return WrittenTerm(fields, [size], np.where(is_touched, size.value, 1.0))

    pattern: ScenarioFields
    if term.kind == "trend":
        margin = _Z_95 * covariance[0, 0] ** 0.5
        growths = np.expm1(mean[0] + np.array([0, -margin, margin])).clip(*_TREND_LIMITS)
        sizes = [Size("growth a year", *growths.round(4).tolist())]
        pattern = {"trend": sizes[0].value}
    else:
        if term.kind == "weekdays":
            names = list(SHORT_WEEKDAYS)
            is_seen = estimate.linearised.logs.weights[:, term.streams].sum(axis=1) @ term.basis > 0
        else:
            names = [f"{day:%m-%d}" for day in SEASON_DAYS]
            is_seen = np.ones(len(names), np.bool_)
        sizes = _about_their_mean(names, is_seen, mean, covariance)
        pattern = {term.kind: {size.name: size.value for size in sizes}}
    return WrittenTerm(pattern, sizes, _factors_of(Pattern.model_validate(pattern), dates))


def factor_size(name: str, log_factor: float, error: float) -> Size:
    """Return a factor and its interval, given the standard error of its log."""
    factors = np.exp(log_factor + _Z_95 * error * np.array([0, -1, 1]))
    return Size(name, *factors.clip(_LEAST_FACTOR, MAX_FACTOR).round(3).tolist())


def _about_their_mean(
    names: list[str], is_seen: Flags, log_factors: Floats, covariance: Floats
) -> list[Size]:
    """Return the factors that were seen, divided by their mean."""
    factors = np.exp(log_factors) * is_seen
    slopes = np.eye(len(factors)) - factors / factors.sum()  # of each result's log, in the logs
    errors = np.sqrt(((slopes @ covariance) * slopes).sum(axis=1).clip(0))
    log_mean = np.log(factors[is_seen].mean())
    return [
        factor_size(names[each], log_factors[each] - log_mean, errors[each])
        for each in np.flatnonzero(is_seen)
    ]


def _drift(term: Term, mean: Floats, covariance: Floats, chances: Floats) -> WrittenTerm:
    """`chances` are the (half-lives, sds) posterior of the drift's prior."""
    spreads = _with_interval(term.sds, chances.sum(axis=0))
    sd = Size("SD", *np.sqrt(np.expm1(spreads**2)).round(3).tolist())
    half_life = Size("half-life", *_with_interval(HALF_LIVES, chances.sum(axis=1)).round().tolist())
    variances = ((term.basis @ covariance) * term.basis).sum(axis=1)
    levels = np.exp(term.basis @ mean + (variances - spreads[0] ** 2) / 2)
    return WrittenTerm({"drift": sd.value, "half_life": half_life.value}, [sd, half_life], levels)


def _with_interval(values: Floats, chances: Floats) -> Floats:
    """Return the median and the 95% interval of a posterior on a geometric series of values."""
    step = np.log(values[1] / values[0])
    edges = np.log(values[0]) + step * (np.arange(len(values) + 1) - 0.5)
    return np.exp(np.interp([0.5, 0.025, 0.975], np.r_[0, chances.cumsum()], edges))


def _factors_of(pattern: Pattern, dates: Ints) -> Floats:
    years = (dates - dates.min()) / DAYS_IN_A_YEAR
    days = map(as_date, dates)
    return np.array([pattern_factor(pattern, *each) for each in zip(days, years, strict=True)])
