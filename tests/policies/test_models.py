from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import yieldsim
from tests.worlds import one_leg, policy_of, random_network, world_of
from yieldsim.policies.solvers.rounding import whole_seats

TRIANGLE = {
    "horizon": {"days": 1},
    "legs": [{"id": leg, "capacity": 1} for leg in "ABC"],
    "products": [{"id": pair, "legs": list(pair), "fare": 10} for pair in ("AB", "BC", "AC")],
    "demand": [{"product": pair, "mean": 1} for pair in ("AB", "BC", "AC")],
}


def test_whole_seats_differ_from_the_lp_on_an_odd_cycle():
    relaxed, exact = (yieldsim.solve(TRIANGLE, policy) for policy in ("dlp", "dlp,exact=true"))
    assert (relaxed.objective, exact.objective) == (15, 10)
    assert sum(relaxed.allocation.values()) == sum(exact.allocation.values()) == 1
    assert exact.bid_prices is None


@pytest.mark.parametrize("seed", range(5))
def test_whole_seats_equal_brute_force(seed):
    world = world_of(random_network(seed, products=5, seats=5))
    network = world.network
    plans = np.array(list(product(*(range(int(mean) + 1) for mean in world.demand.mean))))
    fits = (plans @ network.incidence.T <= network.capacity).all(axis=1)
    assert (
        yieldsim.solve(world.scenario, "dlp,exact=true").objective
        == (plans[fits] @ network.fares).max()
    )


def test_emr_on_one_leg_takes_the_best_marginal_seats():
    values = np.r_[
        300 * stats.poisson(4).sf(np.arange(20)), 90 * stats.poisson(15).sf(np.arange(20))
    ]
    best = np.sort(values)[::-1]
    solution = yieldsim.solve(one_leg(12, [300, 90], [4, 15]), "emr")
    assert solution.objective == pytest.approx(best[:12].sum())
    assert solution.bid_prices["L"] == pytest.approx(best[12])
    assert solution.allocation["P0"] == (values[:20] >= best[11]).sum()


def test_slp_values_a_group_at_its_top():
    solution = yieldsim.solve(one_leg(6, [100], [5]), "slp,width=3")
    assert solution.objective == pytest.approx(300 * stats.poisson(5).sf([2, 5]).sum())


def test_rlp_prices_a_leg_at_the_expected_worth_of_one_more_seat():
    solution = yieldsim.solve(one_leg(10, [200, 50], [8, 6]), "rlp,samples=40000")
    worth = 150 * stats.poisson(8).sf(10) + 50 * stats.poisson(14).sf(10)
    assert solution.bid_prices["L"] == pytest.approx(worth, rel=0.02)


def test_models_plan_on_demand_with_everything_open():
    scenario = one_leg(100, [200, 50], [3])
    scenario["demand"].append(
        {"segment": "s", "mean": 80, "choices": {"P0": 1, "P1": 5}, "no_purchase": 2}
    )
    assert yieldsim.solve(scenario, "dlp").allocation == {"P0": 13, "P1": 50}


@given(st.integers(0, 10_000))
def test_rounding_is_to_the_nearest_unless_that_would_oversell(seed):
    network = world_of(random_network(seed % 20)).network
    allocation = np.random.default_rng(seed).random(7) * 3
    seats_left = np.ceil(network.incidence @ allocation).astype(np.int64)
    (seats,) = whole_seats(network, allocation[None], seats_left[None])
    assert (network.incidence @ seats <= seats_left).all()
    assert ((seats == allocation.round()) | (seats == np.floor(allocation))).all()
    for held_back in np.flatnonzero(seats < allocation.round()):
        assert (network.incidence @ seats + network.incidence[:, held_back] > seats_left).any()


def order_of(policy, scenario="three-leg"):
    world = world_of(scenario)
    return [
        world.network.products[j] for j in policy_of(policy, world).open().rule.ranks[0].argsort()
    ]


def test_the_dlp_rank_is_by_net_fare_and_then_fare():
    # Net of the prices 75, 80, 80: 260, 250, 245, 225, 175, ... and three ties at 0.
    order = order_of("emr")
    assert order[:5] == ["BD-1", "BC-1", "AC-1", "AD-1", "AB-1"]
    assert order[-5:] == ["BD-3", "CD-3", "AB-3", "AC-3", "AD-3"]


def test_the_other_ranks_follow_their_definitions():
    assert order_of("dlp:nested,rank=fare")[:4] == ["AD-1", "BD-1", "AC-1", "BC-1"]
    assert [name[-1] for name in order_of("dlp:nested,rank=class")] == [*"111111222222333333"]
    assert order_of("dlp:nested,rank=own") == order_of("dlp:nested")
    # Products that the DLP does not fill all have a shadow price of 0, and so go by fare.
    assert order_of("dlp:nested,rank=shadow")[-5:] == ["AD-3", "BD-3", "AC-3", "CD-3", "AB-3"]


def test_a_shadow_price_is_the_fare_less_the_seat_displaced():
    policy = policy_of("emr", world_of(one_leg(12, [300, 90, 20], [4, 15])))
    values = np.outer([300, 90], [1] * 20) * stats.poisson([[4], [15]]).sf(np.arange(20))
    last_seat = np.sort(values.ravel())[-12]
    gains = policy.model.shadow_prices(policy.opening[0], policy.opening_plan[0])
    assert gains == pytest.approx([300 - last_seat, 90 - last_seat, 0])


@pytest.mark.parametrize("policy", ["dlp", "dlp,exact=true"])
def test_a_huge_fare_elsewhere_does_not_blur_small_ones(policy):
    scenario = one_leg(10, [40, 100, 1e9], [50, 50])
    scenario["products"][1]["legs"] = ["L", "L"]
    assert yieldsim.solve(scenario, policy).objective == 500
