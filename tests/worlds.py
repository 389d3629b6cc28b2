"""Small scenarios for the tests, written by hand or drawn at random."""

import numpy as np

import yieldsim
from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.schema.policy_spec import parse_policy
from yieldsim.scenarios.world import TrueWorld


def one_leg(capacity, fares, demand, horizon=None, **product_fields):
    """Products P0, P1, ... on one leg. Each `demand` is a stream's fields, or a Poisson mean."""
    return {
        "horizon": horizon or {"days": 100},
        "legs": [{"id": "L", "capacity": capacity}],
        "products": [
            {"id": f"P{index}", "legs": ["L"], "fare": fare, **product_fields}
            for index, fare in enumerate(fares)
        ],
        "demand": [
            {"product": f"P{index}", **(stream if isinstance(stream, dict) else {"mean": stream})}
            for index, stream in enumerate(demand)
        ],
    }


def buying_down(kind):
    """Three fares on a busy leg. Customers choose by "logit", take the "cheapest", or do "both"."""
    scenario = one_leg(80, [400, 250, 140], [])
    scenario["curves"] = {"late": {"beta": [2, 6]}, "early": {"beta": [4, 3]}}
    weights = {"choices": {"P0": 0.4, "P1": 1, "P2": 2.5}, "no_purchase": 1}
    logit = {"segment": "all", "mean": 150, "sd": 25} | weights
    business = {"product": "P0", "mean": 15, "sd": 6, "curve": "late"}
    flexible = {"segment": "flexible", "mean": 35, "sd": 9, "cheapest_of": ["P0", "P1", "P2"]}
    leisure = {"product": "P2", "mean": 70, "sd": 15, "curve": "early"}
    demand = {
        "logit": [logit],
        "cheapest": [business, flexible, leisure],
        "both": [flexible, logit | {"mean": 110, "sd": 18, "curve": "early"}],
    }
    return scenario | {"demand": demand[kind]}


def random_network(
    seed, periods=None, choice=False, attrition=False, legs=3, products=7, seats=12, repeats=True
):
    """Round fares and tight legs, so that ties and degenerate programs are common."""
    rng = np.random.default_rng(seed)
    ids = [f"P{index}" for index in range(products)]
    scenario = {
        "horizon": {"periods": periods} if periods else {"days": 37.5},
        "legs": [{"id": f"L{i}", "capacity": rng.integers(1, seats + 1)} for i in range(legs)],
        "products": [
            {
                "id": name,
                "legs": [
                    f"L{i}" for i in rng.choice(legs, rng.integers(1, min(legs, 3) + 1), repeats)
                ],
                "fare": 50 * rng.integers(1, 7),
                "class": "YM"[index % 2],
            }
            for index, name in enumerate(ids)
        ],
        "curves": {"late": {"beta": [2, 6]}, "early": {"booked_by": {30: 0.1, 20: 0.7, 10: 0.7}}},
        "demand": [{"product": name} for name in ids],
    }
    if attrition:
        for product in scenario["products"]:
            product.update(
                cancel=rng.choice([0, 0.2, 0.6]), refund=rng.random(), show_up=rng.choice([1, 0.8])
            )
    if choice:
        for index in range(2):
            weights = {name: rng.uniform(0.5, 4) for name in rng.choice(ids, 3, replace=False)}
            scenario["demand"].append(
                {"segment": f"S{index}", "choices": weights, "no_purchase": index}
            )
    streams = scenario["demand"]
    chances = rng.dirichlet(np.ones(len(streams) + 1), periods or 1)
    for index, stream in enumerate(streams):
        if periods:
            stream["probability"] = chances[:, index]
        else:
            mean = rng.integers(1, max(3, 2 * seats * legs // products))
            stream.update(mean=mean, curve=[None, "late", "early"][index % 3])
            stream["sd"] = np.sqrt(mean) * rng.choice([1, 1.6])
    return scenario


def world_of(scenario):
    return TrueWorld(yieldsim.load(scenario))


def policy_of(text, world, seed=0):
    return Policy(parse_policy(text, Place("policy")), world, seed)


def assert_mean(sample, expected, slack=0.0):
    """Within four standard errors."""
    sample = np.asarray(sample, dtype=float)
    assert abs(sample.mean() - expected) <= 4 * sample.std() / np.sqrt(len(sample)) + slack + 1e-9


def assert_one_answer(scenario, policies, replications=12):
    """Both engines give the same outcomes, and so does a later slice run by fresh policies."""
    batch = yieldsim.run(scenario, policies, replications=replications, workers=1)
    event = yieldsim.run(scenario, policies, replications=replications, workers=1, engine="event")
    assert batch.outcomes.equals(event.outcomes)
    assert batch.by_product().equals(event.by_product())
    assert batch.by_leg().equals(event.by_leg())
    last = replications - 1
    for policy in policies:
        alone = yieldsim.trace(scenario, policy, replication=last).events["revenue"].iloc[-1]
        assert np.isclose(alone, batch.revenue[policy][last], rtol=1e-12)
    return batch
