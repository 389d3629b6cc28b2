"""No-shows, cancellations and denied boarding, against brute force and closed forms."""

import itertools
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import yieldsim
from benchmarks.overbooking import with_no_shows
from tests.worlds import assert_mean, assert_one_answer, one_leg, random_network, world_of
from yieldsim.policies.overbooking.boarding import LeastCostDenial

INPUTS = Path(__file__).parents[1] / "scenarios" / "inputs"


def deniable(seed, periods=None, **options):
    scenario = random_network(seed, periods, attrition=True, **options)
    rng = np.random.default_rng(seed)
    for product in scenario["products"]:
        product["denied_cost"] = product["fare"] * rng.integers(3, 6)
    return scenario


def least_cost(network, shown):
    choices = np.array(list(itertools.product(*(range(each + 1) for each in shown))))
    fits = ((shown - choices) @ network.incidence.T <= network.capacity).all(axis=1)
    return (choices[fits] @ network.denied_cost).min()


def test_denials_cost_what_brute_force_finds_even_where_the_lp_is_fractional():
    fractional = 0
    for seed in range(25):
        network = world_of(deniable(seed, legs=4, products=6, seats=4)).network
        shown = np.random.default_rng(seed).integers(0, 4, (6, 6))
        for came, denied in zip(shown, LeastCostDenial(network).deny(shown), strict=True):
            assert ((denied >= 0) & (denied <= came)).all()
            assert (network.incidence @ (came - denied) <= network.capacity).all()
            best = least_cost(network, came)
            assert denied @ network.denied_cost == best
            spare = network.capacity - network.incidence @ came
            limits = [(0, each) for each in came]
            relaxed = optimize.linprog(
                network.denied_cost, -network.incidence, spare, bounds=limits
            )
            fractional += relaxed.fun < best - 1e-6
    assert fractional > 10


def test_among_equal_costs_the_fewest_passengers_are_denied():
    routes = {"a": (["A"], 100), "b": (["B"], 100), "ab": (["A", "B"], 200)}
    scenario = {
        "horizon": {"days": 1},
        "legs": [{"id": leg, "capacity": 1} for leg in "AB"],
        "products": [
            {"id": name, "legs": legs, "fare": 1, "denied_cost": cost}
            for name, (legs, cost) in routes.items()
        ],
        "demand": [],
    }
    assert LeastCostDenial(world_of(scenario).network).deny(np.ones((1, 3), int)).tolist() == [
        [0, 0, 1]
    ]


@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
@pytest.mark.parametrize(("rule", "denied"), [("least-cost", "P0"), ("last-booked", "P1")])
def test_the_gate_denies_the_cheapest_or_the_last_booked(rule, denied):
    demand = [{"probability": [1, 1, 0]}, {"probability": [0, 0, 1]}]
    scenario = one_leg(2, [100, 300], demand, {"periods": 3}, denied_cost=50)
    scenario["products"][1]["denied_cost"] = 80
    run = assert_one_answer(scenario | {"denied_boarding": rule}, ["dlp,overbook=model"], 2)
    assert run.by_product()["denied"].to_dict() == {
        ("dlp,overbook=model", name): name == denied for name in ("P0", "P1")
    }
    (row,) = run.describe()
    assert row["mean"] == 500 - row["denied_cost"] == (450 if denied == "P0" else 420)
    assert (row["denied_per_10000"], row["load_factor"], row["empty_seats"]) == (5000, 1, 0)


def best_by_brute_force(scenario):
    """The state is every booking held, with the period in which it was made."""
    world = world_of(scenario)
    network, periods = world.network, world.periods
    chances = np.broadcast_to(world.demand.probability, (periods, len(network.fares)))

    def subsets(held, keeping):
        for kept in itertools.product([True, False], repeat=len(held)):
            chance = np.prod([p if k else 1 - p for p, k in zip(keeping, kept, strict=True)])
            if chance:
                yield chance, tuple(itertools.compress(held, kept))

    @cache
    def at_gate(products):
        return least_cost(network, np.bincount(products, minlength=len(network.fares)))

    @cache
    def after_request(period, held):
        def uncancelled(made, product, time):
            return 1 - network.cancel[product] * (time - made) / (periods - made)

        keeping = [uncancelled(*each, period + 1) / uncancelled(*each, period) for each in held]
        refund = network.fares * network.refund
        return sum(
            chance * (best(period + 1, kept) - sum(refund[each[1]] for each in {*held} - {*kept}))
            for chance, kept in subsets(held, keeping)
        )

    @cache
    def best(period, held):
        if period == periods:
            products = sorted(product for _, product in held)
            shows = subsets(products, network.show_up[products])
            return -sum(chance * at_gate(came) for chance, came in shows if came)
        refused = after_request(period, held)
        return refused + sum(
            chance * max(fare + after_request(period, (*held, (period, product))) - refused, 0)
            for product, (chance, fare) in enumerate(
                zip(chances[period], network.fares, strict=True)
            )
        )

    return best(0, ())


