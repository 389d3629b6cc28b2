"""How many days a forecast takes to follow a shock to demand. The method is ours.

A forecast cannot simply be compared with the true demand. It may always run high or low, it may lag
the seasons, and it is noisy. So it is compared with the *undisturbed* forecast, which is what the
same policy would have forecast without the shock. On each date,

    response = forecast / undisturbed forecast - 1
    change   = true demand / true demand without the shock - 1

**Recovery.** The forecast has recovered once its response is `RECOVERED_SHARE` of the change. The
day of recovery is the one that best divides the dates that fall short of that from those that reach
it: the day before which the sum of the shortfalls is greatest. A lucky day or an unlucky one then
moves the answer little. If less than a week follows that day, it has not recovered by the end.

**The undisturbed forecast** is estimated from the dates before the shock. The true demand is the
product of four *sources*: the patterns, the other events that were announced, those that were not,
and the trial's drift. For each source,

    log forecast = ... + sum over the bands of weight * log of the source's mean in that band

A *band* is the departure itself, or a stretch of earlier ones. One more band is constant, and
stands for a source that the forecast ignores. A source's weights are not negative and sum to 1, so
a forecast may know the season, trail it or ignore it. They are fitted by least squares, beside a
standing bias for each weekday. Each trial's level is then matched to its last weeks before the
shock.

**The interval** has the days of recovery of the two ends of a 95% band around the response. That
band is over the trials. It also allows for weights that the earlier dates leave open, as when the
season first turns after the shock: they are fitted twice, drawn weakly towards a forecast that
knows every source and towards one that ignores them all.
"""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from yieldsim.analysis.statistics.series import over_trials, ratio, weekly_mean
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK

RECOVERED_SHARE = 0.8  # A share nearer 1 would leave the answer to small errors in the level.
FEWEST_DATES = 2 * DAYS_IN_A_WEEK  # before a shock, and within it
MOST_DATES = (
    52 * DAYS_IN_A_WEEK
)  # likewise. A forecaster that learns is not the same one a year later.

# The edges of the bands, in departures before the one that is forecast
_BAND_EDGES = (0, 1, 8, 15, 29, 57, 92, 141, 197, MOST_DATES + 1)
_BANDS = len(_BAND_EDGES)  # with the constant one, which is the last
_LEAST_FACTOR = 0.01  # keeps the logarithm of a source finite where it has no demand
# More dates give a steadier level, which is slower to follow a forecaster that is still learning.
_DATES_THAT_SET_THE_LEVEL = 8 * DAYS_IN_A_WEEK
# The pull on the weights, in residual variances. It is what a prior SD of a half comes to, if a
# forecast's errors last for two weeks.
_PULL = 56
_LEAST_VARIANCE = 1e-12
_WEIGHT_OF_SUMS = 1e3  # of the equations that make each source's weights sum to 1
# A change must be this many SDs of a week's error before the shock, or noise would set the answer.
_LEAST_CHANGE_IN_SDS = 3
_ROUNDING = 1e-9


class Finding(StrEnum):
    """What can be said of one policy after one shock."""

    RECOVERED = "recovered"
    NOT_BY_THE_END = "not by the end"
    NO_FORECAST = "makes no forecast"
    TOO_EARLY = "too few dates before it"
    TOO_SHORT = "too few dates within it"
    TOO_NOISY = "too small beside the noise"
    SEASON_UNKNOWN = "not told apart from the season"


class ShockedDemand(NamedTuple):
    """The true expected demand around a shock. Each array has the departures of a whole trial."""

    patterns: Floats  # with no event and no drift
    announced: Floats  # with the other events that were announced
    without_shock: Floats  # with all the other events
    with_shock: Floats
    drift: Floats  # (trials, departures) the factor on each of those
    first_touched: int  # the first departure whose demand the shock changes at all
    # The departures whose demand to come is wholly under the shock. Days count from the first.
    within: range
    is_clear: Flags  # whether no other event has come or gone, which would confuse the response

    @property
    def change(self) -> Floats:
        return ratio(self.with_shock, self.without_shock) - 1


