"""Laws that every model obeys in every world. Each function gives the breaches that it finds."""

import copy
import json
import re
import warnings

import numpy as np

import yieldsim
from yieldsim.policies.system.registry import MODELS

# Small samples keep the slow models quick. A law must hold at any setting.
OPTIONS = {
    "rlp": ",samples=30",
    "rrs": ",samples=30",
    "slp-rm": ",samples=30",
    "cvar": ",samples=30",
    "pmp-rc": ",samples=8,penalty=500,nodes=100",
    "cvlp": ",theta=0.001",
    "utility-dp": ",aversion=0.001",
    "lagrangian": ",iterations=20,step=0.5",
    "alp": ",step=0.8",
    "choice-rlp": ",samples=10",
    "spc": ",rounds=4,samples=10,step=0.5",
}
EVERY_MODEL = [name + OPTIONS.get(name, "") for name in MODELS if name != "manual"]
# These draw no samples, and their plans seldom tie.
UNTIED = ["fcfs", "dlp", "emr", "emsr-a", "emsr-b", "protect", "davn", "probp", "fdd", "cdlp"]
UNTIED += ["dpd", "exact-dp", "auto"]
# The solver picks among their equal plans, and an empty row can change its pick.
MANY_OPTIMA = ("slp-rm", "choice-rlp")
OVERBOOKERS = ["auto", "dpd", "exact-dp", "dlp", "fdd", "rlp", "cdlp", "choice-rlp", "spc"]
WAYS = ["model", "naive", "economic", "joint", "service,max_denied=20"]


def outcome(scenario, policy, replications):
    """The run and the warnings before it, or None if the policy is refused by name."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            run = yieldsim.run(scenario, policy, replications=replications, seed=1, workers=1)
        except yieldsim.InputError:
            return None, []
    return run, [str(each.message) for each in caught if each.category is yieldsim.InputWarning]


def with_target(scenario):
    """Nine tenths of what selling to everyone earns."""
    mean = yieldsim.run(scenario, "fcfs", replications=20, workers=1).describe()[0]["mean"]
    return scenario | {"simulation": {"targets": [round(0.9 * mean) + 0.5]}}


def dressed(policy, scenario, rng):
    """The policy with a schedule and a way to overbook, drawn at random."""
    if policy.startswith(("auto", "target")):
        return policy
    policy += rng.choice(["", ",solves=3"])
    if "denied_cost" in scenario["products"][0] and rng.random() < 0.6:
        by_model = policy.split(",")[0] in OVERBOOKERS
        policy += ",overbook=" + rng.choice(WAYS if by_model else WAYS[1:])
    return policy


def with_idle_parts(scenario, rng):
    """A leg that nobody uses, and products that nobody asks for, after all the others."""
    wider = copy.deepcopy(scenario)
    legs = [leg["id"] for leg in scenario["legs"]]
    wider["legs"].insert(rng.integers(len(legs) + 1), {"id": "idle", "capacity": rng.integers(300)})
    routes = [legs[:1], legs[-2:], [legs[0], legs[0], "idle"]]
    for index, (route, fare) in enumerate(
        zip(routes, rng.permutation([1, 5000, 1e6]), strict=True)
    ):
        attrition = {"cancel": 0.9, "show_up": 0.3} if index == 1 else {}
        wider["products"].append({"id": f"idle{index}", "legs": route, "fare": fare, **attrition})
    nobody = {"probability": 0} if "periods" in scenario["horizon"] else {"mean": 0}
    wider["demand"] += [{"product": f"idle{index}"} | nobody for index in range(2)]
    return wider


def reordered(scenario, rng):
    """The same customers come. They are drawn by their stream's name and place, and choose by the
    products' places, so only legs are renamed, and products move only if nobody chooses."""
    other = copy.deepcopy(scenario)
    other["legs"] = [{**leg, "id": f"~{leg['id']}"} for leg in rng.permutation(other["legs"])]
    for product in other["products"]:
        product["legs"] = [f"~{leg}" for leg in product["legs"]][::-1]
    if not any("segment" in stream for stream in other["demand"]):
        other["products"] = list(rng.permutation(other["products"]))
    return other


