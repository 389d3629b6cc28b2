"""Randomised risk-sensitive bid prices (Terciyanlı 2009, section 4.6).

Solve the RLP's samples. The averse airline averages the duals of those that miss the target, and
the seeking one of those that reach it. If there are none, the fallback is the average of all.
"""

from typing import Literal

from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.situation import Situation
from yieldsim.policies.models.lp.rlp import RandomisedLP
from yieldsim.scenarios.schema.fields import Number


class RandomisedRiskSensitive(RandomisedLP):
    """RLP bid prices from only the samples that miss the target, or only those that reach it."""

    target: Number
    attitude: Literal["averse", "seeking"] = "averse"

    def solve(self, situation: Situation) -> Plan:
        plans = self.solve_samples(situation)
        needed = self.target - situation.revenue
        short = plans.objective < needed * (1 - 1e-12)
        chosen = short if self.attitude == "averse" else ~short
        fallback = needed <= 0 or not chosen.any()
        chosen = chosen | fallback
        return Plan(
            bid_prices=plans.bid_prices[chosen].mean(axis=0),
            objective=plans.objective[chosen].mean(),
            fallback=fallback,
            details={"samples_used": int(chosen.sum())},
        )