class Recovery(NamedTuple):
    """How one policy's forecast followed a shock."""

    finding: Finding
    days: float = math.nan  # infinite if it had not recovered by the end
    ci: tuple[float, float] = (math.nan, math.nan)  # one trial gives none
    followed: float = math.nan  # the response over the change, in the last two weeks
    bias: float = math.nan  # the forecast over the true demand, less 1, just before the shock
    response: Floats | None = None  # (trials, departures) if there were dates to estimate it from


def recovery(forecast: Floats, demand: ShockedDemand) -> Recovery:
    """Measure the recovery of (trials, departures) forecasts, which are NaN where there is none."""
    if not np.isfinite(forecast).any():
        return Recovery(Finding.NO_FORECAST)
    is_usable = (forecast > 0).all(axis=0) & (demand.without_shock > 0)
    before = np.flatnonzero(is_usable[: demand.first_touched])
    before = before[before >= demand.first_touched - MOST_DATES]
    if len(before) < FEWEST_DATES:
        return Recovery(Finding.TOO_EARLY)

    if_knowing, if_ignoring = _undisturbed_forecasts(forecast, demand, before)
    response = forecast / np.sqrt(if_knowing * if_ignoring) - 1
    response[:, demand.without_shock == 0] = np.nan
    change = np.where(demand.is_clear & np.isfinite(response).all(axis=0), demand.change, np.nan)
    within = slice(demand.within.start, demand.within.stop)
    watched = np.flatnonzero(np.isfinite(change[within])) + demand.within.start
    if len(watched) < FEWEST_DATES:
        return Recovery(Finding.TOO_SHORT, response=response)

    size = float(change[watched].mean())
    noise = weekly_mean(response[:, before].mean(axis=0)).std()
    if abs(size) <= _LEAST_CHANGE_IN_SDS * noise:
        return Recovery(Finding.TOO_NOISY, response=response)

    # By how much the response passes what is asked of it. It is below 0 until the recovery.
    excess = math.copysign(1, size) * (response - RECOVERED_SHARE * change)[:, watched]
    day_of = watched - demand.within.start
    days = day_of_recovery(excess.mean(axis=0), day_of)
    doubt = np.abs((forecast / if_knowing - forecast / if_ignoring)[:, watched].mean(axis=0)) / 2
    if doubt[day_of <= max(days, day_of[0])].mean() > (1 - RECOVERED_SHARE) * abs(size):
        return Recovery(Finding.SEASON_UNKNOWN, response=response)

    last = watched[-FEWEST_DATES:]
    latest = _latest_clear_dates(before, demand)
    true_demand = demand.with_shock * demand.drift
    return Recovery(
        finding=Finding.RECOVERED if math.isfinite(days) else Finding.NOT_BY_THE_END,
        days=days,
        ci=_interval(excess, doubt, day_of),
        followed=float(ratio(response[:, last].mean(), change[last].mean())),
        bias=float(forecast[:, latest].sum() / true_demand[:, latest].sum() - 1),
        response=response,
    )


def _latest_clear_dates(before: Ints, demand: ShockedDemand) -> Ints:
    """Return the dates that set a forecast's level: the latest that no other event disturbed."""
    clear = before[demand.is_clear[before]]
    if len(clear) < DAYS_IN_A_WEEK:
        clear = before
    return clear[-_DATES_THAT_SET_THE_LEVEL:]


def day_of_recovery(excess: Floats, day_of: Ints) -> float:
    """Return the day from which on `excess` is mostly not below 0, or infinity if there is none."""
    shortfall_before = np.r_[0, -(excess + _ROUNDING).cumsum()]
    first_recovered = int(shortfall_before.argmax())
    if len(excess) - first_recovered < DAYS_IN_A_WEEK:
        return math.inf
    if first_recovered == 0:
        return 0.0
    return float(day_of[first_recovered])


