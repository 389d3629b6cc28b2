import numpy as np
import pytest
from scipy import integrate, stats

from tests.worlds import one_leg, random_network, world_of
from yieldsim.policies.core.forecast import forecast_at

STREAM = {"gamma": {"shape": 3, "rate": 0.1}, "curve": "c"}
WORLD = world_of(one_leg(9, [1, 1], [STREAM, 20]) | {"curves": {"c": {"beta": [2, 5]}}})
SEEN = np.array([[25, 1]])
ARRIVED = stats.beta(2, 5).sf(0.3)


def test_the_update_is_bayes_rule():
    def posterior(rate):
        return stats.gamma(3, scale=10).pdf(rate) * stats.poisson(rate * ARRIVED).pmf(25)

    rate = (
        integrate.quad(lambda r: r * posterior(r), 0, 300)[0] / integrate.quad(posterior, 0, 300)[0]
    )
    forecast = forecast_at(WORLD, 70, SEEN, learn=True)[0]
    assert forecast.mean == pytest.approx([rate * (1 - ARRIVED), 6], rel=1e-4)
    to_come = stats.nbinom(28, (0.1 + ARRIVED) / 1.1)
    assert forecast.survival(99)[0] == pytest.approx(to_come.sf(np.arange(99)), abs=1e-4)
    assert forecast.survival(99)[1] == pytest.approx(stats.poisson(6).sf(np.arange(99)), abs=1e-12)


def test_the_prior_ignores_what_was_seen():
    forecast = forecast_at(WORLD, 70, SEEN, learn=False)[0]
    to_come = stats.nbinom(3, 0.1 / (0.1 + 1 - ARRIVED))
    assert forecast.survival(99)[0] == pytest.approx(to_come.sf(np.arange(99)), abs=1e-4)


def test_a_large_mean_does_not_underflow():
    forecast = forecast_at(world_of(one_leg(1, [1], [3000])), 0, np.zeros((1, 1), int), True)[0]
    assert forecast.survival(3100)[0] == pytest.approx(
        stats.poisson(3000).sf(np.arange(3100)), abs=1e-9
    )


def test_requests_over_the_periods_left_are_poisson_binomial():
    chances = [0.9, 0.1, 0.5, 0.3, 0.7]
    world = world_of(one_leg(9, [1], [{"probability": chances}], {"periods": 5}))
    forecast = forecast_at(world, 1, np.ones((1, 1), int), learn=True)[0]
    assert forecast.mean == pytest.approx([1.6])
    assert forecast.mass(5)[0] == pytest.approx(stats.poisson_binom(chances[1:]).pmf(np.arange(5)))


@pytest.mark.parametrize("periods", [None, 30])
def test_samples_follow_the_stated_distribution_under_choice(periods):
    world = world_of(random_network(3, periods, choice=True))
    forecast = forecast_at(world, 12, np.full((1, 9), 2), learn=True)[0]
    sample = forecast.sample(40_000, np.random.default_rng(0))
    assert sample.mean(axis=0) == pytest.approx(forecast.mean, abs=0.08)
    assert (sample[:, :, None] > np.arange(15)).mean(axis=0) == pytest.approx(
        forecast.survival(15), abs=0.01
    )