def test_the_sample_file_has_its_bound_and_the_brute_force_optimum():
    file = INPUTS / "overbooking.txt"
    found, best = yieldsim.bounds(file), best_by_brute_force(file)
    assert found["dlp"].value == pytest.approx(244)
    assert found["exact"].value == pytest.approx(best)
    assert best < found["hindsight"].value < 244
    policy = "exact-dp,overbook=model"
    assert_mean(yieldsim.run(file, policy, replications=40_000).revenue[policy], best)


@pytest.mark.parametrize("seed", [1, 2])
def test_with_cancellations_the_exact_bound_is_brute_force_and_no_policy_beats_it(seed):
    scenario = deniable(seed, 5, legs=2, products=3, seats=2, repeats=False)
    scenario["products"][0].update(cancel=0.5, show_up=0.7)
    found, best = yieldsim.bounds(scenario), best_by_brute_force(scenario)
    assert found["exact"].value == pytest.approx(best)
    assert best <= found["dlp"].value
    policies = [f"{model},overbook=model" for model in ("exact-dp", "dpd", "dlp,solves=2", "spc")]
    rows = yieldsim.run(scenario, policies, replications=20_000).describe()
    assert all(row["mean"] < best + 4 * row["se"] for row in rows)
    assert rows[0]["mean"] > 0.99 * best - 4 * rows[0]["se"]


def test_on_one_leg_the_decomposition_earns_the_optimum():
    seats, periods, fares, show_up, cost = 12, 50, [60, 200], 0.8, 320
    chances = np.array([np.linspace(0.6, 0.1, periods), np.linspace(0, 0.35, periods)])
    shown = np.arange(periods + 2)
    worth = -cost * stats.binom.pmf(shown, shown[:, None], show_up) @ (shown - seats).clip(0)
    for chance in chances.T[::-1]:
        worth[:-1] += chance @ np.maximum(np.add.outer(fares, np.diff(worth)), 0)
    demand = [{"probability": each} for each in chances]
    scenario = one_leg(
        seats, fares, demand, {"periods": periods}, show_up=show_up, denied_cost=cost
    )
    assert yieldsim.bounds(scenario, "exact")["exact"].value == pytest.approx(worth[0])
    policies = ["dpd,overbook=model", "dpd,overbook=model,solves=4", "exact-dp,overbook=model"]
    ours, *others = yieldsim.run(scenario, policies, replications=5000).revenue.values()
    assert_mean(ours, worth[0])
    assert all((ours == each).all() for each in others)


def test_a_public_instance_has_the_checked_bound_ratio_and_gain(topaloglu):
    scenario = with_no_shows(topaloglu / "rm_200_4_1.2_4.0.txt", 0.9, 4, 0)
    bound = yieldsim.bounds(scenario, "dlp")["dlp"].value
    policies = ["dpd,overbook=model", "dlp,overbook=model,solves=20"]
    dpd, dlp = (
        row["mean"] for row in yieldsim.run(scenario, policies, replications=300).describe()
    )
    assert bound == pytest.approx(19_874, abs=1)
    assert dpd / bound == pytest.approx(0.93, abs=0.015)
    assert 1 - dlp / dpd == pytest.approx(0.021, abs=0.015)


def test_a_model_plans_on_net_fares_and_the_bookings_that_last():
    scenario = one_leg(10, [100], [40], cancel=0.5, refund=0.4)
    # Twenty bookings fill it. Ten of them pay 100, and ten pay 60.
    assert yieldsim.solve(scenario, "dlp").objective == pytest.approx(1600)
    assert yieldsim.bounds(scenario, "dlp")["dlp"].value == pytest.approx(1600)
    assert yieldsim.solve(scenario, "dlp,ignore=cancellations").objective == pytest.approx(1000)


