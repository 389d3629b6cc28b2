"""Fit each product's demand by itself, and judge how far each fit can be trusted.

This module turns a history's bookings and closures into the counts by bin that `detruncation`
fits, or into the totals that `totals` fits. A product with few sales borrows the shape of its
booking curve from its *peers*: the products of its booking class or, if it has no class, those
that have the same rank by fare on their own itineraries.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from yieldsim.analysis.fitting.detruncation import (
    BIN_EDGES,
    BIN_WIDTHS,
    DemandFit,
    ObservedSales,
    fit_demand,
    posterior_rate_factors,
)
from yieldsim.analysis.fitting.known_factors import KnownFactors
from yieldsim.analysis.fitting.totals import fit_totals
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.history.records import Bookings, Closures, RecordedHistory
from yieldsim.scenarios.world.network import Network

# A fit is flagged as doubtful if it rests on fewer sales, if the product was open for a smaller
# share of its demand, or if the standard error is a greater share of the mean.
_FEWEST_SALES = 30
_LEAST_OPEN_SHARE = 0.5
_MOST_RELATIVE_ERROR = 0.1
# A product with fewer sales borrows from its peers' curve, which trades some bias for less noise.
_FEWEST_SALES_FOR_OWN_CURVE = 150
# No more peers than this are pooled, which bounds the time and memory that a large network takes.
_MOST_PEERS = 200
# A sale shows that its bin was open for at least this share, whatever the closures say.
_LEAST_OPEN_SHARE_WITH_A_SALE = 0.01


class AllOpenDemand(NamedTuple):
    """A product's requests a departure when every fare of its itinerary is open."""

    mean: float
    sd: float


@dataclass(frozen=True)
class ProductFit:
    """One product's sales, and the demand that was fitted to them.

    Attributes
    ----------
    product : str
        The product's id.
    sales : numpy.ndarray
        The mean sales a departure in each of the 60 bins of the horizon.
    demand : DemandFit or None
        The product's demand, fitted as if it were independent. It is None if nothing sold.
    explained : numpy.ndarray
        The mean sales a departure that the fit expects in each bin, given the closures and how busy
        each departure was.
    expected : numpy.ndarray
        The sales that the fit expects on each departure, given its closures, at the mean rates.
    rates : dict of str to float
        The rates `cancel` and `show_up`, each only if the history records it.
    departures : int
        The number of departures on which the product operated. Its means are over those alone.
    doubt : str or None
        The reason not to rely on this fit, if there is one.
    factors : numpy.ndarray
        The mean factor on its demand on each departure, which is 0 where it did not operate. It is
        1 on the others unless a calendar was fitted, and then `demand` is net of it.
    all_open : tuple of float, or None
        The mean and SD of the product's requests with every fare open, if its customers buy down.
    """

    product: str
    sales: Floats
    demand: DemandFit | None
    explained: Floats
    expected: Floats
    rates: dict[str, float]
    departures: int
    doubt: str | None
    factors: Floats
    all_open: AllOpenDemand | None = None

    @property
    def mean(self) -> float:
        """The mean requests a departure, in the fit of independent demand."""
        if self.demand is None:
            return 0.0
        return float(self.demand.rates.sum())

    @property
    def mean_factor(self) -> float:
        """The mean of `factors` over the departures on which the product operated."""
        return float(self.factors.sum() / self.departures) if self.departures else 1.0

    def to_dict(self) -> dict[str, Any]:
        """Return the product's row of `Fit.table`."""
        sales = float(self.sales.sum())
        mean = self.mean
        if self.demand is None:
            standard_error = np.nan
            sd = 0.0
            open_share = np.nan
        else:
            standard_error = mean * self.demand.error
            sd = (mean + self.demand.dispersion * mean**2) ** 0.5
            open_share = sales / mean / self.mean_factor
        if self.all_open is not None:
            mean = float(self.all_open.mean)
            standard_error = np.nan  # the fit of buy-down gives none
            sd = float(self.all_open.sd)
        return {
            "product": self.product,
            "sales": sales,
            "mean": mean,
            "se": standard_error,
            "sd": sd,
            "open_share": open_share,
            **self.rates,
            "departures": self.departures,
            "doubt": self.doubt,
        }


