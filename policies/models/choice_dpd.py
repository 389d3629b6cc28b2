"""`dpd` when customers choose: (7) and (8) in Kunnumkal and Topaloglu (2010)."""

from policies.choice.choice_demand import ChoiceDemand
from policies.dynamic.leg_demand import LegDemand
from policies.models.booking_dpd import BookingDecomposition
from policies.models.choice_rlp import ChoiceRandomisedLP


class ChoiceDecomposition(BookingDecomposition):
    knows_choice = True

    def controls(self) -> tuple[str, ...]:
        return ("offer-set", "bid-price")

    def leg_demand(self) -> LegDemand:
        demand = ChoiceDemand(self.attrition, self.grid, self.samples)
        if self.samples:
            sampled = ChoiceRandomisedLP(samples=self.samples)
            sampled.prepare_for(self.attrition)
            demand.sampled_prices = lambda *case: sampled.solve_for(*case).bid_prices
        return demand
