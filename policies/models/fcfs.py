"""No revenue management: the baseline that every other policy should beat."""

import numpy as np

from yieldsim.policies.forecasting.situation import Situation
from yieldsim.policies.model import BID_PRICES, Model
from yieldsim.policies.plan import Plan


class FirstComeFirstServed(Model):
    """Sell to everyone while seats last."""

    capabilities = BID_PRICES

    def solve(self, situation: Situation) -> Plan:
        return Plan(bid_prices=np.zeros(len(situation.network.legs)))
