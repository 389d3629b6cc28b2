"""The dynamic models and their bounds, against brute force, closed forms and published figures."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import yieldsim
from benchmarks import reference
from benchmarks.networks import best_expected, tiny_network
from tests.worlds import (
    assert_mean,
    assert_one_answer,
    one_leg,
    policy_of,
    random_network,
    world_of,
)
from yieldsim.policies.core.situation import Situations
from yieldsim.policies.solvers import affine

DYNAMIC = ["alp", "dpd", "dpd,duals=rlp", "dpd,duals=alp", "dpd,rounds=3,pairs=true", "fdd"]
DYNAMIC += ["lagrangian,iterations=30", "exact-dp"]


def known_rates(seed, periods, **options):
    scenario = random_network(seed, periods, seats=5, **options)
    for stream in scenario["demand"]:
        stream.pop("sd", None)
    return scenario


def objective(scenario, policy):
    return yieldsim.solve(scenario, policy).objective


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_program_is_brute_force_and_earns_its_own_value(seed):
    scenario = yieldsim.load(known_rates(seed, 9))
    best = best_expected(scenario, lambda revenue: revenue)
    assert yieldsim.bounds(scenario, "exact")["exact"].value == pytest.approx(best)
    run = yieldsim.run(scenario, ["exact-dp", "exact-dp,solves=4"], replications=20_000)
    assert_mean(run.revenue["exact-dp"], best)
    assert (run.revenue["exact-dp"] == run.revenue["exact-dp,solves=4"]).all()


@pytest.mark.parametrize(("seed", "periods"), [(0, 25), (1, 25), (2, 25), (3, None), (4, None)])
def test_policies_and_bounds_stand_in_order(seed, periods):
    scenario = known_rates(seed, periods, repeats=bool(periods))
    found = {name: bound.value for name, bound in yieldsim.bounds(scenario).bounds.items()}
    for chain in (["exact", "lagrangian", "alp", "dlp"], ["exact", "dpd", "dlp"]):
        for lower, upper in itertools.pairwise(chain):
            assert found[lower] <= found[upper] * (1 + 1e-4), (lower, upper)
    for policy in ("dpd,duals=alp", "dpd,duals=rlp"):
        assert objective(scenario, policy) >= found["exact"] * (1 - 1e-9)
    run = yieldsim.run(scenario, [*DYNAMIC, "emsr-b", "davn", "probp"], replications=3000)
    for row in run.describe():
        assert row["mean"] <= found["exact"] + 4 * row["se"]


def test_in_continuous_time_the_bounds_lie_just_above_the_closed_form():
    rush = one_leg(6, [100], [{"mean": 7, "curve": "rush"}])
    rush["curves"] = {"rush": {"booked_by": {100: 0.5, 10: 0.6}}}
    truth = 100 * stats.poisson(7).sf(np.arange(6)).sum()
    found = yieldsim.bounds(rush)
    assert truth <= found["exact"].value <= truth * (1 + 2e-5)
    assert truth < found["dpd"].value < truth * 1.01
    assert found["lagrangian"].value == pytest.approx(found["dpd"].value)


@pytest.mark.parametrize("periods", [None, 60])
def test_on_one_leg_the_decomposition_is_exact(periods):
    scenario = known_rates(5, periods, legs=1)
    run = yieldsim.run(scenario, ["exact-dp", "dpd", "lagrangian"], replications=500)
    assert objective(scenario, "dpd") == pytest.approx(objective(scenario, "exact-dp"))
    assert (run.revenue["dpd"] == run.revenue["exact-dp"]).all()
    assert (run.revenue["lagrangian"] == run.revenue["exact-dp"]).all()


@pytest.mark.parametrize("seed", range(3))
def test_on_two_legs_the_pair_is_exact(seed):
    policies = ["exact-dp", "dpd,pairs=true", "dpd,rounds=4,pairs=true"]
    exact, *others = yieldsim.run(tiny_network(seed), policies, replications=500).revenue.values()
    assert all((each == exact).all() for each in others)


def test_rounds_bring_the_decomposition_nearer_the_optimum():
    scenario = yieldsim.generate("one-hub", spokes=3, periods=100, tightness=1.6)
    run = yieldsim.run(scenario, ["dpd", "dpd,rounds=8"], replications=20_000)
    assert run.compare()[0].ci[0] > 0


def whole_reduced_program(network, chances):
    """Program (11) with every row and column, solved by SciPy."""
    steps, products = chances.shape
    rows, limits = [], []
    for step, leg in itertools.product(range(steps), range(len(network.legs))):
        for product, taken in network.users(leg):
            row = np.zeros((steps, products))
            row[:step] = chances[:step] * network.incidence[leg]
            row[step, product] = taken
            rows.append(row.ravel())
            limits.append(network.capacity[leg])
    return -optimize.linprog(-(chances * network.fares).ravel(), rows, limits, bounds=(0, 1)).fun


@pytest.mark.parametrize("seed", range(6))
def test_both_forms_of_the_alp_solve_the_papers_program(seed):
    scenario = known_rates(seed, 20, repeats=False)
    world = world_of(scenario)
    whole = whole_reduced_program(world.network, world.demand.probability)
    assert objective(scenario, "alp") == pytest.approx(whole)
    assert objective(scenario, "alp,form=original") == pytest.approx(whole)


def test_with_repeated_legs_the_original_form_is_the_tighter_bound():
    scenario = known_rates(1, 12)
    exact, original, reduced = (
        objective(scenario, policy) for policy in ("exact-dp", "alp,form=original", "alp")
    )
    assert exact < original < reduced


def test_the_first_order_method_finds_the_simplex_methods_bound(monkeypatch):
    scenario = yieldsim.generate("one-hub", spokes=4, periods=150, tightness=1.6)
    by_simplex = objective(scenario, "alp")
    monkeypatch.setattr(affine, "_MOST_FOR_SIMPLEX", 0)
    assert objective(scenario, "alp") == pytest.approx(by_simplex, rel=3e-5)


def test_affine_prices_fall_to_nothing_and_a_request_meets_the_next_periods():
    # One seat, and a fare of 100 that comes with chance 1/2: the seat is worth 75, then 50, then 0.
    scenario = one_leg(1, [100, 60], [{"probability": 0.5}, {"probability": [0.5, 0, 0]}])
    scenario["horizon"] = {"periods": 3}
    policy = policy_of("alp", world_of(scenario))
    assert policy.open().rule.tables[0, 1:, 1] == pytest.approx([75, 50, 0])
    assert yieldsim.solve(scenario, "alp").bid_prices == {"L": pytest.approx(75)}


def test_finite_differences_are_those_of_the_lp():
    world = world_of(random_network(3))
    network, mean = world.network, Situations.at_opening(world).forecast.mean[0]

    def optimum(seats):
        limits = [(0, each) for each in mean]
        return -optimize.linprog(-network.fares, network.incidence, seats, bounds=limits).fun

    thresholds = policy_of("fdd", world).open().rule.thresholds[0]
    for product in np.flatnonzero(network.room(network.capacity)):
        without = optimum(network.capacity - network.incidence[:, product])
        assert thresholds[product] == pytest.approx(optimum(network.capacity) - without, abs=1e-4)


@pytest.mark.parametrize("factor", [0.01, 1000])
def test_the_lagrangian_bound_scales_with_the_fares(factor):
    scenario = tiny_network(1)
    scaled = {f"products[{each.id}].fare": each.fare * factor for each in scenario.products}
    ours = objective(yieldsim.load(scenario, scaled), "lagrangian")
    assert ours == pytest.approx(factor * objective(scenario, "lagrangian"), rel=1e-5)


@pytest.mark.parametrize("name", ["rm_200_4_1.0_4.0", "rm_200_6_1.6_4.0"])
def test_benchmark_instances_have_the_checked_bounds_and_revenues(topaloglu, name):
    row = next(row for row in reference.rows("topaloglu") if row["instance"] == name)
    scenario = yieldsim.load(topaloglu / f"{name}.txt")
    found = yieldsim.bounds(scenario, "alp,lagrangian")
    assert found["alp"].value == pytest.approx(float(row["checked_alp_bound"]), abs=0.1)
    assert found["lagrangian"].value < float(row["checked_lagrangian_bound"]) * 1.0005
    for policy in yieldsim.run(scenario, ["dpd", "lagrangian"], replications=20_000).describe():
        checked = float(row[f"checked_{policy['name']}_revenue"])
        assert policy["mean"] == pytest.approx(checked, rel=0.003)


@pytest.mark.parametrize(
    ("scenario", "left_out", "reason"),
    [
        (one_leg(5, [10], [{"mean": 9, "sd": 5}]), "alp dpd lagrangian exact", "can learn"),
        (known_rates(1, None), "alp dpd lagrangian", "several seats"),
        (known_rates(0, 30, legs=30, products=40), "exact", "states at each of 30 steps"),
    ],
)
def test_a_bound_is_left_out_where_it_is_not_one(scenario, left_out, reason):
    omitted = yieldsim.bounds(scenario, replications=10).omitted
    assert list(omitted) == left_out.split()
    assert all(reason in why for why in omitted.values())


def test_a_slow_bound_waits_until_it_is_named(monkeypatch):
    monkeypatch.setattr("yieldsim.policies.bounds.methods._QUICK_WORK", 0)
    assert "--only" in yieldsim.bounds(tiny_network(0), replications=10).omitted["alp"]
    assert not yieldsim.bounds(tiny_network(0), "alp").omitted


def test_a_network_too_large_for_the_exact_program_is_refused_with_its_size():
    with pytest.raises(yieldsim.InputError, match=r"8,120,601 states .* Use dpd"):
        yieldsim.solve("three-leg", "exact-dp")


@pytest.mark.parametrize("periods", [None, 30])
def test_the_engines_agree_on_every_dynamic_model(periods):
    scenario = random_network(2, periods, seats=6)
    assert_one_answer(scenario, [*DYNAMIC, *(f"{each},solves=3" for each in DYNAMIC)], 6)


@pytest.mark.parametrize(
    "scenario", [one_leg(0, [50], [3]), one_leg(4, [0], [3]), one_leg(4, [9], [0])]
)
def test_nothing_to_sell_earns_nothing(scenario):
    policies = [f"{each},solves=2" for each in (*DYNAMIC, "alp,form=original")]
    assert not yieldsim.run(scenario, policies, replications=3).outcomes["revenue"].any()
    assert {bound.value for bound in yieldsim.bounds(scenario).bounds.values()} == {0}


def test_tables_kept_for_several_steps_earn_nearly_as_much(monkeypatch):
    scenario, policies = tiny_network(0, periods=200), ["dpd,solves=2", "dpd,rounds=2,pairs=true"]
    every_step = yieldsim.run(scenario, policies).summary()["mean"]
    monkeypatch.setattr("yieldsim.policies.models.leg_dp.by_seat.programs._MOST_BYTES", 40_000)
    coarse = yieldsim.run(scenario, policies).summary()["mean"]
    assert (coarse != every_step).all()
    assert coarse.tolist() == pytest.approx(every_step.tolist(), rel=0.003)
