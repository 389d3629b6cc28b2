"""`dpd` when customers choose: (7) and (8) in Kunnumkal and Topaloglu (2010)."""

from yieldsim.policies.core.model import OFFER_SETS, Capabilities
from yieldsim.policies.models.choice.choice_rlp import ChoiceRandomisedLP
from yieldsim.policies.models.leg_dp.by_booking.choice_demand import ChoiceDemand
from yieldsim.policies.models.leg_dp.by_booking.decomposition import BookingDecomposition
from yieldsim.policies.models.leg_dp.by_booking.leg_demand import LegDemand


class ChoiceDecomposition(BookingDecomposition):
    @property
    def capabilities(self) -> Capabilities:
        return super().capabilities._replace(controls=OFFER_SETS, knows_choice=True)

    def leg_demand(self) -> LegDemand:
        demand = ChoiceDemand(self.attrition, self.grid, self.samples)
        if self.samples:
            sampled = ChoiceRandomisedLP(samples=self.samples)
            sampled.prepare_for(self.attrition)
            demand.sampled_prices = lambda *case: sampled.solve_for(*case).bid_prices
        return demand
