"""The customers of PODS, and the products that fares and schedules make."""

import numpy as np
import pytest
from scipy import integrate, stats

import yieldsim
from tests.market_worlds import one_route
from tests.worlds import assert_mean
from yieldsim.scenarios.competition.world import MarketWorld


def sales(scenario, departures=400):
    """Mean sales by product, under first come first served."""
    run = yieldsim.run(scenario, "fcfs", replications=departures, workers=1)
    return run.by_product().loc["fcfs", "sales"]


def assert_poisson(mean, expected, departures=400):
    assert abs(mean - expected) <= 4 * (expected / departures) ** 0.5


@pytest.mark.parametrize(("fare", "share"), [(80, 1), (100, 1), (160, 0.5), (250, 2**-2.5)])
def test_sales_follow_the_closed_form_for_willingness_to_pay(fare, share):
    found = sales(one_route([900, fare], mean=200))
    assert found["AL1-1-Y0"] == 0
    assert_poisson(found["AL1-1-Y1"], 200 * share)


def test_a_restriction_sends_up_those_to_whom_it_costs_more_than_the_fares_differ():
    scenario = one_route([160, 100], mean=200)
    scenario["fares"][1]["restrictions"] = ["r1"]
    scenario["customers"]["any"]["restriction_costs"] = {"R1": 0.5}
    share = 0.5 * stats.norm(50, 15).sf(60)  # half would pay 160
    found = sales(scenario)
    assert_poisson(found["AL1-1-Y0"], 200 * share)
    assert_poisson(found["AL1-1-Y1"], 200 * (1 - share))


def test_a_carriers_cost_is_weighed_against_its_lower_fare():
    scenario = one_route([100], mean=200, carriers=2)
    scenario["fares"][1]["fare"] = 78
    scenario["customers"]["any"]["carrier_costs"] = {"AL2": 0.2}
    assert_poisson(sales(scenario)["AL1-1-Y0"], 200 * stats.norm(20, 6).sf(22))


def test_a_stop_is_weighed_against_the_time_of_day():
    scenario = one_route([100], mean=200)
    scenario["legs"][0] |= {"departs": "23:00", "arrives": "01:00"}
    scenario["legs"] += [
        {"id": name, "capacity": 999, "from": name[0], "to": name[1], "departs": at, "arrives": by}
        for name, at, by in (("AH", "02:00", "03:00"), ("HB", "04:00", "05:00"))
    ]
    scenario["customers"]["any"] |= {"stop_cost": 0.25, "hour_cost": 0.1}
    scenario["customers"]["any"]["preferred_times"] = {"02:00": 3, "22:00": 1}
    # Those who prefer 02:00 are three hours from the nonstop. The others all take it.
    stop, hours = stats.norm(25, 7.5), stats.norm(30, 9)
    share = integrate.quad(lambda cost: hours.pdf(cost) * stop.cdf(cost), 0, 100)[0]
    assert_poisson(sales(scenario)["AH+HB-Y0"], 200 * 0.75 * share)


def test_ties_are_shared_equally_so_identical_carriers_earn_the_same():
    scenario = one_route([200, 100], mean=120, capacity=41, carriers=3)
    outcomes = yieldsim.run(scenario, "fcfs", replications=3000, workers=1).outcomes
    for other in ("AL2", "AL3"):
        assert_mean(outcomes["revenue[AL1]"] - outcomes[f"revenue[{other}]"], 0)


def test_advance_purchase_sends_late_customers_to_the_dearer_fare():
    scenario = one_route([160, 100], mean=200)
    scenario["fares"][1]["advance_purchase"] = 15
    found = sales(scenario)
    assert_poisson(found["AL1-1-Y0"], 200 * 0.25 * 0.5)
    assert_poisson(found["AL1-1-Y1"], 200 * 0.75)


def test_several_shocks_multiply():
    scenario = one_route([100], mean=100, shock=["system", "market"])
    scenario["shocks"] = {"system": 0.2, "market": 0.3}
    sold = yieldsim.run(scenario, "fcfs", replications=4000, workers=1).outcomes["sales"]
    assert_mean((sold - 100) ** 2, 100 + 100**2 * (1.04 * 1.09 - 1))


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"max_stops": 0}, []),
        ({"min_minutes": 30, "max_minutes": 120}, ["101+111", "102+112"]),
        ({"min_minutes": 61, "max_minutes": 420}, ["101+112"]),
        ({"min_minutes": 1000, "max_minutes": 1200}, ["102+111"]),  # overnight
    ],
)
def test_the_builder_connects_a_carriers_legs_within_the_window(rules, expected):
    world = MarketWorld(yieldsim.load("three-markets", {"connections": rules}))
    own = world.carriers["AL1"].network.products
    assert [each[:-3] for each in own if "+" in each and each.endswith("Y0")] == expected


def test_every_policy_meets_the_same_customers():
    run = yieldsim.run(one_route([200, 100], 60, 20, 2), ["fcfs", "dlp"], replications=20)
    first, second = (own["requests"].to_numpy() for _, own in run.outcomes.groupby("policy"))
    assert np.array_equal(first, second)
