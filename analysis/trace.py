"""A traced departure: the event engine's records under each policy, as a table and a figure."""

from __future__ import annotations

import datetime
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
from yieldsim.scenarios.world.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from yieldsim.sim.engines.event import Record


class Trace:
    """The results of `yieldsim.trace`: every event of one departure, under each policy.

    Attributes
    ----------
    events : pandas.DataFrame
        A row for each event under each `policy`, in order of time. `event` is solve, sale,
        refusal, walk-away, cancellation, no-show, denial or departure, and `time_left` is in the
        scenario's days or periods. `stream`, `first_choice` and `product` say who the customer
        was, what they wanted and what they booked. `revenue`, `seats_left[LEG]` and
        `bid_price[LEG]` are as they stood after the event. Under a calendar there is also the
        `date` of the departure.
    policies : list of str
        The policies' names.
    replication : int or None
        The number that `run` gives the departure. It is None for a date that a run does not count.
    date : datetime.date or None
        The date of the departure, under a calendar.
    world : TrueWorld
        The network and demand as arrays. In a market, it is the chosen carrier's part. It has the
        seats of the `date`.

    Examples
    --------
    >>> import yieldsim
    >>> traced = yieldsim.trace("three-leg", "fcfs", seed=1)
    >>> int((traced.events["event"] == "sale").sum())
    403
    >>> traced.export("events.csv")
    """

    def __init__(
        self,
        world: TrueWorld,
        replication: int | None,
        records: dict[str, list[Record]],
        date: datetime.date | None = None,
    ) -> None:
        self.world = world
        self.replication = replication
        self.date = date
        self.policies = list(records)
        tables = [_event_table(world, policy, records[policy]) for policy in self.policies]
        self.events = pd.concat(tables, ignore_index=True)
        if date is not None:
            self.events.insert(1, "date", pd.Timestamp(date))

    def figure(self, palette: Sequence[str] = ()) -> Figure:
        """Draw the bookings and the bid prices over time.

        Parameters
        ----------
        palette : list of str, optional
            Policies' names, in the order in which they take the colours. Pass a run's `policies`
            to match that run's figures. By default it is the order of the traced policies.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown or saved.
        """
        from yieldsim.analysis.plots.departure import departure

        name = self.replication if self.date is None else f"{self.date:%a} {self.date}"
        assert name is not None
        return departure(self.world, self.events, name, palette or self.policies)

    def export(self, file: str | PathLike[str]) -> None:
        """Write the events or the figure to a file.

        Parameters
        ----------
        file : str or path
            A `.csv`, `.xlsx` or `.parquet` file gets the events. A `.png`, `.svg` or `.pdf` file
            gets the figure.

        Raises
        ------
        InputError
            If the file has another ending, or is one that the scenario was read from.
        """
        path = user_path(file)
        with protecting(self.world.scenario.inputs):
            if kind_of(path, TABLE_KINDS + FIGURE_KINDS) in TABLE_KINDS:
                write_table(self.events, path)
            else:
                from yieldsim.analysis.plots.style import save

                save(self.figure(), path)

    def _repr_html_(self) -> str:
        return as_html(self.events)


def _event_table(world: TrueWorld, policy: str, records: list[Record]) -> pd.DataFrame:
    """One policy's rows of `Trace.events`."""
    network = world.network
    opening_revenue = world.held @ network.fares  # of the bookings that are held at `as_of`
    revenue_changes = [_revenue_change(network, record) for record in records]
    columns: dict[str, Any] = {
        "policy": policy,
        "time_left": [world.horizon - record.time for record in records],
        "event": [record.event for record in records],
        "stream": [_id_at(world.demand.streams, record.stream) for record in records],
        "first_choice": [_id_at(network.products, record.wanted) for record in records],
        "product": [_id_at(network.products, record.product) for record in records],
        "revenue": opening_revenue + np.cumsum(revenue_changes),
    }

    seats_left = np.array([record.seats_left for record in records])
    for index, leg in enumerate(network.legs):
        columns[f"seats_left[{leg}]"] = seats_left[:, index]

    no_prices = np.full(len(network.legs), np.nan)
    bid_prices = np.array(
        [no_prices if record.bid_prices is None else record.bid_prices for record in records]
    )
    for index, leg in enumerate(network.legs):
        columns[f"bid_price[{leg}]"] = bid_prices[:, index]
    return pd.DataFrame(columns)


def _revenue_change(network: Network, record: Record) -> float:
    """What an event adds to revenue. A refund or a denied boarding adds a negative amount."""
    if record.event not in ("sale", "cancellation", "no-show", "denial"):
        return 0.0
    if record.event == "denial":
        return float(-network.denied_cost[record.product])
    paid = network.fares[record.product] + record.markup
    if record.event == "cancellation":
        return float(paid * -network.refund[record.product])
    if record.event == "no-show":
        return float(paid * -network.no_show_refund[record.product])
    return float(paid)


def _id_at(ids: Sequence[str], index: int | None) -> str | None:
    return None if index is None else ids[index]
