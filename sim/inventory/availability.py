"""Look at what is on sale at fixed times, to know how long each product was open."""

from typing import Any, NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.world.demand import Choices
from yieldsim.scenarios.world.network import Routes
from yieldsim.sim.compiled import kernel
from yieldsim.sim.engines.batch_kernels import is_on_sale
from yieldsim.sim.inventory.ledger import Ledger
from yieldsim.sim.rules.protocol import Books


class Watch(NamedTuple):
    """Each look stands for a short cell of time, in which the streams are those that the policy
    believes in."""

    times: Floats  # (looks,)
    shares: Floats  # (looks, streams) of each stream's customers, who come in the cell
    choices: Choices

    def add_exposure(self, look: int, on_sale: Flags, exposure: Floats) -> None:
        """Add the share of each stream's customers who would have bought in this cell."""
        _add_exposure(self.choices, np.ascontiguousarray(self.shares[look]), on_sale, exposure)


@kernel
def look(
    routes: Routes,
    rule: Any,
    shared: bool,
    time: float,
    books: tuple[Ints, Ints],
    ledger: Ledger | None,
    on_sale: Flags,
) -> None:
    """Fill in (departures, products) `on_sale`, given the seats left and the bookings held."""
    for row in range(len(on_sale)):
        one = Books(0 if shared else row, time, books[0][row], books[1][row], routes)
        for product in range(on_sale.shape[1]):
            on_sale[row, product] = is_on_sale(rule, product, one, ledger, row)


@kernel
def _add_exposure(choices: Choices, shares: Floats, on_sale: Flags, exposure: Floats) -> None:
    for row in range(len(on_sale)):
        for stream in range(len(shares)):
            appeal = 0.0
            for choice in range(choices.first[stream], choices.first[stream + 1]):
                appeal += choices.weights[choice] * on_sale[row, choices.products[choice]]
            if appeal > 0:
                buying = appeal / (appeal + choices.no_purchase[stream])
                exposure[row, stream] += shares[stream] * buying
