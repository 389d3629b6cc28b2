"""A dynamic program for each leg alone (Lee and Hersh 1993), with any aversion to risk.

With V(c) the worth of c seats after a step, a request for s seats at fare f is accepted if
f >= V(c) - V(c - s). A neutral airline averages revenue over what the step may bring. One with
aversion a averages the utility -exp(-a x revenue) instead (Barz and Waldmann 2007), and V is then
the certain amount that it would take in exchange.
"""

import math
from typing import NamedTuple

import numpy as np

from policies.situation import Situations
from policies.time_grid import time_grid
from scenarios.arrays import Floats, Ints, floats, ints, starts
from scenarios.errors import InputError
from scenarios.world import World
from sim.compiled import inline, kernel, vectorised
from sim.controls import SeatValues

_MOST_BYTES = 4e9


class _Uses(NamedTuple):
    """Each way in which a stream asks for seats on a leg, leg by leg."""

    first: Ints  # (legs + 1,)
    stream: Ints  # (uses,)
    pattern: Ints  # (uses,) the stream's column of the time grid
    share: Floats  # (uses,) of the stream's customers
    seats: Ints  # (uses,)


class _Problem(NamedTuple):
    patterns: Floats
    steps: int
    window: tuple[int, int]  # the steps to keep
    most_per_step: float  # a step with a higher chance of a request is split
    scales: Floats  # (departures, streams)
    fares: Floats  # (departures, uses)
    aversion: Floats  # (departures,)
    most_seats: Ints  # (departures, legs)


class LegValues(NamedTuple):
    rule: SeatValues
    worth: Floats  # (departures, legs) of the seats left, now
    bid_prices: Floats  # (departures, legs) of the next seat sold


class LegPrograms:
    def __init__(self, world: World) -> None:
        self.world = world
        self.grid = time_grid(world)
        network, choices = world.network, world.demand.choices
        routes = network.routes
        choice, stop = np.nonzero(routes.seats[choices.products])
        order = np.argsort(routes.legs[choices.products[choice], stop], kind="stable")
        choice, stop = choice[order], stop[order]
        self.products = choices.products[choice]  # (uses,)
        self.legs = routes.legs[self.products, stop]  # (uses,)
        stream = choices.streams[choice]
        self._uses = _Uses(
            starts(np.bincount(self.legs, minlength=len(network.legs))),
            ints(stream),
            ints(self.grid.pattern[stream]),
            floats(choices.shares[choice]),
            ints(routes.seats[self.products, stop]),
        )
        self._first_seat = starts(np.minimum(network.capacity, self._most_wanted()) + 1)
        self.table_bytes = 8 * self.grid.steps * int(self._first_seat[-1])
        if self.table_bytes > _MOST_BYTES:
            raise InputError(
                f"its tables of seat values would take {self.table_bytes / 1e9:.0f} GB. "
                "Use an LP model on a network of this size."
            )

    def net_fares(self, prices: Floats) -> Floats:
        """(departures, uses) each fare, less the (departures, legs) prices of its other legs."""
        network = self.world.network
        margins = network.fares - network.cost(prices)
        return margins[:, self.products] + prices[:, self.legs] * self._uses.seats

    def solve(
        self, situations: Situations, fares: Floats, aversion: Floats, scales: Floats
    ) -> LegValues:
        """Solve every leg of every departure, and keep the tables until the next solve."""
        network, grid, first_seat = self.world.network, self.grid, self._first_seat
        window = grid.window(situations.time, situations.until)
        tops = np.diff(first_seat) - 1
        seats_left = np.minimum(situations.seats_left, tops)
        # Only a cancellation can raise the seats left.
        most_seats = np.tile(tops, (len(situations), 1)) if network.cancel.any() else seats_left
        problem = _Problem(
            grid.patterns,
            grid.steps,
            (window.start, window.stop),
            math.inf if self.world.periods else 0.6,
            floats(scales),
            floats(fares),
            floats(aversion),
            ints(most_seats),
        )
        tables = np.zeros((len(situations), len(window) + 1, first_seat[-1]))
        scratch = np.empty((5, max(tops.max() + 1, len(self.legs))))
        _solve_legs(self._uses, problem, first_seat, tables, scratch)
        if not np.isfinite(tables[:, 0]).all():
            raise OverflowError("the utility is beyond floating point. Lower the aversion.")
        rows, cells = np.arange(len(situations))[:, None], first_seat[:-1] + seats_left
        prices = tables[rows, 1, cells] - tables[rows, 1, cells - (seats_left > 0)]
        rule = SeatValues(
            network.fares, grid.edges[window.start + 1 : window.stop], first_seat, tables
        )
        return LegValues(rule, tables[rows, 0, cells], prices * (situations.seats_left <= tops))

    def _most_wanted(self) -> Ints:
        """(legs,) more seats than would ever sell. Tables need go no further."""
        demand, uses = self.world.demand, self._uses
        mean = demand.mean[uses.stream] * uses.share
        spread = np.sqrt(mean + demand.dispersion[uses.stream] * mean**2)
        most = np.ceil(mean + 10 * spread + 10) * uses.seats
        return np.bincount(self.legs, most, len(uses.first) - 1).astype(np.int64)


