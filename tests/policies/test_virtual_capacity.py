"""Virtual capacities and service levels, against closed forms and the promises that they make."""

import numpy as np
import pytest
from scipy import stats

import yieldsim
from tests.worlds import one_leg


def limit(scenario, options):
    return yieldsim.solve(scenario, f"fcfs,{options}").details["virtual_capacity"]["L"]


def test_each_virtual_capacity_is_the_best_by_its_own_measure():
    scenario = one_leg(50, [100, 300], [60, 20], show_up=0.85, denied_cost=600)
    limits, shown = np.arange(50, 90), np.arange(90)
    mass = stats.binom.pmf(shown, limits[:, None], 0.85)
    denied, flown = mass @ (shown - 50).clip(0), mass @ shown.clip(0, 50)
    assert limit(scenario, "overbook=naive") == 58
    for summary, fare in (("mean", 200), ("min", 100), ("max", 300)):
        best = limits[np.argmax(fare * limits - 600 * denied)]
        assert limit(scenario, f"overbook=economic,seat_fare={summary}") == best
    earned = 300 * 20 + 100 * np.minimum(limits - 20, 60)
    assert limit(scenario, "overbook=joint") == limits[np.argmax(earned - 600 * denied)]
    assert limit(scenario, "overbook=service,max_denied=30") == limits[denied / flown < 0.003].max()


@pytest.mark.parametrize("cancel", [0, 0.3])
def test_the_service_level_is_kept_when_every_flight_sells_out(cancel):
    scenario = one_leg(40, [100], [200], show_up=0.85, denied_cost=400, cancel=cancel)
    (row,) = yieldsim.run(
        scenario, "fcfs,overbook=service,max_denied=50", replications=4000
    ).describe()
    assert 5 < row["denied_per_10000"] < 50


@pytest.mark.parametrize("model", ["dlp", "emsr-b", "fcfs"])
def test_a_service_level_holds_when_the_class_that_is_sold_shows_up_most(model):
    scenario = one_leg(100, [300, 50], [130, 200], show_up=0.8, denied_cost=900)
    scenario["products"][0]["show_up"] = 0.98
    run = yieldsim.run(scenario, f"{model},overbook=service,max_denied=30", replications=2000)
    assert run.describe()[0]["denied_per_10000"] < 30
    assert run.outcomes["sales"].max() > 100
