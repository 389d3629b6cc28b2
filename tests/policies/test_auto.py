"""`auto`: what it chooses, what it says, and how near the optimum it comes."""

from pathlib import Path

import numpy as np
import pytest

import yieldsim
from tests.mixed_worlds import mixed_airline, seeds, tiny_world
from tests.optimum import optimum
from tests.worlds import one_leg, policy_of, world_of
from yieldsim.scenarios.loader import bundled


def choice(scenario, policy="auto"):
    return policy_of(policy, world_of(scenario)).recommendation.to_dict()


@pytest.mark.parametrize("seed", seeds(8, 200))
def test_it_earns_nearly_the_exact_optimum(seed):
    scenario = tiny_world(seed)
    revenue = yieldsim.run(scenario, "auto", replications=20_000, workers=1).revenue["auto"]
    best, noise = optimum(scenario), 4 * revenue.std() / np.sqrt(len(revenue))
    assert 0.97 * best - noise <= revenue.mean() <= best + noise + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_policy_that_it_names_gives_the_same_outcomes(seed):
    scenario = mixed_airline(seed, legs=(1, 2), seats=(5, 20))
    run = yieldsim.run(scenario, ["auto", choice(scenario)["chose"]], replications=6, workers=1)
    assert np.array_equal(*run.revenue.values())


@pytest.mark.parametrize("name", bundled())
def test_it_reads_no_names(cli, name):
    own = cli("check", name, "-p", "auto", "--json")["choices"]
    assert own == cli("check", name, "-p", "auto", "--set", "name=other", "--json")["choices"]


def test_it_overbooks_only_when_every_denial_has_a_cost_and_says_which_lacks_one():
    scenario = one_leg(30, [200, 100], [20, 40], show_up=0.8, denied_cost=400)
    assert "overbook=model" in choice(scenario)["chose"]
    assert yieldsim.run(scenario, "auto", replications=20).outcomes["sales"].max() > 30
    del scenario["products"][1]["denied_cost"]
    assert "products[P1] has no denied_cost" in choice(scenario)["why"]
    assert yieldsim.run(scenario, "auto", replications=20).outcomes["sales"].max() == 30


def test_solve_check_run_and_the_report_say_what_it_chose_and_why(cli):
    said = choice("no-shows")
    cli("run", "no-shows", "-p", "auto", "-n", 4, "--out", "run", "--report")
    texts = [cli(command, "no-shows", "-p", "auto") for command in ("solve", "check")]
    texts += [cli("compare", "run"), Path("run/report.html").read_text(encoding="utf-8")]
    for text in texts:
        assert said["chose"] in text
        assert said["why"] in " ".join(text.split())
    assert cli("solve", "no-shows", "-p", "auto", "--json").items() >= said.items()


@pytest.mark.parametrize(
    "options",
    ["forecast=history,burn_in=2", "overbook=economic", "solves=2", "ignore=choice", "belief=0.5"],
)
@pytest.mark.long
def test_it_takes_the_options_of_any_policy(options):
    scenario = mixed_airline(5, (2, 2), (5, 12), deniable=True, choice=True, periods=False)
    said = choice(scenario, f"auto,{options}")["chose"]
    assert set(options.split(",")) <= set(said.split(","))
    run = yieldsim.run(scenario, [f"auto,{options}", said], replications=3, workers=1)
    assert np.array_equal(*run.revenue.values())


@pytest.mark.parametrize(("seats", "mean"), [(0, 5), (10**6, 5), (5, 0), (10**5, 2 * 10**5)])
def test_it_works_at_the_extremes(seats, mean):
    scenario = one_leg(seats, [200, 100], [mean / 2, mean / 2], cancel=0.2, refund=1)
    run = yieldsim.run(scenario, ["auto", "fcfs"], replications=2, workers=1)
    assert run.revenue["auto"].mean() >= run.revenue["fcfs"].mean()


@pytest.mark.long
def test_it_works_on_500_legs():
    airline = yieldsim.generate("airline", legs=500)
    run = yieldsim.run(airline, ["auto", "dlp"], replications=2, workers=1)
    assert (run.revenue["auto"] > run.revenue["dlp"]).all()
