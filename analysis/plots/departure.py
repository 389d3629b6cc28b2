"""The figure of one traced departure: how each policy filled the legs, and its bid prices."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from yieldsim.analysis.plots import style
from yieldsim.analysis.reporting.wording import money
from yieldsim.scenarios.world import TrueWorld

_MOST_LEGS = 3


def departure(
    world: TrueWorld, events: pd.DataFrame, replication: int | str, policies: Sequence[str]
) -> Figure:
    """Draw a column for each leg, with its seats booked above and its bid price below.

    `events` is the table of a trace, and `replication` is the number of the departure, or its date.
    """
    capacity = dict(zip(world.network.legs, world.network.capacity.tolist(), strict=True))
    with_seats = [leg for leg, seats in capacity.items() if seats]
    legs = _legs_with_highest_bid_prices(with_seats or list(capacity), events)
    revenues = events.groupby("policy", sort=False)["revenue"].last()
    traced = list(revenues.index)

    most = "most, " if len(traced) > 1 else ""
    when = replication if isinstance(replication, str) else f"departure {replication}"
    title = f"On {when}, {revenues.idxmax()} earned {most}{money(revenues.max())}"
    note = f"{world.scenario.name}. Every policy meets the same customers."
    if len(legs) < len(capacity):
        note += f" Of {len(capacity)} legs, these had the highest bid prices."
    figure = style.new_figure(title, note, height=6.0)

    grid = figure.subplots(2, len(legs), sharex=True, squeeze=False)
    for column, leg in enumerate(legs):
        seat_axes = style.tidy(grid[0, column])
        price_axes = style.tidy(grid[1, column])
        for name in traced:
            rows = events[events["policy"] == name]
            options = style.line(policies, name)
            options.update(where="post", linewidth=1.4)
            seat_axes.step(rows["time_left"], capacity[leg] - rows[f"seats_left[{leg}]"], **options)
            price_axes.step(rows["time_left"], rows[f"bid_price[{leg}]"], **options)
        seat_axes.set_title(style.safe_label(f"Leg {leg}, {capacity[leg]} seats", 24), size=10)
        # An overbooked leg goes above its capacity. Matplotlib's own limit has a margin of 5%.
        most_booked = seat_axes.get_ylim()[1] / 1.05
        seat_axes.set_ylim(0, 1.04 * max(capacity[leg], most_booked))
        price_axes.set(xlim=(world.horizon, 0), xlabel=f"{world.unit.title()} to departure")
        style.thousands(seat_axes.yaxis, ticks=5)
        style.thousands(price_axes.yaxis, ticks=5)
    grid[0, 0].set_ylabel("Seats booked")
    grid[1, 0].set_ylabel("Bid price (fare currency)")
    style.policy_legend(figure, policies, traced)
    return figure


def _legs_with_highest_bid_prices(legs: list[str], events: pd.DataFrame) -> list[str]:
    """Return the few legs whose mean bid prices are highest, in the network's order."""
    ranked = sorted(legs, key=lambda leg: -events[f"bid_price[{leg}]"].fillna(0).mean())
    return [leg for leg in legs if leg in ranked[:_MOST_LEGS]]