def with_implied_closures(
    history: RecordedHistory, advance_purchase: list[float]
) -> RecordedHistory:
    """Add closures for the times at which no sale of a product could have been recorded.

    Those are the days inside its advance purchase, the days before the extract starts or after a
    running total's last reading, and the whole of a departure on which it did not operate.
    `advance_purchase` has each product's days. A history of totals has no times, and is left alone.
    """
    if history.censored is not None:
        return history
    departures = np.arange(history.departures)

    def on_every_departure(product: int, start: float, end: Floats) -> Closures:
        return Closures(
            departure=departures,
            product=np.full(len(departures), product),
            start=np.full(len(departures), start, dtype=float),
            end=end,
        )

    closures = []
    if history.closures is not None:
        closures.append(history.closures)
    if history.unrecorded is not None:
        closures.append(history.unrecorded)
    if history.operated is not None:
        departure, idle = np.nonzero(~history.operated)
        closures.append(Closures(departure, idle, np.full(len(idle), np.inf), np.zeros(len(idle))))
    for product, days in enumerate(advance_purchase):
        if days:
            closures.append(on_every_departure(product, days, np.zeros(len(departures))))
        if history.recorded_from is not None:
            closures.append(on_every_departure(product, np.inf, history.recorded_from.clip(0)))
    if not closures:
        return history
    joined = Closures._make(np.concatenate(columns) for columns in zip(*closures, strict=True))
    return history._replace(closures=joined)


def fit_products(
    network: Network, history: RecordedHistory, days: float, known: KnownFactors | None = None
) -> list[ProductFit]:
    """Fit every product, in the network's order, over a booking horizon of `days`.

    The fits are net of any `known` factors.
    """
    fitter = _ProductFitter(network, history, days, known)
    return [fitter.fit(product) for product in range(len(network.products))]


def open_shares(
    network: Network, history: RecordedHistory, days: float, products: Ints
) -> Iterator[Floats]:
    """Yield, for each of these products, the (departures, bins) share of each bin that was open."""
    fitter = _ProductFitter(network, history, days, None)
    for product in products:
        yield fitter.observed_sales(product).open_share


