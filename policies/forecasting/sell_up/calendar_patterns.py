"""Learn weekdays, seasons and a trend from the seats that departures sold, and were expected to.

The seats *expected* are those that a usual departure would have sold at the prices that were open.
So a closure, a smaller aircraft and a flight that does not fly all lower them, and none of those is
taken for a change in demand. On day d, the demand of a leg in a timeframe is the usual times

    carrier(d) * phase(d) * leg(d)

A *phase* is a part of the booking horizon. Business and leisure customers book at different times,
so the phases can tell their patterns apart. The carrier's factor is fitted first, to all its seats.
Each later factor is fitted to what the earlier ones leave unexplained, and stays near 1 unless its
own sales say otherwise. That is how the flights share what they learn.

Every factor is fitted in the same two steps, to one series of seats sold and expected by day.

1. **Weekdays.** Each weekday's sold / expected is drawn towards that of all days.
2. **Seasons and trend.** The logarithm of each week's sold / expected is taken to be

       mean + season(week) + trend(week) + drift(week) + start(week) + noise

   The season is a sum of annual harmonics, and the trend is a straight line. The drift is a level
   that wanders and does not recur. The start is a step that ends with the departures that opened
   without any records, when rivals too sold differently. The mean and the start are free, and
   the rest have normal priors, which makes this a Gaussian-process regression. The factor keeps the
   mean, the season and the trend. `current_level` follows the drift.

The strength of a pattern is not known in advance. Each step therefore tries several priors, and
averages their answers, weighted by how likely each makes the data. The methods are standard, and
this use of them is ours.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from yieldsim.policies.forecasting.sell_up.offers_made import SeatsSoldAndExpected
from yieldsim.scenarios.arrays import Floats, Ints, ints
from yieldsim.scenarios.calendar.demand import DAYS_IN_A_YEAR
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK

_FEWEST_WEEKS = 2  # One week cannot tell a weekday from chance.
_PHASES = 3  # Each has an equal share of the seats. More would each have noisier estimates.

# The SDs that are tried for the weekdays' factors, and the chance that each is given in advance
_WEEKDAY_SDS = np.array([0.003, 0.04, 0.12, 0.4])
_WEEKDAY_CHANCES = np.array([0.5, 0.2, 0.2, 0.1])
# The same for the SD of the season, the trend and the drift together
_YEAR_SDS = np.array([0.003, 0.03, 0.06, 0.12, 0.24, 0.5])
_YEAR_CHANCES = np.array([0.45, 0.15, 0.15, 0.15, 0.08, 0.02])

_HARMONICS = 16  # The shortest has a period of about three weeks.
_DRIFT_HALF_LIFE = 30  # days
_FEWEST_WEEKS_AFTER_START = 4  # Fewer could not give the mean by themselves.
# These seats are added to both sides of a ratio, so that a series with hardly any stays near 1.
_PRIOR_SEATS = 3.0
_LARGEST_LOG_RATIO = 1.5  # of a week, which limits the pull of one with next to no demand
# The squared error of a departure's sold / expected, as one more departure of evidence about it
_PRIOR_DEPARTURE_VARIANCE = 0.04


class _YearPrior(NamedTuple):
    """One account of how demand moves from week to week. The three shares of variance sum to 1."""

    season: float
    trend: float  # over one year
    drift: float
    # The variance of harmonic k falls as k to this power. A lower one allows sharper peaks.
    smoothness: float


_YEAR_PRIORS = (
    _YearPrior(season=0.94, trend=0.03, drift=0.03, smoothness=4),
    _YearPrior(season=0.92, trend=0.03, drift=0.05, smoothness=1.5),
    _YearPrior(season=0.6, trend=0.05, drift=0.35, smoothness=3),
    _YearPrior(season=0.05, trend=0.05, drift=0.9, smoothness=3),
    _YearPrior(season=0.25, trend=0.7, drift=0.05, smoothness=3),
)


class FittedDays(NamedTuple):
    """The days of a fit, which count from a trial's first departure."""

    sold: range  # those whose sales are fitted, in whole weeks
    wanted: range  # those whose factors are wanted, which include the others
    start: int  # the first departures of a trial, which opened before the carrier had any records


