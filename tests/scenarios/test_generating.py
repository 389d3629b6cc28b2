"""Generated families, and conversion between the two formats."""

from pathlib import Path

import numpy as np
import pytest

import yieldsim
from tests.worlds import one_leg, random_network, world_of


@pytest.mark.parametrize(
    ("family", "legs", "markets", "longest"), [("one-hub", 16, 72, 2), ("two-hub", 18, 90, 3)]
)
def test_a_family_has_the_papers_shape(family, legs, markets, longest):
    world = world_of(yieldsim.generate(family, spokes=8, periods=600, tightness=1.6))
    network, chances = world.network, world.demand.probability
    assert network.incidence.shape == (legs, 2 * markets)
    assert network.incidence.sum(axis=0).max() == longest
    assert (network.fares[1::2] == 4 * network.fares[::2]).all()
    assert chances.sum(axis=1) == pytest.approx(1, abs=1e-4)
    assert (np.diff(chances[:, ::2], axis=0) < 0).all()
    assert (np.diff(chances[:, 1::2], axis=0) > 0).all()
    wanted = (network.incidence @ world.demand.mean).sum()
    assert wanted / network.capacity.sum() == pytest.approx(1.6, abs=0.002)


def test_the_seed_alone_decides_the_instance():
    first, again, other = (yieldsim.generate("one-hub", periods=9, seed=s) for s in (1, 1, 2))
    assert first == again
    assert first.products != other.products


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["one_hub"], 'Did you mean "one-hub"?'),
        (["one-hub", "--spokes", "0"], "spokes: must be at least 1"),
        (["one-hub", "--out", "x.csv"], "End its name in .yaml"),
        (["two-hub", "--periods", "5", "--out", "x.txt"], "more than two legs"),
    ],
)
def test_a_bad_request_to_generate_writes_nothing(cli, arguments, cause):
    assert cause in cli("generate", *arguments, status=2)
    assert not list(Path().iterdir())


def test_conversion_there_and_back_loses_nothing_and_overwrites_nothing(cli):
    cli("generate", "one-hub", "--spokes", 5, "--periods", 120, "--out", "a.yaml")
    cli("convert", "a.yaml", "b.txt", "--set", "products[*].show_up=0.9")
    cli("convert", "b.txt", "c.yaml")
    assert Path("c.yaml").stat().st_size > 50_000  # which the fast parser reads
    first, last = yieldsim.load("a.yaml", {"products[*].show_up": 0.9}), yieldsim.load("c.yaml")
    assert (first.legs, first.products, first.demand) == (last.legs, last.products, last.demand)
    assert "already exists" in cli("convert", "a.yaml", "c.yaml", status=2)


def test_a_hub_with_names_of_its_own_is_numbered_and_keeps_its_results(here):
    routes = [["in"], ["out"], ["in", "out"], ["in", "out"], ["in", "far"]]
    scenario = {
        "horizon": {"periods": 30},
        "legs": [{"id": leg, "capacity": 5} for leg in ("in", "out", "far")],
        "products": [{"id": f"P{i}", "legs": r, "fare": 90 - 7 * i} for i, r in enumerate(routes)],
        "demand": [{"product": f"P{i}", "probability": 0.15} for i in range(5)],
    }
    yieldsim.save(scenario, "hub.txt")
    before, after = (yieldsim.run(each, "dpd").outcomes for each in (scenario, "hub.txt"))
    assert before.equals(after)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (one_leg(5, [10], [9]), "horizon is in days"),
        (random_network(0, 10, choice=True), "is a segment"),
        (one_leg(5, [10], [{"probability": 0.5}], {"periods": 3}, cancel=0.1), "can cancel"),
    ],
)
def test_what_the_benchmark_format_cannot_hold_is_refused(here, scenario, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        yieldsim.save(scenario, "x.txt")


def test_a_folder_of_instances_gets_the_figures_of_bounds_and_run(cli):
    for seed, name in enumerate(["set/a.txt", "set/b.yaml"]):
        cli("generate", "one-hub", "--spokes", 2, "--periods", 30, "--seed", seed, "--out", name)
    found = cli("benchmark", "set", "-p", "dpd", "-n", 200, "--out", "table.csv", "--json")
    last = found["instances"][1]
    mean = yieldsim.run("set/b.yaml", "dpd", replications=200).revenue["dpd"].mean()
    assert (
        last["bounds"]
        == cli("bounds", "set/b.yaml", "--only", "dlp,alp,lagrangian", "--json")["bounds"]
    )
    assert last["policies"][0]["share"] == mean / last["bounds"]["lagrangian"]["value"]
    assert Path("table.csv").read_text().startswith("instance,bound[dlp]")
    assert "share of the best bound" in cli("benchmark", "set", "-n", 20)
    Path("set/c.txt").write_text("12\n3\n")
    assert "c.txt:2" in cli("benchmark", "set", status=2)


def test_an_airline_has_its_size_and_runs_and_reports_in_brief(cli):
    cli("generate", "airline", "--legs", 50)
    facts = cli("check", "airline.yaml", "--json")
    assert (facts["legs"], facts["products"]) == (50, 2000)
    assert (facts["expected_customers"], facts["demand_over_capacity"]) == pytest.approx(
        (10_000, 1.3), rel=0.03
    )
    text = cli("run", "airline.yaml", "-n", 3, "--details")
    assert "40 largest rows" in text
    assert len(text.splitlines()) < 330
