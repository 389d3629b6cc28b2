"""Forecasts apart from the truth, shocks, and starting from today."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import yieldsim
from tests.worlds import assert_mean, assert_one_answer, one_leg, random_network, world_of
from yieldsim.policies.core.situation import Situations
from yieldsim.sim.customers.requests import Sampler

SHOCKED = one_leg(30, [300, 100], [{"mean": 20, "sd": 6}, 50]) | {"shocks": {"all": 0.3}}


@pytest.mark.parametrize(
    ("scenario", "observes"),
    [
        (yieldsim.load("three-leg"), "requests"),
        (yieldsim.load("three-leg"), "sales"),
        (SHOCKED, "sales"),
    ],
)
def test_a_forecasts_intervals_cover_the_demand_still_to_come(scenario, observes):
    world, seen = world_of(scenario), {}

    class Noting(yieldsim.Model):
        """Allocates little, so that products close early."""

        def solve(self, situation):
            seen[situation.replication] = situation.forecast.mass(200)
            return yieldsim.Plan(allocation=0.3 * situation.forecast.mean)

    policy = {"model": Noting, "control": "partitioned", "solves": 2, "observes": observes}
    yieldsim.run(scenario, policy, replications=1500, seed=0, workers=1)
    drawn, rng, places = Sampler(world, 0).draw(range(1500)), np.random.default_rng(0), []
    half = Sampler(world, 0).clock.departure // 2
    for row, requests in enumerate(np.split(drawn.events, drawn.first_request[1:-1])):
        later = np.bincount(requests[requests >> 23 >= half] & 2**23 - 1, minlength=len(seen[row]))
        at = (np.arange(len(later)), later.clip(0, 199))
        places.append(seen[row].cumsum(axis=1)[at] - rng.random(len(later)) * seen[row][at])
    assert 0.88 < (np.abs(np.array(places) - 0.5) < 0.45).mean() < 0.92


def test_a_shock_moves_streams_together_in_the_world_and_in_the_forecast():
    world = world_of(SHOCKED)
    own = (36 - 20) / 400
    expected = np.array([[20 + 400 * ((1 + own) * 1.09 - 1), 90], [90, 50 + 2500 * 0.09]])
    forecast = Situations.at_opening(world).forecast[0]
    assert forecast.variance == pytest.approx(np.diag(expected))
    for sample in (
        Sampler(world, 1).first_choices(range(30_000)),
        forecast.sample(30_000, np.random.default_rng(1)),
    ):
        assert np.cov(sample.T) == pytest.approx(expected, rel=0.05)


def test_a_belief_changes_the_plan_and_not_the_world(here):
    scenario = one_leg(30, [300, 100], [10, 40])
    yieldsim.save(one_leg(30, [300, 100], [12, 48]), "other.yaml")
    overrides = {"model": "dlp", "belief": {"demand[P0].mean": 12}, "name": "mapping"}
    policies = ["dlp,belief=1.2", "dlp,belief=+20%", "dlp,belief=other.yaml", overrides]
    for policy in (*policies, "dlp,belief=demand[P0].mean=12"):
        assert yieldsim.solve(scenario, policy).allocation == {"P0": 12, "P1": 18}
    run = yieldsim.run(scenario, ["dlp", *policies], out="r")
    assert run.summary()["requests"].nunique() == 1
    assert yieldsim.run("r/scenario.yaml").outcomes.equals(run.outcomes)
    with pytest.raises(yieldsim.InputError, match="belief: it needs the same legs"):
        yieldsim.solve(scenario, "dlp,belief=three-leg")


@pytest.mark.parametrize("horizon", [None, {"periods": 200}])
def test_a_history_corrects_a_wrong_belief_only_with_unconstraining(horizon):
    demand = [{"probability": 0.05}, {"probability": 0.2}] if horizon else [10, 40]
    scenario, policy = (
        one_leg(30, [300, 100], demand, horizon),
        "emsr-b,belief=0.5,forecast=history",
    )
    first, *_, last = yieldsim.learning(scenario, f"{policy},memory=5", replications=300)[
        "forecast[P1]"
    ]
    assert (first, last) == pytest.approx((20, 40), rel=0.04)
    blind = yieldsim.learning(scenario, f"{policy},unconstrain=false", replications=100)
    assert blind["forecast[P1]"].iloc[-1] < 26


def test_with_buy_down_protection_spirals_down(here):
    trial = yieldsim.learning("spiral-down", "after 30 departures", replications=100)
    assert (np.diff(trial["allocation[dear]"][:15]) < 0).all()
    assert trial["allocation[dear]"].iloc[-1] < trial["allocation[dear]"][0] / 3
    assert trial["revenue"].iloc[-1] < 0.8 * trial["revenue"][0]
    runpy.run_path(Path(__file__).parents[2] / "examples" / "spiral_down.py")["draw"]("spiral.png")
    assert Path("spiral.png").exists()


def test_as_of_at_opening_changes_nothing():
    today = yieldsim.load("three-leg", {"as_of": {"days": 150}})
    runs = [yieldsim.run(each, "dlp,solves=3", replications=50) for each in ("three-leg", today)]
    assert runs[0].outcomes.equals(runs[1].outcomes)


def test_from_today_first_come_first_served_earns_the_closed_form():
    scenario = one_leg(30, [100], [{"gamma": {"shape": 4, "rate": 0.1}}])
    scenario["as_of"] = {"days": 30, "bookings": {"P0": 21}}
    later = stats.nbinom(4 + 21, (0.1 + 0.7) / (0.1 + 1))
    run = yieldsim.run(scenario, "fcfs", replications=20_000)
    assert_mean(run.revenue["fcfs"], 100 * (21 + later.sf(np.arange(9)).sum()))
    assert yieldsim.bounds(scenario, "dlp")["dlp"].value == pytest.approx(
        100 * (21 + min(9, later.mean()))
    )


def test_from_today_the_exact_bound_is_earned_and_held_bookings_still_cancel():
    scenario = one_leg(9, [100, 40], [{"probability": 0.2}, {"probability": 0.5}], {"periods": 30})
    scenario["as_of"] = {"periods": 10, "bookings": {"P1": 5}}
    run = yieldsim.run(scenario, ["exact-dp", "dpd,solve_at=20/5"], replications=20_000)
    for revenue in run.revenue.values():
        assert_mean(revenue, yieldsim.bounds(scenario, "exact")["exact"].value)
    scenario = one_leg(50, [100], [1e-9], cancel=0.4) | {
        "as_of": {"days": 50, "bookings": {"P0": 40}}
    }
    to_come = 0.4 * np.log(2)  # the mean of 50 / (100 - made), for bookings made in the first half
    cancelled = yieldsim.run(scenario, "fcfs", replications=5000).outcomes["cancellations"]
    assert_mean(cancelled, 40 * to_come / (0.6 + to_come))


@pytest.mark.parametrize(
    ("today", "cause"),
    [
        ({"days": 200}, "before sales open"),
        ({"periods": 3}, "give days"),
        ({"days": 9, "bookings": {"AB-7": 1}}, 'no product "AB-7"'),
        ({"days": 9, "bookings": {"AB-1": 201}}, "201 of the 200 seats"),
    ],
)
def test_a_today_that_cannot_be_is_refused(today, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        yieldsim.load("three-leg", {"as_of": today})


def test_solve_writes_what_is_open_today(cli):
    yieldsim.save(one_leg(20, [300, 100], [16, 40]), "s.yaml")
    Path("sold.csv").write_text("Product;Bookings\nP1;13\n")
    today = ("--set", "as_of={days: 50, bookings: sold.csv}")
    cli("solve", "s.yaml", *today, "-p", "dlp:nested", "--out", "open.csv")
    table = pd.read_csv("open.csv", index_col="id")
    assert table.loc["L", ["seats_left", "bid_price"]].tolist() == [7, 300]
    limits = table.loc[["P0", "P1"], ["protection_level", "booking_limit", "open"]]
    assert limits.to_numpy().tolist() == [[0, 7, True], [7, 0, False]]


def test_the_engines_agree_on_every_way_to_learn_and_from_today():
    scenario = random_network(1, choice=True, attrition=True, seats=20) | {"shocks": {"all": 0.2}}
    scenario["as_of"] = {"days": 25, "bookings": {"P0": 1, "P3": 1}}
    policies = [
        "dlp:nested,solves=3,observes=sales",
        "dlp,belief=1.3,solves=2",
        "rlp,samples=9,solves=2",
    ]
    policies += [f"{model},forecast=history,burn_in=2" for model in ("emsr-b", "cdlp")]
    assert_one_answer(scenario, policies, 4)
