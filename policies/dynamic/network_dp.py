"""The dynamic program over the whole network: (1) in Tong and Topaloglu (2012), with denied
boarding (5) in Erdelyi and Topaloglu (2009), and with choice (1) in Kunnumkal and Topaloglu (2010).

The chance that a booking cancels depends on its age, which the states do not hold. So with
cancellations each kind leaves at its mean rate, and the program is close to exact.
"""

import math
from collections.abc import Callable

import numpy as np

from policies.attrition.lasting import Attrition
from policies.dynamic.network_states import NetworkStates
from policies.dynamic.set_chooser import Sales, SetChooser
from policies.forecasting.situation import Situation
from policies.forecasting.time_grid import TimeGrid
from scenarios.arrays import Flags, Floats, Ints, floats, ints
from scenarios.errors import InputError
from sim.compiled import inline, kernel, vectorised
from sim.rules.assortment import MOST_ENUMERATED

_MOST_BYTES = 2e9
_MOST_WORK = 5e10  # states x steps x products: about half a minute


class NetworkProgram:
    """Making one only sizes it up."""

    def __init__(self, attrition: Attrition, grid: TimeGrid, choice: bool) -> None:
        self.attrition, self.grid, self.choice = attrition, grid, choice
        self.states = NetworkStates(attrition)
        self.work = self.states.size * grid.steps * max(len(self.states.wanted), 1)
        self.work *= SetChooser.work(attrition.world.markets) if choice else 1

    def too_large(self, tables: int) -> str | None:
        """Why it cannot be solved, with so many of its tables kept, if it cannot."""
        size, markets = self.states.size, self.attrition.world.markets
        sizes = np.diff(markets.first_product)[markets.overlapping()]
        if self.choice and sizes.max(initial=0) > MOST_ENUMERATED:
            return f"a market of {sizes.max()} products has too many sets to try them all."
        if self.work > _MOST_WORK or size * (8 * tables + len(self.attrition.lasts)) > _MOST_BYTES:
            states = f"{size:,}" if size < 1e12 else f"about 10^{math.log10(size):.0f}"
            return f"it would have {states} states at each of {self.grid.steps:,} steps."
        return None

    def require_room(self, tables: int) -> None:
        if why := self.too_large(tables):
            raise InputError(f"the network is too large: {why} Use dpd.")

    def solve(self, situation: Situation, kept: int) -> Floats:
        """(kept, states) the worth of what follows each of the next steps' requests, after a first
        row for the worth now."""
        states, attrition = self.states, self.attrition
        sales = Sales(floats(attrition.net_fares), states.offsets, states.fits)
        if self.choice:
            markets = attrition.world.markets
            chances = floats(self.grid.customers(situation.forecast))
            sell: Callable[..., None] = SetChooser(markets).sell
        else:
            chances, sell = floats(self.grid.product_chances(situation, attrition.overbooks)), _sell
        leaving = np.zeros((len(chances), 0))
        if attrition.network.cancel.any():
            leaving = attrition.leaving(self.grid.edges, floats(states.counts))[-len(chances) :]
        tables = np.zeros((kept, states.size))
        worth, before = states.final_worth.copy(), np.empty(states.size)
        for step in range(len(chances) - 1, -1, -1):
            _cancel(leaving[step], ints(states.shape), states.strides, worth)
            if step + 1 < kept:
                tables[step + 1] = worth
            parts = max(math.ceil(chances[step].sum() - 1e-9), 1)  # each has one request at most
            for _ in range(parts):
                sell(chances[step] / parts, sales, worth, before)
                worth, before = before, worth
        tables[0] = worth
        return tables


@kernel
def _sell(chances: Floats, sales: Sales, after: Floats, before: Floats) -> None:
    for state in range(len(after)):
        before[state] = after[state]
    for product in range(len(chances)):
        if chances[product] > 0:
            offer, if_sold = (
                (chances[product], sales.fares[product]),
                after[sales.offsets[product] :],
            )
            _add_gain(offer, sales.fits[product], if_sold, after, before)


@vectorised
def _add_gain(
    offer: tuple[float, float], fits: Flags, if_sold: Floats, if_kept: Floats, result: Floats
) -> None:
    chance, fare = offer
    for state in range(len(if_sold)):
        result[state] += chance * fits[state] * max(fare + if_sold[state] - if_kept[state], 0.0)


@kernel
def _cancel(chances: Floats, shape: Ints, strides: Ints, worth: Floats) -> None:
    """Let each booking go with its kind's chance, in pieces that each hold few cancellations."""
    for axis in range(len(chances)):
        parts = math.ceil(4 * chances[axis] * shape[axis])
        for _ in range(parts):
            _cancel_along(chances[axis] / parts, shape[axis], strides[axis], worth)


@inline
def _cancel_along(chance: float, size: int, stride: int, worth: Floats) -> None:
    for start in range(0, len(worth), size * stride):
        for held in range(size - 1, 0, -1):
            for state in range(start + held * stride, start + (held + 1) * stride):
                worth[state] += chance * held * (worth[state - stride] - worth[state])
