"""One departure, event by event, under each policy."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from yieldsim.analysis.plots import FIGURE_KINDS
from yieldsim.analysis.reporting.notebook import as_html
from yieldsim.analysis.storage.export import TABLE_KINDS, write_table
from yieldsim.analysis.storage.files import kind_of
from yieldsim.scenarios.paths import protecting, user_path
from yieldsim.scenarios.world import TrueWorld

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from yieldsim.sim.engines.event import Record


class Trace:
    """The results of `trace`. `events` has a row for each event, with the state after it."""

    def __init__(
        self, world: TrueWorld, replication: int, records: dict[str, list[Record]]
    ) -> None:
        self.world = world
        self.replication = replication
        self.policies = list(records)
        tables = [_events(world, name, lines) for name, lines in records.items()]
        self.events = pd.concat(tables, ignore_index=True)

    def figure(self, palette: Sequence[str] = ()) -> Figure:
        """Bookings and bid prices over time. `palette` lists policies in the order of colours."""
        from yieldsim.analysis.plots.departure import departure

        return departure(self.world, self.events, self.replication, palette or self.policies)

    def export(self, file: str | PathLike[str]) -> None:
        """Write the events as .csv, .xlsx or .parquet, or the figure as .png, .svg or .pdf."""
        path = user_path(file)
        with protecting(self.world.scenario.inputs):
            if kind_of(path, TABLE_KINDS + FIGURE_KINDS) in TABLE_KINDS:
                write_table(self.events, path)
            else:
                from yieldsim.analysis.plots.style import save

                save(self.figure(), path)

    def _repr_html_(self) -> str:
        return as_html(self.events)


def _events(world: TrueWorld, policy: str, records: list[Record]) -> pd.DataFrame:
    network = world.network
    shares = {"sale": np.ones_like(network.fares), "cancellation": -network.refund}
    shares["no-show"] = -network.no_show_refund

    def earned(record: Record) -> float:
        if record.event in shares:
            paid = network.fares[record.product] + record.markup
            return float(paid * shares[record.event][record.product])
        return float(-network.denied_cost[record.product]) if record.event == "denial" else 0.0

    unpriced = np.full(len(network.legs), np.nan)
    seats = np.array([record.seats_left for record in records])
    prices = np.array([unpriced if r.bid_prices is None else r.bid_prices for r in records])
    columns: dict[str, Any] = {
        "policy": policy,
        "time_left": [world.horizon - record.time for record in records],
        "event": [record.event for record in records],
        "stream": [_name(world.demand.streams, record.stream) for record in records],
        "first_choice": [_name(network.products, record.wanted) for record in records],
        "product": [_name(network.products, record.product) for record in records],
        "revenue": world.held @ network.fares + np.cumsum([*map(earned, records)]),
    }
    columns |= {f"seats_left[{leg}]": seats[:, index] for index, leg in enumerate(network.legs)}
    columns |= {f"bid_price[{leg}]": prices[:, index] for index, leg in enumerate(network.legs)}
    return pd.DataFrame(columns)


def _name(ids: Sequence[str], index: int | None) -> str | None:
    return None if index is None else ids[index]
