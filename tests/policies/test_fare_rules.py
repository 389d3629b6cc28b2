"""Advance purchase, refunds to no-shows, curves of cancellation, and steady demand."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import yieldsim
from tests.mixed_worlds import mixed_airline, seeds, with_fare_rules
from tests.policies import laws
from tests.worlds import assert_mean, assert_one_answer, one_leg

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize(
    ("file", "changes", "mean"),
    [
        ("cancel-timing/scenario", {}, 10 * 100 + 20 * 150),
        ("cancel-timing/scenario", {"products[saver].cancel_curve": "soon"}, 1000 + 30 * 150),
        ("cancel-timing/scenario", {"products[saver].cancel_curve": "mixed"}, 1000 + 25 * 150),
        ("no-show-refund/roomy", {}, 50 * 300 * (1 - 0.1 * 0.8)),
        ("advance-purchase/buy-down", {}, 60 * 80 + 30 * 200),
        ("advance-purchase/independent", {}, 60 * 80 + 30 * 200),
        ("sd-below-poisson/scenario", {}, 36 * 400 + 50 * 100),
    ],
)
def test_a_rule_has_its_closed_form_in_both_engines(file, changes, mean):
    scenario = yieldsim.load(CASES / f"{file}.yaml", changes)
    assert_mean(yieldsim.run(scenario, "fcfs", replications=5000).revenue["fcfs"], mean)
    assert_one_answer(scenario, ["fcfs"], 30)
    for bound in yieldsim.bounds(scenario, replications=500).bounds.values():
        assert bound.value + 4 * bound.se > mean - 1e-6


def test_a_refund_to_no_shows_lowers_the_virtual_capacity():
    def earned(sold):
        shown = np.arange(sold + 1)
        return 144 * sold - 300 * stats.binom.pmf(shown, sold, 0.8) @ (shown - 24).clip(0)

    solution = yieldsim.solve(CASES / "no-show-refund/full.yaml", "fcfs,overbook=economic")
    assert solution.details["virtual_capacity"] == {"AB": max(range(60), key=earned)}


def test_cancellations_follow_the_days_since_booking():
    scenario = one_leg(500, [100], [{"mean": 100, "curve": "early"}], cancel=0.5)
    scenario["products"][0]["cancel_curve"] = "soon"
    scenario["curves"] = {"early": {"booked_by": {100: 1}}, "soon": {"since_booking": {3: 0.2}}}
    sold, _ = yieldsim.history(scenario, "fcfs", replications=200)
    waited = (sold["cancelled"] - sold["booked"]).dropna().dt.total_seconds() / 86_400
    assert_mean(sold["cancelled"].notna(), 0.5)
    assert (
        stats.kstest(waited, lambda days: np.interp(days, [0, 3, 100], [0, 0.2, 1])).pvalue > 1e-3
    )


@pytest.mark.parametrize(("mean", "sd"), [(36, 3), (20, 0), (7.25, 0), (7.25, 1.5), (0.4, 0.1)])
def test_demand_has_its_sd_or_the_least_that_its_mean_allows(mean, sd):
    scenario = one_leg(100, [1], [{"mean": mean, "sd": sd}])
    sold = yieldsim.run(scenario, "fcfs", replications=20_000).revenue["fcfs"]
    assert_mean(sold, mean)
    assert sold.std() == pytest.approx(max(sd, (mean % 1 * (1 - mean % 1)) ** 0.5), rel=0.02)


@pytest.mark.parametrize("policy", ["dlp:nested", "emr", "emsr-b", "protect", "dpd", "auto"])
def test_no_seats_are_kept_for_customers_who_come_too_late_to_buy(policy):
    """All of the dear fare's customers come inside its advance purchase."""
    demand = [{"mean": 15, "curve": "late"}, {"mean": 80, "curve": "early"}]
    scenario = one_leg(20, [300, 100], demand)
    scenario["curves"] = {"late": {"booked_by": {10: 0}}, "early": {"booked_by": {50: 1}}}
    scenario["products"][0]["advance_purchase"] = 14
    assert set(yieldsim.run(scenario, policy, replications=20).revenue[policy]) == {2000}


@pytest.mark.parametrize("seed", seeds(3, 100))
@pytest.mark.long
def test_the_engines_agree_on_mixed_worlds_with_fare_rules(seed):
    rng = np.random.default_rng(seed)
    scenario = mixed_airline(seed, legs=(1, 3), seats=(3, 25), periods=False, cancellations=True)
    scenario = laws.with_target(with_fare_rules(scenario, seed))
    models = ["auto", *np.take(laws.EVERY_MODEL, range(seed * 7, seed * 7 + 7), mode="wrap")]
    policies = {laws.dressed(str(each), scenario, rng) for each in models}
    policies |= {"dlp,solves=3,observes=sales", "emsr-b,forecast=history,burn_in=2"}
    policies = [each for each in sorted(policies) if laws.outcome(scenario, each, 1)[0]]
    assert len(policies) > 6
    assert_one_answer(scenario, policies, 4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"products[P0].cancel_curve": "none"}, 'no curve "none"'),
        ({"demand[P0].curve": "soon"}, "since_booking"),
        ({"curves[soon].since_booking": {3: 0.5, 9: 0.2}}, "a share falls"),
        ({"products[P0].no_show_refund": 80}, "at most 1"),
        ({"demand[P0].sd": 1, "shocks": {"all": 0.1}}, "shock"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(change, cause):
    scenario = one_leg(5, [100], [9]) | {"curves": {"soon": {"since_booking": {3: 0.2}}}}
    with pytest.raises(yieldsim.InputError, match=cause):
        yieldsim.load(scenario, change)
