"""Naming one departure of a calendar: `as_of.date`, `solve --date`, and what a belief knows."""

import pickle
from datetime import date

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import yieldsim
from tests import random_calendars
from tests.dated_worlds import (
    MEANS,
    MONDAY,
    SMALL_FRIDAY,
    TUESDAY,
    by_hand,
    dated,
    factor_on,
    in_short_trials,
    lp_on,
    lp_optimum,
    random_dated_world,
    seats_on,
    undated,
)
from tests.mixed_worlds import seeds
from yieldsim import InputError, InputWarning
from yieldsim.scenarios.competition.world import world_of

# A scenario that is written by hand has no seats on a leg that does not fly.
pytestmark = pytest.mark.filterwarnings("ignore:the leg .* has no seats")

DATES = [MONDAY, TUESDAY, SMALL_FRIDAY]
# It touches the last four of the ten days in which Monday's departure is on sale.
SLUMP = {"name": "slump", "booked_from": "2027-01-14", "demand": 0.5, "announced": False}
DRIFT = {"drift": 0.3, "half_life": 20}


def world(scenario):
    return world_of(yieldsim.load(scenario))


def objective(scenario, policy="dlp", **arguments):
    return yieldsim.solve(scenario, policy, **arguments).objective


# The world of one date


@pytest.mark.parametrize("day", DATES)
@pytest.mark.parametrize("today", [{}, {"days": 4, "bookings": {"AB-Q": 7}}])
def test_a_date_earns_what_its_scenario_written_by_hand_earns(day, today):
    policies = ["fcfs", "dlp:nested", "dpd"]
    named = yieldsim.run(dated(as_of={"date": day, **today}), policies, replications=30, workers=1)
    # Checkpoints make it a market too, whose customers are drawn in the same way.
    written = by_hand(day, as_of=today or None, checkpoints=[10])
    expected = yieldsim.run(written, policies, replications=30, workers=1)
    assert named.manifest.capacity == seats_on(day)
    for policy in policies:
        assert named.revenue[policy] == pytest.approx(expected.revenue[policy])


def test_customers_turn_to_the_flights_that_operate():
    segment = {"segment": "either", "mean": 6, "choices": {"AB-Y": 1, "BC-Y": 50}, "no_purchase": 0}
    run = yieldsim.run(dated(demand=[segment], as_of={"date": TUESDAY}), "fcfs", replications=400)
    products = run.by_product().loc["fcfs"]
    assert products.loc["BC-Y", ["requests", "sales"]].tolist() == [0, 0]
    assert products.loc["AB-Y", "requests"] == pytest.approx(6 * factor_on(TUESDAY), rel=0.07)


def test_bookings_update_the_demand_of_that_date():
    demand = [{"product": "AB-Q", "gamma": {"shape": 4, "rate": 0.2}}]
    today = {"date": SMALL_FRIDAY, "days": 4, "bookings": {"AB-Q": 11}}
    rate = 0.2 / factor_on(SMALL_FRIDAY)
    to_come = world(dated(demand=demand, as_of=today)).demand.mean
    assert to_come == pytest.approx([0.4 * (4 + 11) / (rate + 0.6)], rel=1e-5)


def test_bookings_of_one_product_are_evidence_of_the_drift_of_all():
    today = {"date": MONDAY, "days": 5, "bookings": {"AB-Q": 19, "BC-Y": 9}}
    half = factor_on(MONDAY) * np.array([*MEANS.values()]) / 2
    shape = 1 / 0.3**2
    level = (shape + 28) / (shape + half.sum())
    assert world(dated([DRIFT], as_of=today)).demand.mean == pytest.approx(level * half, rel=1e-5)


@pytest.mark.parametrize(
    ("stream", "variance"),
    [
        ({"mean": 20, "sd": 2}, 4 + 400 * 0.09),
        ({"chances": {10: 0.5, 30: 0.5}}, (100 + 400) * 1.09 - 400),
        ({"normal": {"mean": 20, "sd": 5}}, (25 + 400) * 1.09 - 400),
        ({"mean": 20, "sd": 6}, 20 + (16 + 400) * 1.09 - 400),
    ],
)
def test_drift_widens_every_kind_of_stream(stream, variance):
    scenario = undated(demand=[{"product": "AB-Q", **stream}], as_of={"date": MONDAY})
    demand = world(scenario | {"calendar": {"start": MONDAY, "patterns": [DRIFT]}}).demand
    spread = demand.total_dispersion - demand.regularity
    assert demand.mean == pytest.approx([20], rel=1e-4)
    assert 20 + 400 * spread == pytest.approx([variance], rel=0.02)


