"""The sampler against SciPy's distributions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import yieldsim
from tests.worlds import assert_mean, one_leg, world_of
from yieldsim.sim.clock import SUBJECT_BITS, sort_events
from yieldsim.sim.customers import draws
from yieldsim.sim.customers.requests import Sampler

LEVEL = 1e-3


def assert_counts_follow(counts, distribution):
    edges = np.unique(distribution.ppf(np.linspace(0.02, 0.98, 25)))
    observed = np.bincount(np.searchsorted(edges, counts), minlength=len(edges) + 1)
    expected = np.diff([0, *distribution.cdf(edges), 1]) * len(counts)
    assert stats.chisquare(observed, expected).pvalue > LEVEL


def times_of(sampler, events):
    return (events >> SUBJECT_BITS) / sampler.clock.ticks_per_unit


def test_the_generator_is_splitmix64():
    # The first outputs of the authors' reference code, from the state 1234567.
    outputs = [draws.derive(1234567, index) % 2**64 for index in (1, 2, 3)]
    assert outputs == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize("shape", [0.05, 0.7, 1, 3, 80, 1e6])
def test_gamma_variates_are_gamma(shape):
    sample = [draws.gamma(draws.derive(5, index), float(shape)) for index in range(20_000)]
    assert stats.kstest(sample, stats.gamma(shape).cdf).pvalue > LEVEL


@pytest.mark.parametrize("mean", [0.3, 9.9, 10, 47.5, 5000])
def test_poisson_variates_are_poisson(mean):
    sample = [draws.poisson(draws.derive(6, index), float(mean)) for index in range(50_000)]
    assert_counts_follow(sample, stats.poisson(mean))


def test_totals_are_negative_binomial_or_poisson_and_independent():
    streams = [
        {"gamma": {"shape": 3, "rate": 0.1}},
        {"mean": 40, "sd": 10},
        12,
        {"mean": 9, "sd": 3},
    ]
    totals = Sampler(world_of(one_leg(1, [1] * 4, streams)), 1).first_choices(range(40_000))
    laws = [
        stats.nbinom(3, 0.1 / 1.1),
        stats.nbinom(40**2 / 60, 0.4),
        stats.poisson(12),
        stats.poisson(9),
    ]
    for counts, law in zip(totals.T, laws, strict=True):
        assert_counts_follow(counts, law)
    with_next = np.hstack([totals[:-1], totals[1:]])
    assert np.abs(np.corrcoef(with_next.T) - np.eye(8)).max() < 0.02


@pytest.mark.parametrize("beta", [(2, 13), (13, 2), (0.6, 0.8), (1, 1)])
def test_the_time_that_remains_is_beta(beta):
    scenario = one_leg(1, [1], [{"mean": 50, "curve": "c"}]) | {"curves": {"c": {"beta": beta}}}
    sampler = Sampler(world_of(scenario), 2)
    remaining = 1 - times_of(sampler, sampler.draw(range(4000)).events) / 100
    assert stats.kstest(remaining, stats.beta(*beta).cdf).pvalue > LEVEL


def test_a_tabulated_curve_is_followed_and_its_pause_is_empty():
    curve = {"booked_by": {100: 0.1, 60: 0.5, 30: 0.5, 14: 0.9, 0: 1}}
    sampler = Sampler(
        world_of(one_leg(1, [1], [{"mean": 50, "curve": "c"}]) | {"curves": {"c": curve}}), 3
    )
    times = times_of(sampler, sampler.draw(range(4000)).events)
    counts = np.histogram(times, [0, 0.001, 20, 40.001, 69.999, 86, 100])[0]
    assert counts[3] == 0
    assert counts / len(times) == pytest.approx([0.1, 0.2, 0.2, 0, 0.4, 0.1], abs=0.004)
    assert len(np.unique(times[times < 0.001])) > 0.8 * counts[0]


def test_each_period_has_at_most_one_arrival_at_its_own_rates():
    streams = [{"probability": [0.5, 0.0, 0.1]}, {"probability": 0.3}]
    sampler = Sampler(world_of(one_leg(1, [1, 1], streams, {"periods": 3})), 4)
    drawn = sampler.draw(range(50_000))
    period, stream = times_of(sampler, drawn.events).astype(int), drawn.events & 1
    rates = np.bincount(2 * period + stream) / 50_000
    assert rates == pytest.approx([0.5, 0.3, 0, 0.3, 0.1, 0.3], abs=0.008)
    departure = np.repeat(np.arange(50_000), np.diff(drawn.first_request))
    assert (np.diff(3 * departure + period) > 0).all()


@pytest.mark.parametrize(("seats_for_c", "weights"), [(10**6, [5, 1, 3, 2]), (0, [5, 1, 0, 2])])
def test_shares_are_logit_among_the_open_products(seats_for_c, weights):
    scenario = {
        "horizon": {"days": 1},
        "legs": [{"id": "big", "capacity": 10**6}, {"id": "c", "capacity": seats_for_c}],
        "products": [{"id": p, "legs": ["c" if p == "C" else "big"], "fare": 1} for p in "ABC"],
        "demand": [
            {"segment": "s", "mean": 100, "choices": {"A": 5, "B": 1, "C": 3}, "no_purchase": 2}
        ],
    }
    products = yieldsim.run(scenario, "fcfs", replications=3000).by_product()
    expected = 100 * np.array(weights[:3]) / sum(weights)
    assert products["sales"].tolist() == pytest.approx(
        expected, abs=4 * np.sqrt(expected.max() / 3000)
    )
    assert products["requests"].tolist() == pytest.approx([500 / 11, 100 / 11, 300 / 11], abs=0.5)
    assert products["refusals"].sum() == (0 if seats_for_c else products["requests"].iloc[2])


def test_bookings_cancel_and_show_up_at_their_rates():
    scenario = one_leg(1000, [100], [30], cancel=0.3, refund=0.25, show_up=0.8)
    outcomes = yieldsim.run(scenario, "fcfs", replications=20_000).outcomes
    assert_counts_follow(outcomes["cancellations"], stats.poisson(30 * 0.3))
    assert_counts_follow(outcomes["no_shows"], stats.poisson(30 * 0.7 * 0.2))
    assert_mean(outcomes["revenue"], 30 * 100 * (1 - 0.3 * 0.25))
    assert_mean(outcomes["load_factor"], 30 * 0.7 * 0.8 / 1000)


def test_a_cancellation_comes_at_a_uniform_time_after_its_booking():
    sampler = Sampler(world_of(one_leg(1, [1], [100_000], cancel=0.5)), 5)
    drawn = sampler.draw(range(1))
    cancels = drawn.cancels[: drawn.first_cancel[1]]
    booked = times_of(sampler, drawn.events[cancels & (1 << SUBJECT_BITS) - 1])
    share = (times_of(sampler, cancels) - booked) / (100 - booked)
    assert stats.kstest(share, "uniform").pvalue > LEVEL


def test_one_streams_customers_do_not_depend_on_the_others():
    before = Sampler(world_of(one_leg(1, [1, 1], [20, 5])), 1).first_choices(range(50))
    after = Sampler(world_of(one_leg(1, [1, 1, 1], [20, 50, 7])), 1).first_choices(range(50))
    assert (before[:, 0] == after[:, 0]).all()


@given(st.integers(0, 3000), st.integers(1, 63), st.integers(0, 99))
def test_events_sort_as_numpy_sorts_them(count, bits, seed):
    events = np.random.default_rng(seed).integers(0, 2**bits - 1, count, endpoint=True)
    ordered = np.empty_like(events)
    sort_events(events, ordered, np.empty(2 * count + 1, np.int64))
    assert (ordered == np.sort(events)).all()
