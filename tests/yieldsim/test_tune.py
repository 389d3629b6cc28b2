"""`tune` finds what theory would, and reports it on customers that it has not seen."""

import pytest
from scipy import stats

import yieldsim
from tests.worlds import one_leg


def two_fares():
    scenario = one_leg(
        100, [300, 120], [{"mean": 40, "curve": "late"}, {"mean": 150, "curve": "early"}]
    )
    curves = {"early": {"booked_by": {50: 1}}, "late": {"booked_by": {50: 0}}}
    return scenario | {"curves": curves}


def test_it_finds_littlewoods_booking_limit():
    found = yieldsim.tune(two_fares(), "manual", {"limits.P1": (0, 100)}, workers=1)
    assert abs(found.best["limits.P1"] - (100 - stats.poisson(40).isf(120 / 300))) <= 1
    assert found.table()["limits.P1"].iloc[0] == found.best["limits.P1"]
    again = yieldsim.run(two_fares(), found.policy, seed=1, workers=1)
    assert found.to_dict()["mean"] == pytest.approx(again.summary()["mean"].item())


def test_the_command_reports_the_gain_on_the_policy_as_it_was_given(cli):
    yieldsim.save(two_fares(), "two.yaml")
    job = ["tune", "two.yaml", "-p", "manual,bid_prices=L:0", "--vary", "bid_prices[L]=0:400"]
    found = cli(*job, "--evaluations", 20, "-n", 50, "--json")
    assert len(found["tried"]) <= 20
    assert found["ci"][0] < found["mean"] < found["ci"][1]
    assert found["gain"]["baseline"] == "manual,bid_prices=L:0"
    assert "On fresh customers" in cli(*job, "--evaluations", 5, "-n", 50)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ([], "nothing to vary"),
        (["solves=5"], "NAME=LOW:HIGH"),
        (["solves=9:2"], "first end is below"),
        (["solves=0:9"], "solves"),
        (["slves=1:9"], 'Did you mean "solves"'),
    ],
)
def test_a_bad_range_is_named(vary, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        yieldsim.tune("three-leg", "dlp", vary)
