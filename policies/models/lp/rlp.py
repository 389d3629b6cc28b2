"""The randomised LP: average the network LP's duals over samples (Talluri and van Ryzin 1999)."""

from yieldsim.policies.core.model import BID_PRICES, Model
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.situation import Situation
from yieldsim.policies.solvers.network_lp import network_lp
from yieldsim.scenarios.schema.fields import Samples


class RandomisedLP(Model):
    """Bid prices averaged over LPs on sampled demand."""

    samples: Samples = 1000

    capabilities = BID_PRICES._replace(overbooks=True, any_capacity=True, fixed_prices=True)

    def solve(self, situation: Situation) -> Plan:
        plans = self.solve_samples(situation)
        return Plan(bid_prices=plans.bid_prices.mean(axis=0), objective=plans.objective.mean())

    def solve_samples(self, situation: Situation) -> Plan:
        """The plans of perfect hindsight, a row for each sample."""
        forecast = situation.forecast
        sample = forecast.sample_quickly if situation.time else forecast.sample
        demand = sample(self.samples, situation.rng)
        return network_lp(situation.network).solve_all(situation.seats_left, demand)
