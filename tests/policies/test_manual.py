"""An analyst's own limits and prices, and the replay of a saved plan."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import yieldsim
from tests.mixed_worlds import mixed_airline, seeds, with_fare_rules
from tests.policies import laws
from tests.worlds import assert_mean, assert_one_answer, one_leg

CASE = Path(__file__).parents[1] / "cases" / "own-limits"
STATIC = [
    "fcfs",
    "dlp",
    "dlp:nested",
    "emr",
    "emr:partitioned",
    "emsr-b",
    "davn",
    "probp",
    "emsr-a",
]
STATIC += ["rlp,samples=20", "slp:nested,rank=fare", "protect", "cdlp", "emvlp", "dlp:offer-set"]


@pytest.mark.parametrize(
    ("file", "mean"),
    [
        ("limits", 15 * 90 + 20 * 180 + 300 * stats.poisson(14).sf(np.arange(15)).sum()),
        ("prices", 20 * 160 + 25 * 60 + 10 * 240),
    ],
)
def test_limits_and_prices_earn_their_closed_form(file, mean):
    assert_mean(yieldsim.run(CASE / f"{file}.yaml", replications=5000).revenue["ours"], mean)
    assert_one_answer(CASE / f"{file}.yaml", ["ours"])


def test_limits_may_be_a_mapping_a_text_a_table_or_a_frame(here):
    Path("mine.csv").write_text("Product;Booking limit\nY;50\nM;35\nQ;15\n")
    frame = {"model": "manual", "name": "frame", "limits": pd.read_csv("mine.csv", sep=";")}
    policies = ["ours", "manual,limits=Y:50/M:35/Q:15", "manual,table=mine.csv", frame]
    run = yieldsim.run(CASE / "limits.yaml", policies, replications=20, out="r")
    assert len({tuple(each) for each in run.revenue.values()}) == 1
    Path("mine.csv").unlink()
    assert yieldsim.run("r/scenario.yaml").outcomes.equals(run.outcomes)


def test_a_limit_above_the_capacity_overbooks_only_if_asked():
    scenario = one_leg(10, [100], [60], show_up=0.5, denied_cost=300)
    policy = {"model": "manual", "limits": {"P0": 14}}
    with pytest.warns(yieldsim.InputWarning, match="add overbook=model"):
        assert set(yieldsim.run(scenario, [policy], replications=9).outcomes["sales"]) == {10}
    run = yieldsim.run(scenario, [policy | {"overbook": "model"}], replications=9)
    assert set(run.outcomes["sales"]) == {14}


def test_a_cancellation_gives_its_place_in_the_limit_back():
    scenario = one_leg(50, [100], [4000], cancel=0.3)
    outcomes = yieldsim.run(scenario, "manual,limits=P0:7", replications=50).outcomes
    assert (outcomes["sales"] - outcomes["cancellations"]).median() == 7


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("manual", "give one of limits, bid_prices and a table"),
        ("manual,limits=YY:5", 'no product "YY". Did you mean "Y"'),
        ("manual,bid_prices=BA:5", 'no leg "BA"'),
        ("manual,limits=Y:-1", "at least 0"),
        ("manual,table=none.csv", "none.csv"),
        ("manual:bid-price,limits=Y:5", "nested"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(policy, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        yieldsim.run(CASE / "limits.yaml", policy, replications=1)


@pytest.mark.parametrize("seed", seeds(5, 150))
def test_a_saved_static_policy_is_replayed_exactly(cli, seed):
    rng = np.random.default_rng(seed)
    scenario = mixed_airline(seed, legs=(1, 3), seats=(5, 40))
    yieldsim.save(scenario if seed % 2 else with_fare_rules(scenario, seed), "s.yaml")
    for policy in np.take(STATIC, range(seed * 3, seed * 3 + 3), mode="wrap").tolist():
        if "denied_cost" in scenario["products"][0] and rng.random() < 0.5:
            policy += ",overbook=" + rng.choice(laws.WAYS[1:])
        file = "plan." + rng.choice(["csv", "xlsx", "parquet"])
        cli("solve", "s.yaml", "-p", policy, "--out", file)
        run = yieldsim.run("s.yaml", [policy, f"manual,table={file}"], replications=30)
        assert np.array_equal(*run.revenue.values()), policy
