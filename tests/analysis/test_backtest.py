"""A back-test as its users meet it, on simulated histories whose true customers are known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import yieldsim
from tests.mixed_worlds import mixed_airline, seeds, with_fare_rules, with_parties_and_cabins
from tests.worlds import buying_down, one_leg

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")

WORLD = one_leg(30, [300, 100], [{"mean": 12, "sd": 5, "curve": "late"}, {"mean": 32, "sd": 8}])
WORLD |= {"horizon": {"days": 20}, "curves": {"late": {"beta": [2, 6]}}}


def limits(cheap):
    return {"name": f"limit {cheap}", "model": "manual", "limits": {"P0": 30, "P1": cheap}}


@pytest.fixture(scope="module")
def history():
    return yieldsim.history(WORLD, limits(14), replications=200, seed=1)


def backtest(history, policies, network=WORLD, **arguments):
    bookings, closures = history
    return yieldsim.backtest(bookings, network, closures, policies, **{"workers": 1} | arguments)


def test_actual_is_the_runs_revenue_and_the_gain_is_near_the_true_one(history):
    policies = [limits(14), limits(20), "fcfs"]
    result = backtest(history, policies)
    run = yieldsim.run(WORLD, policies, replications=200, seed=1, workers=1)
    made, other, first_come = (revenue[100:] for revenue in run.revenue.values())

    assert result.departures == 100
    assert result.table()["actual"].tolist() == made.tolist()
    replayed, tested, uncontrolled = result.policies
    assert abs(replayed.gain) < 0.001 * result.actual
    assert tested.gain == pytest.approx((other - made).mean(), abs=0.01 * result.actual)
    assert tested.ci[0] < (other - made).mean() < tested.ci[1]
    assert result.no_control == uncontrolled.mean
    assert uncontrolled.ci[0] < (first_come - made).mean() < uncontrolled.ci[1]
    spread = result.perfect - result.no_control
    assert result.opportunity == (result.actual - result.no_control) / spread


def test_three_departures_by_hand():
    """Two seats, and no closures, so that only the real customers come."""
    network = one_leg(2, [300, 100], [], refund=0.5) | {"horizon": {"days": 10}}
    rows = [
        ("2026-01-01", "P1", 9, None),
        ("2026-01-01", "P0", 2, None),
        # The first booking cancels in time for its seat to be sold again.
        ("2026-01-02", "P1", 9, "2025-12-28"),
        ("2026-01-02", "P1", 8, None),
        ("2026-01-02", "P0", 2, None),
        ("2026-01-03", "P1", 5, None),
    ]
    bookings = pd.DataFrame(rows, columns=["departure", "product", "lead_time", "cancelled"])
    only_dear = {"model": "manual", "limits": {"P0": 2, "P1": 0}}
    with pytest.warns(yieldsim.InputWarning, match="turned away cannot be seen"):
        result = yieldsim.backtest(bookings, network, None, ["fcfs", only_dear], train=1, workers=1)
    assert result.table()["actual"].tolist() == [50 + 100 + 300, 100]
    assert [policy.mean for policy in result.policies] == [275, 150]
    assert result.no_control == result.perfect == 275
    assert np.isnan(result.opportunity)
    assert "no closures" in result.doubts[0]


@pytest.mark.parametrize("seed", seeds(2, 24))
def test_mixed_worlds_replay_their_own_policy_and_nothing_beats_hindsight(seed):
    world = mixed_airline(seed, (1, 2), (15, 40), periods=False, extreme=False, deniable=True)
    if seed % 2:
        world = with_fare_rules(world, seed)
    if seed % 4 == 3:
        world = with_parties_and_cabins(mixed_airline(seed, (1, 2), (15, 40), periods=False), seed)
    history = yieldsim.history(world, "fcfs", replications=60, seed=seed)
    result = backtest(history, ["fcfs", "emsr-b,solves=3"], world, replications=2, buy_down=True)

    run = yieldsim.run(world, "fcfs", replications=60, seed=seed, workers=1)
    table = result.table()
    assert table["actual"].to_numpy() == pytest.approx(run.revenue["fcfs"][30:])
    # A party is sold again as single passengers, some of whom fit where the party did not.
    has_parties = "count" in history[0]
    assert abs(result.policies[0].gain) < (0.04 if has_parties else 0.005) * result.actual
    earned = table.filter(regex="actual|no_control|revenue").max(axis=1)
    assert (table["perfect"] >= earned - 1e-6).all()
    lost = table["lost_selling_out"] + table["lost_flying_empty"]
    assert (lost <= table["perfect"] - table["actual"] + 1e-5).all()


@pytest.mark.long
def test_buy_down_is_allowed_for():
    world = buying_down("cheapest")
    history = yieldsim.history(world, "emsr-b,solves=10", replications=300, seed=2)
    no_cheap = {"name": "no cheap", "model": "manual", "limits": {"P0": 80, "P1": 80, "P2": 30}}
    result = backtest(history, no_cheap, world, replications=5)
    run = yieldsim.run(world, no_cheap, replications=300, seed=2, workers=1)
    true_gain = run.revenue["no cheap"][150:].mean() - result.actual
    low, high = result.policies[0].ci
    assert 0 < low < true_gain < high
    assert any("wanted only one fare" in doubt for doubt in result.doubts)


SEEN = []


class Listening(yieldsim.Model):
    def solve(self, situation):
        SEEN.append(situation.forecast.mean.tolist())
        return yieldsim.Plan(bid_prices=[0])


class Remembering(yieldsim.Forecaster):
    def forecast(self, history, situation):
        SEEN.append(history.sales.copy())
        return yieldsim.Forecast(mean=history.sales.mean(0), variance=history.sales.var(0))


def test_nothing_of_the_later_departures_reaches_a_policys_plan(history):
    bookings, closures = history
    is_later = bookings["departure"] >= bookings["departure"].unique()[100]
    thinned = bookings[~is_later | (bookings["product"] == "P1")]
    plans = []
    for each in (bookings, thinned):
        SEEN.clear()
        result = backtest((each, closures), Listening, replications=1)
        plans.append((list(SEEN), result.planned_on.fields()))
    assert plans[0][0]
    assert plans[0] == plans[1]


@pytest.mark.long
def test_a_forecaster_starts_from_the_real_records_and_only_those_made_so_far(history):
    bookings, closures = history
    dates = bookings["departure"].unique()
    kept = (
        bookings[bookings["departure"] < dates[64]],
        closures[closures["departure"] < dates[64]],
    )
    SEEN.clear()
    backtest(kept, {"model": "emsr-b", "forecast": Remembering}, train=60, replications=1)

    # When the first of the later departures opens, only these have flown.
    opens = dates[60] - pd.Timedelta(days=20)
    flown = bookings[bookings["departure"] <= opens]
    sold = pd.crosstab(flown["departure"], flown["product"]).to_numpy()
    first = SEEN[0]
    assert first[: len(sold)].sum(axis=2).tolist() == sold.tolist()
    assert np.nansum(first) <= (bookings["booked"] < opens).sum()


@pytest.mark.long
def test_learners_and_beliefs_cope_with_a_calendar_gaps_and_flights_that_do_not_fly_daily():
    world = one_leg(30, [300, 100], [{"mean": 12, "sd": 4, "curve": "late"}, {"mean": 32, "sd": 8}])
    world |= {"horizon": {"days": 10}, "curves": WORLD["curves"]}
    world["legs"] = [*world["legs"], {"id": "other", "capacity": 12, "days": "135"}]
    world["products"].append({"id": "Q", "legs": ["other"], "fare": 80})
    world["demand"].append({"product": "Q", "mean": 14})
    world["calendar"] = {
        "start": "2026-01-05",
        "patterns": [{"weekdays": {"Fri": 1.7, "Tue": 0.6}}],
    }
    size = {
        "seed": 1,
        "trials": 1,
        "departures": 210,
        "burn_in": 0,
    }
    history = yieldsim.history(world, "fcfs", **size)
    network = {"horizon": world["horizon"], "products": world["products"]}
    network["legs"] = [{"id": leg["id"], "capacity": leg["capacity"]} for leg in world["legs"]]
    policies = ["fcfs", "emsr-b", "emsr-b,forecast=pickup", "emsr-b,forecast=history"]
    result = backtest(history, policies, network, where="weekday=Mon,Tue,Wed,Fri", replications=2)

    assert result.planned_on.calendar.patterns
    assert {day.strftime("%a") for day in result.dates} == {"Mon", "Tue", "Wed", "Fri"}
    run = yieldsim.run(world, ["fcfs", "emsr-b"], workers=1, **size)
    rows = [(day - pd.Timestamp("2026-01-05").date()).days for day in result.dates]
    true_gain = (run.revenue["emsr-b"] - run.revenue["fcfs"])[rows].mean()
    replayed, believer, *learners = result.policies
    assert abs(replayed.gain) < 0.005 * result.actual
    assert believer.gain == pytest.approx(true_gain, rel=0.3)
    assert all(learner.gain > 0.3 * true_gain for learner in learners)


class DearOnly(yieldsim.Control):
    def accepts(self, request, plan):
        return request.fare > 200


def test_a_control_in_python_sells_as_the_same_limits_do(history):
    result = backtest(history, [{"model": "fcfs", "control": DearOnly}, limits(0)], replications=1)
    by_control, by_limits = result.policies
    assert by_control.mean == by_limits.mean


def test_the_workers_change_nothing_and_the_seed_only_the_draws(history):
    one, two = (backtest(history, "emsr-b,solves=3", workers=workers) for workers in (1, 2))
    other = backtest(history, "emsr-b,solves=3", seed=5)
    assert one.table().equals(two.table())
    assert one.policies == two.policies
    assert other.actual == one.actual
    assert other.policies[0].mean != one.policies[0].mean


def test_a_fare_that_was_never_open_is_a_doubt_and_stretches_the_interval():
    history = yieldsim.history(WORLD, limits(0), replications=60, seed=1)
    result = backtest(history, limits(10))
    (doubt,) = (doubt for doubt in result.doubts if "never open" in doubt)
    assert doubt.startswith("P1 was never open")
    (policy,) = result.policies
    assert abs(policy.gain) < 10
    assert policy.ci[1] > 500  # Some 10 seats at 100 could have been sold.


def test_departures_without_dates_and_cancellations_without_times(history):
    bookings, _ = history
    number = bookings["departure"].factorize()[0]
    table = pd.DataFrame(
        {
            "departure": [f"d{each:03}" for each in number],
            "product": bookings["product"],
            "lead_time": (bookings["departure"] - bookings["booked"]).dt.days,
            "cancelled": np.where(np.arange(len(bookings)) % 10 == 0, "yes", "no"),
        }
    )
    network = WORLD | {"products": [each | {"refund": 1} for each in WORLD["products"]]}
    result = yieldsim.backtest(table, network, policies="fcfs", workers=1)
    kept = table[(number >= 100) & (table["cancelled"] == "no")]
    assert result.actual == pytest.approx(kept["product"].map({"P0": 300, "P1": 100}).sum() / 100)
    assert result.dates is None
    assert [doubt for doubt in result.doubts if "no dates" in doubt]
    assert [doubt for doubt in result.doubts if "no time for" in doubt]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"train": 200}, "would leave none to sell again"),
        ({"train": 0}, "train"),
        ({"replications": 0}, "replications"),
        ({"replications": 10**6}, "at most 10,000"),
        ({"policies": "emsrb"}, "emsr-b"),
        ({"policies": "dpd,pricing=continuous"}, "pricing"),
    ],
)
def test_bad_arguments_are_refused_by_name(history, arguments, message):
    with pytest.raises(yieldsim.InputError, match=message):
        backtest(history, **{"policies": "fcfs"} | arguments)


def test_a_history_of_totals_is_refused():
    totals = pd.DataFrame({"departure": ["a", "b", "c"], "product": "P0", "count": [3, 4, 5]})
    with pytest.raises(yieldsim.InputError, match="needs the time of each booking"):
        yieldsim.backtest(totals, WORLD)


@pytest.mark.long
def test_the_command_prints_the_contracts_keys_and_writes_its_report(history, cli):
    history[0].to_csv("history.csv", index=False)
    history[1].to_csv("closures.csv", index=False)
    yieldsim.save(yieldsim.load(WORLD), "network.yaml")
    command = ["backtest", "history.csv", "--network", "network.yaml", "--closures", "closures.csv"]
    command += ["-p", "emsr-b,name=<b>", "--train", "150", "-n", "3", "--workers", "1"]
    data = cli(*command, "--report", "--json")

    result = backtest(history, "emsr-b,name=<b>", train=150, replications=3)
    for key in (
        "departures",
        "actual",
        "no_control",
        "perfect",
        "opportunity",
        "policies",
        "doubts",
    ):
        assert data[key] == json.loads(json.dumps(getattr(result, key)))
    page = Path(data["report"]).read_text(encoding="utf-8")
    assert page.count("<img") == 3
    assert "<b>" not in page
    worst = result.table()["lost_flying_empty"].idxmax()
    assert f"{worst:%a %Y-%m-%d}" in page
    assert result.verdict() in cli(*command)
    assert "already exists" in cli(*command, "--out", data["out"], status=2)
