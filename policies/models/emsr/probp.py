"""Probabilistic bid prices (Bratu 1998).

Each fare is split among its legs in proportion to their prices, and each leg's price is the
expected marginal revenue of its last seat at those shares. The two steps repeat 20 times.
"""

from yieldsim.policies.forecasting.situation import Situation, Situations
from yieldsim.policies.model import BID_PRICES, BlockModel
from yieldsim.policies.models.emsr.leg_classes import LegClasses
from yieldsim.policies.models.emsr.levels import last_seat_value
from yieldsim.policies.plan import Plan

_ROUNDS = 20


class ProbabilisticBidPrices(BlockModel):
    """Bid prices from each leg's EMSR curve, with fares prorated by those same prices."""

    capabilities = BID_PRICES

    def prepare(self, opening: Situation) -> None:
        self._legs = LegClasses(opening.network)

    def solve_block(self, situations: Situations) -> Plan:
        forecast = situations.forecast
        prices = self._legs.local_fares(forecast.mean)
        # A full leg's price is that of a seat that comes back, not its dearest fare however rare.
        seats = situations.seats_left.clip(1)
        for _ in range(_ROUNDS):
            fares = self._legs.prorated(situations.network.fares, prices)
            classes = self._legs.ranked(situations, fares, (forecast.mean, forecast.variance))
            demand = (classes.mean, classes.variance)
            prices = last_seat_value(classes.fares, *demand, seats)
        return Plan(bid_prices=prices)
