"""A model and a control of your own. Try them with:

yieldsim run examples/my_policy.yaml
"""

import numpy as np

from yieldsim import Control, Model, Plan, Request, Situation


class GreedyAllocation(Model):
    """Give seats to the products that earn most per seat, each up to a quantile of its demand."""

    quantile: float = 0.5  # an option: GreedyAllocation,quantile=0.7

    def solve(self, situation: Situation) -> Plan:
        network = situation.network
        demand = situation.forecast.sample(200, situation.rng)  # (samples, products)
        wanted = np.quantile(demand, self.quantile, axis=0).astype(int)
        seats_left = situation.seats_left.copy()
        allocation = np.zeros(len(network.products))
        for product in np.argsort(-network.fares / network.incidence.sum(axis=0)):
            seats = min(wanted[product], network.room(seats_left)[product])
            allocation[product] = seats
            seats_left -= seats * network.incidence[:, product]
        return Plan(allocation=allocation)


class LastSeatsPremium(Control):
    """Bid prices, raised on a leg that is down to its last few seats."""

    seats: int = 30
    premium: float = 0.5

    def needs(self) -> tuple[str, ...]:
        return ("bid_prices",)

    def accepts(self, request: Request, plan: Plan) -> bool:
        prices = plan.bid_prices * np.where(request.seats_left <= self.seats, 1 + self.premium, 1)
        return bool(request.fare >= prices @ request.network.incidence[:, request.product] - 1e-6)
