"""Where markets meet the other features. Each file of `tests/cases/meeting` stands for a kind."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest

import yieldsim
from tests.market_worlds import PICKUP, one_route
from tests.worlds import assert_mean, one_leg

CASES = Path(__file__).parents[1] / "cases"


def case(name, **overrides):
    return yieldsim.load(CASES / "meeting" / f"{name}.yaml", overrides)


def run(scenario, policies, **settings):
    """The run, and the warnings that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", yieldsim.InputWarning)
        done = yieldsim.run(scenario, policies, seed=1, workers=1, **settings)
    return done, [str(each.message) for each in caught]


def means(scenario, policies, **settings):
    return [each.mean() for each in run(scenario, policies, **settings)[0].revenue.values()]


def test_auto_sells_to_those_whom_a_small_cheap_rival_cannot_seat():
    auto, first_come = means(case("small-cheap-rival"), ["auto", "fcfs"], replications=400)
    assert auto >= first_come > 1750


@pytest.mark.parametrize("rival_seats", [0, 2, 15, 100])
def test_a_forecast_has_the_customers_whom_the_rival_cannot_seat(rival_seats):
    forecasts = []

    class Spy(yieldsim.Model):
        def solve(self, situation):
            forecasts.append(situation.forecast.mean.sum())
            return yieldsim.Plan(bid_prices=[0])

    run(case("small-cheap-rival", **{"legs[b].capacity": rival_seats}), Spy, replications=1)
    beyond = sum(
        max(count - rival_seats, 0) * math.exp(-20) * 20**count / math.factorial(count)
        for count in range(80)
    )
    assert forecasts[0] == pytest.approx(beyond, abs=0.7)


def test_auto_is_a_monopolist_beside_a_rival_with_no_seats():
    policies = ["auto", "manual,limits=a-Q:0"]
    auto, dear_only = means(case("rival-with-no-seats"), policies, replications=400)
    assert auto >= dear_only >= 5980


def test_auto_lets_an_equal_rival_fill_whether_it_is_told_or_learns():
    (told,) = means(case("equal-rivals"), "auto", replications=400)
    (learned,) = means(case("equal-rivals"), "auto", replications=400, trials=10)
    assert (told, learned) == pytest.approx((5370, 5370), rel=0.015)


def test_a_policy_that_another_changes_by_bringing_trials_is_warned_of():
    done, said = run(case("equal-rivals"), ["auto", "fcfs", PICKUP], replications=20)
    assert done.manifest.choices["auto"]["chose"] == "dpd,forecast=mle"
    (warning,) = said
    assert f'"{PICKUP}" needs trials, and with them policy "auto" must learn' in warning
    assert run(case("equal-rivals"), ["auto", PICKUP], replications=20, trials=2)[1] == []


def test_every_column_of_a_sweep_has_the_same_customers_and_the_same_policies():
    with pytest.warns(yieldsim.InputWarning, match="needs trials"):
        found = yieldsim.sweep(
            case("small-cheap-rival"),
            {"rival": ["fcfs", PICKUP]},
            ["auto", "fcfs"],
            replications=100,
        )
    one, other = found.runs
    assert one.manifest.choices == other.manifest.choices
    assert np.array_equal(one.revenue["fcfs"], other.revenue["fcfs"])
    assert one.revenue["auto"].mean() == pytest.approx(one.revenue["fcfs"].mean(), rel=0.01)


@pytest.mark.parametrize("belief", [None, {"products[tour].denied_cost": 9000}, 0.3])
def test_the_gate_denies_by_the_true_costs(belief):
    policy = {"model": "fcfs", "overbook": "naive", "belief": belief}
    outcomes = run(case("who-is-denied"), policy, replications=400)[0].outcomes
    assert outcomes["denied"].sum() > 50
    assert outcomes["denied_cost"].equals(150.0 * outcomes["denied"])
    assert outcomes["revenue"].mean() == pytest.approx(4920, abs=30)