def test_only_the_truth_has_an_unannounced_event():
    scenario = dated(events=[SLUMP], as_of={"date": MONDAY})
    share = 0.6 + 0.4 * 0.5
    usual = factor_on(MONDAY) * sum(MEANS.values())
    assert world(scenario).demand.mean.sum() == pytest.approx(share * usual, rel=1e-5)
    assert yieldsim.bounds(scenario, "dlp")["dlp"].value == pytest.approx(
        lp_on(MONDAY, share), 1e-5
    )
    for policy in ("dlp", "dlp,belief=1"):
        assert objective(scenario, policy) == pytest.approx(lp_on(MONDAY))


def test_a_slump_that_has_begun_is_judged_by_the_truth_and_not_by_a_belief():
    today = {"date": MONDAY, "days": 2, "bookings": {"AB-Q": 3}}
    slumped = dated([DRIFT], [SLUMP], as_of=today)
    assert objective(slumped) == pytest.approx(objective(dated([DRIFT], as_of=today)))
    means = factor_on(MONDAY) * np.array([*MEANS.values()])
    shape = 1 / 0.3**2
    level = (shape + 3) / (shape + (0.6 + 0.2 * 0.5) * means.sum())
    assert world(slumped).demand.mean == pytest.approx(level * 0.1 * means, rel=1e-4)


@pytest.mark.parametrize("policy", ["auto", "rlp"])
def test_a_date_on_which_nothing_flies_sells_nothing(policy):
    scenario = yieldsim.load(dated([DRIFT], as_of={"date": TUESDAY}), {"legs[AB].days": "135"})
    assert yieldsim.run(scenario, policy, replications=3).revenue[policy].tolist() == [0, 0, 0]


def test_a_worker_rebuilds_the_same_date():
    original = world(dated([DRIFT], [SLUMP], as_of={"date": TUESDAY}))
    copy = pickle.loads(pickle.dumps(original))
    assert copy.network.capacity.tolist() == [20, 0]
    assert copy.demand.mean.tolist() == original.demand.mean.tolist()


@pytest.mark.parametrize(
    ("as_of", "complaint"),
    [
        ({"date": TUESDAY, "days": 3, "bookings": {"AC-Y": 1}}, '"BC", which does not fly on Tue'),
        ({"date": SMALL_FRIDAY, "days": 3, "bookings": {"AB-Q": 13}}, "13 of the 12 seats"),
        ({"date": MONDAY, "bookings": {"AB-Q": 1}}, "days: this is required with bookings"),
        ({"date": MONDAY, "days": 11}, "before sales open"),
        ({"days": 3}, "date: this is required with a calendar"),
    ],
)
def test_an_impossible_start_is_refused(as_of, complaint):
    with pytest.raises(InputError, match=complaint):
        yieldsim.load(dated(as_of=as_of))


def test_bookings_may_fill_a_larger_aircraft_or_overbook_a_smaller_one():
    today = {"date": MONDAY, "days": 3, "bookings": {"AB-Q": 25}}
    larger = dated(events=[{"seats": 1.5}], as_of=today)
    for policy in ("dlp", "dlp,belief=calendar=null"):
        assert yieldsim.solve(larger, policy).table()["seats_left"].tolist()[:2] == [5, 15]

    smaller = dated(as_of={"date": SMALL_FRIDAY, "days": 3, "bookings": {"AB-Q": 15}})
    overbooked = yieldsim.load(smaller, {"products[*].denied_cost": 500})
    assert yieldsim.run(overbooked, "fcfs", replications=5).outcomes["denied"].tolist() == [3] * 5


def test_one_date_has_trials_only_if_it_or_a_policy_asks(here):
    year = dated(simulation={"departures": 730, "burn_in": 365}, as_of={"date": MONDAY})
    with pytest.warns(InputWarning, match="departures and burn_in of simulation are not used"):
        run = yieldsim.run(year, "dlp", replications=7, out="saved")
    assert (run.replications, run.scenario.simulation.in_trials) == (7, False)
    assert yieldsim.run(yieldsim.open_run("saved").scenario).warnings == []

    assert yieldsim.run(year, "dlp", trials=2, replications=4).scenario.simulation.trials == 2
    with pytest.warns(InputWarning, match=f"learns from repeats of {MONDAY}"):
        run = yieldsim.run(year, "emsr-b,forecast=pickup", burn_in=12, replications=10, workers=1)
    assert run.scenario.simulation.in_trials


