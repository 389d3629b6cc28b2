"""The dynamic program over every leg's seats at once: (1) in Tong and Topaloglu (2012).

A state is the seats sold on each leg, numbered so that a sale adds a fixed offset.
"""

import math

import numpy as np

from policies.situation import Situation
from policies.time_grid import TimeGrid
from scenarios.arrays import Flags, Floats, Ints, floats, ints
from scenarios.errors import InputError
from scenarios.world import World
from sim.compiled import kernel, vectorised

_MOST_BYTES = 2e9
_MOST_WORK = 5e10  # states x steps x products: about half a minute


class NetworkProgram:
    """Making one only sizes it up."""

    def __init__(self, world: World, grid: TimeGrid) -> None:
        self.world, self.grid = world, grid
        network = world.network
        self._wanted = np.unique(world.demand.choices.products)
        most = np.zeros_like(network.capacity)
        np.maximum.at(most, network.routes.legs[self._wanted], network.routes.seats[self._wanted])
        # A leg that can never fill needs no place in the state.
        self._legs = np.flatnonzero(most * (world.periods or 2**40) > network.capacity)
        self._shape = (network.capacity[self._legs] + 1).tolist()
        self.states = math.prod(self._shape)
        self.work = self.states * grid.steps * max(len(self._wanted), 1)

    def too_large(self, tables: int) -> str | None:
        """Why it cannot be solved, with so many of its tables kept, if it cannot."""
        if self.work > _MOST_WORK or self.states * (8 * tables + len(self._wanted)) > _MOST_BYTES:
            digits = math.log10(self.states)
            states = f"{self.states:,}" if digits < 12 else f"about 10^{digits:.0f}"
            return f"it would have {states} states at each of {self.grid.steps:,} steps."
        return None

    def require_room(self, tables: int) -> None:
        if why := self.too_large(tables):
            raise InputError(f"the network is too large: {why} Use dpd or lagrangian.")

    def strides(self) -> Ints:
        """(legs,) what a seat sold on each adds to the state."""
        strides = np.zeros(len(self.world.network.legs), np.int64)
        strides[self._legs] = [math.prod(self._shape[i + 1 :]) for i in range(len(self._shape))]
        return strides

    def solve(self, situation: Situation, kept: int) -> Floats:
        """(kept, states) the worth of what is to come, at the start of each of the next steps."""
        network, wanted = self.world.network, self._wanted
        fits = np.zeros((len(wanted), *self._shape), np.bool_)
        for row, taken in enumerate(network.incidence[self._legs][:, wanted].T):
            room = (
                slice(max(size - each, 0)) for size, each in zip(self._shape, taken, strict=True)
            )
            fits[row : row + 1][(slice(None), *room)] = True
        chances = floats(self.grid.product_chances(situation)[:, wanted])
        offsets = ints((self.strides() @ network.incidence)[wanted])
        tables = np.zeros((kept, self.states))
        sales = (floats(network.fares[wanted]), offsets, fits.reshape(len(wanted), self.states))
        _solve(chances, sales, tables, np.zeros((2, self.states)))
        return tables


@kernel
def _solve(
    chances: Floats, sales: tuple[Floats, Ints, Flags], tables: Floats, scratch: Floats
) -> None:
    (fares, offsets, fits), after, before = sales, scratch[0], scratch[1]
    for step in range(len(chances) - 1, -1, -1):
        anyone = 0.0
        for chance in chances[step]:
            anyone += chance
        parts = max(math.ceil(anyone - 1e-9), 1)  # a step holds one request at most
        for _ in range(parts):
            for state in range(len(after)):
                before[state] = after[state]
            for product in range(len(fares)):
                chance, if_sold = chances[step, product] / parts, after[offsets[product] :]
                if chance > 0:
                    _add_gain(chance, fares[product], fits[product], if_sold, after, before)
            after, before = before, after
        for state in range(len(after) if step < len(tables) else 0):
            tables[step, state] = after[state]


@vectorised
def _add_gain(
    chance: float, fare: float, fits: Flags, if_sold: Floats, if_kept: Floats, result: Floats
) -> None:
    for state in range(len(if_sold)):
        result[state] += chance * fits[state] * max(fare + if_sold[state] - if_kept[state], 0.0)
