"""The days of recovery, on forecasts whose answers are known in closed form."""

import math

import numpy as np
import pytest

from yieldsim.analysis.statistics.recovery import Finding, ShockedDemand, recovery
from yieldsim.analysis.statistics.series import over_trials, weekly_mean

DAYS = np.arange(900)
BURN_IN = 365
SHOCK = 680
WEEKDAYS = np.resize([1.2, 1, 1, 1, 1.3, 0.7, 1], len(DAYS))


def season(swing, peak=200):
    return 1 + swing * np.cos(2 * np.pi * (DAYS - peak) / 365)


def drift(rng, trials, sd):
    carried = 0.5 ** (1 / 30)
    levels = rng.normal(0, sd, (trials, len(DAYS)))
    for day in DAYS[1:]:
        levels[:, day] = carried * levels[:, day - 1] + math.sqrt(1 - carried**2) * levels[:, day]
    return np.exp(levels)


def shocked(patterns, factor=0.7, days=200, levels=None, others=1):
    within = range(SHOCK, SHOCK + days)
    without_shock = patterns * others
    return ShockedDemand(
        patterns=patterns,
        announced=without_shock,
        without_shock=without_shock,
        with_shock=without_shock * np.where(np.isin(DAYS, within), factor, 1),
        drift=np.ones((3, len(DAYS))) if levels is None else levels,
        first_touched=SHOCK,
        within=within,
        is_clear=without_shock == patterns,
    )


def counted(forecast):
    return np.where(DAYS < BURN_IN, np.nan, forecast)


def moving_mean(seen, window, step=1):
    """With `k` of its departures under a shock, it has followed `k / window` of the shock."""
    return np.mean([np.roll(seen, step * lag, axis=-1) for lag in range(1, window + 1)], axis=0)


def smoothed(seen, alpha):
    """After `k` departures under a shock, it has followed `1 - (1 - alpha) ** k` of it."""
    forecast = seen.copy()
    for day in DAYS[1:]:
        forecast[:, day] = (1 - alpha) * forecast[:, day - 1] + alpha * seen[:, day - 1]
    return forecast


def truth(demand):
    return demand.with_shock * demand.drift


@pytest.mark.parametrize("bias", [0.6, 1, 1.5])
@pytest.mark.parametrize("factor", [0, 0.7, 1.4])
def test_a_standing_bias_and_the_size_of_the_shock_change_nothing(bias, factor):
    demand = shocked(np.full(len(DAYS), 100.0), factor)
    by_window = recovery(counted(bias * moving_mean(truth(demand), 50)), demand)
    assert (by_window.finding, by_window.days, by_window.ci) == (Finding.RECOVERED, 40, (40, 40))
    assert (by_window.followed, by_window.bias) == pytest.approx((1, bias - 1))
    by_smoothing = recovery(counted(bias * smoothed(truth(demand), 0.1)), demand)
    assert by_smoothing.days == math.ceil(math.log(0.2) / math.log(0.9))


def test_a_forecast_that_was_told_takes_no_days_and_a_deaf_one_never_recovers():
    levels = drift(np.random.default_rng(0), 3, 0.15)
    demand = shocked(100 * season(0.3) * WEEKDAYS, levels=levels)
    told = recovery(counted(np.tile(1.2 * demand.with_shock, (3, 1))), demand)
    assert (told.days, told.ci) == (0, (0, 0))
    # The season falls by more than the shock does, and must not pass for a recovery.
    deaf = recovery(counted(np.tile(demand.without_shock, (3, 1))), demand)
    assert (deaf.finding, deaf.days) == (Finding.NOT_BY_THE_END, math.inf)
    assert deaf.followed == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("peak", [0, 90, 180, 270])
def test_a_forecast_that_trails_the_season_takes_as_long_whatever_the_season_does(peak):
    demand = shocked(100 * season(0.25, peak) * WEEKDAYS)
    forecast = moving_mean(truth(demand), 13, step=7)
    response = forecast / moving_mean(demand.without_shock, 13, step=7) - 1
    exact = np.argmax(response[0, SHOCK:] <= 0.8 * -0.3)
    assert 70 <= exact <= 77  # 10 or 11 of its 13 weeks
    assert recovery(counted(forecast), demand).days == pytest.approx(exact, abs=7)


def test_a_shock_that_ends_is_not_a_recovery():
    demand = shocked(np.full(len(DAYS), 100.0), days=30)
    result = recovery(counted(moving_mean(truth(demand), 100)), demand)
    assert result.finding == Finding.NOT_BY_THE_END
    assert result.followed == pytest.approx(np.arange(16, 30).mean() / 100)


def test_a_lucky_day_an_unlucky_one_and_another_event_do_not_decide():
    festival = np.where(np.isin(DAYS, range(SHOCK + 60, SHOCK + 75)), 2.5, 1)
    demand = shocked(np.full(len(DAYS), 100.0), others=festival)
    forecast = moving_mean(truth(demand) / festival, 50) * festival
    forecast[:, SHOCK + 5] = 60
    forecast[:, SHOCK + 150] = 120
    assert recovery(counted(forecast), demand).days == 40


def test_the_interval_covers_the_days_under_noise_drift_and_seasons():
    rng = np.random.default_rng(1)
    results = []
    for _ in range(60):
        patterns = 100 * season(0.2, rng.integers(365)) * WEEKDAYS
        demand = shocked(patterns, levels=drift(rng, 8, 0.1))
        seen = truth(demand) * rng.gamma(1 / 0.15**2, 0.15**2, demand.drift.shape)
        results.append(recovery(counted(1.1 * moving_mean(seen, 50)), demand))
    assert np.median([result.days for result in results]) == pytest.approx(40, abs=2)
    assert sum(result.ci[0] <= 40 <= result.ci[1] for result in results) >= 54
    assert np.median([result.ci[1] - result.ci[0] for result in results]) < 15


def test_what_cannot_be_told_is_said():
    flat = np.full(len(DAYS), 100.0)
    demand = shocked(flat)
    forecast = moving_mean(truth(demand), 50)
    assert recovery(forecast * np.nan, demand).finding == Finding.NO_FORECAST
    late = np.where(DAYS < SHOCK - 5, np.nan, forecast)
    assert recovery(late, demand).finding == Finding.TOO_EARLY
    assert recovery(forecast, shocked(flat, days=5)).finding == Finding.TOO_SHORT

    noise = np.random.default_rng(2).gamma(25, 0.04, forecast.shape)
    slight = shocked(flat, factor=0.97)
    assert recovery(truth(slight) * noise, slight).finding == Finding.TOO_NOISY

    # The season first moves with the shock, so a fall in the forecast could be due to either.
    confounded = shocked(np.where(DAYS < SHOCK, 100.0, 70.0))
    result = recovery(moving_mean(truth(confounded), 50), confounded)
    assert result.finding == Finding.SEASON_UNKNOWN
    assert math.isnan(result.days)


def test_one_trial_gives_days_and_no_interval():
    demand = shocked(np.full(len(DAYS), 100.0), levels=np.ones((1, len(DAYS))))
    result = recovery(counted(moving_mean(truth(demand), 50)), demand)
    assert result.days == 40
    assert np.isnan(result.ci).all()


def test_a_series_has_students_interval_and_whole_weeks():
    from scipy import stats

    values = np.random.default_rng(3).normal(size=(5, 4))
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert over_trials(values).low == pytest.approx(low)
    assert over_trials(values).high == pytest.approx(high)
    assert weekly_mean(WEEKDAYS[:30]) == pytest.approx(np.full(30, 7.2 / 7))