class Patterns(NamedTuple):
    """The factors on the usual demand, for each trial of a block."""

    first_day: int
    by_timeframe: Floats  # (days, trials, timeframes) the carrier's factor times the phase's
    by_leg: Floats  # (days, trials, legs)
    mean_level: Floats  # (trials,) the carrier's factor on an average day
    # (trials, timeframes, legs) the other two on an average day. It is 1 if the usual demand is
    # rightly shared among the phases and the legs.
    imbalance: Floats
    # The variance of one departure's sold / expected about the factors
    carrier_variance: Floats  # (trials, 1)
    leg_variance: Floats  # (trials, legs) about the carrier's own sold / expected on that day

    @classmethod
    def fit(cls, seats: SeatsSoldAndExpected, days: FittedDays) -> Self:
        """Fit (days, trials, timeframes, legs) seats, which are those of the days `days.sold`."""
        _, trials, timeframes, legs = seats.sold.shape
        if len(days.sold) < _FEWEST_WEEKS * DAYS_IN_A_WEEK:
            return cls.flat(days.wanted, trials, timeframes, legs)
        offset = days.sold.start - days.wanted.start
        fitted = slice(offset, offset + len(days.sold))
        sold = seats.sold.sum(axis=3)
        expected = seats.expected.sum(axis=3)
        total_sold = sold.sum(axis=2, keepdims=True)
        carrier = _fit_factor(total_sold, expected.sum(axis=2, keepdims=True), days)

        phase_of = _phases(expected)
        phase = _fit_deviation(_by_phase(sold, phase_of), _by_phase(expected, phase_of), days)
        each_trial = np.arange(trials)[:, None]
        by_timeframe = carrier.by_day * phase.by_day[:, each_trial, phase_of]

        expected_by_leg = (seats.expected * by_timeframe[fitted, :, :, None]).sum(axis=2)
        leg = _fit_deviation(seats.sold.sum(axis=2), expected_by_leg, days)
        return cls(
            first_day=days.wanted.start,
            by_timeframe=by_timeframe,
            by_leg=leg.by_day,
            mean_level=carrier.mean[:, 0],
            imbalance=phase.mean[each_trial, phase_of, None] * leg.mean[:, None],
            carrier_variance=carrier.departure_variance,
            leg_variance=leg.departure_variance,
        )

    @classmethod
    def flat(cls, days: range, trials: int, timeframes: int, legs: int) -> Self:
        """Return factors of 1 for these days."""
        return cls(
            first_day=days.start,
            by_timeframe=np.ones((len(days), trials, timeframes)),
            by_leg=np.ones((len(days), trials, legs)),
            mean_level=np.ones(trials),
            imbalance=np.ones((trials, timeframes, legs)),
            carrier_variance=np.full((trials, 1), _PRIOR_DEPARTURE_VARIANCE),
            leg_variance=np.full((trials, legs), _PRIOR_DEPARTURE_VARIANCE),
        )

    def on(self, days: range) -> Floats:
        """Return the (days, trials, timeframes, legs) factors."""
        rows = slice(days.start - self.first_day, days.stop - self.first_day)
        return self.by_timeframe[rows, :, :, None] * self.by_leg[rows, :, None]


class _Factor(NamedTuple):
    """The fit of some series, such as one for each leg."""

    by_day: Floats  # (days wanted, trials, series)
    mean: Floats  # (trials, series) on an average day
    departure_variance: Floats  # (trials, series) of one day's sold / expected about the fit


def _phases(expected: Floats) -> Ints:
    """Return (trials, timeframes) each timeframe's phase, from (days, trials, timeframes) seats."""
    seats = expected.sum(axis=0)
    by_its_middle = (seats.cumsum(axis=1) - seats / 2) / seats.sum(axis=1, keepdims=True).clip(1e-9)
    return ints(_PHASES * by_its_middle).clip(max=_PHASES - 1)


def _by_phase(seats: Floats, phase_of: Ints) -> Floats:
    """Sum (days, trials, timeframes) seats into (days, trials, phases)."""
    return np.stack([(seats * (phase_of == phase)).sum(axis=2) for phase in range(_PHASES)], axis=2)


def _fit_deviation(sold: Floats, expected: Floats, days: FittedDays) -> _Factor:
    """Fit how the parts of a whole differ from it, given (days, trials, parts) seats.

    The seats expected are first scaled to each day's total sales. That takes out the shock that
    the parts shared on that day, which would otherwise be noise.
    """
    total_sold = sold.sum(axis=2, keepdims=True)
    total_expected = expected.sum(axis=2, keepdims=True)
    return _fit_factor(sold, expected * total_sold / total_expected.clip(1e-9), days)


