"""Under a calendar, a pilot's warning is about the dates that the run counts."""

import re

import pytest

import yieldsim
from tests.random_calendars import day

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")


def warnings_and_run(policy, mean, factor, days=None, **terms):
    scenario = {
        "horizon": {"days": 10},
        "legs": [{"id": "A", "capacity": 40, "days": days}],
        "products": [{"id": "Y", "legs": ["A"], "fare": 100, **terms}],
        "demand": [{"product": "Y", "mean": mean}],
        "calendar": {"start": day(0), "events": [{"first": day(7), "demand": factor}]},
    }
    run = yieldsim.run(scenario, policy, trials=30, departures=21, burn_in=7, workers=1)
    return " ".join(run.warnings), run


@pytest.mark.parametrize(("mean", "factor", "is_warned"), [(20, 4, True), (80, 0.25, False)])
def test_overbooking_is_judged_on_the_demand_of_those_dates(mean, factor, is_warned):
    policy = "dlp,overbook=model,solves=20"
    warnings, _ = warnings_and_run(policy, mean, factor, "123456", show_up=0.7, denied_cost=3000)
    assert ("may earn less here than with no overbooking" in warnings) == is_warned


def test_the_risk_in_a_warning_is_that_of_the_run():
    policy = "pmp-rc:partitioned,target=1800,max_risk=0.2,samples=4"
    warnings, run = warnings_and_run(policy, mean=40, factor=0.5)
    stated = float(re.search(r"fell short on ([\d.]+)%", warnings)[1]) / 100
    revenue = run.revenue[policy]
    assert stated == pytest.approx((revenue < 1800).mean(), abs=0.07)
