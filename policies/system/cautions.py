"""Where a published method is, by its definition, poor in a world. It is kept as published, and
the user is warned before the run.

What the settings cannot show, a short pilot run does. Its departures are none of the run's.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from yieldsim.policies.system.policy import Policy
from yieldsim.policies.system.registry import is_built_in
from yieldsim.scenarios.arrays import Floats
from yieldsim.sim.runs.job import Job

_PILOT_REQUESTS = 2e6  # in all its departures
_FEWEST_DEPARTURES = 12


def cautions(policy: Policy) -> list[str]:
    """What its settings show."""
    if (
        _overbooks_blindly(policy)
        and policy.model.capabilities.fixed_prices
        and len(policy.epochs) < 2
    ):
        return [
            f'policy "{policy.name}" closes a product only when it solves again, so it may deny '
            "very many. Add solves=20, or use auto."
        ]
    return []


def cautions_after_pilot(policy: Policy) -> list[str]:
    """As `cautions`, and else what a pilot run shows."""
    if (found := cautions(policy)) or not is_built_in(policy.spec) or policy.features.by_timeframe:
        return found
    texts = (_loses_by_overbooking(policy), _breaks_its_risk_limit(policy))
    return [f'policy "{policy.name}" {text}' for text in texts if text]


def _overbooks_blindly(policy: Policy) -> bool:
    """The LPs see only mean numbers, and `spc` only each product's own bookings."""
    blind = policy.model.capabilities.fixed_prices or policy.spec.model in ("spc", "cdlp")
    return blind and policy.features.overbooks


def _loses_by_overbooking(policy: Policy) -> str | None:
    if not _overbooks_blindly(policy):
        return None
    overbooked, plain = _pilot([policy, _with(policy, overbook="none")], 40)
    gains = overbooked - plain
    if gains.mean() >= 2 * gains.std() / math.sqrt(len(gains)):
        return None
    return (
        "does not weigh the whole risk of denials, and may earn less here than with no "
        f"overbooking. In a pilot of {len(gains)} departures, overbooking changed its revenue by "
        f"{gains.mean():+,.0f} each. Use auto, or overbook=economic."
    )


def _breaks_its_risk_limit(policy: Policy) -> str | None:
    """`pmp-rc` meets its limit on its own samples, and in its own picture of the world."""
    limit = getattr(policy.model, "max_risk", None)
    if limit is None or policy.target is None or policy.burn_in:
        return None
    once = _with(policy, solves=None, solve_at=None, spacing=None) if policy.epochs[1:] else policy
    (revenue,) = _pilot([once], 4000)
    if (risk := (revenue < policy.target - 1e-6).mean()) <= limit:
        return None
    return (
        f"meets max_risk={limit:g} only on its samples. In a pilot, its opening plan fell short on "
        f"{risk:.1%} of departures. Use a lower max_risk with more samples, or use target."
    )


def _with(policy: Policy, **changes: Any) -> Policy:
    """Its twin under other options. None removes one."""
    changed = policy.spec.options | changes
    options = {key: each for key, each in changed.items() if each is not None}
    return Policy(replace(policy.spec, options=options), policy.world, policy.seed)


def _pilot(policies: list[Policy], most: int) -> Floats:
    """(policies, departures) revenues."""
    world, seed = policies[0].world, policies[0].seed
    count = np.clip(_PILOT_REQUESTS // (world.demand.mean.sum() + 1), _FEWEST_DEPARTURES, most)
    return Job(world, policies, f"pilot {seed}").run(range(int(count))).columns["revenue"]
