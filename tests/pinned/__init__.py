"""Exact seeded revenues for every model, control and family of options, on small worlds.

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


def revenues(world, family):
    """By policy. One that the world refuses is left out."""
    scenario, found = yieldsim.load(HERE / "worlds" / f"{world}.yaml"), {}
    for policy in FAMILIES[family]:
        text = policy.replace("EXAMPLE", str(EXAMPLE)) + ",solves=3" * (policy != "auto")
        with warnings.catch_warnings(action="ignore", category=yieldsim.InputWarning):
            try:
                run = yieldsim.run(scenario, text, replications=6, seed=1, workers=1)
            except yieldsim.InputError:
                continue
        found[f"{world} {family} {policy}"] = run.revenue[text].tolist()
    return found


def rewrite():
    found = [revenues(world, family) for world in WORLDS for family in FAMILIES]
    lines = [
        f" {json.dumps(key)}: {json.dumps(row)}" for each in found for key, row in each.items()
    ]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
