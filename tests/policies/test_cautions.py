"""A published method that is poor in a world is kept, and the user is warned before the run."""

import pytest

import yieldsim
from tests.policies.laws import outcome
from tests.worlds import one_leg

NO_SHOWS = one_leg(20, [100], [80], show_up=0.8, denied_cost=3000)


def test_fixed_prices_that_are_never_solved_again_are_warned_of():
    with pytest.warns(yieldsim.InputWarning, match="Add solves=20"):
        yieldsim.run(NO_SHOWS, "dlp,overbook=model", replications=2)


def test_an_lp_is_warned_of_where_it_loses_by_overbooking():
    policies = ["dlp,solves=20,overbook=model", "dlp,solves=20"]
    with pytest.warns(yieldsim.InputWarning, match="may earn less here"):
        run = yieldsim.run(NO_SHOWS, policies, replications=100)
    assert run.revenue[policies[0]].mean() < run.revenue[policies[1]].mean()


@pytest.mark.parametrize("policy", ["auto", "dpd,overbook=model", "dlp,overbook=economic"])
def test_a_policy_that_suits_the_world_is_not(policy):
    assert outcome(NO_SHOWS, policy, 2)[1] == []


def test_a_limit_on_risk_that_holds_only_on_the_samples_is_warned_of():
    scenario = one_leg(20, [100], [80], cancel=0.5, refund=1)
    scenario["curves"] = {"early": {"booked_by": {100: 0, 90: 1}}}
    scenario["demand"][0]["curve"] = "early"
    run, cautions = outcome(scenario, "pmp-rc:partitioned,target=1500,max_risk=0.1,samples=10", 200)
    assert run.describe()[0]["shortfall"]["1500"] > 0.1
    assert "meets max_risk=0.1 only on its samples" in cautions[0]
