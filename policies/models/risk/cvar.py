"""Mean-CVaR seat allocation, by the linear program of Rockafellar and Uryasev (2000):

    maximise    (1 - weight) x mean + weight x (cutoff - the mean shortfall below cutoff / level)

At the optimum the cutoff is the sample's VaR, and the bracket is its CVaR.
"""

import math
from typing import Annotated

from pydantic import Field

from yieldsim.policies.core.model import Capabilities, Model
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.situation import Situation
from yieldsim.policies.core.traits import Otherwise, Provides, Requires, Trait
from yieldsim.policies.models.risk.sampled_revenue import AllocationProgram, DemandSample
from yieldsim.policies.solvers.solver import Program, total
from yieldsim.scenarios.schema.fields import Nodes, Positive, Samples, Share, Width


class MeanCVaR(Model):
    """A weighted sum of the mean and of the mean of the worst departures."""

    level: Annotated[Positive, Field(le=1)] = 0.05
    weight: Share = 0.5
    samples: Samples = 1000
    width: Width = 1
    exact: bool = False
    gap: Share = 1e-4
    nodes: Nodes | None = None

    traits_provided = (*Model.traits_provided, Provides(Trait.WHOLE_SEATS, "exact"))
    traits_required = (
        Requires(Trait.WHOLE_SEATS, "gap", Otherwise.IGNORED, "Add exact=true."),
        Requires(Trait.WHOLE_SEATS, "nodes", Otherwise.IGNORED, "Add exact=true."),
    )

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(("nested", "partitioned", *["bid-price"] * (not self.exact)))

    def solve(self, situation: Situation) -> Plan:
        sample = DemandSample(situation, self.samples, self.width)
        formulation = AllocationProgram("cvar", sample, whole=self.exact)
        revenues = formulation.revenues()
        (cutoff,) = formulation.variables(1, lower=-math.inf)
        depths = formulation.variables(len(revenues))
        for revenue, depth in zip(revenues, depths, strict=True):
            formulation.require(total([*revenue, (depth, 1), (cutoff, -1)]) >= 0)
        mean = [(seats, (1 - self.weight) * value) for seats, value in formulation.mean]
        tail = zip(depths, -self.weight * sample.counts / (self.level * sample.size), strict=True)
        formulation.maximise(total([*mean, (cutoff, self.weight), *tail]))
        solution = Program(formulation, self.gap, self.nodes).solve()
        prices = solution.prices[: len(situation.seats_left)].clip(0) * sample.unit
        return Plan(
            allocation=sample.groups.allocation(solution.values),
            bid_prices=None if self.exact else prices,
            objective=solution.objective * sample.unit,
            details={"gap": solution.gap},
        )