def _fit_factor(sold: Floats, expected: Floats, days: FittedDays) -> _Factor:
    """Fit weekdays, and then seasons and a trend, to (days, trials, series) seats."""
    sold = _by_week(sold)
    expected = _by_week(expected)
    mean = _ratio(sold.sum(axis=(2, 3)), expected.sum(axis=(2, 3)))
    expected = expected * mean[..., None, None]
    weekdays, departure_variance = _fit_weekdays(sold, expected)
    expected = expected * weekdays[:, :, None]

    by_week = expected.sum(axis=3)
    log_ratios = np.log(_ratio(sold.sum(axis=3), by_week))
    # A week's noise is that of its departures together. It is no less than that of Poisson sales.
    days_flown = by_week.sum(axis=2) ** 2 / (expected**2).sum(axis=(2, 3)).clip(1e-9)
    days_a_week = (days_flown / by_week.shape[2]).clip(1)
    noise = np.maximum(departure_variance / days_a_week, 1 / (by_week.mean(axis=2) + _PRIOR_SEATS))
    log_mean, log_year = _fit_year(
        log_ratios.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO), noise, days
    )

    mean = mean * np.exp(log_mean)
    weekday_of = (np.array(days.wanted) - days.sold.start) % DAYS_IN_A_WEEK
    by_day = mean[..., None] * weekdays[..., weekday_of] * np.exp(log_year)
    return _Factor(np.moveaxis(by_day, 2, 0), mean, departure_variance)


def _by_week(seats: Floats) -> Floats:
    """Turn (days, trials, series) into (trials, series, weeks, weekdays)."""
    return np.ascontiguousarray(np.moveaxis(seats, 0, 2)).reshape(
        *seats.shape[1:], -1, DAYS_IN_A_WEEK
    )


def _ratio(sold: Floats, expected: Floats) -> Floats:
    return (sold + _PRIOR_SEATS) / (expected + _PRIOR_SEATS)