class _ProductFitter:
    """A history's records by product, and the peers' curves that have been fitted so far."""

    def __init__(
        self, network: Network, history: RecordedHistory, days: float, known: KnownFactors | None
    ) -> None:
        self._known = known
        self._in_windows = np.ones(1) if known is None else known.windows.by_bin(BIN_EDGES * days)
        self._ids = network.products
        self._history = history
        self._days = days
        self._booking_rows = _rows_by_product(history.bookings.product, len(self._ids))
        self._closure_rows: list[Ints] = []
        if history.closures is not None:
            self._closure_rows = _rows_by_product(history.closures.product, len(self._ids))
        self._peer_groups = _peer_groups(network)
        self._beta_by_group: dict[str | int, Floats | None] = {}

    def fit(self, product: int) -> ProductFit:
        observed = self.observed_sales(product)
        operated = self._operated(product)
        departures = int(operated.sum())
        sale_count = self._sale_count(product)
        if sale_count == 0:
            return _unsold_product(self._ids[product], observed, operated)

        censored = self._history.censored
        if censored is not None:
            known = None if self._known is None else self._known.by_product[operated, product]
            demand = fit_totals(observed.by_departure[operated], censored[operated, product], known)
        elif sale_count < _FEWEST_SALES_FOR_OWN_CURVE:
            demand = fit_demand(observed, self._peer_beta(product))
        else:
            demand = fit_demand(observed)

        expected = observed.open_share @ demand.rates
        if censored is not None:  # totals have no times, so their sales are shown as even
            sales_by_bin = BIN_WIDTHS * sale_count / departures
            explained = sales_by_bin
        else:
            sales_by_bin = observed.by_bin / departures
            busy = posterior_rate_factors(demand.dispersion, observed.by_departure, expected)
            explained = demand.rates * (busy @ observed.open_share) / departures

        factors = operated.astype(float)
        if self._known is not None:
            factors *= self._factors_by_bin(product) @ demand.rates / demand.rates.sum()
        open_share = sale_count / factors.sum() / demand.rates.sum()
        return ProductFit(
            product=self._ids[product],
            sales=sales_by_bin,
            demand=demand,
            explained=explained,
            expected=expected,
            rates=_cancel_and_show_up_rates(self._bookings(product)),
            departures=departures,
            doubt=_doubt(sale_count, open_share, demand.error),
            factors=factors,
        )

    def _factors_by_bin(self, product: int) -> Floats:
        """Return the (departures, bins) known factors on a product's demand."""
        assert self._known is not None
        return self._known.by_product[:, [product]] * self._in_windows

    def _operated(self, product: int) -> Flags:
        """Return (departures,) whether the product operated."""
        if self._history.operated is None:
            return np.ones(self._history.departures, np.bool_)
        return self._history.operated[:, product]

    def _sale_count(self, product: int) -> int:
        return len(self._booking_rows[product])

    def _bookings(self, product: int) -> Bookings:
        return self._history.bookings.take(self._booking_rows[product])

    def observed_sales(self, product: int) -> ObservedSales:
        """A bin's open share is multiplied by any known factor on its demand."""
        departures = self._history.departures
        open_share = np.ones((departures, len(BIN_WIDTHS)))
        if self._history.closures is not None:
            rows = self._closure_rows[product]
            closures = Closures._make(column[rows] for column in self._history.closures)
            open_share -= _closed_shares(closures, departures, BIN_EDGES * self._days)
        open_share[~self._operated(product)] = 0

        bookings = self._bookings(product)
        booking_bins = np.searchsorted(-BIN_EDGES[1:-1], -bookings.days / self._days)
        with_a_sale = (bookings.departure, booking_bins)
        open_share[with_a_sale] = np.maximum(open_share[with_a_sale], _LEAST_OPEN_SHARE_WITH_A_SALE)
        if self._known is not None:
            open_share *= self._factors_by_bin(product)
        return ObservedSales(
            by_bin=_sales_by_bin(bookings.days, self._days),
            by_departure=np.bincount(bookings.departure, minlength=departures).astype(float),
            open_share=open_share,
        )

    def _peer_beta(self, product: int) -> Floats | None:
        """Return the (alpha, beta) of the curve that a product and its peers share, if any."""
        group = self._peer_groups[product]
        if group not in self._beta_by_group:
            self._beta_by_group[group] = self._fit_group_curve(group)
        return self._beta_by_group[group]

    def _fit_group_curve(self, group: str | int) -> Floats | None:
        """Fit one beta curve to a group of peers. Return None if they sold too little for one."""
        members = [
            product
            for product, its_group in enumerate(self._peer_groups)
            if its_group == group and self._sale_count(product) > 0
        ]
        total_sales = sum(self._sale_count(product) for product in members)
        if len(members) < 2 or total_sales < _FEWEST_SALES:
            return None
        peers = [self.observed_sales(product) for product in members[:_MOST_PEERS]]
        # Each product stands in for one departure, so that each has a rate factor of its own.
        pooled = ObservedSales(
            by_bin=np.sum([peer.by_bin for peer in peers], axis=0),
            by_departure=np.array([peer.by_departure.sum() for peer in peers]),
            open_share=np.array([peer.open_share.mean(axis=0) for peer in peers]),
        )
        beta = fit_demand(pooled).beta
        if beta is None:
            return None
        return np.array(beta)


def _unsold_product(product_id: str, observed: ObservedSales, operated: Flags) -> ProductFit:
    """Describe a product without sales, for which all the observed counts are zeros."""
    return ProductFit(
        product=product_id,
        sales=observed.by_bin,
        demand=None,
        explained=observed.by_bin,
        expected=observed.by_departure,
        rates={},
        departures=int(operated.sum()),
        doubt="it never sold" if observed.open_share.any() else "it was never open",
        factors=operated.astype(float),
    )


def _peer_groups(network: Network) -> list[str | int]:
    """Return each product's class or, if it has none, its rank by fare on its itinerary."""
    ranks = fare_ranks(network)
    return [name or int(rank) for name, rank in zip(network.classes, ranks, strict=True)]