@pytest.mark.parametrize("seed", seeds(3, 40))
@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
def test_one_date_of_any_world_has_the_customers_and_seats_of_that_date_in_a_run(seed):
    scenario = random_dated_world(seed)
    departure = seed % 7 + 1
    one_date = scenario | {"as_of": {"date": random_calendars.day(departure)}}

    in_a_run = yieldsim.run(
        scenario, "fcfs", trials=300, departures=departure + 1, burn_in=departure, workers=1
    ).revenue["fcfs"]
    run = yieldsim.run(one_date, ["fcfs", "dlp"], replications=300, seed=9, workers=1)
    error = np.sqrt((in_a_run.var() + run.revenue["fcfs"].var()) / 300)
    assert run.revenue["fcfs"].mean() == pytest.approx(in_a_run.mean(), abs=4 * error + 1e-6)
    by_events = yieldsim.run(one_date, "dlp", replications=2, seed=9, workers=1, engine="event")
    assert by_events.revenue["dlp"].tolist() == run.revenue["dlp"][:2].tolist()


# The plan of one date


@pytest.mark.parametrize("day", [*DATES, "2027-02-10"])
def test_solve_shows_the_plan_of_a_date(day):
    solution = yieldsim.solve(in_short_trials(), "dlp", date=day)
    assert solution.objective == pytest.approx(lp_on(day))
    assert solution.date == date.fromisoformat(day)
    usual = {"AB": 20, "BC": 10}
    assert usual | solution.changed_seats == seats_on(day)


@pytest.mark.parametrize("policy", ["dlp:nested", "emsr-b", "dpd"])
@pytest.mark.parametrize("day", [TUESDAY, SMALL_FRIDAY])
def test_limits_and_price_curves_have_the_seats_of_the_date(policy, day):
    expected = yieldsim.solve(by_hand(day), policy).table()
    columns = ["kind", "id", "seats_left", "booking_limit"]
    for solution in (
        yieldsim.solve(dated(), policy, date=day),
        yieldsim.solve(dated(as_of={"date": day}), policy),
    ):
        table = solution.table()
        assert set(table["date"]) == {day}
        shown = table.query("kind != 'protection'").reset_index()[columns]
        assert_frame_equal(shown, expected.query("kind != 'protection'").reset_index()[columns])


@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
def test_a_learner_shows_the_plan_with_which_the_date_opens_in_the_first_trial():
    policy = "dlp:bid-price,forecast=pickup"
    scenario = in_short_trials(departures=100, burn_in=95)
    for day in ("2027-04-09", "2027-04-16"):  # one that counts, and one after the trial's end
        opening = yieldsim.trace(scenario, policy, date=day).events.iloc[0]
        solution = yieldsim.solve(scenario, policy, date=day)
        assert solution.bid_prices == {leg: opening[f"bid_price[{leg}]"] for leg in ("AB", "BC")}
    assert yieldsim.solve(scenario | {"as_of": {"date": day}}, policy) == solution

    # Sales for 16 April open on the 6th, so the plan cannot depend on what is booked from then.
    for booked_from, differs in (("2027-04-06", False), ("2027-03-01", True)):
        slump = SLUMP | {"booked_from": booked_from}
        slumped = in_short_trials(departures=100, burn_in=95, events=[slump])
        assert (objective(slumped, policy, date=day) != solution.objective) == differs

    with pytest.raises(InputError, match="has no plan before 2027-"):
        yieldsim.solve(scenario, policy, date="2027-01-05")


def test_the_command_says_which_date_it_chose(cli):
    yieldsim.save(in_short_trials(burn_in=15), "year.yaml")  # BC does not fly on the first date
    assert cli("solve", "year.yaml", "-p", "dlp", "--json")["date"] == "2027-01-20"
    assert "plan for 2027-01-20. Give --date" in cli("solve", "year.yaml", "-p", "dlp")
    text = cli("solve", "year.yaml", "-p", "dlp", "--date", TUESDAY)
    assert "date: Tue 2027-01-19\nseats on that date: BC has 0" in text
    assert "have no dates" in cli("solve", "three-leg", "--date", MONDAY, status=2)
    assert "date: expected a date" in cli("solve", "year.yaml", "--date", "18/1/27", status=2)