def renamed(scenario, rng):
    """Other customers come, but the plan should be the same."""
    text = json.dumps(yieldsim.load(scenario).fields() | {"policies": None})
    other = json.loads(re.sub(r'"([A-FP]+\d|[A-FS]+-\w+)"', r'"~\1"', text))
    return other | {key: list(rng.permutation(other[key])) for key in ("products", "demand")}


def idle_parts_change_nothing(scenario, policies, rng):
    wider = with_idle_parts(scenario, rng)
    for policy in policies:
        if (run := outcome(scenario, policy, 6)[0]) is not None:
            other = outcome(wider, policy, 6)[0]
            if other and policy.startswith(MANY_OPTIMA):
                plans = (yieldsim.solve(each, policy).objective for each in (scenario, wider))
                same = np.isclose(*plans, rtol=0.002)
            else:
                same = other and np.allclose(run.revenue[policy], other.revenue[policy])
            if not same:
                yield f"{policy} minds idle parts"


def order_changes_nothing(scenario, policies, rng):
    moved, named = reordered(scenario, rng), renamed(scenario, rng)
    for policy in policies:
        if (run := outcome(scenario, policy, 6)[0]) is not None:
            if not np.allclose(outcome(moved, policy, 6)[0].revenue[policy], run.revenue[policy]):
                yield f"{policy} minds the order"
            plans = (yieldsim.solve(each, policy).bid_prices or {} for each in (scenario, named))
            if not np.allclose(*([*plan.values()] for plan in plans), rtol=1e-4, atol=1e-3):
                yield f"{policy} minds the names"


def overbooking_does_not_lose(scenario, policies, replications):
    """Or else the user was warned."""
    for policy in policies:
        plain, _ = outcome(scenario, f"{policy},overbook=none", replications)
        overbooked, cautions = outcome(scenario, f"{policy},overbook=model", replications)
        if plain and overbooked and not any(each.startswith("policy") for each in cautions):
            (plain,), (overbooked,) = plain.revenue.values(), overbooked.revenue.values()
            gains = overbooked - plain
            if gains.mean() < -3 * gains.std() / np.sqrt(replications) - 0.003 * plain.mean():
                yield f"{policy} loses {gains.mean() / plain.mean():.1%} by overbooking"


def nobody_beats_a_bound(scenario, policies, replications):
    bounds = yieldsim.bounds(scenario, replications=replications, seed=1).bounds
    for policy in policies:
        if (run := outcome(scenario, policy, replications)[0]) is not None:
            (row,) = run.describe()
            for name, bound in bounds.items():
                unseen = 3 * row["mean"] / replications * (row["se"] == 0)  # rare poor departures
                if row["mean"] > bound.value + 4 * np.hypot(row["se"], bound.se) + unseen + 1e-6:
                    yield f"{policy} beats the {name} bound"


def the_service_level_holds(scenario, policies, level, replications):
    for policy in policies:
        text = f"{policy},overbook=service,max_denied={level}"
        if (run := outcome(scenario, text, replications)[0]) is not None:
            (row,), denied = run.describe(), run.outcomes["denied"]
            noise = 3 * denied.std() / np.sqrt(replications) / max(denied.mean(), 1e-9)
            if row["denied_per_10000"] * (1 - noise) > level:
                yield f"{text} denies {row['denied_per_10000']:.0f} in 10,000"


def max_risk_holds(scenario, risk, replications):
    policy = f"pmp-rc:partitioned,max_risk={risk},samples=100,nodes=100"
    run, cautions = outcome(scenario, policy, replications)
    if run is not None and not any(each.startswith("policy") for each in cautions):
        (short,) = run.describe()[0]["shortfall"].values()
        if short > risk + 3 * np.sqrt(risk * (1 - risk) / replications):
            yield f"{policy} falls short on {short:.1%}"
