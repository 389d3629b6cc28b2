import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import yieldsim
from tests.worlds import assert_one_answer, one_leg, policy_of, random_network, world_of

EXAMPLES = Path(__file__).parents[2] / "examples"
FLAT = """
import yieldsim

class Flat(yieldsim.Model):
    def __init__(self, price=10.0):
        self.price = price

    def solve(self, situation):
        print("solving")
        return yieldsim.Plan(bid_prices=dict.fromkeys(situation.network.legs, self.price))
"""


@pytest.mark.parametrize(
    ("policy", "horizon", "epochs"),
    [
        ("dlp", {"days": 150}, [0]),
        ("dlp,solves=3", {"days": 150}, [0, 50, 100]),
        ("dlp,solve_at=3/60/14/150", {"days": 150}, [0, 90, 136, 147]),
        ({"model": "dlp", "solve_at": [1, 2]}, {"periods": 10}, [0, 8, 9]),
        ("dlp,solves=3", {"periods": 10}, [0, 3, 6]),
        ("dlp,solves=50", {"periods": 3}, [0, 1, 2]),
    ],
)
def test_the_first_solve_is_at_opening(policy, horizon, epochs):
    assert policy_of(policy, world_of(one_leg(1, [1], [], horizon))).epochs == epochs


@pytest.mark.parametrize(
    ("policy", "control"),
    [("dlp", "BidPrice"), ("rlp", "BidPrice"), ("emr", "Nested"), ("dlp,exact=true", "Nested")],
)
def test_each_model_has_its_default_control(policy, control):
    assert type(policy_of(policy, world_of("three-leg")).control).__name__ == control


@pytest.mark.parametrize(
    ("policy", "complaint"),
    [
        ("rlp:nested", "the nested control does not suit this model. Use bid-price or offer-set."),
        ("dlp:bid-price,exact=true", "Use nested or partitioned."),
        ("dlp,exact=true,rank=own", "rank=own needs bid prices"),
        ("dlp,rank=fare", "rank belongs to the nested control"),
        ("emr,rank=class", 'rank=class needs a class for every product, and "P0" has none'),
        ("emr,rank=best", 'rank: must be dlp, own, shadow, fare or class, not "best"'),
        ("slp,width=0", "width: must be at least 1"),
        ("emr,width=2", 'no option "width"'),
        ("dlp,solves=2,solve_at=3", "give solves or solve_at, not both"),
        ("dlp,solve_at=101", "before sales open"),
        ("nowhere.py:Model", "no model file"),
        (["dlp", "dlp"], "given twice"),
    ],
)
def test_a_policy_that_makes_no_sense_is_refused(policy, complaint):
    with pytest.raises(yieldsim.InputError, match=re.escape(complaint)):
        yieldsim.run(one_leg(5, [100], [5]), policy)


def test_the_worked_example_runs_on_any_engine_and_any_workers():
    scenario = EXAMPLES / "my_policy.yaml"
    batch = yieldsim.run(scenario, replications=6, workers=2)
    assert batch.policies == ["dlp:bid-price", "greedy", "last seats"]
    assert batch.outcomes.equals(yieldsim.run(scenario, replications=6, engine="event").outcomes)
    assert (batch.revenue["last seats"] != batch.revenue["dlp:bid-price"]).any()


def test_a_users_model_gets_schedules_ranks_and_controls():
    model = f"{EXAMPLES / 'my_policy.py'}:GreedyAllocation"
    policies = [f"{model},solves=3,rank=shadow", f"{model}:partitioned,quantile=0.9,solve_at=5"]
    assert (
        assert_one_answer(random_network(1, choice=True, attrition=True), policies)
        .outcomes["sales"]
        .all()
    )


def test_a_users_control_can_restate_a_built_in():
    class Limits(yieldsim.Control):
        def accepts(self, request, plan):
            return request.sold[request.product] < round(plan.allocation[request.product])

    policies = [
        "dlp:partitioned,exact=true,solves=3",
        {"model": "dlp", "control": Limits, "exact": True, "solves": 3},
    ]
    built_in, mine = yieldsim.run(
        random_network(2, attrition=True), policies, replications=15
    ).revenue.values()
    assert (built_in == mine).all()


def test_a_model_sees_the_past_and_cannot_change_it():
    seen = []

    class Meddler(yieldsim.Model):
        def solve(self, situation):
            seen.append((situation.time_left, situation.seats_left[0], situation.revenue))
            situation.seats_left[:] = 0
            return yieldsim.Plan(bid_prices=[0])

    scenario = one_leg(9, [10], [{"probability": 1}], {"periods": 6})
    run = yieldsim.run(scenario, {"name": "m", "model": Meddler, "solves": 3}, replications=1)
    assert seen == [(6, 9, 0), (4, 7, 20), (2, 5, 40)]
    assert run.revenue["m"].tolist() == [60]


