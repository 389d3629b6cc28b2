"""Intervals for differences hold their level in small samples."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

import yieldsim
from tests.worlds import one_leg
from yieldsim.analysis.reporting.wording import with_margin
from yieldsim.analysis.statistics.comparison import compare
from yieldsim.analysis.statistics.differences import paired, shortfall_difference

WORLDS = {
    "few seats": (one_leg(10, [300, 100], [6, 12]), ["fcfs", "dlp:partitioned", "emsr-b"]),
    "denials": (
        one_leg(50, [300, 100], [{"mean": 20, "sd": 8}, 60], show_up=0.9, denied_cost=1500),
        ["emsr-b", "emsr-b,overbook=naive", "emsr-b,overbook=economic", "fcfs,overbook=economic"],
    ),
    "seldom full": (
        one_leg(100, [300, 100], [{"mean": 25, "sd": 8}, {"mean": 55, "sd": 12}]),
        ["fcfs", "emsr-b", "dlp:partitioned"],
    ),
    "three-leg": ("three-leg", ["fcfs", "dlp", "emr", "emsr-b", "davn"]),
}


@cache
def population(world, size):
    scenario, policies = WORLDS[world]
    return yieldsim.run(scenario, policies, replications=size, seed=2, workers=1).revenue


def coverage(base, other, size):
    """By measure, the share of samples whose interval holds the whole population's difference."""
    targets = np.quantile(base, [0.01, 0.1, 0.5]) + 0.5
    measures = [np.mean, np.std, lambda x: np.sort(x)[: len(x) // 20].mean()]
    measures += [lambda x, target=target: (x < target).mean() for target in targets]
    truth = np.array([of(other) - of(base) for of in measures])
    held = []
    for one, another in zip(base.reshape(-1, size), other.reshape(-1, size), strict=True):
        (pair,) = compare({"a": one, "b": another}, targets=targets)
        low, high = np.transpose(
            [each.ci for each in (pair, pair.sd, pair.cvar, *pair.shortfall.values())]
        )
        held.append((low <= truth) & (truth <= high))
    names = ["mean", "sd", "cvar", "rare shortfall", "shortfall", "even shortfall"]
    return dict(zip(names, np.mean(held, axis=0), strict=True))


def assert_level(base, other, size):
    """No measure's coverage is below 93% by more than two standard errors of its measurement."""
    least = 0.93 - 2 * np.sqrt(0.93 * 0.07 * size / len(base))
    assert {
        name: share for name, share in coverage(base, other, size).items() if share < least
    } == {}


@pytest.mark.parametrize("world", ["few seats", "denials", "seldom full"])
def test_intervals_cover_at_a_hundred_replications(world):
    base, other, *_ = population(world, 60_000).values()
    assert_level(base, other, 100)


@pytest.mark.long
@pytest.mark.parametrize("size", [100, 1000])
@pytest.mark.parametrize("world", WORLDS)
def test_intervals_cover_for_every_pair_of_policies(world, size):
    for base, other in itertools.combinations(population(world, 200_000).values(), 2):
        assert_level(base, other, size)


def discordant(worse, better, count):
    revenue, baseline = np.ones((2, count))
    revenue[:worse] = 0
    baseline[worse : worse + better] = 0
    return shortfall_difference(revenue, baseline, 0.5)


@pytest.mark.parametrize(("worse", "better", "count"), [(1, 7, 21), (12, 3, 100), (2, 2, 50)])
def test_the_shortfall_interval_ends_where_the_score_test_rejects(worse, better, count):
    found = discordant(worse, better, count)
    for gain, side in zip(found.ci, (1, -1), strict=True):

        def surprise(share, gain=gain):
            cells = [share + gain, share, 1 - 2 * share - gain]
            return -np.log(cells) @ [worse, better, count - worse - better]

        bounds = (max(0, -gain), (1 - gain) / 2)
        share = optimize.minimize_scalar(surprise, bounds=bounds, options={"xatol": 1e-10}).x
        error = np.sqrt((2 * share + gain - gain**2) / count)
        assert (found.difference - gain) / error == pytest.approx(side * 1.959964, abs=1e-4)
    split, fewer = stats.binom(worse + better, 0.5), min(worse, better)
    assert found.p_value == pytest.approx(2 * split.cdf(fewer) - split.pmf(fewer))


def test_no_discordant_pair_does_not_prove_the_risks_equal():
    most = stats.binomtest(0, 100).proportion_ci(method="wilson").high
    assert discordant(0, 0, 100).ci == pytest.approx((-most, most))


@pytest.mark.parametrize("count", [2, 20, 100])
def test_the_shortfall_test_agrees_with_its_interval(count):
    for worse in range(count + 1):
        for better in range(min(worse, count - worse) + 1):
            found = discordant(worse, better, count)
            assert -1 <= found.ci[0] <= found.difference <= found.ci[1] <= 1
            assert (found.p_value <= 0.05) == (found.ci[0] > 0)


def test_a_skewed_difference_widens_its_interval_and_its_test_agrees():
    rng = np.random.default_rng(0)
    for shift in np.linspace(-30, 30, 61):
        gains = shift - 400 * (np.arange(100) < 2) + rng.normal(0, 5, 100)
        found, plain = paired(gains, np.zeros(100)), stats.ttest_1samp(gains, 0)
        assert found.ci[0] < plain.confidence_interval().low
        assert (found.p_value <= 0.05) == (found.ci[0] * found.ci[1] > 0)


def test_in_a_large_sample_the_intervals_are_the_normal_ones():
    count = 400_000
    base, other = np.random.default_rng(0).normal(0, 1, (2, count))
    (pair,) = compare({"a": base, "b": other}, targets=[0])
    edge = stats.norm.ppf(0.05)
    depth, square = (stats.norm.expect(lambda x, k=k: (edge - x) ** k, ub=edge) for k in (1, 2))
    variances = [1, 1 / 2, (square - depth**2) / 0.05**2, 1 / 4]
    parts = (pair, pair.sd, pair.cvar, pair.shortfall["0"])
    for found, variance in zip(parts, variances, strict=True):
        assert np.ptp(found.ci) / 2 == pytest.approx(1.96 * np.sqrt(2 * variance / count), rel=0.02)


def test_a_lopsided_interval_is_shown_by_its_ends():
    assert with_margin(200, (50, 350)) == "+200 ± 150"
    assert with_margin(200, (-100, 350)) == "+200 (-100 to +350)"
