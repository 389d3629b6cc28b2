"""Small markets for the tests, written by hand or drawn at random."""

import numpy as np

import yieldsim
from tests.mixed_worlds import CURVES, mixed_airline, with_fare_rules

PICKUP = "emsr-b,forecast=pickup"
SHORT = {"trials": 2, "departures": 16, "burn_in": 12}


def one_route(fares, mean, capacity=1000, carriers=1, emult=1.6, reference_fare=100, **stream):
    """Each carrier has one flight, with the same unrestricted fares."""
    names, route = [f"AL{each + 1}" for each in range(carriers)], {"from": "A", "to": "B"}
    return {
        "horizon": {"days": 60},
        "checkpoints": [60, 30, 14, 7, 2],
        "carriers": [{"id": name} for name in names],
        "legs": [{"id": f"{of}-1", "carrier": of, "capacity": capacity, **route} for of in names],
        "fares": [
            {"carrier": name, "class": f"Y{rank}", "fare": fare, **route}
            for name in names
            for rank, fare in enumerate(fares)
        ],
        "customers": {"any": {"emult": emult}},
        "demand": [
            {"segment": "all", "customers": "any", "reference_fare": reference_fare, "mean": mean}
            | route
            | stream
        ],
    }


def mixed_market(seed, carriers=2, periods=None, logit=True):
    """Carriers fly A-B-C. Each may have any fare rule, and customers are of every kind."""
    rng = np.random.default_rng([seed, 4])
    names = [f"AL{each + 1}" for each in range(carriers)]
    attrition, periods = rng.random() < 0.6, rng.random() < 0.15 if periods is None else periods
    legs, fares = [], []
    for name in names:
        for bank in range(rng.integers(1, 3)):
            for hour, (origin, destination) in enumerate(["AB", "BC"]):
                start = 7 + 6 * bank + 2 * hour
                legs.append(
                    {"id": f"{name}-{origin}{bank}", "carrier": name, "from": origin}
                    | {"to": destination, "departs": f"{start}:00", "arrives": f"{start + 1}:10"}
                    | {"capacity": rng.integers(3, 20), "miles": 300 + 500 * hour}
                )
        for route, base in (("AB", 100), ("BC", 130), ("AC", 190)):
            for rank, factor in enumerate([3, 1.8, 1][: rng.integers(2, 4)]):
                fare = {"carrier": name, "from": route[0], "to": route[1], "class": "YMQ"[rank]}
                fare |= {"fare": base * factor + rng.choice([0, 0, 15]), "denied_cost": 9 * base}
                fare["restrictions"] = ["R1", "R2"][: rank * int(rng.random() < 0.7)]
                fare["advance_purchase"] = rng.choice([0, 7 * rank]) * (not periods)
                if attrition:
                    fare |= {"cancel": rng.choice([0, 0.3]), "refund": rng.choice([0, 0.5, 1])}
                    fare |= {"show_up": rng.choice([1, 0.85]), "no_show_refund": 0.5 * (rank == 0)}
                fares.append(fare)
    seats = sum(leg["capacity"] for leg in legs)
    demand = [
        {"segment": f"{route} {kind}", "customers": kind, "from": route[0], "to": route[1]}
        | {"reference_fare": round(base * factor), "curve": curve}
        | {"mean": round(seats * rng.uniform(0.1, 0.3), 2)}
        for route, base in (("AB", 100), ("BC", 130), ("AC", 190))
        for kind, factor, curve in (("business", 2.2, "late"), ("leisure", 1, "early"))
    ]
    if logit:
        choices = {f"{name}-A0-{label}": rng.integers(1, 4) for name in names for label in "YM"}
        demand.append({"segment": "logit", "mean": 5, "choices": choices, "no_purchase": 1})
        demand.append({"product": "AL1-B0-Y", "mean": 2})
    scenario = {
        "horizon": {"days": 100},
        "checkpoints": [100, 60, 30, 14, 7, 2],
        "carriers": [{"id": name} for name in names],
        "legs": legs,
        "fares": fares,
        "customers": {
            "business": {"emult": 1.8, "restriction_costs": {"R1": 0.8, "R2": 0.4}}
            | {"stop_cost": 0.1, "hour_cost": 0.05, "preferred_times": ["08:00", "17:00"]},
            "leisure": {"emult": 1.4, "restriction_costs": {"R1": 0.2}}
            | {"carrier_costs": {"AL1": rng.choice([0, 0.05])}},
        },
        "demand": demand,
        "denied_boarding": rng.choice(["least-cost", "last-booked"]),
    }
    if periods:
        total = sum(each["mean"] for each in demand)
        for stream in demand:
            stream.pop("curve", None)
            stream["probability"] = 0.9 * stream.pop("mean") / total
        count = int(total / 0.9)
        return scenario | {"horizon": {"periods": count}, "checkpoints": [count, count // 2, 2]}
    if rng.random() < 0.3:
        return scenario | {"curves": CURVES}
    for stream in demand[:6]:
        stream |= {"sd": round(1.4 * stream["mean"] ** 0.5, 2), "shock": ["system", stream["from"]]}
    return scenario | {"curves": CURVES, "shocks": {"system": 0.15, "A": 0.1, "B": 0.2}}


def alone_in_a_market(seed):
    """A world of one airline, and the same with a carrier's name."""
    plain = with_fare_rules(mixed_airline(seed, legs=(1, 3), seats=(5, 30)), seed)
    return plain, plain | {"carriers": [{"id": "AL1"}]}


def assert_same_run(one, other):
    assert one.outcomes.equals(other.outcomes)
    for table in ("by_product", "by_leg", "by_checkpoint"):
        assert getattr(one, table)().equals(getattr(other, table)()), table


def assert_one_market(scenario, policies, rival=None, **job):
    """Both engines give the same outcomes, and a trial does not depend on the others."""
    job = {"rival": rival, "workers": 1} | job
    batch = yieldsim.run(scenario, policies, **job)
    assert_same_run(batch, yieldsim.run(scenario, policies, engine="event", **job))
    fewer = {"trials": 1} if "trials" in job else {"replications": 1}
    for name, revenue in yieldsim.run(scenario, policies, **job | fewer).revenue.items():
        assert (revenue == batch.revenue[name][: len(revenue)]).all()
    return batch
