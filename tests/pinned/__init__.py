"""Exact seeded revenues for every model, control and family of options, alone and in markets.

A change that should alter them rewrites the file, and its diff shows what moved:

    python -m tests.pinned
"""

import json
import warnings
from pathlib import Path

import yieldsim
from tests.policies.laws import EVERY_MODEL

HERE = Path(__file__).parent
FILE = HERE / "revenues.json"
EXAMPLE = HERE.parents[1] / "examples" / "my_policy.py"

CONTROLS = ["dlp:partitioned", "emr:bid-price", "dlp:offer-set,ties=smallest", "cdlp:offer-plan"]
CONTROLS += [f"emr:nested,rank={rank}" for rank in ("own", "shadow", "fare", "class")]
CONTROLS += ["EXAMPLE:GreedyAllocation", "dpd:EXAMPLE:LastSeatsPremium,seats=2"]
MODEL_OPTIONS = ["dlp,exact=true", "emsr-b,buy_down=true", "emsr-b,fares=displacement"]
MODEL_OPTIONS += ["dpd,rounds=2", "dpd,pairs=true", "dpd,duals=rlp,samples=5", "dpd,tables=once"]
MODEL_OPTIONS += ["dpd,duals=alp,step=0.8", "target,exact=false", "slp-rm,exact=true,samples=8"]
FORECASTS = ["forecast=prior", "observes=sales", "belief=1.4", "belief=0.6,observes=sales"]
FORECASTS += ["forecast=history,burn_in=3", "forecast=history,burn_in=3,belief=0,memory=2"]
FORECASTS += ["forecast=history,burn_in=2,unconstrain=false", "ignore=cancellations/choice"]
FORECASTS += ["spacing=demand"]
OVERBOOKING = ["model", "naive", "economic,seat_fare=max", "joint,seat_cost=min"]
OVERBOOKING += ["service,max_denied=200"]

FAMILIES = {
    "models": [*EVERY_MODEL, *MODEL_OPTIONS],
    "controls": CONTROLS,
    "forecasts": [f"{model},{each}" for model in ("dlp", "emsr-b", "dpd") for each in FORECASTS],
    "overbooking": [
        f"{model},overbook={way}"
        for model in ("dlp", "emr", "emsr-b", "fdd", "cdlp", "dpd", "exact-dp", "target")
        for way in OVERBOOKING
    ],
}
WORLDS = sorted(path.stem for path in (HERE / "worlds").glob("*.yaml"))

PICKUP = "emsr-b,forecast=pickup"
TIMEFRAME_FORECASTS = [
    "forecast=pickup",
    "forecast=pickup,detruncate=projection,window=8",
    "forecast=pickup,detruncate=none",
    "forecast=smoothing,alpha=0.3",
    "forecast=q,frat5=2",
    "forecast=hybrid,frat5=2.5,fare_adjustment=0.5",
    "forecast=mle",
]
# These are sold without trials, against a rival who sells first come, first served.
BELIEFS = ["fcfs", "dlp", "emr", "emsr-b", "dpd", "auto", "dlp,belief=1.3"]
BELIEFS += ["dpd,pricing=continuous", "EXAMPLE:GreedyAllocation", "fcfs,overbook=naive"]
# These are sold in trials, against a rival on pickup.
SYSTEMS = [
    f"{model},{each}" for model in ("emsr-b", "probp", "dpd") for each in TIMEFRAME_FORECASTS
]
SYSTEMS += [f"{model},forecast=pickup" for model in ("dlp", "emr", "davn", "emsr-a")]
SYSTEMS += ["fcfs", "auto", "auto,pricing=continuous", "auto,observes=market"]
SYSTEMS += [f"{PICKUP},by=path", f"{PICKUP},solves=4", f"{PICKUP},overbook=economic"]
SYSTEMS += ["probp,forecast=q,frat5=2,pricing=continuous"]

MARKET_FAMILIES = {"beliefs": BELIEFS, "systems": SYSTEMS}
MARKETS = sorted(path.stem for path in (HERE / "markets").glob("*.yaml"))


def revenues(world, family):
    """By policy, for a lone airline. A policy that the world refuses is left out."""
    scenario = yieldsim.load(HERE / "worlds" / f"{world}.yaml")
    found = {}
    for policy in FAMILIES[family]:
        text = policy if policy == "auto" else f"{policy},solves=3"
        if (revenue := _revenue(scenario, text, replications=6)) is not None:
            found[f"{world} {family} {policy}"] = revenue
    return found


def market_revenues(market, family):
    """As `revenues`, for the first carrier of a market."""
    scenario = yieldsim.load(HERE / "markets" / f"{market}.yaml")
    if family == "beliefs":
        settings = {"replications": 6}
    else:
        settings = {"trials": 2, "departures": 17, "burn_in": 14}
        if scenario.rival_policies:
            settings["rival"] = PICKUP
    found = {}
    for policy in MARKET_FAMILIES[family]:
        if (revenue := _revenue(scenario, policy, **settings)) is not None:
            found[f"{market} {family} {policy}"] = revenue
    return found


def _revenue(scenario, policy, **settings):
    text = policy.replace("EXAMPLE", str(EXAMPLE))
    with warnings.catch_warnings(action="ignore", category=yieldsim.InputWarning):
        try:
            run = yieldsim.run(scenario, text, seed=1, workers=1, **settings)
        except yieldsim.InputError:
            return None
    return run.revenue[text].tolist()


def rewrite():
    found = [revenues(world, family) for world in WORLDS for family in FAMILIES]
    found += [market_revenues(market, family) for market in MARKETS for family in MARKET_FAMILIES]
    lines = [
        f" {json.dumps(key)}: {json.dumps(row)}" for each in found for key, row in each.items()
    ]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
