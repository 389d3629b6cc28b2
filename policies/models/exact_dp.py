"""The best possible policy, where rates are known and the network is small enough to tabulate."""

import numpy as np

from policies.model import BlockModel
from policies.network_dp import NetworkProgram
from policies.plan import Plan
from policies.situation import Situation, Situations
from policies.time_grid import FINE_STEP, Step, TimeGrid, requests_per_step
from scenarios.arrays import ints
from scenarios.world import World
from sim.controls import Moment
from sim.value_tables import NetworkValues


class ExactDP(BlockModel):
    """The dynamic program over all the legs' seats: the optimum, for small networks."""

    step: Step | None = None

    def controls(self) -> tuple[str, ...]:
        return ("bid-price",)

    def check(self, world: World) -> None:
        program = NetworkProgram(world, TimeGrid(world, self.step or FINE_STEP))
        program.require_room(program.grid.steps + 1)

    def prepare(self, opening: Situation) -> None:
        world = opening.forecast.world
        self._grid = TimeGrid(world, requests_per_step(self.step, opening))
        self._program = NetworkProgram(world, self._grid)
        # With nothing to learn, the opening's tables serve every departure at every solve.
        self._learns = world.demand.dispersion.any()
        if self._learns:
            self.bytes_per_departure = 8 * self._program.states * self._grid.steps
        else:
            self._tables = self._program.solve(opening, self._grid.steps + 1)

    def solve_block(self, situations: Situations) -> Plan:
        network, strides = situations.network, self._program.strides()
        window = self._grid.window(situations.time, situations.until)
        if self._learns:
            tables = np.array([self._program.solve(each, len(window) + 1) for each in situations])
        else:
            tables = self._tables[None, window.start : window.stop + 1]
        edges = self._grid.edges[window.start + 1 : window.stop]
        offsets = ints(strides @ network.incidence)
        rule = NetworkValues(network.fares, edges, offsets, ints(strides), tables)
        rows = np.arange(len(situations)) % len(tables)
        books = Moment(0, situations.time, situations.seats_left, situations.booked, network)
        return Plan(
            objective=tables[rows, 0, situations.booked @ offsets],
            bid_prices=np.nan_to_num(rule.bid_prices(books, rows[:, None])),
            rule=rule,
            details={"states": [self._program.states] * len(rows)},
        )
