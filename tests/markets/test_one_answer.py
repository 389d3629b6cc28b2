"""In a market, an outcome does not depend on how it was computed, whatever features meet."""

import numpy as np
import pytest

import yieldsim
from tests.market_worlds import (
    PICKUP,
    SHORT,
    alone_in_a_market,
    assert_one_market,
    assert_same_run,
    mixed_market,
)
from tests.mixed_worlds import seeds
from yieldsim.policies.system.registry import MODELS

NEEDS = {"cvlp": ",ratio=0.5", "pmp-rc": ",penalty=1000,samples=20", "emvlp": ",theta=0.001"}


@pytest.mark.parametrize("seed", seeds(3, 40))
@pytest.mark.long
def test_the_engines_agree_on_the_systems_of_the_industry(seed):
    policies = [PICKUP, "probp,forecast=hybrid,frat5=2,fare_adjustment=0.5"]
    run = assert_one_market(mixed_market(seed), policies, PICKUP, **SHORT)
    outcomes = run.outcomes
    fates = ["bought_first", "bought_up", "bought_down", "moved", "lost_to_rival", "walked_away"]
    assert outcomes[fates].sum(axis=1).equals(outcomes["requests"].astype(np.int64))
    gained = outcomes[[*fates[:4], "won_from_rival"]].sum(axis=1)
    assert gained.equals(outcomes["sales"].astype(np.int64))


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(1, 20))
def test_the_engines_agree_where_three_carriers_overbook(seed):
    scenario = mixed_market(seed + 2, carriers=3)
    assert_one_market(scenario, "probp,forecast=smoothing,overbook=economic", "dlp", **SHORT)


@pytest.mark.exhaustive
@pytest.mark.parametrize("forecast", ["bayes", "pickup"])
@pytest.mark.parametrize("model", sorted(set(MODELS) - {"manual", "utility-dp", "exact-dp"}))
def test_every_model_sells_in_a_market(model, forecast):
    scenario = mixed_market(len(model)) | {"simulation": {"targets": [3000]}}
    policy = f"{model}{NEEDS.get(model, '')},forecast={forecast}"
    assert_one_market(scenario, policy, trials=2, departures=12, burn_in=10)


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_a_carrier_alone_earns_what_it_does_without_a_market(seed):
    plain, market = (
        yieldsim.run(each, ["fcfs", "dlp:bid-price,solves=3"], replications=10, workers=1).outcomes
        for each in alone_in_a_market(seed)
    )
    shared = ["revenue", "load_factor", "sales", "cancellations", "no_shows", "denied"]
    assert plain[shared].equals(market[shared])


def test_workers_and_a_resumed_run_give_the_same_outcomes(tmp_path):
    scenario, job = mixed_market(1), SHORT | {"trials": 5, "rival": PICKUP}
    whole = yieldsim.run(scenario, PICKUP, workers=1, **job)
    assert_same_run(whole, yieldsim.run(scenario, PICKUP, workers=2, **job))
    yieldsim.run(scenario, PICKUP, out=tmp_path / "run", **job | {"trials": 2})
    resumed = yieldsim.run(scenario, PICKUP, out=tmp_path / "run", resume=True, **job)
    assert resumed.reused == 8
    assert_same_run(whole, resumed)
    assert_same_run(whole, yieldsim.open_run(tmp_path / "run"))


def test_a_trace_is_the_departure_that_the_run_counted():
    scenario = mixed_market(1) | {"simulation": SHORT}
    revenue = yieldsim.run(scenario, PICKUP, rival=PICKUP, workers=1).revenue[PICKUP]
    events = yieldsim.trace(scenario, PICKUP, rival=PICKUP, replication=6).events
    assert events["revenue"].iloc[-1] == pytest.approx(revenue[6])


def test_a_users_model_and_control_compete_unchanged():
    class Flat(yieldsim.Model):
        window: float = 0.0  # its own, though a forecast has one of that name

        def solve(self, situation):
            assert all(leg.startswith("AL1") for leg in situation.network.legs)
            return yieldsim.Plan(bid_prices=np.full(len(situation.seats_left), self.window))

    class Covers(yieldsim.Control):
        def accepts(self, request, plan):
            return request.fare >= request.network.cost(plan.bid_prices)[request.product]

    own = {"model": Flat, "window": 150.5, "forecast": "pickup"}
    policies = [own | {"name": "model"}, own | {"name": "control", "control": Covers}, "fcfs"]
    found = yieldsim.run(mixed_market(1), policies, workers=1, **SHORT).revenue
    assert np.array_equal(found["model"], found["control"])
    assert not np.array_equal(found["model"], found["fcfs"])
