"""`dpd` when bookings can cancel, or when it overbooks (Erdelyi and Topaloglu 2009, section 4).

A policy that overbooks follows their rule (36): each leg prices the whole route, with its own seat
value and the others' duals, and these are averaged. Otherwise the legs' seat values are summed.
"""

import numpy as np

from policies.attrition.lasting import Attrition
from policies.attrition.overbooking_lp import OverbookingLP
from policies.dynamic.booking_dp import BookingPrograms
from policies.forecasting.situation import Situation, Situations
from policies.forecasting.time_grid import TimeGrid, requests_per_step
from policies.model import BlockModel
from policies.plan import Plan
from scenarios.arrays import Floats, Ints, floats
from scenarios.network import Network
from sim.rules.booking_values import BookingValues
from sim.rules.seat_values import SeatValues


class BookingDecomposition(BlockModel):
    own_attrition = by_booking = True
    rounds = 0

    def __init__(self, step: float | None, overbooks: bool, samples: int) -> None:
        """With `samples`, the duals are averaged over so many draws of demand."""
        self.step, self.overbooks, self.samples = step, overbooks, samples

    def controls(self) -> tuple[str, ...]:
        return ("bid-price",)

    def comparable_fares(self, network: Network) -> Floats:
        return self.attrition.seat_fares

    def booking_limits(self) -> Ints:
        return self.programs.limits

    def prepare(self, opening: Situation) -> None:
        world = opening.forecast.world
        self.attrition = Attrition(world, self.overbooks)
        self.grid = TimeGrid(world, requests_per_step(self.step, opening))
        self.programs = BookingPrograms(self.attrition, self.grid, self.accepted(opening))
        self.bytes_per_departure = self.programs.table_bytes

    def accepted(self, opening: Situation) -> Floats:
        """(products,) the share of the requests that the opening plan takes."""
        self._lp = OverbookingLP(self.attrition)
        wanted = opening.forecast.mean[None]
        plan = self._lp.solve_all(self.coming(opening)[None], wanted)
        return plan.allocation[0] / np.maximum(wanted[0], 1e-300)

    def relax(self, situation: Situation) -> tuple[Floats, Floats]:
        """(legs,) prices, and the (products,) bookings that selling at those prices would bring."""
        forecast = situation.forecast
        demand = (
            forecast.sample(self.samples, situation.rng) if self.samples else forecast.mean[None]
        )
        coming = np.tile(self.coming(situation), (len(demand), 1))
        prices = self._lp.solve_all(coming, demand).bid_prices.mean(axis=0)
        opened = self.attrition.net_fares >= self._lp.thresholds(prices) * (1 - 1e-9)
        return prices, forecast.mean * opened

    def solve_legs(self, situation: Situation, prices: Floats, final: Floats, kept: int) -> Floats:
        offers = self.programs.independent_offers(situation, prices)
        return self.programs.solve(situation, offers, final, kept)

    def tables(self, situation: Situation, kept: int) -> tuple[Floats, Floats]:
        """The legs' tables, and the prices at which each saw the others."""
        prices, sales = self.relax(situation)
        coming = self.coming(situation) + sales * self.attrition.lasts
        final = self.programs.final_worth(coming, prices)
        return self.solve_legs(situation, prices, final, kept), prices

    def solve_block(self, situations: Situations) -> Plan:
        network, programs = situations.network, self.programs
        window = self.grid.window(situations.time, situations.until)
        solved = [self.tables(situation, len(window) + 1) for situation in situations]
        tables, prices = map(np.array, zip(*solved, strict=True))
        lasts, routes = self.attrition.lasts, network.routes
        weights = lasts[:, None] * np.ones(routes.legs.shape)
        constants, lasting = np.zeros(situations.booked.shape), np.zeros((0, len(lasts)))
        if self.overbooks and not self.rounds:
            legs = (routes.seats > 0).sum(axis=1)
            weights /= legs[:, None]
            constants += lasts * network.cost(prices) * (1 - 1 / legs)
        if self.overbooks:
            lasting = np.array([self.attrition.expected(t, 1) for t in self.grid.edges[window]])
        edges = self.grid.edges[window.start + 1 : window.stop]
        values = SeatValues(network.fares, edges, programs.first_seat, tables)
        each = programs.per_lasting[window.start : window.stop]
        fares = floats(self.attrition.net_fares)
        rule = BookingValues(fares, values, floats(weights), constants, lasting, each)

        seats = programs.seats_left(situations.seats_left)
        rows, cells = np.arange(len(tables))[:, None], programs.first_seat[:-1] + seats
        worth = tables[rows, 1, cells] - tables[rows, 1, cells - (seats > 0)]
        return Plan(bid_prices=worth * each[0], rule=rule)

    def coming(self, situation: Situation) -> Floats:
        return self.attrition.expected(situation.time, situation.booked)
