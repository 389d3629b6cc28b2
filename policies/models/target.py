"""Make a shortfall unlikely, and earn the best mean when it is not in question.

The policy values final revenue R as R + penalty x [R >= target]. A seat's worth is then an average
over all futures, in which those that end on the target have extra weight: penalty x their density.
At each solve:

1. Find the likeliest future that ends on the target. It is a tilt of the forecast, which depends on
   the bid prices, as they do on it; a few rounds settle both.
2. Scale that tilt by the share of the weight that such futures have. The result is the airline's
   aversion to risk just now: near 0 when the target is safe or lost, positive when it is in danger,
   and negative when only a gamble can reach it.
3. Split each fare among its legs in proportion to their prices under that aversion. Until the next
   solve, sell by each leg's dynamic program for an airline so averse.

A network that is small enough is solved exactly instead, once, by `policies.target_dp`.
"""

import numpy as np

from policies.leg_dp import LegPrograms
from policies.model import BlockModel
from policies.network_lp import network_lp
from policies.plan import Plan
from policies.situation import Situation, Situations
from policies.smooth_prices import SmoothPrices, smooth_prices
from policies.target_dp import solve_target_dp
from policies.tilting import Tilted, tilt_by, tilt_to
from policies.time_grid import even_times
from scenarios.arrays import Floats, floats
from scenarios.fields import Amount, Number
from scenarios.world import World
from sim.controls import Moment

_SOLVES = 20
_ROUNDS = 6
_REQUESTS_PER_STEP = 0.5  # coarse, since the tables are solved again and again
_PENALTY_IN_SDS = 200.0
_LARGEST_EXPONENT = 300.0


class RevenueTarget(BlockModel):
    """Dynamic bid prices that minimise the chance of missing a revenue target."""

    target: Number
    penalty: Amount | None = None
    exact: bool = True  # where the network is small enough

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
        self._legs = LegPrograms(opening.forecast.world, _REQUESTS_PER_STEP)
        self.bytes_per_departure = self._legs.table_bytes
        block = opening.as_block()
        sd = tilt_by(block.forecast, _neutral_prices(block).prices, np.zeros(1)).sd[0]
        default = _PENALTY_IN_SDS * max(sd, opening.network.fares.max())
        self._penalty = default if self.penalty is None else self.penalty
        self._table = solve_target_dp(block, self.target, self._penalty) if self.exact else None

    def solve_block(self, situations: Situations) -> Plan:
        forecast, seats_left = situations.forecast, situations.seats_left
        needed = self.target - situations.revenue
        most = _most_revenue(situations)
        settled = (needed <= 0) | (needed > most)
        details = {
            "penalty": [self._penalty] * len(needed),
            "exact": [bool(self._table)] * len(needed),
        }
        if self._table:
            now = Moment(0, situations.time, seats_left, situations.booked, situations.network)
            prices = np.nan_to_num(self._table.bid_prices(now))
            return Plan(bid_prices=prices, rule=self._table, fallback=settled, details=details)

        prices, at_stake = _neutral_prices(situations)
        for _ in range(_ROUNDS):
            # No policy fills its seats just so. Without this allowance for one SD of demand on each
            # leg, the plan would aim at the target itself, and every slip would be a shortfall.
            from_seats = (prices * seats_left - at_stake).sum(axis=1)
            critical = tilt_to(forecast, prices, needed - from_seats)
            prices, at_stake = _repriced(situations, critical, prices)

        weight = self._penalty * critical.density * ~settled
        steepest = _LARGEST_EXPONENT / np.maximum(most, 1e-300)
        aversion = (critical.tilt * weight / (1 + weight)).clip(-steepest, steepest)
        for _ in range(_ROUNDS // 2):
            averse = tilt_by(forecast, prices, aversion)
            prices = _repriced(situations, averse, prices).prices

        # A leg's program averts the luck of each step. The tilt averts that of the gamma rates.
        scales = self._legs.grid.scales(forecast) * averse.rates
        values = self._legs.solve(situations, self._legs.prorated_fares(prices), aversion, scales)
        return Plan(
            bid_prices=values.bid_prices,
            rule=values.rule,
            fallback=settled,
            details={"aversion": aversion, **details},
        )


def _neutral_prices(situations: Situations) -> SmoothPrices:
    free = np.zeros(situations.seats_left.shape)
    demand = tilt_by(situations.forecast, free, np.zeros(len(situations)))
    return smooth_prices(
        situations.network, situations.seats_left, demand.demand, demand.variance, free, _ROUNDS
    )


def _repriced(situations: Situations, tilted: Tilted, prices: Floats) -> SmoothPrices:
    """Go halfway to the prices of the tilted demand. A whole step can overshoot for ever."""
    network, seats_left = situations.network, situations.seats_left
    found = smooth_prices(network, seats_left, tilted.demand, tilted.variance, prices, 2)
    return found._replace(prices=(prices + found.prices) / 2)


def _most_revenue(situations: Situations) -> Floats:
    """(departures,) what the seats left would earn if demand had no limit."""
    network, seats_left = situations.network, situations.seats_left
    return network_lp(network).solve_all(seats_left, network.room(seats_left) + 1).objective
