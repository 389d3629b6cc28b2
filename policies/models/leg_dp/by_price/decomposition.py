"""`dpd` on a price response: the choice dynamic program of Talluri and van Ryzin (2004), by leg.

An itinerary's efficient offers are nested by price. So each lower price acts as an independent
request: its demand is the sales that it adds, and its fare is its marginal revenue (Fiig et al.
2010). `programs` solves each leg's dynamic program on those requests.

The rest is ours. The legs are solved for the usual demand, and not for each departure: each row of
a price response is solved once, when a departure first needs it. A departure whose demand is `pace`
times the usual reads the tables as if it had `seats left / pace` seats. The other legs' prices come
from a few rounds of the programs themselves, and not from an LP.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from yieldsim.policies.core.model import BID_PRICES, BlockModel
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.situation import Situation, Situations
from yieldsim.policies.forecasting.sell_up.frontier import Frontier, frontier_of
from yieldsim.policies.models.leg_dp.by_price.programs import (
    PricedLegs,
    PriceTables,
    PriceWork,
    read_prices,
    solve_legs,
)
from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats, starts
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.sim.rules.marginal_revenue import PacedPrices

# The fewest tables over the horizon. More let the bid prices move more often, and take more memory.
_FEWEST_TABLES = 48
# A table covers this multiple of the leg's seats, because a quiet departure reads it further up.
_TABLE_LENGTH = 1.5
_MOST_SEATS = 5000  # of a leg, which limits the work. Any more are priced as the table's last seat.
# The rounds in which the legs' prices settle, each of which solves every leg again, and the weight
# of the newest round. With more weight the prices settle sooner, unless they overshoot and swing.
_ROUNDS = 3
_NEWEST_WEIGHT = 0.7


class _Tables(NamedTuple):
    """The bid prices of one price response, of which only some rows may have been solved."""

    prices: PriceTables  # (rows, times, all the legs' seats)
    is_solved: Flags  # (rows,)


class _TablesByResponse(WeakKeyDictionary[PriceResponse, _Tables]):
    """The solved tables of each price response, for as long as something else holds the response.

    Unlike its base class it can be pickled, so that a model can be sent to a worker.
    """

    def __reduce__(self) -> tuple[type, tuple[dict[PriceResponse, _Tables]]]:
        return type(self), (dict(self),)


class PriceDecomposition(BlockModel):
    """The form that `dpd` takes when its policy plans on a price response."""

    capabilities = BID_PRICES._replace(by_price=True)

    def prepare(self, opening: Situation) -> None:
        network = opening.network
        routes = network.routes
        response = opening.forecast.price_outlook().response
        ladders = response.ladders
        spans = len(response.edges) - 1
        tables_per_span = math.ceil(_FEWEST_TABLES / spans)

        net_share = network.fares / ladders.price[ladders.filed].clip(1e-300)
        top_fares = net_share * ladders.price[ladders.top]
        highest_fare = np.full(len(network.legs), 1e-9)
        np.maximum.at(highest_fare, network.leg_of_use, top_fares[routes.users] / routes.user_seats)

        self._opening_seats = np.minimum(opening.seats_left, _MOST_SEATS)
        first_seat = starts(np.ceil(_TABLE_LENGTH * self._opening_seats) + 2)
        self._legs = PricedLegs(
            routes=routes,
            top_rung=ladders.top,
            filed_rung=ladders.filed,
            net_share=floats(net_share),
            survival_rate=network.survival_rate,
            highest_fare=floats(highest_fare),
            first_seat=first_seat,
            tables_per_span=tables_per_span,
        )
        # The times between the tables divide each span equally.
        edges_in_spans = np.arange(1, spans * tables_per_span) / tables_per_span
        self._edges = floats(np.interp(edges_in_spans, np.arange(spans + 1), response.edges))
        self._has_connections = bool((routes.seats[:, 1:] > 0).any())
        self._solved = _TablesByResponse()
        self._table_shape = (spans * tables_per_span, int(first_seat[-1]))
        self.bytes_per_departure = 4 * len(response.sales) * math.prod(self._table_shape)

    def solve_block(self, situations: Situations) -> Plan:
        outlook = situations.forecast.price_outlook()
        tables = self._tables_with(outlook.response, outlook.trial)
        rule = PacedPrices(
            situations.network.fares,
            self._edges,
            self._legs.first_seat,
            tables,
            outlook.trial,
            outlook.pace,
        )
        now = self._edges.searchsorted(situations.time, "right")
        next_seat = (situations.seats_left - 0.5) / outlook.pace
        return Plan(bid_prices=self._prices(tables[outlook.trial, now], next_seat), rule=rule)

    def _tables_with(self, response: PriceResponse, rows: Ints) -> PriceTables:
        """Return the tables of a response, of which at least these rows have been solved."""
        tables = self._solved.get(response)
        if tables is None:
            row_count = len(response.sales)
            prices = np.zeros((row_count, *self._table_shape), np.float32)
            tables = self._solved[response] = _Tables(prices, np.zeros(row_count, bool))
        if not tables.is_solved[rows].all():
            missing = np.unique(rows[~tables.is_solved[rows]])
            tables.prices[missing] = self._solve_tables(response, missing)
            tables.is_solved[missing] = True
        return tables.prices

    def _solve_tables(self, response: PriceResponse, rows: Ints) -> PriceTables:
        """Return the (rows, times, all the legs' seats) bid prices for these rows of a response.

        In the first round the other legs are free. After each round, their prices move towards the
        bid prices with which they would open.
        """
        legs = self._legs
        frontier = Frontier._make(array[rows] for array in frontier_of(response))
        spread = response.spread[rows]
        tables = np.empty((len(rows), *self._table_shape), np.float32)
        work = PriceWork.of(legs)
        prices = np.zeros((len(rows), len(self._opening_seats)))
        next_seat = np.tile(self._opening_seats - 0.5, (len(rows), 1))
        rounds = _ROUNDS if self._has_connections else 1
        for _ in range(rounds):
            solve_legs(legs, frontier, spread, prices, tables, work)
            opening_prices = self._prices(tables[:, 0].copy(), next_seat)
            prices += _NEWEST_WEIGHT * (opening_prices - prices)
        return tables

    def _prices(self, tables: PriceTables, next_seat: Floats) -> Floats:
        """Return (rows, legs) bid prices. The arguments are as in `read_prices`."""
        prices = np.empty(next_seat.shape)
        read_prices(tables, self._legs.first_seat, next_seat, prices)
        return prices
