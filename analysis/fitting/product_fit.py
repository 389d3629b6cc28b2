"""Each product's demand, fitted to its sales and closures, and how far to trust it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from yieldsim.analysis.fitting.detruncation import EDGES, DemandFit, fit_demand
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.tables.records import Closures, History

_FEWEST_SALES, _LEAST_OPEN, _MOST_ERROR = 30, 0.5, 0.1


@dataclass(frozen=True)
class ProductFit:
    product: str
    sales: Floats  # (bins,) a departure
    demand: DemandFit | None  # None if it never sold
    explained: Floats  # (bins,) the sales that the fit expects, given the closures
    rates: dict[str, float]  # `cancel` and `show_up`, where they are recorded
    doubt: str | None

    @property
    def mean(self) -> float:
        return 0.0 if self.demand is None else float(self.demand.rates.sum())

    def to_dict(self) -> dict[str, Any]:
        mean, fit = self.mean, self.demand
        return {
            "product": self.product,
            "sales": float(self.sales.sum()),
            "mean": mean,
            "se": mean * fit.error if fit else np.nan,
            "sd": (mean + fit.dispersion * mean**2) ** 0.5 if fit else 0.0,
            "open_share": float(self.sales.sum()) / mean if fit else np.nan,
            **self.rates,
            "doubt": self.doubt,
        }


def fit_products(ids: list[str], history: History, days: float) -> Iterator[ProductFit]:
    bookings, closures, departures = history.bookings, history.closures, history.departures
    sold = _rows_of(bookings.product, len(ids))
    closed = _rows_of(closures.product, len(ids)) if closures else []
    for product, name in enumerate(ids):
        rows, opened = sold[product], np.ones((departures, len(EDGES) - 1))
        if closures:
            own = Closures(*(column[closed[product]] for column in closures))  # type: ignore[arg-type]
            opened -= _closed_shares(own, departures, EDGES * days)
        if not len(rows):
            nothing = np.zeros(len(EDGES) - 1)
            why = "it never sold" if opened.any() else "it was never open"
            yield ProductFit(name, nothing, None, nothing, {}, why)
            continue
        departure, before = bookings.departure[rows], bookings.days[rows] / days
        inside = np.searchsorted(-EDGES[1:-1], -before)
        # A sale shows that its bin was open for a while, whatever the closures say.
        opened[departure, inside] = np.maximum(opened[departure, inside], 0.01)
        by_bin = _by_bin(bookings.days[rows], days)
        sales = np.bincount(departure, minlength=departures).astype(float)
        fit = fit_demand(by_bin, sales, opened)
        busyness = (1 + fit.dispersion * sales) / (1 + fit.dispersion * (opened @ fit.rates))
        explained = fit.rates * (busyness @ opened) / departures
        doubt = _doubt(len(rows), sales.mean() / fit.rates.sum(), fit.error)
        yield ProductFit(name, by_bin / departures, fit, explained, _rates(history, rows), doubt)


def _rows_of(products: Ints, count: int) -> list[Ints]:
    order = np.argsort(products, kind="stable")
    return np.split(order, np.bincount(products, minlength=count).cumsum()[:-1])


def _by_bin(before: Floats, days: float) -> Floats:
    """(bins,) sales. Those known only to the day are spread over it."""
    edges = EDGES[::-1] * days
    if (before % 1 != 0.5).any():
        return np.histogram(before.clip(0, days), edges)[0][::-1].astype(float)
    so_far = np.r_[0, np.bincount(before.astype(int)).cumsum()]
    return np.diff(np.interp(edges, np.arange(len(so_far)), so_far))[::-1]


def _closed_shares(closures: Closures, departures: int, edges: Floats) -> Floats:
    """(departures, bins) the share of each bin that was closed. Closures may overlap."""
    places = np.arange(len(edges))
    start, end = (np.interp(-each, -edges, places) for each in (closures.start, closures.end))
    order = np.lexsort((start, closures.departure))
    offset = closures.departure[order] * len(edges)
    reached = np.maximum.accumulate(end[order] + offset)
    starts = np.maximum(start[order] + offset, np.r_[0, reached[:-1]])
    changes = np.zeros(departures * len(edges) + 1)
    for place, sign in ((starts, 1), (np.maximum(reached, starts), -1)):
        whole = place.astype(int)
        np.add.at(changes, whole, sign * (whole + 1 - place))
        np.add.at(changes, whole + 1, sign * (place - whole))
    return changes.cumsum()[:-1].reshape(departures, -1)[:, :-1].round(9).clip(0, 1)


def _rates(history: History, rows: Ints) -> dict[str, float]:
    bookings, rates = history.bookings, {}
    if bookings.cancelled is not None:
        rates["cancel"] = float(bookings.cancelled[rows].mean())
        rows = rows[bookings.cancelled[rows] == 0]
    if bookings.showed is not None and np.isfinite(bookings.showed[rows]).any():
        rates["show_up"] = float(np.nanmean(bookings.showed[rows]))
    return rates


def _doubt(sales: int, open_share: float, error: float) -> str | None:
    if sales < _FEWEST_SALES:
        return f"it has only {sales} sale{'s' * (sales > 1)}"
    if open_share < _LEAST_OPEN:
        return f"it was open for about {open_share:.0%} of its demand"
    return f"its mean is known only to ±{2 * error:.0%}" if error > _MOST_ERROR else None