def _fit_weekdays(sold: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Return the (trials, series, weekdays) factors, and the variance of one day about them.

    Both arguments are (trials, series, weeks, weekdays). Each week is given a level of its own, so
    that the seasons do not count as noise.
    """
    weeks = sold.shape[2]
    expected = expected * _ratio(sold.sum(axis=3), expected.sum(axis=3))[..., None]
    by_weekday = expected.sum(axis=2)
    raw = _ratio(sold.sum(axis=2), by_weekday)
    fitted = expected * raw[:, :, None]

    # The levels of the weeks and of the weekdays have each taken up a part of the noise.
    weekdays_flown = (by_weekday > 0).sum(axis=2)
    freedom = (weeks - 1) * (weekdays_flown - 1).clip(0)
    mean_square = ((sold - fitted) ** 2).sum(axis=(2, 3)) / (fitted**2).sum(axis=(2, 3)).clip(1e-9)
    squares = mean_square * weeks * weekdays_flown
    departure_variance = (squares + _PRIOR_DEPARTURE_VARIANCE) / (freedom + 1)

    seats = by_weekday + _PRIOR_SEATS
    noise = np.maximum(
        departure_variance[..., None] * (expected**2).sum(axis=2) / seats**2, 1 / seats
    )
    log_raw = np.log(raw)[:, :, None]  # From here on there is an axis of priors.
    prior_variance = _WEEKDAY_SDS[:, None] ** 2
    variance = prior_variance + noise[:, :, None]
    weights = _posterior_chances(log_raw, variance, _WEEKDAY_CHANCES)
    log_factors = (weights[..., None] * log_raw * prior_variance / variance).sum(axis=2)
    return np.exp(log_factors), departure_variance


def _posterior_chances(values: Floats, variance: Floats, chances: Floats) -> Floats:
    """Return the (..., priors) chance of each prior, given independent normal values of mean 0.

    `values` and their `variance` are (..., priors, values), and `chances` is (priors,).
    """
    log_chances = np.log(chances) - (np.log(variance) + values**2 / variance).sum(axis=-1) / 2
    weights = np.exp(log_chances - log_chances.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


class _YearDesign(NamedTuple):
    """What the regression on weeks needs, for each of `_YEAR_PRIORS` at an SD of 1.

    The weeks are restated along the eigenvectors of their prior covariance, less the free
    terms. The values along those *axes* are independent, whatever the SD and the noise.
    """

    axes: Floats  # (weeks, priors x axes)
    variances: Floats  # (priors, axes)
    to_terms: Floats  # (priors x axes, terms) the covariance with each term's coefficient
    mean_weights: Floats  # (weeks,) which give the mean by least squares on the free terms alone
    to_mean: Floats  # (priors x axes,) the covariance with the part of that which the rest explain


def _fit_year(log_ratios: Floats, noise: Floats, days: FittedDays) -> tuple[Floats, Floats]:
    """Return the (trials, series) mean, and the (trials, series, days wanted) season and trend.

    `log_ratios` is (trials, series, weeks), and `noise` is the (trials, series) variance of a week.
    """
    design = _year_design(days.sold, days.start)
    trials, series, weeks = log_ratios.shape
    # Each trial is multiplied out by itself, so its result does not depend on the others.
    along_axes = log_ratios @ design.axes

    # Each SD is tried with each prior, which makes arrays of (trials, series, SDs x priors, axes).
    sd_count = len(_YEAR_SDS)
    values = np.tile(along_axes.reshape(trials, series, -1, weeks), (sd_count, 1))
    scale = np.repeat(_YEAR_SDS**2, len(_YEAR_PRIORS))[:, None]
    variance = scale * np.tile(design.variances, (sd_count, 1)) + noise[..., None, None]
    weights = _posterior_chances(values, variance, np.repeat(_YEAR_CHANCES, len(_YEAR_PRIORS)))
    pulls = weights[..., None] * scale * values / variance
    pull = pulls.reshape(trials, series, sd_count, -1).sum(axis=2)

    by_day = pull @ design.to_terms @ _terms(days.wanted, days.sold).T
    mean = (log_ratios * design.mean_weights).sum(axis=2) - (pull * design.to_mean).sum(axis=2)
    return mean, by_day


def _terms(days: range, sold: range) -> Floats:
    """Return (days, terms): the years since the middle of `sold`, and each harmonic's two waves."""
    years = (np.array(days)[:, None] - (sold.start + sold.stop) / 2) / DAYS_IN_A_YEAR
    angles = 2 * np.pi * years * np.arange(1, _HARMONICS + 1)
    return np.hstack([years, np.cos(angles), np.sin(angles)])


@lru_cache(maxsize=2)
def _year_design(sold: range, start_days: int) -> _YearDesign:
    weeks = len(sold) // DAYS_IN_A_WEEK
    terms = _terms(sold, sold).reshape(weeks, DAYS_IN_A_WEEK, -1).mean(axis=1)
    days_apart = DAYS_IN_A_WEEK * np.abs(np.subtract.outer(np.arange(weeks), np.arange(weeks)))
    drift = 0.5 ** (days_apart / _DRIFT_HALF_LIFE)
    start = (np.array(sold) < start_days).reshape(weeks, DAYS_IN_A_WEEK).mean(axis=1)
    free = np.ones((weeks, 1))
    if start.any() and (start == 0).sum() >= _FEWEST_WEEKS_AFTER_START:
        free = np.c_[free, start]
    least_squares = np.linalg.pinv(free)
    less_free = np.eye(weeks) - free @ least_squares
    mean_weights = least_squares[0]

    parts = []
    for prior in _YEAR_PRIORS:
        harmonics = np.arange(1.0, _HARMONICS + 1) ** -prior.smoothness
        harmonics *= prior.season / harmonics.sum()
        with_terms = terms * np.r_[prior.trend, harmonics, harmonics]
        covariance = with_terms @ terms.T + prior.drift * drift
        variances, axes = np.linalg.eigh(less_free @ covariance @ less_free)
        axes = less_free @ axes
        with_mean = mean_weights @ covariance @ axes
        parts.append((axes.T, variances.clip(0), axes.T @ with_terms, with_mean))
    all_axes, variances, to_terms, to_mean = (
        np.concatenate(each) for each in zip(*parts, strict=True)
    )
    return _YearDesign(
        all_axes.T.copy(), variances.reshape(-1, weeks), to_terms, mean_weights, to_mean
    )