def _interval(excess: Floats, doubt: Floats, day_of: Ints) -> tuple[float, float]:
    if len(excess) == 1:
        return (math.nan, math.nan)
    margin = np.hypot(over_trials(weekly_mean(excess)).margin, doubt)
    mean = excess.mean(axis=0)
    return (day_of_recovery(mean + margin, day_of), day_of_recovery(mean - margin, day_of))


def _undisturbed_forecasts(forecast: Floats, demand: ShockedDemand, before: Ints) -> list[Floats]:
    """Return two (trials, departures) estimates, which lean to knowing and to ignoring."""
    announced = np.nan_to_num(ratio(demand.announced, demand.patterns), nan=1)
    unannounced = np.nan_to_num(ratio(demand.without_shock, demand.announced), nan=1)
    patterns = demand.patterns / max(demand.patterns[before].mean(), 1e-300)
    sources = np.broadcast_arrays(patterns, announced, unannounced, demand.drift)
    bands = np.concatenate([_log_band_means(source) for source in sources], axis=-1)
    weekday = np.arange(forecast.shape[1]) % DAYS_IN_A_WEEK

    # The last column is the one to be explained. Taking out each weekday's mean removes the bias.
    table = np.concatenate([bands[:, before], np.log(forecast[:, before, None])], axis=-1)
    weekday_means = np.tile(table.mean(axis=(0, 1)), (DAYS_IN_A_WEEK, 1))
    for day in np.unique(weekday[before]):
        weekday_means[day] = table[:, weekday[before] == day].mean(axis=(0, 1))
    rows = (table - weekday_means[weekday[before]]).reshape(-1, table.shape[-1])

    estimates = []
    latest = _latest_clear_dates(before, demand)
    for weights in _fitted_weights(rows):
        bias = weekday_means[:, -1] - weekday_means[:, :-1] @ weights
        estimate = np.exp(bands @ weights + bias[weekday])
        level = (forecast[:, latest] / estimate[:, latest]).mean(axis=1, keepdims=True)
        estimates.append(estimate * level)
    return estimates


def _log_band_means(source: Floats) -> Floats:
    """Return (trials, departures, bands). A band before the trial's start has its earliest week."""
    departures = np.arange(source.shape[1])
    total_before = np.c_[np.zeros(len(source)), source.cumsum(axis=1)]
    means = np.ones((*source.shape, _BANDS))
    for band in range(_BANDS - 1):
        start = (departures - _BAND_EDGES[band + 1] + 1).clip(0)
        stop = departures - _BAND_EDGES[band] + 1
        if band > 0:
            stop = stop.clip(min(DAYS_IN_A_WEEK, len(departures)))
        means[..., band] = (total_before[:, stop] - total_before[:, start]) / (stop - start)
    return np.log(means.clip(_LEAST_FACTOR))


def _fitted_weights(rows: Floats) -> list[Floats]:
    """Fit the last column of `rows` by the others, leaning to the first band and to the last."""
    from scipy.optimize import nnls

    reduced = np.linalg.qr(rows, mode="r")  # a few rows that have the same least squares
    count = rows.shape[1] - 1
    sources = count // _BANDS
    sums = _WEIGHT_OF_SUMS * np.c_[np.eye(sources).repeat(_BANDS, axis=1), np.ones(sources)]

    def fit(variance: float, leans_to: int) -> Floats:
        target = np.tile(np.eye(_BANDS)[leans_to], sources)
        pull = math.sqrt(_PULL * max(variance, _LEAST_VARIANCE)) * np.c_[np.eye(count), target]
        # A weight that cannot go where it is drawn goes to the other end, and not to a lag.
        is_pulled = np.tile(np.eye(_BANDS)[-1 - leans_to], sources) == 0
        system = np.vstack([reduced, sums, pull[is_pulled]])
        return np.asarray(nnls(system[:, :-1], system[:, -1], maxiter=100 * count)[0])

    residuals = reduced @ np.r_[fit(variance=0, leans_to=0), -1]
    variance = float(residuals @ residuals) / len(rows)
    return [fit(variance, leans_to=0), fit(variance, leans_to=-1)]
