"""The methods by leg, and nesting by class, weigh each product by its demand."""

from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import yieldsim
from tests.worlds import assert_mean, one_leg, policy_of, random_network, world_of

CASES = Path(__file__).with_name("cases")
BY_LEG = ["emsr-a", "emsr-b", "emsr-b,fares=displacement", "protect", "davn", "probp"]
VARIANTS = [*BY_LEG, "emsr-b,buy_down=true", "davn,fares=prorated,buckets=3"]


def revenues(scenario, policies, replications=30):
    return yieldsim.run(scenario, policies, replications=replications, seed=1, workers=1).revenue


def added(scenario, legs, fare, mean=None, label="Y"):
    """With one more product, and a stream for it if it has a mean."""
    scenario = deepcopy(scenario)
    name = f"extra{len(scenario['products'])}"
    scenario["products"].append({"id": name, "legs": legs, "fare": fare, "class": label})
    if mean is not None:
        key = "probability" if "periods" in scenario["horizon"] else "mean"
        scenario["demand"].append({"product": name, key: mean})
    return scenario


@pytest.mark.parametrize("case", ["unsold-fare", "without-unsold-fare"])
def test_a_fare_that_nobody_buys_costs_nothing(case):
    found = revenues(CASES / f"{case}.yaml", ["emsr-b", "protect", "davn"], 2000)
    assert [round(each.mean()) for each in found.values()] == [12_854, 12_854, 12_780]


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(each, marks=pytest.mark.long) for each in range(4, 80))]
)
def test_products_without_demand_and_unused_legs_change_no_outcome(seed):
    periods = 30 if seed % 4 == 3 else None
    plain = random_network(seed, periods, choice=seed % 2 == 1, attrition=seed % 3 == 1)
    padded, rng = deepcopy(plain), np.random.default_rng(seed)
    padded["legs"].insert(0, {"id": "unused", "capacity": 5})
    padded["legs"].insert(2, {"id": "idle", "capacity": 0})
    for fare in (1e9, 0, 5000, 100, 130, 1):
        route = plain["products"][rng.integers(7)]["legs"] + ["idle"] * (fare == 5000)
        padded = added(padded, route, fare, [0, None][rng.integers(2)])
    policies = [*VARIANTS, *(f"{each},solves=3" for each in VARIANTS)]
    before, after = revenues(plain, policies), revenues(padded, policies)
    assert [name for name in policies if not np.allclose(before[name], after[name])] == []


def connecting(local_demand):
    routes = {"a": ["A"], "a-low": ["A"], "b": ["B"], "ab": ["A", "B"], "ab-low": ["A", "B"]}
    fares, means = [220, 90, 120, 330, 150], [local_demand / 3, local_demand, 50, 25, 40]
    return {
        "horizon": {"days": 100},
        "legs": [{"id": "A", "capacity": 45}, {"id": "B", "capacity": 60}],
        "products": [
            {"id": name, "legs": routes[name], "fare": fare}
            for name, fare in zip(routes, fares, strict=True)
        ],
        "demand": [
            {"product": name, "mean": mean} for name, mean in zip(routes, means, strict=True)
        ],
    }


@pytest.mark.parametrize("route", [["A"], ["A", "B"]])
@pytest.mark.parametrize("local_demand", [0, 45])
def test_a_rare_dear_fare_changes_nearly_nothing(route, local_demand):
    plain = connecting(local_demand)
    policies = [*BY_LEG, "davn,solves=4"]
    before = revenues(plain, policies, 200)
    after = revenues(added(plain, route, 20_000, 0.001), policies, 200)
    for name in policies:  # a level that was nearly half a seat may round the other way
        unsold = after[name] < 20_000
        assert after[name][unsold].mean() == pytest.approx(before[name][unsold].mean(), rel=0.01)


def test_the_order_and_names_of_legs_and_products_change_no_level():
    scenario = connecting(45)
    turned = deepcopy(scenario)
    for table in ("legs", "products", "demand"):
        turned[table].reverse()
    for policy in BY_LEG:
        one, other = (yieldsim.solve(each, policy) for each in (scenario, turned))
        assert one.details == other.details
        assert one.bid_prices == pytest.approx(other.bid_prices)


def test_a_fare_is_prorated_by_the_local_fares_that_are_asked_for():
    # A's local fare is (15 * 220 + 45 * 90) / 60 = 122.5 and B's is 120.
    share = 330 * 122.5 / 242.5
    levels = yieldsim.solve(connecting(45), "emsr-b").details["protection"]["A"]
    assert levels["ab"] == round(stats.norm(15, 15**0.5).isf(share / 220))


def test_a_rare_fare_is_protected_without_stretching_the_bands():
    scenario = one_leg(60, [5000, 300, 200, 100], [2, 20, 30, 50])
    by_bucket, by_class = (yieldsim.solve(scenario, each).details for each in ("davn", "emsr-b"))
    assert by_bucket == by_class
    assert set(yieldsim.solve(scenario, "davn,buckets=1").details["protection"]["L"].values()) == {
        0
    }


def test_a_class_without_demand_is_allocated_nothing():
    plain = one_leg(30, [300, 100], [12, 40])
    padded = added(added(plain, ["L"], 200), ["L"], 10, 0)
    expected = yieldsim.solve(plain, "emsr-b").allocation | {"extra2": 0, "extra3": 0}
    assert yieldsim.solve(padded, "emsr-b").allocation == expected


@pytest.mark.parametrize("mean", [None, 0, 0.001])
@pytest.mark.parametrize(("fare", "label"), [(50_000, "Q"), (0, "Y"), (50_000, "F")])
def test_a_rare_product_does_not_reorder_the_classes(fare, label, mean):
    scenario = one_leg(30, [300, 250, 100], [8, 12, 40])
    for product, own in zip(scenario["products"], "YMQ", strict=True):
        product["class"] = own
    world = world_of(added(scenario, ["L"], fare, mean, label))
    ranks = policy_of("dlp:nested,rank=class", world).open().rule.ranks[0]
    assert ranks[0] < ranks[1] < ranks[2]


@pytest.mark.parametrize("options", ["", ",solves=3", ",overbook=naive,solves=3"])
def test_a_leg_that_is_oversold_today_sells_no_more(options):
    scenario = one_leg(10, [100], [20], {"days": 30}, show_up=0.9, denied_cost=300)
    scenario["as_of"] = {"days": 5, "bookings": {"P0": 16}}
    denied = stats.binom(16, 0.9).sf(np.arange(10, 16)).sum()
    run = yieldsim.run(scenario, [each + options for each in BY_LEG], replications=500, workers=1)
    for revenue in run.revenue.values():
        assert_mean(revenue, 1600 - 300 * denied)
