import numpy as np
import pytest
from scipy import stats

import yieldsim
from tests.worlds import one_leg, random_network


def test_the_bounds_on_one_leg_are_the_closed_forms():
    found = yieldsim.bounds(one_leg(10, [200, 50], [8, 6]), ["dlp", "hindsight"])
    seats = np.arange(10)
    hindsight = 150 * stats.poisson(8).sf(seats).sum() + 50 * stats.poisson(14).sf(seats).sum()
    assert found["dlp"] == (1700, 0)
    assert found["hindsight"].value == pytest.approx(hindsight, abs=4 * found["hindsight"].se)


def test_hindsight_meets_the_customers_of_the_run():
    scenario = one_leg(1000, [200, 50], [8, 6])
    unlimited = yieldsim.run(scenario, "fcfs", replications=50, seed=4).revenue["fcfs"]
    bound = yieldsim.bounds(scenario, "hindsight", replications=50, seed=4)["hindsight"]
    assert bound == pytest.approx((unlimited.mean(), stats.sem(unlimited)))


def test_hindsight_on_three_leg_is_the_yardstick():
    bound = yieldsim.bounds("three-leg", "hindsight")["hindsight"]
    assert bound.value == pytest.approx(84_216, abs=3 * np.hypot(24, bound.se))


def test_the_benchmark_instance_has_the_published_bounds(topaloglu):
    found = yieldsim.bounds(topaloglu / "rm_200_4_1.0_4.0.txt", "dlp,hindsight")
    assert found["dlp"].value == pytest.approx(21_531, abs=0.5)
    assert found["hindsight"].value == pytest.approx(20_904, abs=40)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (random_network(0, choice=True), "customers choose"),
        (one_leg(5, [10], [9], cancel=0.1), "cancel"),
        (one_leg(5, [10], [9], show_up=0.9), "show up"),
        (one_leg(5, [10, 50], [9, 3], denied_cost=20), "pay for the denials"),
    ],
)
def test_a_bound_that_need_not_hold_is_left_out_with_the_reason(scenario, reason):
    found = yieldsim.bounds(scenario, replications=10)
    assert all(reason in found.omitted[name] for name in ("alp", "dpd", "lagrangian"))
