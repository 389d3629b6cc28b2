"""Make a shortfall unlikely, and earn the best mean when it is not in question.

The policy values final revenue R as R + penalty x [R >= target]. A seat's worth is then an average
over all futures, in which those that end on the target have extra weight: penalty x their density.
At each solve:

1. Find the likeliest future that ends on the target. It is a tilt of the forecast, which depends on
   the bid prices, as they do on it; a few rounds of averaging settle both.
2. Scale that tilt by the share of the weight that such futures have. The result is the airline's
   aversion to risk just now: near 0 when the target is safe or lost, positive when it is in danger,
   and negative when only a gamble can reach it.
3. Until the next solve, sell by each leg's dynamic program with that aversion.
"""

import numpy as np

from policies.leg_dp import LegPrograms
from policies.model import BlockModel
from policies.network_lp import network_lp
from policies.plan import Plan
from policies.situation import Situation, Situations
from policies.tilting import tilt_by, tilt_to
from policies.time_grid import even_times
from scenarios.arrays import Floats, floats
from scenarios.fields import Amount, Number
from scenarios.world import World

_SOLVES = 20
_ROUNDS = 4
_PENALTY_IN_SDS = 30.0
_LARGEST_EXPONENT = 300.0


class RevenueTarget(BlockModel):
    """Dynamic bid prices that minimise the chance of missing a revenue target."""

    target: Number
    penalty: Amount | None = None

    def controls(self) -> tuple[str, ...]:
        return ("bid-price",)

    def default_epochs(self, world: World) -> list[float]:
        """Solve each time that an equal share of the fares is expected to have been offered."""
        choices = world.demand.choices
        fares = world.network.fares[choices.products] * choices.shares
        return even_times(
            world, floats(np.bincount(choices.streams, fares, len(world.demand.streams))), _SOLVES
        )

    def prepare(self, opening: Situation) -> None:
        self._legs = LegPrograms(opening.forecast.world)
        self.bytes_per_departure = self._legs.table_bytes
        self._lp = network_lp(opening.network)
        block = opening.as_block()
        prices = self._lp.solve_all(block.seats_left, block.forecast.mean).bid_prices
        sd = max(tilt_by(block.forecast, prices, np.zeros(1)).sd[0], opening.network.fares.max())
        self._penalty = _PENALTY_IN_SDS * sd if self.penalty is None else self.penalty

    def solve_block(self, situations: Situations) -> Plan:
        network, forecast, seats_left = (
            situations.network,
            situations.forecast,
            situations.seats_left,
        )
        needed = self.target - situations.revenue
        most = self._lp.solve_all(seats_left, network.room(seats_left)).objective
        settled = (needed <= 0) | (needed > most)

        neutral = prices = self._prices(situations, forecast.mean)
        for done in range(1, _ROUNDS + 1):
            critical = tilt_to(forecast, prices, needed - (prices * seats_left).sum(axis=1))
            prices = prices + (self._prices(situations, critical.demand) - prices) / done
        critical = tilt_to(forecast, prices, needed - (prices * seats_left).sum(axis=1))
        weight = self._penalty * critical.density * ~settled
        share = weight / (1 + weight)
        steepest = _LARGEST_EXPONENT / np.maximum(most, 1e-300)
        aversion = (share * critical.tilt).clip(-steepest, steepest)

        prices = neutral + share[:, None] * (prices - neutral)
        scales = self._legs.grid.scales(forecast) * tilt_by(forecast, prices, aversion).rates
        values = self._legs.solve(situations, self._legs.net_fares(prices), aversion, scales)
        return Plan(
            bid_prices=values.bid_prices,
            rule=values.rule,
            fallback=settled,
            details={"aversion": aversion, "penalty": np.full(len(needed), self._penalty)},
        )

    def _prices(self, situations: Situations, demand: Floats) -> Floats:
        return self._lp.solve_all(situations.seats_left, demand).bid_prices
