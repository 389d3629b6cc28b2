"""The patterns and the level of `forecast=mle`, on seats that are drawn from known factors."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.dated.real_time import FRACTIONS, WHOLE_DAYS, has_ended
from yieldsim.policies.forecasting.sell_up import current_level
from yieldsim.policies.forecasting.sell_up.calendar_patterns import FittedDays, Patterns
from yieldsim.policies.forecasting.sell_up.current_level import FinishedTimeframes, current_levels
from yieldsim.policies.forecasting.sell_up.offers_made import SeatsSoldAndExpected
from yieldsim.policies.forecasting.trial_dates import TrialDates

TRIALS, TIMEFRAMES, LEGS = 4, 6, 3
DAYS = FittedDays(sold=range(728), wanted=range(1092), start=0)
NEXT_YEAR = range(728, 1092)
DAY = np.arange(1092)[:, None, None, None]
WEEKDAYS = np.array([1.1, 0.8, 0.85, 1.05, 1.25, 0.75, 1.2])[DAY % 7]
SEASONS = 1 + 0.25 * np.cos(2 * np.pi * (DAY - 200) / 365.25)
LEG = np.arange(LEGS)
TIMEFRAME = np.arange(TIMEFRAMES)[:, None]


def drawn(factors, days, timeframes=TIMEFRAMES, on_sale=1.0):
    """Poisson sales of 20 seats a cell, with a shock of 10% that a departure's cells share."""
    rng = np.random.default_rng(5)
    expected = np.full((days, TRIALS, timeframes, LEGS), 20.0) * on_sale
    shocks = rng.gamma(100, 0.01, (days, TRIALS, 1, 1))
    return SeatsSoldAndExpected(rng.poisson(expected * factors * shocks).astype(float), expected)


def typical_error(estimate, truth):
    return np.sqrt(np.mean(np.log(estimate / truth) ** 2))


@pytest.mark.parametrize(
    ("truth", "most_error"),
    [
        (np.ones_like(SEASONS), 0.015),
        (WEEKDAYS * SEASONS, 0.03),
        (1.2 ** (DAY / 365.25), 0.035),
        (np.where(LEG == 1, WEEKDAYS * SEASONS, 1), 0.03),
        (np.where(TIMEFRAME < 2, SEASONS, 1) * np.where(TIMEFRAME >= 4, WEEKDAYS, 1), 0.03),
    ],
    ids=["none", "weekdays and seasons", "trend", "on one leg", "early and late"],
)
def test_two_years_of_sales_give_the_factors_of_the_third(truth, most_error):
    patterns = Patterns.fit(drawn(truth[:728], 728), DAYS)
    assert typical_error(patterns.on(NEXT_YEAR), truth[728:]) < most_error


def test_a_leg_that_seldom_flies_takes_its_season_from_the_others():
    flies = (LEG != 0) | ((DAY % 7 == 4) & (DAY % 365 < 100))
    patterns = Patterns.fit(drawn(SEASONS[:728], 728, on_sale=flies[:728]), DAYS)
    assert typical_error(patterns.on(NEXT_YEAR)[..., :1], SEASONS[728:]) < 0.04


def test_the_start_of_a_trial_is_not_taken_for_a_season():
    seats = drawn(np.where(DAY[:364] < 70, 1.3, 1), 364)
    days = FittedDays(sold=range(364), wanted=range(728), start=70)
    assert typical_error(Patterns.fit(seats, days).on(range(364, 728)), 1) < 0.02


def test_a_trial_is_fitted_as_if_it_were_alone():
    seats = drawn(WEEKDAYS[:728] * SEASONS[:728], 728)
    alone = SeatsSoldAndExpected._make(array[:, 2:3].copy() for array in seats)
    together = Patterns.fit(seats, DAYS).on(NEXT_YEAR)
    assert (Patterns.fit(alone, DAYS).on(NEXT_YEAR) == together[:, 2:3]).all()


def finished_timeframes(horizon, checkpoints):
    edges = horizon - np.array([*checkpoints, 0.0])
    world = SimpleNamespace(horizon=horizon, checkpoints=edges[:-1].tolist())
    setting = SimpleNamespace(start="any date", seats=None, truth=world)
    return FinishedTimeframes.of(TrialDates(setting), edges)


@pytest.mark.parametrize("timing", [WHOLE_DAYS, FRACTIONS], ids=["whole", "fractions"])
def test_the_views_sum_just_the_timeframes_that_have_finished(timing):
    horizon, checkpoints, _ = timing
    middles = np.add(checkpoints, [*checkpoints[1:], 0]) / 2  # in days before departure
    days = 40
    seats = np.random.default_rng(1).random((days, 2, len(checkpoints), LEGS))
    plain = np.zeros((2, len(checkpoints), len(current_level._VIEWS), LEGS))
    for decision, days_left in enumerate(checkpoints):
        for earlier, timeframe in np.ndindex(days, len(checkpoints)):
            if has_ended(timing, earlier, timeframe, days, days_left):
                age = (days - days_left) - (earlier - middles[timeframe])
                for number, view in enumerate(current_level._VIEWS):
                    weight = 0.5 ** ((days - earlier) / view.departure_half_life)
                    weight *= 0.5 ** (age / view.booking_half_life)
                    plain[:, decision, number] += weight * seats[earlier, :, timeframe]

    sums = np.zeros(plain.shape)
    finished = finished_timeframes(horizon, checkpoints)
    current_level._sum_finished(seats, finished, np.empty(plain.shape[2:]), sums)
    assert sums == pytest.approx(plain)


CHECKPOINTS = [56, 42, 28, 21, 14, 10, 7, 4, 2]
TODAY = 200  # the day of the departure that is on sale


def levels(factors):
    """Return the (decisions, legs) level, as a mean over the trials."""
    seats = drawn(factors, TODAY, len(CHECKPOINTS))
    variances = np.full((TRIALS, 1), 0.012), np.full((TRIALS, LEGS), 0.004)
    return current_levels(seats, finished_timeframes(56, CHECKPOINTS), *variances).mean(axis=0)


def test_chance_hardly_moves_the_level():
    assert levels(1.0) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("factor", [0.7, 1.4])
def test_a_change_in_bookings_is_followed_within_two_weeks(factor):
    ends = np.array([*CHECKPOINTS[1:], 0])[:, None]
    lengths = np.array(CHECKPOINTS)[:, None] - ends
    share_after = ((DAY[:TODAY] - ends - (TODAY - 28)) / lengths).clip(0, 1)
    level = levels(1 + (factor - 1) * share_after)
    assert level[:3] == pytest.approx(1, abs=0.03)  # It began 28 days before departure.
    assert (level[4:] - 1) / (factor - 1) == pytest.approx(1, abs=0.25)


def test_an_event_on_the_latest_departures_of_one_leg_raises_that_leg():
    level = levels(np.where((DAY[:TODAY] >= TODAY - 5) & (LEG == 2), 1.8, 1))
    assert level[0] == pytest.approx(1, abs=0.03)  # None of them has finished a timeframe yet.
    assert (level[-3:, 2] > 1.4).all()  # By the last week, it has over half of the rise.
    assert level[4:, :2] == pytest.approx(1, abs=0.15)