def test_the_flag_completes_or_replaces_the_date_of_as_of(cli):
    yieldsim.save(dated(), "year.yaml")
    requests = {name: 0.4 * factor_on(SMALL_FRIDAY) * mean for name, mean in MEANS.items()}
    expected = lp_optimum({"AB": 12 - 7, "BC": 10}, requests)
    for other in ("", f"date: {MONDAY}, "):
        today = f"as_of={{{other}days: 4, bookings: {{AB-Q: 7}}}}"
        plan = cli(
            "solve", "year.yaml", "-p", "dlp", "--date", SMALL_FRIDAY, "--set", today, "--json"
        )
        assert (plan["date"], plan["objective"]) == (SMALL_FRIDAY, pytest.approx(expected, 1e-5))


@pytest.mark.parametrize("file", ["plan.csv", "plan.xlsx"])
def test_a_saved_plan_replays_its_date_and_warns_on_any_other(cli, file):
    yieldsim.save(dated(), "year.yaml")
    cli("solve", "year.yaml", "-p", "dlp:nested", "--date", SMALL_FRIDAY, "--out", file)
    replay = f"manual,limits={file}"
    one_date = dated(as_of={"date": SMALL_FRIDAY})
    run = yieldsim.run(one_date, ["dlp:nested", replay], replications=20)
    assert run.revenue[replay].tolist() == run.revenue["dlp:nested"].tolist()
    assert run.warnings == []
    with pytest.warns(
        InputWarning, match=f"{SMALL_FRIDAY}, and manual holds it on every departure"
    ):
        yieldsim.run(in_short_trials(), replay, workers=1)


# Beliefs


def planned(scenario, belief, day):
    """The LP's optimum under a belief, which must be the same however the date is named."""
    policy = {"model": "dlp", "belief": belief}
    value = objective(scenario, policy, date=day)
    assert objective(scenario | {"as_of": {"date": day}}, policy) == pytest.approx(value, 1e-5)
    return value


@pytest.mark.parametrize("day", [TUESDAY, SMALL_FRIDAY])
def test_a_scale_or_an_override_keeps_the_calendar(day):
    assert planned(dated(), 0.5, day) == pytest.approx(lp_on(day, 0.5))
    requests = {name: factor_on(day) * mean for name, mean in (MEANS | {"AB-Y": 2}).items()}
    expected = lp_optimum(seats_on(day), requests)
    assert planned(dated(), "demand[AB-Y].mean=2", day) == pytest.approx(expected)


def test_an_override_tells_a_policy_of_a_slump():
    told = planned(dated(events=[SLUMP]), "calendar.events[slump].announced=true", MONDAY)
    assert told == pytest.approx(lp_on(MONDAY, 0.8), 1e-5)


@pytest.mark.parametrize("day", [TUESDAY, SMALL_FRIDAY])
@pytest.mark.parametrize("belief", [undated(), "calendar=null", {"calendar": None}])
def test_a_belief_with_no_calendar_still_knows_the_seats(belief, day):
    assert planned(dated(), belief, day) == pytest.approx(lp_optimum(seats_on(day), MEANS))


@pytest.mark.parametrize("day", [TUESDAY, SMALL_FRIDAY])
def test_another_scenario_is_believed_by_real_dates_and_not_about_seats(day):
    other = undated()
    other["legs"][0]["days"] = "67"
    other["calendar"] = {
        "start": "2025-06-11",
        "patterns": [{"weekdays": {"Tue": 0.4, "Fri": 0.3}}, {"trend": 0.1}],
        "events": [{"seats": 0.5}, {"demand": 3, "announced": False}],
    }
    years = (date.fromisoformat(day) - date(2025, 6, 11)).days / 365.25
    factor = {TUESDAY: 0.4, SMALL_FRIDAY: 0.3}[day] * 1.1**years
    expected = lp_optimum(seats_on(day), {name: factor * mean for name, mean in MEANS.items()})
    assert planned(dated(), yieldsim.load(other), day) == pytest.approx(expected)


def test_a_belief_cannot_change_the_seats_of_a_date():
    for change in ({"calendar.events": [{"seats": 2}]}, {"legs[BC].days": "1234567"}):
        with pytest.raises(InputError, match="always knows"):
            yieldsim.solve(dated(), {"model": "dlp", "belief": change}, date=MONDAY)


@pytest.mark.parametrize("changes", [{}, {"checkpoints": [10, 5]}])
@pytest.mark.parametrize("belief", [dated(), {"calendar": dated()["calendar"]}])
def test_a_calendar_that_only_a_belief_has_gets_a_warning(belief, changes):
    with pytest.warns(InputWarning, match="its calendar is not used"):
        value = objective(undated(**changes), {"model": "dlp", "belief": belief})
    assert value == pytest.approx(lp_optimum({"AB": 20, "BC": 10}, MEANS))
