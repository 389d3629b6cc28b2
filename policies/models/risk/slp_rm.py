"""Seat allocations that guard a revenue target (Terciyanlı 2009, chapter 4).

An allocation's *risk* is the share of the sampled demands on which it earns less than the target
still needs. The models are:

    slp-rm             minimise the samples' total shortfall, and then maximise the mean
    slp-rm, exact      minimise the risk, and then maximise the mean (the thesis's PMP-RM)
    pmp-rc, max_risk   maximise the mean, subject to risk <= max_risk
    pmp-rc, penalty    maximise the mean - penalty * risk

`shortfall` states the programs. The fallbacks are ours, and so is what a re-solve does: it lowers
the target by the revenue so far, and samples only the demand still to come.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

from yieldsim.policies.core.model import Capabilities, Model
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.situation import Situation
from yieldsim.policies.core.traits import Otherwise, Provides, Requires, Trait
from yieldsim.policies.models.risk.sampled_revenue import DemandSample
from yieldsim.policies.models.risk.shortfall import Allocation, Shortfall
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.fields import Amount, Nodes, Number, Samples, Share, Width


class ChosenAllocation(NamedTuple):
    allocation: Allocation
    fallback: bool = False  # whether the model could not do as asked, and did its second best


class ShortfallModel(Model):
    """Draws a sample, lets a subclass allocate seats on it, and reports the allocation's risk."""

    target: Number
    gap: Share = 1e-4  # An integer program stops at this gap, or after this many nodes.
    nodes: Nodes | None = None

    # The duals are too unstable to serve as bid prices (the thesis, section 5.3.1).
    capabilities = Capabilities(("nested", "partitioned"))

    @abstractmethod
    def sample(self, situation: Situation) -> DemandSample: ...

    @abstractmethod
    def allocate(self, shortfall: Shortfall, may_refuse: bool) -> ChosenAllocation:
        """Choose the seats. With `may_refuse`, an option that cannot be met is an `InputError`."""

    def solve(self, situation: Situation) -> Plan:
        sample = self.sample(situation)
        shortfall = Shortfall(sample, self.target - situation.revenue, self.gap, self.nodes)
        # Only the solve that all departures share can refuse the run. Under a calendar, a limit
        # that cannot be met on some date gives that date the fallback.
        opens_alike = not (situation.from_history or situation.as_block().dates.differ)
        is_shared_opening = situation.time == 0 and opens_alike
        allocation, fallback = self.allocate(shortfall, may_refuse=is_shared_opening)
        risk = shortfall.count_short(allocation) / sample.size
        return Plan(
            allocation=allocation.seats,
            objective=sample.mean(allocation.seats) * sample.unit,
            fallback=fallback,
            details={"risk": risk, "gap": allocation.gap},
        )


class RiskThenMean(ShortfallModel):
    """The least sampled risk of missing the target, and then the best mean."""

    samples: Samples = 1000
    width: Width | None = None  # the seats in a group: by default 4, or 1 with `exact`
    exact: bool = False  # whether to allocate whole seats, and count the short samples

    traits_provided = (*Model.traits_provided, Provides(Trait.WHOLE_SEATS, "exact"))
    traits_required = (
        Requires(Trait.WHOLE_SEATS, "gap", Otherwise.IGNORED, "Add exact=true."),
        Requires(Trait.WHOLE_SEATS, "nodes", Otherwise.IGNORED, "Add exact=true."),
    )

    def sample(self, situation: Situation) -> DemandSample:
        width = self.width
        if width is None:
            width = 1 if self.exact else 4
        return DemandSample(situation, self.samples, width)

    def allocate(self, shortfall: Shortfall, may_refuse: bool) -> ChosenAllocation:
        if shortfall.met_or_lost:
            return ChosenAllocation(shortfall.best_mean(whole=self.exact), fallback=True)
        if not self.exact:
            return ChosenAllocation(shortfall.least_shortfall_then_best_mean())
        start = shortfall.starting_allocation(shortfall.best_mean(whole=True))
        safest = shortfall.least_risk(start)
        # Any samples may be the short ones. The thesis fixes which, and can miss the best mean.
        best = shortfall.best_mean_within(shortfall.count_short(safest), safest)
        return ChosenAllocation(best._replace(gap=max(best.gap, safest.gap)))