def test_a_fallback_is_counted():
    class Tired(yieldsim.Model):
        def solve(self, situation):
            return yieldsim.Plan(bid_prices=[0], fallback=situation.time > 0)

    run = yieldsim.run(one_leg(9, [10], [3]), {"model": Tired, "solves": 4}, replications=3)
    assert run.outcomes["fallbacks"].tolist() == [3, 3, 3]


def test_a_model_comes_from_an_entry_point(here, monkeypatch):
    Path("flat_plugin.py").write_text(FLAT)
    Path("flat-1.dist-info").mkdir()
    Path("flat-1.dist-info/METADATA").write_text("Name: flat\nVersion: 1\n")
    Path("flat-1.dist-info/entry_points.txt").write_text(
        "[yieldsim.models]\nflat = flat_plugin:Flat\n"
    )
    monkeypatch.syspath_prepend(here)
    assert yieldsim.solve(one_leg(1, [1], [1]), "flat,price=3").bid_prices == {"L": 3}
    del sys.modules["flat_plugin"]


def test_what_a_model_prints_stays_out_of_the_json(cli):
    Path("flat.py").write_text(FLAT)
    assert cli("solve", "three-leg", "-p", "flat.py:Flat", "--json")["bid_prices"]["AB"] == 10


def test_check_does_not_run_a_users_file(cli):
    Path("mine.py").write_text("open('ran', 'w')")
    assert "was not run" in cli("check", "three-leg", "-p", "mine.py:Mine")
    assert not Path("ran").exists()


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failure_names_the_policy_the_replication_the_time_and_the_line(cli, workers):
    Path("flat.py").write_text(FLAT.replace('print("solving")', "1 / (situation.replication - 7)"))
    job = ("three-leg", "-p", "flat.py:Flat,solves=2", "--workers", workers, "--out", "r")
    complaint = cli("run", *job, status=1)
    assert (
        'policy "flat.py:Flat,solves=2" failed (replication 7, 75 days before departure)'
        in complaint
    )
    assert "flat.py:9: ZeroDivisionError" in complaint
    assert 1 <= yieldsim.open_run("r").replications <= 7


@pytest.mark.parametrize(
    ("plan", "complaint"),
    [
        (yieldsim.Plan(bid_prices=[1, 2]), "has shape"),
        (yieldsim.Plan(bid_prices=[np.nan]), "NaN"),
        (yieldsim.Plan(allocation={"P9": 1}), 'no product "P9"'),
        ({"bid_prices": [1]}, "must return a Plan"),
    ],
)
def test_a_malformed_plan_is_explained(plan, complaint):
    class Wrong(yieldsim.Model):
        def solve(self, situation):
            return plan

    with pytest.raises(yieldsim.PolicyError, match=complaint):
        yieldsim.solve(one_leg(1, [1], [1]), Wrong)


def test_a_control_cannot_change_the_plan_or_forget_to_answer():
    class Meddler(yieldsim.Control):
        def accepts(self, request, plan):
            plan.bid_prices[:] = 0

    class Silent(yieldsim.Control):
        def accepts(self, request, plan):
            pass

    for control, complaint in ((Meddler, "read-only"), (Silent, "must return True or False")):
        with pytest.raises(yieldsim.PolicyError, match=complaint):
            yieldsim.run(one_leg(5, [1], [9]), {"model": "dlp", "control": control})


def test_a_plan_may_be_a_series_and_an_option_a_list():
    class Listed(yieldsim.Model):
        prices: list[float] = [3, 2, 1]  # noqa: RUF012

        def solve(self, situation):
            return yieldsim.Plan(bid_prices=pd.Series(self.prices, ["CD", "BC", "AB"]))

    assert yieldsim.solve("three-leg", Listed).bid_prices == {"AB": 1, "BC": 2, "CD": 3}


def test_text_can_pair_a_built_in_model_with_a_users_control():
    policy = policy_of(
        f"dlp:{EXAMPLES / 'my_policy.py'}:LastSeatsPremium,seats=4", world_of("three-leg")
    )
    assert policy.control.seats == 4


def test_a_policy_may_be_chosen_by_name_and_take_numpy_numbers():
    assert yieldsim.solve(EXAMPLES / "my_policy.yaml", "last seats").objective == 84_915
    run = yieldsim.run("three-leg", {"model": "dlp", "solves": np.int64(2)}, replications=9)
    revenue = run.revenue["dlp,solves=2"]
    worst = yieldsim.trace(run.scenario, replication=revenue.argmin())
    assert worst.events["revenue"].iloc[-1] == revenue.min()


@pytest.mark.parametrize(
    ("scenario", "model"), [("cancellations", "dlp"), ("cancellations", "dpd"), ("no-shows", "dpd")]
)
def test_a_users_control_gets_fares_and_prices_that_compare(scenario, model):
    plain = f"{model}:{EXAMPLES / 'my_policy.py'}:LastSeatsPremium,premium=0"
    built_in, mine = yieldsim.run(scenario, [model, plain], replications=5).revenue.values()
    assert mine == pytest.approx(built_in)