@kernel
def _solve_legs(
    uses: _Uses, problem: _Problem, first_seat: Ints, tables: Floats, scratch: Floats
) -> None:
    """`tables[:, k]` gets the worth of the seats at the start of the window's k-th step."""
    gains, discounts, chances = scratch[2], scratch[3], scratch[4]
    first_kept, last_kept = problem.window
    for row in range(len(tables)):
        for leg in range(len(first_seat) - 1):
            span = range(uses.first[leg], uses.first[leg + 1])
            size = problem.most_seats[row, leg] + 1
            utility, updated = scratch[0, :size], scratch[1, :size]
            # Selling turns a utility u into gain + discount * u, whatever the aversion.
            aversion, dearest = problem.aversion[row], 0.0
            for use in span:
                dearest = max(dearest, problem.fares[row, use])
            if abs(aversion) * dearest < 1e-7:
                aversion = 0.0
            for use in span:
                gains[use] = problem.fares[row, use] if aversion == 0 else 0.0
                discounts[use] = math.exp(-aversion * problem.fares[row, use])
            for seats in range(size):
                utility[seats] = -np.sign(aversion)
            for step in range(problem.steps - 1, first_kept - 1, -1):
                pattern = problem.patterns[min(step, len(problem.patterns) - 1)]
                anyone = 0.0
                for use in span:
                    chance = problem.scales[row, uses.stream[use]] * pattern[uses.pattern[use]]
                    chances[use] = chance * uses.share[use] * (problem.fares[row, use] > 0)
                    anyone += chances[use]
                parts = int(anyone / problem.most_per_step) + 1
                for _ in range(parts):
                    _copy(utility, updated)
                    for use in span:
                        if chances[use] > 1e-12:
                            chance, seats = chances[use] / parts, uses.seats[use]
                            _offer(utility, updated, seats, chance, gains[use], discounts[use])
                    utility, updated = updated, utility
                if step <= last_kept:
                    _keep(utility, aversion, tables[row, step - first_kept, first_seat[leg] :])


@vectorised
def _offer(
    utility: Floats, updated: Floats, seats: int, chance: float, gain: float, discount: float
) -> None:
    """Add what the chance to sell one product is worth, at every number of seats left."""
    if_kept, result = utility[seats:], updated[seats:]
    for index in range(len(if_kept)):
        result[index] += chance * max(gain + discount * utility[index] - if_kept[index], 0.0)


@inline
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inline
def _keep(utility: Floats, aversion: float, worth: Floats) -> None:
    if aversion == 0:
        _copy(utility, worth)
    else:
        for index in range(len(utility)):
            worth[index] = -math.log(abs(utility[index])) / aversion
