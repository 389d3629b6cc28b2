"""Laws that hold in every market, on markets drawn at random."""

import numpy as np
import pytest

import yieldsim
from tests.market_worlds import PICKUP, SHORT, assert_one_market
from tests.mixed_worlds import mixed_airline, seeds, with_fare_rules
from tests.random_markets import HORIZON, random_market, with_empty_rival
from yieldsim.scenarios.competition.itineraries import all_products

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")]

TOLD = ["fcfs", "dlp,solves=4", "auto"]
LEARNING = [PICKUP, "auto", "dlp,forecast=history", "auto,belief=1"]
SHARED = ["revenue", "load_factor", "sales", "cancellations", "no_shows", "denied"]


def run(scenario, policies, **settings):
    return yieldsim.run(scenario, policies, seed=1, workers=1, **settings)


def without_overbooking(scenario):
    """A virtual capacity doubles the kernels to compile, and other tests cover it."""
    fares = [
        {key: of for key, of in fare.items() if key != "denied_cost"} for fare in scenario["fares"]
    ]
    return scenario | {"fares": fares}


def market(seed, most_carriers=2):
    """The first few seeds, which CI runs, keep to few carriers: each number is compiled anew."""
    if seed >= 3:
        return random_market(seed)
    return without_overbooking(random_market(seed, carriers=most_carriers))


@pytest.mark.parametrize("seed", seeds(2, 30))
def test_with_the_same_trials_a_policy_does_the_same_in_any_company(seed):
    scenario = market(seed)
    rival = {"rival": "dlp"} if len(scenario["carriers"]) > 1 else {}
    together = run(scenario, LEARNING, **SHORT, **rival).revenue
    for policy in LEARNING:
        assert np.array_equal(
            run(scenario, policy, **SHORT, **rival).revenue[policy], together[policy]
        )


@pytest.mark.parametrize("seed", seeds(2, 30))
def test_a_rival_with_no_seats_changes_nothing(seed):
    scenario = market(seed, most_carriers=1)
    for policies, settings in ((TOLD, {"replications": 8}), (LEARNING, SHORT)):
        alone = run(scenario, policies, **settings).outcomes
        beside = run(with_empty_rival(scenario), policies, **settings).outcomes
        assert alone[SHARED].equals(beside[SHARED])


@pytest.mark.parametrize("seed", seeds(2, 30))
@pytest.mark.parametrize("pair", [("auto,belief=1", "dlp"), ("auto", PICKUP)], ids=str)
def test_swapping_two_identical_carriers_swaps_their_results(seed, pair):
    """Two carriers that differ only in their names fly the same flights, at the same fares."""
    one = market(seed, most_carriers=1)
    first = [row for row in one["legs"] if row["carrier"] == "AL1"]
    fares = [row for row in one["fares"] if row["carrier"] == "AL1"]
    twins = [leg | {"id": f"twin-{leg['id']}", "carrier": "Twin"} for leg in first]
    twin_fares = [fare | {"carrier": "Twin"} for fare in fares]
    scenario = one | {"legs": first + twins, "fares": fares + twin_fares}
    scenario["carriers"] = [{"id": "AL1"}, {"id": "Twin"}]
    ours, theirs = pair
    straight = run(scenario, ours, rival=theirs, **SHORT).outcomes
    from_the_twin = run(scenario, theirs, rival=ours, carrier="Twin", **SHORT).outcomes
    columns = ["revenue[AL1]", "revenue[Twin]"]
    assert straight[columns].equals(from_the_twin[columns])

    long = {"trials": 6, "departures": 100, "burn_in": 50}
    forward = run(scenario, ours, rival=theirs, **long).outcomes[columns].to_numpy()
    swapped = run(scenario, theirs, rival=ours, **long).outcomes[columns[::-1]].to_numpy()
    gaps = (forward - swapped).reshape(6, -1, 2).mean(axis=1)
    noise = 5 * gaps.std(axis=0, ddof=1) / 6**0.5
    assert (np.abs(gaps.mean(axis=0)) <= noise + 0.02 * forward.mean()).all()


@pytest.mark.parametrize("seed", seeds(3, 40))
@pytest.mark.parametrize("added", ["miles", "airports", "checkpoints"])
def test_miles_airports_and_checkpoints_take_no_feature_from_a_lone_airline(seed, added):
    plain = with_fare_rules(mixed_airline(seed, (1, 2), (5, 20), periods=False), seed)
    more = {"miles": {"miles": 500}, "airports": {"from": "A", "to": "B"}}.get(added, {})
    named = plain | {"legs": [leg | more for leg in plain["legs"]]}
    if added == "checkpoints":
        named["checkpoints"] = [plain["horizon"]["days"] / 2]
    policies = ["fcfs", "dlp,solves=3", "dlp,solves=1,forecast=history,burn_in=3"]
    policies.append("dlp,solves=3,belief=1.3")
    today = {
        "as_of": {"days": plain["horizon"]["days"] / 3, "bookings": {plain["products"][0]["id"]: 1}}
    }
    for start in ({}, today):
        one, other = (run(each | start, policies, replications=6) for each in (plain, named))
        assert one.outcomes[SHARED].equals(other.outcomes[SHARED])
        bounds = [
            yieldsim.bounds(each | start, "dlp,cdlp,hindsight", replications=50)
            for each in (plain, named)
        ]
        assert bounds[0].bounds == bounds[1].bounds
    records = [yieldsim.history(each, policies[1], replications=8) for each in (plain, named)]
    assert all(one.equals(other) for one, other in zip(*records, strict=True))
    bookings, closures = yieldsim.history(named, "fcfs", replications=100)
    fits = [yieldsim.fit(bookings, each, closures).table() for each in (plain, named)]
    assert fits[0].equals(fits[1])
    curves = [yieldsim.learning(each, policies[2], replications=4) for each in (plain, named)]
    assert curves[0].equals(curves[1])
    envs = [yieldsim.gym.make(each, steps=1) for each in (plain, named)]
    for env in envs:
        env.reset(seed=1)
    assert len({env.step(env.advice("dlp"))[1] for env in envs}) == 1


@pytest.mark.parametrize("seed", seeds(2, 30))
def test_the_engines_agree_from_today_with_every_carriers_bookings(seed):
    scenario = market(seed)
    with_seats = {leg["id"] for leg in scenario["legs"] if leg.get("capacity", 8) >= 8}
    products = all_products(yieldsim.load(scenario))
    held = {each.id: 1 for each in products if each.legs[0] in with_seats and each.id.endswith("Q")}
    scenario["as_of"] = {"days": 0.3 * HORIZON, "bookings": held}
    rival = "auto" if len(scenario["carriers"]) > 1 else None
    done = assert_one_market(scenario, [PICKUP, "dlp,forecast=history"], rival, **SHORT)
    assert (done.by_product()["sales"].unstack()[list(held)] >= 1).all(axis=None)


@pytest.mark.parametrize("seed", seeds(3, 60))
def test_no_policies_earn_more_than_the_bounds(seed):
    scenario = market(seed)
    bounds = yieldsim.bounds(scenario)
    outcomes = run(scenario, ["fcfs", "auto", "auto,pricing=continuous"], replications=300).outcomes
    for _, own in outcomes.groupby("policy"):
        together = own.filter(like="revenue[").sum(axis=1)
        assert together.mean() <= bounds["market"].value + 3 * together.sem()
        for name, bound in bounds.carriers.items():
            revenue = own[f"revenue[{name}]"]
            assert revenue.mean() <= bound.value + 3 * revenue.sem() + 1e-6
