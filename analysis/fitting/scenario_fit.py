"""`Fit`, the result of `yieldsim.fit`: it runs the steps of a fit, and builds the fitted scenario.

Every product is first fitted as independent demand. On an itinerary that shows buy-down, a few
streams of customers who choose then take the place of its products' own streams. A calendar, if
it is asked for, is fitted in turn with those steps. Last, the scenario is checked against the
history, by `self_check`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from yieldsim.analysis.fitting.calendar.findings import CalendarFit
from yieldsim.analysis.fitting.calendar.steps import fit_with_calendar
from yieldsim.analysis.fitting.cancellations import assign_cancellations
from yieldsim.analysis.fitting.demand_fit import DemandFitter
from yieldsim.analysis.fitting.detruncation import BIN_EDGES, DemandFit
from yieldsim.analysis.fitting.itinerary_fit import ItineraryFit
from yieldsim.analysis.fitting.patterns import find_patterns
from yieldsim.analysis.fitting.product_fit import (
    ProductFit,
)
from yieldsim.analysis.fitting.scenario_values import ScenarioFields, booked_by_curve, four_digits
from yieldsim.analysis.fitting.self_check import FitCheck, check_fit
from yieldsim.scenarios.history.records import RecordedHistory
from yieldsim.scenarios.loader import load
from yieldsim.scenarios.reading import Reading, recording
from yieldsim.scenarios.schema.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# The scenario's description names this many doubtful products, and counts the rest.
_MOST_DOUBTFUL_NAMED = 20


class Fit:
    """A scenario that was fitted to a booking history, and how far to trust each part of it.

    `yieldsim.fit` returns one.

    Attributes
    ----------
    scenario : Scenario
        The network with the fitted demand, booking curves, cancellations and no-shows. It can be
        run, saved, or given to a policy as its `belief`.
    products : list of ProductFit
        The fit of each product, in the network's order. `table` shows them side by side.
    patterns : list of str
        A message for a trend in demand, and one for a weekday pattern, if the history shows them.
        A plain fit counts such patterns in the SD of demand. With `calendar=True` there is instead
        a message for each pattern and event that the scenario has.
    calendar : CalendarFit or None
        With `calendar=True`, what was kept and what was not. Its `table()` has each estimate with
        its 95% interval, its `days` are those of the legs, and its `factors` are those of each
        departure of the history. The means and SDs of demand are then net of the calendar.
    recapture : list of Recapture
        An entry for each group of itineraries that share customers. It names the `itineraries`,
        and `rates[i, j]` is the share of the customers of `i` who book `j` when only `i` is closed.
    departures : int
        The number of departures in the history.
    days : float
        The length of the booking horizon, in days.
    unconstrained : bool
        Whether the history had closures or censored totals. If it had neither, this is a fit of
        sales, and demand may be much higher.
    check : FitCheck
        The fitted scenario, simulated under the history's own closures, beside the history. Its
        `measures` are the final bookings and their SD, the booking curve and the bookings still to
        come. Its `disagreements` say where the two differ, and are empty if they agree.
    reading : Reading
        How the files were understood. Its `tables` say which column became which field, what was
        converted and what was not used. Its `warnings` are all those that the fit gave.
    """

    def __init__(
        self,
        base: Scenario,
        history: RecordedHistory,
        days: float,
        buy_down: bool,
        reading: Reading,
        *,
        calendar: bool = False,
        quiet: bool = False,
    ) -> None:
        # `base` has the legs and products. `buy_down` and `calendar` say whether to look for each.
        # A `quiet` fit gives no warnings and is not checked, so its `check` has no departures.
        self.reading = reading
        self.departures = history.departures
        self.days = days
        has_censored_totals = history.censored is not None and bool(history.censored.any())
        self.unconstrained = history.closures is not None or has_censored_totals

        with _warnings_dropped(quiet):
            fitter = DemandFitter(base, history, days, buy_down)
            demand, writer = fit_with_calendar(fitter) if calendar else (fitter.plain(), None)
            self.products: list[ProductFit] = demand.products
            self.recapture = [each.recapture for each in demand.itineraries if each.recapture]
            fields = self._scenario_fields(base, history, demand.itineraries)
            self.calendar: CalendarFit | None = writer.write(fields) if writer else None
            fields["description"] = self._description(fields, history)
            self.scenario = load(fields)
        self.patterns = self._find_patterns(history)
        self.check = FitCheck(departures=0)
        if not quiet:
            self.check = check_fit(
                self.scenario, demand.completed, self.unconstrained, self.calendar
            )

    def table(self) -> pd.DataFrame:
        """Tabulate each product's sales and fitted demand.

        Returns
        -------
        pandas.DataFrame
            A row for each product, indexed by its id. Counts are for one departure. The columns
            are:

            - `sales`: the mean bookings.
            - `mean`, `sd`: the mean and standard deviation of demand. Where customers buy down,
              these are of the demand with every fare open.
            - `se`: the standard error of `mean`. It is NaN where customers buy down.
            - `open_share`: the share of the product's demand that came while it was open, in the
              fit of independent demand.
            - `cancel`, `show_up`: the share of bookings that cancelled, and the share of the rest
              that showed up. Each is present only if the history records it.
            - `departures`: the number of departures on which the product operated.
            - `doubt`: the reason not to rely on the row, if there is one.
        """
        import pandas as pd

        return pd.DataFrame([product.to_dict() for product in self.products]).set_index("product")

    def figure(self) -> Figure:
        """Draw each product's sales and fitted demand, over the days before departure.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each product, or for the 24 with most demand. It has three cumulative
            curves: the sales, the sales that the fit expects, and the fitted demand. In a good fit
            the first two coincide. With a calendar, demand by date, by weekday and by season is
            drawn above those panels.
        """
        if self.calendar is not None:
            from yieldsim.analysis.plots.fitted_calendar import calendar_and_curves

            return calendar_and_curves(self.calendar, self.products, self.days, self.unconstrained)
        from yieldsim.analysis.plots.fit import booking_curves

        return booking_curves(self.products, self.days, self.departures, self.unconstrained)

    def _repr_html_(self) -> str:
        from yieldsim.analysis.reporting.notebook import as_html

        patterns = self.calendar.sentences() if self.calendar else self.patterns
        return as_html(self.table(), *patterns, *self.check.disagreements)

    def _find_patterns(self, history: RecordedHistory) -> list[str]:
        if self.calendar is not None:
            return [finding.sentence() for finding in self.calendar.kept]
        if history.dates is None:
            return []
        expected = np.sum([product.expected for product in self.products], axis=0)
        sold = np.bincount(history.bookings.departure, minlength=self.departures).astype(float)
        return find_patterns(history.dates, sold, expected)

    def _scenario_fields(
        self, base: Scenario, history: RecordedHistory, itineraries: list[ItineraryFit]
    ) -> ScenarioFields:
        """Return `base` with the fitted horizon, demand, curves and rates in place of its own."""
        fields = base.fields()
        product_rows = fields["products"]
        for row, product in zip(product_rows, self.products, strict=True):
            for name, rate in product.rates.items():
                row[name] = round(rate, 4)

        has_booking_times = history.censored is None
        demand, fitted_curves = self._independent_demand(has_booking_times)
        for itinerary in itineraries:
            demand += itinerary.demand
            fitted_curves |= itinerary.curves
        fitted_curves |= assign_cancellations(product_rows, history, self.days)

        curves = fields.get("curves", {}) | fitted_curves
        fields["horizon"] = {"days": self.days}
        fields["shocks"] = {}
        fields.pop("arrival_order", None)  # The fitted curves say when customers come.
        if any("show_up" in product.rates for product in self.products):
            fields.pop("no_shows", None)  # The fitted rates say who stays away.
        fields["curves"] = _curves_in_use(curves, [*demand, *product_rows])
        fields["demand"] = demand
        return fields

    def _independent_demand(
        self, has_booking_times: bool
    ) -> tuple[list[ScenarioFields], dict[str, ScenarioFields]]:
        """Return the demand rows of the products without buy-down, and their curves by name."""
        rows = []
        curves = {}
        for fit in self.products:
            if fit.all_open is not None:
                continue
            row: ScenarioFields = {"product": fit.product, "mean": four_digits(fit.mean)}
            if fit.demand is not None and fit.demand.dispersion:
                row["sd"] = four_digits(fit.to_dict()["sd"])
            if fit.demand is not None and has_booking_times:
                row["curve"] = fit.product
                curves[fit.product] = _booking_curve(fit.demand, self.days)
            rows.append(row)
        return rows, curves

    def _description(self, fields: ScenarioFields, history: RecordedHistory) -> str:
        text = f"Fitted to {self.departures:,} departures"
        if not self.unconstrained:
            text += ", on sales and not demand"
        flies_less = any(fit.departures < self.departures for fit in self.products)
        if self.calendar is not None:
            if not _fly_on_all_their_days(fields, self.products, self.calendar):
                text += ". Here each flight flies on all its days, but in the history some did not"
        elif flies_less and not any("days" in leg for leg in fields["legs"]):
            text += ". Every flight flies here, though in the history some did not fly every day"
            if history.dates is not None:
                text += ". To give them their days, fit with --calendar"
        doubtful = [fit.product for fit in self.products if fit.doubt]
        if doubtful:
            text += f". Do not rely on the demand for {', '.join(doubtful[:_MOST_DOUBTFUL_NAMED])}"
        if len(doubtful) > _MOST_DOUBTFUL_NAMED:
            text += f" and {len(doubtful) - _MOST_DOUBTFUL_NAMED:,} more"
        return f"{text}."


def _fly_on_all_their_days(
    fields: ScenarioFields, products: list[ProductFit], calendar: CalendarFit
) -> bool:
    """Whether each product operated on every departure that its legs' fitted days allow."""
    weekdays = [str(day.isoweekday()) for day in calendar.dates]
    flies = {leg: np.isin(weekdays, list(days)) for leg, days in calendar.days.items()}
    for row, fit in zip(fields["products"], products, strict=True):
        scheduled = np.ones(len(weekdays), np.bool_)
        for leg in flies.keys() & set(row["legs"]):
            scheduled &= flies[leg]
        if fit.departures < scheduled.sum():
            return False
    return True


@contextmanager
def _warnings_dropped(drop: bool) -> Iterator[None]:
    """Drop the warnings that are given in this block, if `drop` is true."""
    if not drop:
        yield
        return
    with recording() as reading:
        yield
        reading.other_warnings.clear()
        reading.unused_warnings.clear()


def _booking_curve(demand: DemandFit, days: float) -> ScenarioFields:
    if demand.beta is not None:
        return {"beta": [four_digits(parameter) for parameter in demand.beta]}
    return booked_by_curve(BIN_EDGES[1:] * days, demand.rates.cumsum() / demand.rates.sum())


def _curves_in_use(
    curves: dict[str, ScenarioFields], rows: list[ScenarioFields]
) -> dict[str, ScenarioFields]:
    """Keep the curves that some row of demand or of products names."""
    named = {row.get("curve") for row in rows} | {row.get("cancel_curve") for row in rows}
    return {name: curve for name, curve in curves.items() if name in named}