@pytest.mark.parametrize("model", ["dpd", "emsr-b,solves=10"])
def test_planning_for_cancellations_beats_ignoring_them_and_denies_nobody(model):
    run = yieldsim.run("cancellations", [f"{model},ignore=cancellations", model])
    assert run.compare()[0].ci[0] > 0
    assert not run.outcomes["denied"].any()


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("dlp,overbook=naive", r"Add products\[P1\].denied_cost"),
        ("dlp,overbook=service", "needs max_denied"),
        ("dlp,seat_fare=max", "goes with overbook=economic"),
    ],
)
def test_overbooking_is_refused_before_the_run_with_what_to_add(policy, cause):
    scenario = one_leg(5, [10, 20], [9, 2], show_up=0.9)
    scenario["products"][0]["denied_cost"] = 40
    with pytest.raises(yieldsim.InputError, match=cause):
        yieldsim.run(scenario, policy)


@pytest.mark.parametrize("policy", ["emr", "dlp:nested", "dpd,pairs=true"])
def test_a_model_that_cannot_overbook_by_itself_is_refused(cli, policy):
    assert "overbook=" in cli("check", "no-shows", "-p", f"{policy},overbook=model", status=2)


def test_a_penalty_that_makes_denial_pay_gets_a_warning():
    with pytest.warns(yieldsim.InputWarning, match=r"products\[P0\].denied_cost is so low"):
        yieldsim.solve(one_leg(5, [100], [9], show_up=0.9, denied_cost=105), "dlp,overbook=naive")


@pytest.mark.parametrize(("periods", "gate"), [(None, "least-cost"), (25, "last-booked")])
@pytest.mark.long
def test_the_engines_agree_on_every_way_to_overbook(periods, gate):
    scenario = deniable(3, periods, seats=6) | {"denied_boarding": gate}
    policies = [f"{model},overbook=model" for model in ("dlp", "fdd", "dpd", "spc,rounds=3")]
    policies += ["dpd", "dpd,overbook=naive", "dlp,overbook=joint", "emr,overbook=economic"]
    policies += ["cvar,samples=20,overbook=joint", "davn,overbook=service,max_denied=900"]
    run = assert_one_answer(scenario, [f"{each},solves=3" for each in policies], 20)
    assert run.outcomes["denied"].any()


def test_the_exact_bound_sells_what_does_not_fit_when_it_may_not_show():
    scenario = one_leg(
        1, [100], [{"probability": 0.5}], {"periods": 2}, show_up=0.5, denied_cost=150
    )
    scenario["products"][0]["legs"] *= 2
    assert yieldsim.bounds(scenario, "exact")["exact"].value == pytest.approx(100 - 0.5 * 150)
    with pytest.warns(yieldsim.InputWarning, match="so low"):
        assert yieldsim.solve(scenario, "exact-dp,overbook=model").objective == pytest.approx(25)


def test_the_bounds_know_that_denying_a_connection_frees_two_seats():
    routes = {"AB": (["A", "B"], [1, 0, 0]), "A": (["A"], [0, 0.3, 0]), "B": (["B"], [0, 0, 0.6])}
    scenario = {
        "horizon": {"periods": 3},
        "legs": [{"id": leg, "capacity": 1} for leg in "AB"],
        "products": [
            {"id": key, "legs": of[0], "fare": 100, "denied_cost": 110}
            for key, of in routes.items()
        ],
        "demand": [{"product": key, "probability": of[1]} for key, of in routes.items()],
    }
    found = yieldsim.bounds(scenario)
    assert found["exact"].value == pytest.approx(100 + 0.3 * (100 + 0.6 * 100 - 110))
    assert "lagrangian" in found.omitted


@pytest.mark.parametrize("model", ["dlp", "rlp", "cdlp"])
def test_a_leg_with_no_seats_is_not_overbooked_at_a_loss(model):
    scenario = one_leg(0, [100], [5], show_up=0.9, denied_cost=400)
    assert not yieldsim.run(
        scenario, f"{model},overbook=model,solves=2", replications=9
    ).outcomes.sales.any()


def test_an_lp_that_overbooks_without_solving_again_gets_a_warning():
    with pytest.warns(yieldsim.InputWarning, match="Add solves=20"):
        yieldsim.run("no-shows", "dlp,overbook=model", replications=2)
