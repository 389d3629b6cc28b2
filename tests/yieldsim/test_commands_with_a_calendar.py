"""`trace`, `history`, `learning`, `sweep`, `tune` and the environments, under a calendar."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import yieldsim
import yieldsim.gym
from tests.dated_worlds import (
    HORIZON,
    MONDAY,
    SMALL_FRIDAY,
    TUESDAY,
    dated,
    day_of,
    in_short_trials,
    lp_on,
    seats_on,
)
from yieldsim import InputError, InputWarning


def last_revenue(traced):
    return traced.events["revenue"].iloc[-1]


def test_a_trace_has_the_date_and_seats_of_its_departure():
    scenario = in_short_trials(patterns=[{"drift": 0.2, "half_life": 9}])
    revenue = yieldsim.run(scenario, "dlp", workers=1).revenue["dlp"]
    for replication, trial, day in ((1, 0, TUESDAY), (18, 1, SMALL_FRIDAY)):
        by_number = yieldsim.trace(scenario, "dlp", replication=replication)
        by_date = yieldsim.trace(scenario, "dlp", replication=trial, date=day)
        pd.testing.assert_frame_equal(by_number.events, by_date.events)
        assert (by_date.replication, str(by_number.date)) == (replication, day)
        assert by_date.world.network.capacity.tolist() == [*seats_on(day).values()]
        assert last_revenue(by_date) == revenue[replication]


def test_a_date_that_does_not_count_can_be_traced(cli):
    whole = yieldsim.run(in_short_trials(burn_in=0, departures=40), "dlp", workers=1).revenue["dlp"]
    for departure in (2, 35):
        traced = yieldsim.trace(in_short_trials(), "dlp", date=day_of(departure))
        assert (traced.replication, last_revenue(traced)) == (None, whole[departure])

    yieldsim.save(in_short_trials(), "year.yaml")
    assert "departure 4, on Fri 2027-01-22:" in cli("trace", "year.yaml", "-r", 4)
    data = cli("trace", "year.yaml", "--date", TUESDAY, "--json", "--out", "events.csv")
    assert (data["date"], data["replication"]) == (TUESDAY, 1)
    assert set(pd.read_csv("events.csv")["date"]) == {TUESDAY}
    assert "starts on 2027-01-04" in cli("trace", "year.yaml", "--date", "2026-12-31", status=2)
    assert "have no dates" in cli("trace", "three-leg", "--date", MONDAY, status=2)


def test_a_history_closes_a_leg_on_the_days_when_it_does_not_fly():
    bookings, closures = yieldsim.history(in_short_trials(), "fcfs")
    for departure in range(14, 28):
        day = pd.Timestamp(day_of(departure))
        seats = seats_on(day_of(departure))
        sold = bookings.query("departure == @day")["product"]
        assert 0 < sold.isin(["AB-Y", "AB-Q", "AC-Y"]).sum() <= seats["AB"]
        assert sold.isin(["BC-Y", "AC-Y"]).sum() <= seats["BC"]
        opening = day - pd.Timedelta(days=HORIZON)
        throughout = (closures["closed_from"] == opening) & (closures["closed_to"] == day)
        always = closures["product"][throughout]
        assert set(always) == (set() if seats["BC"] else {"BC-Y", "AC-Y"})


def test_a_history_of_one_date_says_that_it_has_them_all():
    with pytest.warns(InputWarning, match=f"not all on {MONDAY}"):
        bookings, _ = yieldsim.history(in_short_trials(as_of={"date": MONDAY}), "fcfs")
    pd.testing.assert_frame_equal(bookings, yieldsim.history(in_short_trials(), "fcfs")[0])


@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
def test_learning_has_dates_and_plans_within_each_dates_seats():
    policy = "dlp:nested,forecast=pickup"
    scenario = in_short_trials(trials=1, departures=100, burn_in=0)
    table = yieldsim.learning(scenario, policy)
    assert table["date"].dt.date.tolist() == [day_of(departure) for departure in range(100)]
    assert table["revenue"].tolist() == yieldsim.run(scenario, policy).revenue[policy].tolist()

    planned = table.dropna()
    flies = planned["date"].dt.day_of_week.isin([0, 2, 4])
    assert (planned["allocation[BC-Y]"][flies] > 0).all()
    assert (planned["allocation[BC-Y]"][~flies] == 0).all()
    first = planned["date"].iloc[0]
    assert yieldsim.solve(scenario, policy, date=first).allocation
    with pytest.raises(InputError, match="has no plan before"):
        yieldsim.solve(scenario, policy, date=first - pd.Timedelta(days=1))


def test_a_sweep_over_dates_runs_each_alone():
    for vary in (f"as_of.date={MONDAY}:{SMALL_FRIDAY}:4", {"as_of.date": [day_of(14), day_of(18)]}):
        swept = yieldsim.sweep(dated(), vary, "dlp", replications=20, workers=1)
        assert swept.table()["as_of.date"].tolist() == [MONDAY, SMALL_FRIDAY]
        for run, day in zip(swept.runs, (MONDAY, SMALL_FRIDAY), strict=True):
            alone = yieldsim.run(dated(as_of={"date": day}), "dlp", replications=20)
            assert run.revenue["dlp"].tolist() == alone.revenue["dlp"].tolist()
    with pytest.raises(InputError, match="expected a date"):
        yieldsim.sweep(dated(), "as_of.date=2027-02-30:2027-03-02")


def test_a_sweep_varies_the_days_of_a_leg():
    swept = yieldsim.sweep(
        in_short_trials(), {"legs[BC].days": ["135", "daily"]}, "fcfs", workers=1
    )
    alone = yieldsim.run(in_short_trials(), "fcfs", workers=1).revenue["fcfs"].mean()
    some_days, daily = swept.table()["mean"]
    assert some_days == pytest.approx(alone)
    assert daily > some_days


def test_tuning_and_precision_count_the_calendars_dates():
    scenario = in_short_trials()
    policy = "manual,bid_prices=AB:0"
    tuned = yieldsim.tune(scenario, policy, "bid_prices.AB=0:200", evaluations=5, workers=1)
    again = yieldsim.run(scenario, tuned.policy, seed=4, workers=1)
    name = tuned.policy["name"]
    assert tuned.run.revenue[name].tolist() == again.revenue[name].tolist()

    precise = yieldsim.run(scenario, "fcfs", precision="1%", workers=1)
    trials = precise.replications // 14
    plain = yieldsim.run(scenario, "fcfs", trials=trials, workers=1)
    assert trials > 2
    assert precise.revenue["fcfs"].tolist() == plain.revenue["fcfs"].tolist()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
def test_other_processes_and_a_cluster_give_the_local_outcomes():
    from distributed import LocalCluster

    policies = ["dlp,solves=3", "dlp,belief=0.8", "emsr-b,forecast=pickup"]
    slump = {"booked_from": "2027-01-14", "demand": 0.5, "announced": False}
    year = in_short_trials(trials=4, patterns=[{"drift": 0.2, "half_life": 9}], events=[slump])
    today = {"date": TUESDAY, "days": 6, "bookings": {"AB-Q": 5}}
    local_only = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local_only) as cluster:
        for scenario in (year, year | {"as_of": today}):
            expected = yieldsim.run(scenario, policies, workers=1).outcomes
            for where in ({"workers": 2}, {"scheduler": cluster.scheduler_address}):
                outcomes = yieldsim.run(scenario, policies, **where).outcomes
                pd.testing.assert_frame_equal(outcomes, expected)


def test_a_benchmark_bounds_the_dates_that_it_simulates(cli, here):
    (here / "instances").mkdir()
    yieldsim.save(in_short_trials(), "instances/year.yaml")
    data = cli("benchmark", "instances", "-p", "fcfs", "--bounds", "dlp", "-n", 6, "--json")
    expected = np.mean([lp_on(day_of(departure)) for departure in (14, 15, 16)])
    assert data["instances"][0]["bounds"]["dlp"]["value"] == pytest.approx(expected)


def sell_dates(envs, act, dates):
    """Return the (trials, dates) revenues of some episodes, and the `info` that opened each."""
    revenues = []
    openings = []
    for departure in range(dates):
        observations, info = envs.reset(seed=3 if departure == 0 else None)
        openings.append((observations, info))
        while "revenue" not in info:
            observations, *_, info = envs.step(act(observations))
        revenues.append(info["revenue"])
    return np.transpose(revenues), openings


def test_an_environment_sells_each_date_as_a_run_does():
    scenario = in_short_trials(burn_in=0, departures=20)
    envs = yieldsim.gym.make_vec(scenario, 2, steps=3)
    revenues, openings = sell_dates(envs, lambda observations: envs.advice("dlp"), 20)
    policy = "dlp:bid-price,solves=3"
    run = yieldsim.run(scenario, policy, workers=1)
    assert revenues.ravel().tolist() == run.revenue[policy].tolist()
    for departure, (observations, info) in enumerate(openings):
        seats = [*seats_on(day_of(departure)).values()]
        assert info["date"].tolist() == [day_of(departure)] * 2
        assert info["seats"].tolist() == [seats] * 2
        assert observations[0, 1:3].tolist() == [1, seats[1] > 0]


@pytest.mark.parametrize("action", ["bid-prices", "classes"])
def test_an_agent_earns_the_same_as_a_policy(action):
    def act(observation):
        seats_left = observation[..., 1:3]
        return 250 * (1 - seats_left) if action == "bid-prices" else 1 + 2 * (seats_left > 0.6)

    scenario = in_short_trials(burn_in=0, departures=20)
    envs = yieldsim.gym.make_vec(scenario, 2, steps=3, action=action)
    revenues, _ = sell_dates(envs, act, 20)
    run = yieldsim.run(scenario, envs.policy(act), workers=1)
    assert revenues.ravel().tolist() == run.revenue["agent"].tolist()


def test_an_environment_of_one_date_repeats_it():
    env = yieldsim.gym.make(dated(as_of={"date": SMALL_FRIDAY}), steps=2)
    for _ in range(2):
        _, info = env.reset()
        assert (info["date"], info["seats"].tolist()) == (date(2027, 1, 22), [12, 10])