@pytest.mark.parametrize(
    "policy",
    [PICKUP, "emsr-b,forecast=smoothing", "probp,forecast=pickup", "probp,forecast=hybrid,frat5=2"],
)
def test_a_forecast_that_never_sees_its_dear_class_open_is_kept_and_warned_of(policy):
    done, (warning,) = run(case("sold-out-early"), [policy, "emsr-b", "auto"])
    stuck, told, auto = (each.mean() for each in done.revenue.values())
    assert stuck < 3400 < 6100 < auto < told
    assert f'"{policy}" never learns of much of the demand for class Y' in warning
    assert done.to_dict()["warnings"] == [warning]


def test_a_saved_run_gives_its_warnings_again_in_the_report(cli):
    cli("run", CASES / "meeting/sold-out-early.yaml", "-p", f"{PICKUP},frat5=2", "--out", "run")
    cli("report", "run")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "frat5 has no effect" in page
    assert "never learns of much of the demand" in page


def test_classes_are_nested_by_what_they_keep_after_refunds():
    policies = [PICKUP, f"{PICKUP},solves=7", f"{PICKUP},by=path", "fcfs"]
    *nested, first_come = means(case("dear-fare-worth-less"), policies)
    assert min(nested) > 5170 > 4600 > first_come
    levels = yieldsim.solve(case("dear-fare-worth-less"), PICKUP).details["protection"]["L"]
    assert levels["N"] == 0 < levels["F"]


def test_a_schedule_at_the_checkpoints_keeps_the_method():
    policies = [PICKUP, f"{PICKUP},solve_at=42/21/14/7/3/1", f"{PICKUP},nesting=standard"]
    plain, scheduled, standard = run(case("dear-fare-worth-less"), policies)[0].revenue.values()
    assert np.array_equal(plain, scheduled)
    assert not np.array_equal(plain, standard)


def test_auto_plans_for_a_fare_rule_between_checkpoints():
    scenario = case("rule-between-checkpoints")
    with_its_own = yieldsim.load(scenario, {"checkpoints": [63, 42, 30, 21, 14, 7, 3, 1]})
    (between,), (at_one,) = means(scenario, "auto"), means(with_its_own, "auto")
    assert between == at_one == pytest.approx(6135, abs=25)


def test_auto_plans_for_a_short_rule_on_a_long_horizon_with_no_checkpoints():
    scenario = one_leg(
        30, [400, 100], [{"mean": 12, "curve": "late"}, {"mean": 32, "curve": "early"}]
    )
    scenario["products"][1]["advance_purchase"] = 7
    scenario["horizon"] = {"days": 330}
    scenario["curves"] = {
        "early": {"booked_by": {30: 0, 3: 1}},
        "late": {"booked_by": {5: 0, 0: 1}},
    }
    auto, told = means(scenario, ["auto", "auto,belief=1"], trials=6, departures=300, burn_in=200)
    assert auto > 0.985 * told


@pytest.mark.parametrize(
    ("settings", "counted"),
    [({"departures": 10, "burn_in": 2}, "8 of the 8"), ({"departures": 30}, "4 of the 24")],
)
def test_first_come_departures_that_count_are_warned_of(settings, counted):
    scenario = case("sold-out-early").model_copy(
        update={"simulation": case("equal-rivals").simulation}
    )
    _, (warning,) = run(scenario, ["auto", "fcfs"], trials=3, **settings)
    assert warning.startswith('policy "auto" sells the first 10 departures')
    assert counted in warning


def test_a_lone_airline_with_miles_starts_from_today():
    revenue = run(case("miles-today"), "fcfs")[0].revenue["fcfs"]
    assert_mean(revenue, 200 * (15 + 4))


def test_customers_won_are_a_count_and_no_share_of_nothing(cli):
    text = cli(
        "run", CASES / "meeting/small-cheap-rival.yaml", "-p", "fcfs", "-n", 400, "--seed", 1
    )
    table = text[text.index("share of first choices") :].splitlines()
    assert table[2].split() == ["fcfs", "18.1"]


