"""The figure of a fit: each product's sales, the sales that the fit expects, and its demand."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from yieldsim.analysis.fitting.detruncation import BIN_EDGES
from yieldsim.analysis.fitting.product_fit import ProductFit
from yieldsim.analysis.plots import style

_MOST_SHOWN = 24
_MOST_COLUMNS = 3
_LINES: dict[str, style.DrawingOptions] = {
    "sales": {"color": style.GREY, "linewidth": 5},
    "fitted sales": {"color": style.INK, "linewidth": 1.1, "linestyle": "--"},
    "fitted demand": {"color": "#0072B2", "linewidth": 1.7},
}


def booking_curves(
    fits: list[ProductFit], days: float, departures: int, unconstrained: bool
) -> Figure:
    """Draw a panel of cumulative bookings for each product, or for those with most demand.

    The arguments are the `products`, `days`, `departures` and `unconstrained` of a `Fit`.
    """
    figure = style.new_figure(_title(fits, unconstrained), note(fits, departures), height(fits))
    draw_products(figure, fits, days)
    return figure


def note(fits: list[ProductFit], departures: int) -> str:
    """Say how to read the panels."""
    text = f"{departures:,} departures. A good fit's dashes lie on the grey line."
    if len(fits) > _MOST_SHOWN:
        text += f" These are the {_MOST_SHOWN} largest of {len(fits):,} products."
    return text


def height(fits: list[ProductFit]) -> float:
    """Return the height of a figure that has only the panels."""
    return 2.2 + 1.55 * math.ceil(min(len(fits), _MOST_SHOWN) / _MOST_COLUMNS)


def draw_products(figure: Figure | SubFigure, fits: list[ProductFit], days: float) -> None:
    """Fill a figure with the panels and their legend."""
    by_demand = sorted(fits, key=lambda fit: -fit.mean)
    largest = {fit.product for fit in by_demand[:_MOST_SHOWN]}
    shown = [fit for fit in fits if fit.product in largest]
    columns = min(_MOST_COLUMNS, len(shown))
    rows = math.ceil(len(shown) / columns)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for index, fit in enumerate(shown):
        axes = panels[index]
        _draw_product(axes, fit, days)
        is_at_bottom = index >= len(shown) - columns
        is_at_left = index % columns == 0
        axes.set_xlabel("Days before departure" if is_at_bottom else "", size=9)
        axes.set_ylabel("Bookings so far" if is_at_left else "", size=9)
    for unused in panels[len(shown) :]:
        unused.remove()
    handles = [Line2D([], [], **options) for options in _LINES.values()]
    if isinstance(figure, Figure):
        style.legend(figure, handles, list(_LINES))
    else:  # A part of a figure cannot make room for a legend, so one of its panels has it.
        panels[0].legend(handles, list(_LINES), frameon=False, fontsize=8, loc="upper left")


def _title(fits: list[ProductFit], unconstrained: bool) -> str:
    sales = sum(fit.sales.sum() for fit in fits)
    if not unconstrained:
        return (
            f"Sales are {sales:,.0f} a departure. Without closures, demand cannot be told from them"
        )
    demand = sum(fit.mean for fit in fits)
    return f"Demand is {demand:,.0f} requests a departure, of which {sales:,.0f} were sold"


def _draw_product(axes: Axes, fit: ProductFit, days: float) -> None:
    # A product that never sold has no fitted demand, and its sales are zeros.
    demand = fit.sales if fit.demand is None else fit.demand.rates * fit.mean_factor
    counts_by_bin = {"sales": fit.sales, "fitted sales": fit.explained, "fitted demand": demand}
    for name, counts in counts_by_bin.items():
        axes.plot(BIN_EDGES * days, np.r_[0, counts.cumsum()], **_LINES[name])
    title = f"{fit.product} (doubtful)" if fit.doubt else fit.product
    style.tidy(axes)
    axes.set_title(style.safe_label(title, 28), size=9.5, loc="left")
    axes.set(xlim=(days, 0), ylim=(0, max(1.08 * demand.sum(), 1)))