class RiskConstrained(ShortfallModel):
    """The best mean in whole seats, with a limit or a penalty on the sampled risk."""

    max_risk: Share | None = None
    penalty: Amount | None = None  # the revenue that a shortfall costs
    samples: Samples = 100
    width: Width = 1

    def __post_init__(self) -> None:
        if (self.max_risk is None) == (self.penalty is None):
            raise InputError("give one of max_risk and penalty.")

    def sample(self, situation: Situation) -> DemandSample:
        return DemandSample(situation, self.samples, self.width)

    def solve(self, situation: Situation) -> Plan:
        plan = super().solve(situation)
        if self.penalty is None:
            return plan
        return replace(plan, objective=plan.objective - self.penalty * plan.details["risk"])

    def allocate(self, shortfall: Shortfall, may_refuse: bool) -> ChosenAllocation:
        if self.penalty is not None:
            return self._allocate_with_penalty(shortfall, self.penalty)
        assert self.max_risk is not None
        return self._allocate_within_limit(shortfall, self.max_risk, may_refuse)

    def _allocate_with_penalty(self, shortfall: Shortfall, penalty: float) -> ChosenAllocation:
        sample = shortfall.sample
        best_mean = shortfall.best_mean(whole=True)
        if shortfall.met_or_lost:
            return ChosenAllocation(best_mean, fallback=True)

        def objective(allocation: Allocation) -> float:
            mean = sample.mean(allocation.seats) * sample.unit
            return mean - penalty * shortfall.count_short(allocation) / sample.size

        start = max(best_mean, shortfall.starting_allocation(best_mean), key=objective)
        # An allocation with more samples short than `best_mean` could not have a better objective.
        most_short = shortfall.count_short(best_mean)
        return ChosenAllocation(shortfall.best_mean_within(most_short, start, penalty))

    def _allocate_within_limit(
        self, shortfall: Shortfall, max_risk: float, may_refuse: bool
    ) -> ChosenAllocation:
        allowed_short = math.floor(max_risk * self.samples + 1e-9)
        best_mean = shortfall.best_mean(whole=True)
        if shortfall.count_short(best_mean) <= allowed_short:
            return ChosenAllocation(best_mean, fallback=shortfall.met_or_lost)

        # Find an allocation within the limit, or else the one with the least risk.
        start = shortfall.starting_allocation(best_mean)
        if shortfall.count_short(start) > allowed_short and not shortfall.met_or_lost:
            start = shortfall.least_risk(start)
        fewest_short = shortfall.count_short(start)
        misses_limit = fewest_short > allowed_short
        if misses_limit and may_refuse:
            raise InputError(self._refusal_message(fewest_short / self.samples, start.gap))
        if shortfall.met_or_lost:
            return ChosenAllocation(best_mean, fallback=True)
        allocation = shortfall.best_mean_within(max(allowed_short, fewest_short), start)
        return ChosenAllocation(allocation, fallback=misses_limit)

    def _refusal_message(self, risk: float, gap: float) -> str:
        """`risk` is the least that was found, and `gap` is that of the program that found it."""
        if gap > self.gap:
            return (
                f"max_risk={self.max_risk:g} was not met within the node limit. The smallest "
                f"risk found is {risk:g}, and none is below {risk * (1 - gap):.3g}. Use "
                f"max_risk={risk:g}, or more nodes."
            )
        return (
            f"max_risk={self.max_risk:g} cannot be met. The smallest risk on these {self.samples} "
            f"samples is {risk:g}: use max_risk={risk:g}, or a lower target."
        )