@pytest.mark.parametrize(("name", "best"), [("lodges", 1900), ("fits", 2250)])
def test_auto_sells_all_of_a_certain_demand_that_fits(name, best):
    done, _ = run(CASES / "firm-demand" / f"{name}.yaml", "auto", replications=50)
    assert set(done.revenue["auto"]) == {best}
    assert "Demand is certain" in done.manifest.choices["auto"]["why"]


def test_auto_keeps_just_the_seats_that_certain_demand_needs_beside_demand_that_is_not():
    scenario = one_leg(10, [400, 150], [{"mean": 6, "sd": 0}, 8])
    done, _ = run(scenario, "auto", replications=400)
    cheap = sum(
        min(count, 4) * math.exp(-8) * 8**count / math.factorial(count) for count in range(40)
    )
    assert_mean(done.revenue["auto"], 6 * 400 + 150 * cheap)


def test_auto_keeps_a_seat_for_a_fare_that_hardly_anyone_pays():
    done, _ = run(CASES / "rare-dear-fare/scenario.yaml", "auto", replications=4000)
    values, arriving = np.zeros(11), 90 / 20_000  # a dynamic program, by seats left
    for _ in range(20_000):
        price = np.diff(values)
        values[1:] += arriving * np.maximum((100 - price), math.exp(-8) * (900 - price)).clip(0)
    assert values[-1] == pytest.approx(1019.9, abs=0.1)
    assert_mean(done.revenue["auto"], values[-1])
    assert done.revenue["auto"].mean() > 1010


def test_a_rare_fare_has_its_exact_chance_in_a_belief():
    scenario = one_route([1200, 900, 100], mean=1e5, capacity=1e6, emult=1 + math.log(2))
    plan = yieldsim.solve(scenario, "cdlp")
    assert plan.objective == pytest.approx(1e5 * 100, rel=0.01)
    scenario["fares"][2]["advance_purchase"] = 60
    assert yieldsim.solve(scenario, "cdlp").objective == pytest.approx(
        1e5 * 900 * math.exp(-8), rel=0.01
    )


def with_attrition(scenario):
    for fare in scenario["fares"]:
        fare |= {"cancel": 0.2, "refund": 0.5, "show_up": 0.9, "denied_cost": 400}
    return scenario


def test_auto_does_not_overbook_for_a_fare_whose_rule_has_passed():
    scenario = with_attrition(one_route([300, 100], 60, capacity=20, carriers=2, emult=3))
    for fare in scenario["fares"]:
        fare["advance_purchase"] = 14 if fare["fare"] == 100 else 0
    scenario["as_of"] = {"days": 10, "bookings": {"AL1-1-Y1": 18, "AL1-1-Y0": 4, "AL2-1-Y1": 15}}
    auto, naive = means(scenario, ["auto", "fcfs,overbook=naive"], replications=600)
    assert auto > 0.995 * naive


@pytest.mark.parametrize("policy", ["auto,forecast=prior", "auto,belief=1,observes=sales"])
def test_auto_keeps_its_method_in_company_when_trials_do_not_change_what_it_sees(policy):
    scenario = one_route([300, 100], 30, capacity=20, sd=12)
    alone, _ = run(scenario, [policy], replications=4)
    in_trials, _ = run(scenario, [policy], trials=1, departures=4, burn_in=0)
    assert alone.manifest.choices[policy] == in_trials.manifest.choices[policy]


def test_an_option_that_keeps_auto_from_selling_by_marginal_revenue_is_warned_of():
    scenario = with_attrition(one_route([300, 100], 60, capacity=20, carriers=2))
    _, said = run(scenario, ["auto,overbook=model"], replications=4)
    assert any("with overbook=model it cannot sell by marginal revenue" in each for each in said)


def test_a_plan_that_sells_by_marginal_revenue_is_replayed_with_a_warning(cli):
    scenario = CASES / "meeting" / "equal-rivals.yaml"
    cli("solve", scenario, "-p", "auto", "--out", "plan.csv")
    _, said = run(scenario, ["manual,table=plan.csv"], replications=4)
    assert any("marks its bid prices up" in each for each in said)