def fare_ranks(network: Network) -> Ints:
    """Return each product's rank by fare on its itinerary, with the dearest as 0."""
    order = np.lexsort((-network.fares, network.itinerary))  # by itinerary, the dearest first
    itineraries = network.itinerary[order]
    first_of_itinerary = itineraries.searchsorted(itineraries)
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - first_of_itinerary
    return ranks


def _rows_by_product(product_of_row: Ints, products: int) -> list[Ints]:
    """Return, for each product, the indices of its rows among some records."""
    order = np.argsort(product_of_row, kind="stable")
    row_counts = np.bincount(product_of_row, minlength=products)
    return np.split(order, row_counts.cumsum()[:-1])


def _sales_by_bin(booking_days: Floats, horizon: float) -> Floats:
    """Count the (bins,) bookings, given their days before departure."""
    if len(booking_days) == 0:
        return np.zeros(len(BIN_WIDTHS))
    rising_edges = BIN_EDGES[::-1] * horizon
    # A time that is known only to the day is recorded as the middle of that day.
    if (booking_days % 1 != 0.5).any():
        counts, _ = np.histogram(booking_days.clip(0, horizon), rising_edges)
        return counts[::-1].astype(float)
    # The last bins are shorter than a day, so each day's bookings are spread evenly over the day.
    within_days = np.r_[0, np.bincount(booking_days.astype(int)).cumsum()]
    within_edges = np.interp(rising_edges, np.arange(len(within_days)), within_days)
    return np.diff(within_edges)[::-1]


def _closed_shares(closures: Closures, departures: int, edges: Floats) -> Floats:
    """Return the (departures, bins) share of each bin that one product's closures cover.

    `edges` are the bins' edges in days before departure, and fall. Closures may overlap.
    """
    # Measure time in bins, and lay the departures end to end with a spare bin after each.
    edge_numbers = np.arange(len(edges))
    starts = np.interp(-closures.start, -edges, edge_numbers)
    ends = np.interp(-closures.end, -edges, edge_numbers)
    order = np.lexsort((starts, closures.departure))
    offsets = closures.departure[order] * len(edges)

    # Remove the overlaps: each closure starts no sooner than all the earlier ones have ended.
    latest_end = np.maximum.accumulate(ends[order] + offsets)
    starts = np.maximum(starts[order] + offsets, np.r_[0, latest_end[:-1]])
    ends = np.maximum(latest_end, starts)

    # A start adds 1 to the closed share of every later bin, and to that of its own bin it adds the
    # part that is still to come. An end takes away the same. `changes` is from bin to bin.
    changes = np.zeros(departures * len(edges) + 1)
    for times, sign in ((starts, 1), (ends, -1)):
        bins = times.astype(int)
        np.add.at(changes, bins, sign * (bins + 1 - times))
        np.add.at(changes, bins + 1, sign * (times - bins))
    with_spare_bins = changes.cumsum()[:-1].reshape(departures, -1)
    return with_spare_bins[:, :-1].round(9).clip(0, 1)


def _cancel_and_show_up_rates(bookings: Bookings) -> dict[str, float]:
    """Return each rate that the bookings record. `show_up` is among those that did not cancel."""
    outcomes = {"cancel": bookings.cancelled, "show_up": bookings.showed[bookings.cancelled != 1]}
    return {
        name: float(np.nanmean(values))
        for name, values in outcomes.items()
        if np.isfinite(values).any()
    }


def _doubt(sale_count: int, open_share: float, relative_error: float) -> str | None:
    """Return the reason not to rely on a product's fit, or None if there is none."""
    if sale_count == 1:
        return "it has only 1 sale"
    if sale_count < _FEWEST_SALES:
        return f"it has only {sale_count} sales"
    if open_share < _LEAST_OPEN_SHARE:
        return f"it was open for about {open_share:.0%} of its demand"
    if relative_error > _MOST_RELATIVE_ERROR:
        return f"its mean is known only to ±{2 * relative_error:.0%}"
    return None
