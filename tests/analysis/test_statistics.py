import math

import numpy as np
import pytest
from scipy import stats

from yieldsim.analysis.reporting.verdicts import risk_verdict, verdict
from yieldsim.analysis.statistics.comparison import compare, holm
from yieldsim.analysis.statistics.measures import (
    conditional_value_at_risk,
    describe_revenue,
    value_at_risk,
    wilson,
)

RNG = np.random.default_rng(0)
COMMON = RNG.normal(1000, 100, 40)
NOISE = stats.zscore(RNG.normal(size=(3, 40)), axis=1) * 10


def test_measures_equal_scipys():
    found = describe_revenue(COMMON, [950], 0.1)
    assert found["se"] == pytest.approx(stats.sem(COMMON))
    assert found["cv"] == pytest.approx(stats.variation(COMMON, ddof=1))
    assert found["var"] == np.quantile(COMMON, 0.1, method="inverted_cdf")
    assert found["cvar"] == pytest.approx(np.sort(COMMON)[:4].mean())
    assert found["shortfall"] == {"950": (COMMON < 950).mean()}


def test_cvar_counts_the_boundary_departure_in_part():
    ordered = np.array([10.0, 20, 30, 40])
    assert value_at_risk(ordered, 0.3) == 20
    assert conditional_value_at_risk(ordered, 0.3) == pytest.approx((0.25 * 10 + 0.05 * 20) / 0.3)
    assert conditional_value_at_risk(ordered, 1) == 25


def test_meeting_the_target_exactly_is_no_shortfall():
    assert describe_revenue(np.array([0.7 + 0.1, 0.5]), [0.8], 0.05)["shortfall"] == {"0.8": 0.5}


@pytest.mark.parametrize(("short", "count"), [(0, 10), (3, 17), (500, 10_000), (1, 1)])
def test_the_wilson_interval_equals_scipys(short, count):
    expected = stats.binomtest(short, count).proportion_ci(method="wilson")
    assert wilson(short / count, count) == pytest.approx(tuple(expected), abs=1e-12)


def test_paired_intervals_are_students():
    (pair,) = compare({"a": COMMON, "b": COMMON + 3 + NOISE[0]})
    se = stats.sem(NOISE[0])
    assert (pair.policy, pair.baseline, pair.difference) == ("b", "a", pytest.approx(3))
    assert pair.ci == pytest.approx(stats.t(39, 3, se).interval(0.95))
    assert pair.p_value == pytest.approx(2 * stats.t(39).sf(3 / se))


def test_holm_steps_down_and_never_falls():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.9, 0.6]) == [1, 1]


def test_comparisons_are_adjusted_together():
    pairs = compare({"a": COMMON + 6 + NOISE[0], "b": COMMON + 1 + NOISE[1], "c": COMMON}, "c")
    assert [pair.p_adjusted for pair in pairs] == pytest.approx(
        [2 * pairs[0].p_value, pairs[1].p_value]
    )


def test_a_constant_difference_and_a_single_departure_are_handled():
    same, shifted = compare({"a": COMMON, "b": COMMON, "c": COMMON + 5})
    assert (same.ci, same.p_value, shifted.p_value) == ((0, 0), 1, 0)
    assert math.isnan(compare({"a": COMMON[:1], "b": COMMON[1:2]})[0].p_value)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (COMMON + 50 + NOISE[0], "b earns most, 50.0 a departure more than a"),
        (COMMON + 1 + NOISE[0], "40 departures are too few to tell it from a."),
        (COMMON, "a and b tie"),
    ],
)
def test_the_verdict_says_how_sure_it_is(other, words):
    assert words in verdict({"a": COMMON, "b": other})


def test_risk_differences_have_the_bootstraps_intervals():
    rng = np.random.default_rng(1)
    base = rng.gamma(20, 50, 3000)
    other = 0.8 * base + rng.normal(200, 60, 3000)
    (pair,) = compare({"a": base, "b": other}, targets=[800], level=0.1)
    for found, measure in (
        (pair.sd, lambda x: x.std(axis=-1, ddof=1)),
        (pair.cvar, lambda x: np.sort(x)[..., :300].mean(axis=-1)),
        (pair.shortfall["800"], lambda x: (x < 800).mean(axis=-1)),
    ):
        resampled = stats.bootstrap(
            (other, base),
            lambda b, a, axis, of=measure: of(b) - of(a),
            paired=True,
            n_resamples=1500,
            method="basic",
            rng=rng,
        ).confidence_interval
        assert found.difference == pytest.approx(measure(other) - measure(base))
        assert found.ci == pytest.approx(
            tuple(resampled), abs=0.08 * (resampled.high - resampled.low)
        )


def test_the_risk_verdict_names_the_safest_and_its_cost():
    revenues = {"bold": np.tile([0.0, 300, 300, 200], 50), "safe": np.full(200, 150.0)}
    assert risk_verdict(revenues, 100) == (
        "safe falls below 100 least often, on 0.0% of departures against 25.0% for bold, "
        "at a cost of 50.0 (25.0%) in mean revenue."
    )
    assert "gives up no revenue" in risk_verdict(revenues, 160)
    assert risk_verdict(revenues, 999).startswith("Every policy")


def short_on(*departures, otherwise=200.0):
    revenue = np.full(100, otherwise)
    revenue[list(departures)] = 0
    return revenue


@pytest.mark.parametrize(
    ("revenues", "words"),
    [
        (
            {"a": short_on(), "b": short_on(otherwise=210), "c": short_on(*range(20))},
            "b and a tie for the least risk, falling below 100 on 0.0% of departures. "
            "Choosing b gives up no revenue.",
        ),
        (
            {"a": short_on(0), "b": short_on(1), "c": short_on(*range(20), otherwise=495)},
            "a and b tie for the least risk, falling below 100 on 1.0% of departures. c earns most "
            "but falls short on 20.0%, and choosing a instead costs 198 (50.0%) in mean revenue.",
        ),
        (
            {"a": short_on(0, 1, 2), "b": short_on(0)},
            "b and a fall below 100 on 1.0% to 3.0% of departures, too close to tell apart.",
        ),
    ],
)
def test_the_risk_verdict_names_all_that_tie_or_trail_within_chance(revenues, words):
    assert risk_verdict(revenues, 100) == words


def test_a_tail_of_one_departure_gives_cvar_no_interval():
    (pair,) = compare({"a": np.arange(10.0), "b": 2 * np.arange(10.0) + 3})
    assert pair.cvar.difference == 3
    assert np.isnan(pair.cvar.ci).all()
