"""Every pair of sixteen features on one small leg either runs, or is refused by name."""

from itertools import combinations

import numpy as np
import pytest

import yieldsim

OF_A_SCENARIO = ["market", "as_of", "overbooking", "parties", "cabins", "continuous", "logit"]
OF_A_SCENARIO += ["fare rules"]
FORECASTS = ["pickup", "mle", "history"]
USES = ["bounds", "fit", "trace", "gym"]
PAIRS = [
    pair
    for pair in combinations([*OF_A_SCENARIO, *FORECASTS, "risk", *USES], 2)
    if not (set(pair) <= set(FORECASTS) or set(pair) <= set(USES))
]
REFUSED = {
    ("continuous", "logit"): "willingness to pay",
    ("continuous", "pickup"): "sell-up",
    ("continuous", "history"): "sell-up",
    ("risk", "gym"): "a policy that has fixed ones",
}


def scenario_with(features):
    route = {"from": "A", "to": "B"}
    legs = [{"id": "L", "capacity": 8, **route}]
    products = [{"id": "Y", "legs": ["L"], "fare": 300}, {"id": "Q", "legs": ["L"], "fare": 100}]
    demand = [{"product": "Y", "mean": 4}, {"product": "Q", "mean": 9}]
    scenario = {"horizon": {"days": 30}, "legs": legs, "products": products}
    if "market" in features:
        legs[0]["carrier"] = "Us"
        legs.append({"id": "R", "carrier": "Them", "capacity": 4, **route})
        products.append({"id": "RQ", "legs": ["R"], "fare": 110})
    if "logit" in features:
        choices = {each["id"]: 1 for each in products}
        demand = [{"segment": "all", "mean": 16, "choices": choices, "no_purchase": 1}]
    elif {"market", "continuous"} & features:
        scenario["customers"] = {"any": {"emult": 2.5}}
        demand = [{"segment": "all", "mean": 16, "customers": "any", "reference_fare": 100} | route]
    if "as_of" in features:
        scenario["as_of"] = {"days": 15, "bookings": {"Q": 2}}
    if "overbooking" in features:
        for product in products:
            product |= {"cancel": 0.2, "show_up": 0.9, "denied_cost": 500}
    if "parties" in features:
        demand[-1]["party_sizes"] = {1: 0.6, 2: 0.4}
    if "cabins" in features:
        del legs[0]["capacity"]
        legs[0]["cabins"] = {"front": 2, "back": 6}
        products[0]["cabin"] = "front"
    if "fare rules" in features:
        products[1]["advance_purchase"] = 7
    return scenario | {"demand": demand, "simulation": {"targets": [900]}}


def options_with(features):
    options = {}
    for forecast in features.intersection(FORECASTS):
        options["forecast"] = forecast
    if "overbooking" in features:
        options["overbook"] = "economic"
    if "continuous" in features:
        options["pricing"] = "continuous"
    return options


def use(features):
    """Some numbers that come of using the features together."""
    scenario, options = scenario_with(features), options_with(features)
    model = "target" if "risk" in features else "dpd" if "mle" in features else "dlp"
    policy = {"model": model, "name": "it", **options}
    length = {"replications": 30}
    if features & {"pickup", "mle"}:
        length = {"trials": 1, "departures": 30, "burn_in": 12}
    if "bounds" in features:
        found = yieldsim.bounds(scenario | {"policies": [policy]})
        return [each.value for each in found.bounds.values()]
    if "fit" in features:
        bookings, closures = yieldsim.history(scenario, policy, **length)
        return [each.mean for each in yieldsim.fit(bookings, scenario, closures).scenario.demand]
    if "trace" in features:
        return [len(yieldsim.trace(scenario, policy).events)]
    if "gym" in features:
        env = yieldsim.gym.make(scenario, steps=1, **options)
        env.reset(seed=1)
        return [env.step(env.advice("target" if "risk" in features else "fcfs"))[1]]
    return yieldsim.run(scenario, [policy], workers=1, **length).revenue["it"]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
@pytest.mark.parametrize("pair", PAIRS, ids=" and ".join)
def test_a_pair_of_features_runs_or_is_refused_by_name(pair):
    assert len(PAIRS) == 111
    if pair in REFUSED:
        with pytest.raises(yieldsim.InputError, match=REFUSED[pair]):
            use(set(pair))
    else:
        numbers = use(set(pair))
        assert np.isfinite(numbers).all()
        assert np.sum(numbers) > 0
