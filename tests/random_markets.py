"""Markets drawn at random, in which every feature of a market can meet every other."""

import numpy as np

from tests.mixed_worlds import CURVES

HORIZON = 100
ROUTES = {"AB": 100, "BC": 130, "AC": 190}  # with their lowest fares


def random_market(seed, carriers=None):
    """One to four carriers fly A-B, or A-B-C with connections. A rival has from no seats to plenty,
    and may undercut. There may be fences, fare rules on any day, cancellations, parties and cabins.
    """
    rng = np.random.default_rng([seed, 19])
    names = [f"AL{each + 1}" for each in range(carriers or rng.choice([1, 2, 2, 2, 3, 4]))]
    routes = ROUTES if rng.random() < 0.6 else {"AB": 100}
    features = {
        name: rng.random() < chance
        for name, chance in [
            ("fences", 0.6),
            ("rules", 0.6),
            ("attrition", 0.4),
            ("parties", 0.3),
            ("cabins", 0.25),
            ("shocks", 0.5),
            ("checkpoints", 0.6),
        ]
    }
    own_seats = int(rng.integers(8, 50))
    seats = [own_seats] + [int(own_seats * rng.choice([0, 0.1, 0.5, 1, 1, 5])) for _ in names[1:]]
    scenario = {
        "horizon": {"days": HORIZON},
        "carriers": [{"id": name} for name in names],
        "legs": [],
        "fares": [],
        "customers": {
            "business": {"emult": rng.choice([1.5, 2]), "restriction_costs": {"R1": 0.8, "Y": 0.6}},
            "leisure": {"emult": rng.choice([1.3, 1.6, 2.5]), "restriction_costs": {"R1": 0.15}},
        },
        "curves": {name: CURVES[name] for name in ("early", "late")},
    }
    for place, (name, capacity) in enumerate(zip(names, seats, strict=True)):
        cabins = features["cabins"] and capacity >= 8
        discount = rng.choice([1, 1, 0.9, 1.1]) if place else 1
        scenario["legs"] += _legs(name, capacity, cabins, len(routes) > 1)
        scenario["fares"] += _fares(rng, name, routes, discount, features | {"cabins": cabins})
    customers = rng.uniform(0.7, 2) * (own_seats + min(sum(seats[1:]), 2 * own_seats))
    scenario["demand"] = _demand(rng, routes, customers, features)
    if features["shocks"]:
        scenario["shocks"] = {"all": rng.choice([0.1, 0.25])}
    if features["checkpoints"]:
        scenario["checkpoints"] = [HORIZON, 70, 50, 35, 21, 14, 7, 2]
    return scenario


def _legs(name, capacity, cabins, connects):
    size = {"capacity": capacity}
    if cabins:
        size = {"cabins": {"J": capacity // 6, "Y": capacity - capacity // 6}}
    return [
        {"id": f"{name}-{route}", "carrier": name, "from": route[0], "to": route[1], **size}
        for route in (["AB", "BC"] if connects else ["AB"])
    ]


def _fares(rng, name, routes, discount, features):
    fares = []
    for route, lowest in routes.items():
        market = {"carrier": name, "from": route[0], "to": route[1]}
        classes = [("Y", 3), ("M", 1.8), ("Q", 1)] if rng.random() < 0.7 else [("Y", 3), ("Q", 1)]
        for label, factor in [("J", 4.5)] * features["cabins"] + classes:
            fare = market | {"class": label, "fare": round(lowest * factor * discount)}
            fare["restrictions"] = ["Y"] * (features["cabins"] and label != "J")
            if label == "J":
                fare["cabin"] = "J"
            if label in "MQ" and features["fences"]:
                fare["restrictions"] = [*fare["restrictions"], "R1"]
            if label in "MQ" and features["rules"]:
                fare["advance_purchase"] = int(rng.integers(1, 15 if label == "M" else 45))
            if features["attrition"]:
                fare |= {"cancel": rng.choice([0, 0.2]), "refund": rng.choice([0, 1])}
                fare |= {"show_up": rng.choice([1, 0.9]), "denied_cost": 8 * lowest}
            fares.append(fare)
    return fares


def _demand(rng, routes, customers, features):
    """So many passengers ask for each leg."""
    demand = []
    for route, lowest in routes.items():
        share = 1 if len(routes) == 1 else 0.35 if route == "AC" else 0.65
        for kind, part, factor, curve in (
            ("business", 0.3, 2.2, "late"),
            ("leisure", 0.7, 1, "early"),
        ):
            stream = {"segment": f"{route} {kind}", "customers": kind, "curve": curve}
            stream |= {"from": route[0], "to": route[1], "reference_fare": round(lowest * factor)}
            stream["mean"] = round(customers * share * part * rng.uniform(0.7, 1.3), 2)
            if features["parties"] and kind == "leisure":
                stream |= {"party_sizes": {1: 0.6, 2: 0.3, 4: 0.1}, "mean": stream["mean"] / 1.6}
            demand.append(stream)
    return demand


def with_empty_rival(scenario):
    """With one more carrier, who undercuts the first on every route and has no seats."""
    first = scenario["carriers"][0]["id"]
    legs = [
        {"id": f"Empty-{leg['id']}", "carrier": "Empty", "capacity": 0}
        | {key: leg[key] for key in ("from", "to")}
        for leg in scenario["legs"]
        if leg["carrier"] == first
    ]
    fares = [
        fare | {"carrier": "Empty", "fare": 0.8 * fare["fare"], "advance_purchase": 11}
        for fare in scenario["fares"]
        if fare["carrier"] == first and "cabin" not in fare
    ]
    added = {"carriers": [{"id": "Empty"}], "legs": legs, "fares": fares}
    return scenario | {key: [*scenario[key], *rows] for key, rows in added.items()}
