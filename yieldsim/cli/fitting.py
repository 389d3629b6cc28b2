"""The `fit` command, which turns a booking history into a scenario file."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

import yieldsim
from yieldsim.analysis.reporting.tables import TextTable
from yieldsim.analysis.reporting.wording import money, percent
from yieldsim.cli import arguments as arg
from yieldsim.cli import history_arguments as history_arg
from yieldsim.cli.output import Output
from yieldsim.scenarios.errors import count
from yieldsim.scenarios.reading import in_full

if TYPE_CHECKING:
    from yieldsim.analysis.fitting.scenario_fit import Fit
    from yieldsim.analysis.fitting.self_check import FitCheck
    from yieldsim.scenarios.history.forms import Form


def fit(
    history: history_arg.History,
    network: history_arg.Network,
    closures: history_arg.Closures = None,
    columns: history_arg.Columns = None,
    departures: history_arg.Departures = None,
    where: history_arg.Where = None,
    form: history_arg.Form = None,
    status: history_arg.Status = None,
    out: Annotated[
        Path, Option(metavar="FILE", help="The new .yaml file for the fitted scenario.")
    ] = Path("fitted.yaml"),
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also draw the fit in a .png, .svg or .pdf file."),
    ] = None,
    buy_down: history_arg.BuyDown = True,
    calendar: Annotated[
        bool,
        Option(
            "--calendar",
            help="Also estimate weekdays, seasons, trend, drift and the days on which each leg "
            "flies. Only what the history supports is kept.",
        ),
    ] = False,
    skip_bad_dates: history_arg.SkipBadDates = False,
    drop_repeats: history_arg.DropRepeats = False,
    sheet: history_arg.Sheet = None,
    encoding: history_arg.Encoding = None,
    decimal: history_arg.Decimal = None,
    dates: history_arg.Dates = None,
    carrier: history_arg.Carrier = None,
    as_json: arg.Json = False,
) -> Output:
    """Fit demand, cancellations and no-shows to a booking history.

    The command says how it read the tables, prints the estimates for each product, and writes a
    scenario that `run` can simulate. It checks that scenario by simulating it under the history's
    own closures.
    """
    from yieldsim.analysis.plots import FIGURE_KINDS
    from yieldsim.analysis.storage.files import kind_of, require_new

    # The outputs are checked first, so that a mistake in one costs no work.
    kind_of(out, ("yaml", "yml"))
    require_new(out)
    if plot:
        kind_of(plot, FIGURE_KINDS)

    fitted = yieldsim.fit(
        history,
        network,
        closures,
        columns=history_arg.headings_by_field(columns or ()),
        departures=departures,
        where=where or (),
        form=cast("Form | None", form),
        status=history_arg.meanings_by_word(status or ()),
        buy_down=buy_down,
        calendar=calendar,
        skip_bad_dates=skip_bad_dates,
        drop_repeats=drop_repeats,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        carrier=carrier,
    )
    written = [out]
    if plot:
        from yieldsim.analysis.plots.style import save

        save(fitted.figure(), plot)
        written.append(plot)
    yieldsim.save(fitted.scenario, out)

    products = [product.to_dict() for product in fitted.products]
    segments = [stream for stream in fitted.scenario.fields()["demand"] if "segment" in stream]
    data = {
        "out": str(out),
        "departures": fitted.departures,
        "unconstrained": fitted.unconstrained,
        "products": products,
        "segments": segments,
        "patterns": fitted.patterns,
        "check": fitted.check.to_dict(),
        "tables": [asdict(table) for table in fitted.reading.tables],
        "warnings": fitted.reading.warnings,
        "recapture": [group.to_dict() for group in fitted.recapture],
    }
    if fitted.calendar:
        data["calendar"] = fitted.calendar.to_dict()
    notes = _notes(fitted, products, len(segments)) + [f"Wrote {file}" for file in written]
    text: list[str | TextTable] = [
        in_full(fitted.reading.tables),
        f"{count(fitted.departures, 'departure')}, over {fitted.days:g} days. Counts are for one.",
        _product_table(products, fitted.departures),
        *_calendar_text(fitted),
        *_check_text(fitted.check, fitted.unconstrained),
        "\n".join(notes),
    ]
    return Output(data, text)


def _product_table(products: list[dict[str, Any]], departures: int) -> TextTable:
    """The estimates. A rate of cancelling or showing up has a column only if it was fitted."""
    rates = [key for key in ("cancel", "show_up") if any(key in product for product in products)]
    headings = ["product", "sales", "demand", "SE", "SD", "open for", *rates]
    rows = []
    for product in products:
        counts = [money(product[key]) for key in ("sales", "mean", "se", "sd")]
        shares = [percent(product.get(key, math.nan)) for key in ("open_share", *rates)]
        rows.append([product["product"], *counts, *shares])
    if any(product["departures"] < departures for product in products):
        headings.append("departures")
        for row, product in zip(rows, products, strict=True):
            row.append(f"{product['departures']:,}")
    return TextTable(headings, rows)


def _calendar_text(fitted: "Fit") -> list[str]:
    """What was kept of a calendar, and what was not."""
    calendar = fitted.calendar
    if calendar is None:
        return []
    title = f"Calendar, from {calendar.dates[0]} to {calendar.dates[-1]}: "
    if calendar.kept:
        title += "the demand and SD above are for an average day at its start. Ranges are 95%."
    else:
        title += "the history shows no pattern in demand."
    return ["\n  ".join([title, *calendar.sentences()])]


def _check_text(check: "FitCheck", has_closures: bool) -> list[str | TextTable]:
    """The measures of the whole network, and the verdict."""
    if check.departures == 0:
        return []
    rows = [
        [
            each.measure,
            money(each.history),
            money(each.simulated),
            "differ" if each.disagrees else "",
        ]
        for each in check.measures
        if each.product is None
    ]
    title = f"Check: {count(check.departures, 'departure')} of the fitted scenario were simulated"
    if has_closures:
        title += " under the history's closures. Those no longer react to sales, so the simulated"
        title += " SD may be higher"
    verdict = ["They agree: no difference is both beyond chance and large enough to matter."]
    if check.disagreements:
        verdict = ["The fitted scenario and the history disagree.", *check.disagreements]
    return [
        f"{title}.",
        TextTable(["bookings", "history", "simulated", ""], rows),
        "\n".join(verdict),
    ]


def _notes(fitted: "Fit", products: list[dict[str, Any]], segment_count: int) -> list[str]:
    """Sentences on what the fit found, and on which of its estimates are doubtful."""
    from yieldsim.analysis.fitting.cancellations import cancellation_notes
    from yieldsim.analysis.fitting.recapture_rates import recapture_notes

    notes = [] if fitted.calendar else list(fitted.patterns)
    notes += cancellation_notes(fitted.scenario)
    with_buy_down = [product.product for product in fitted.products if product.all_open]
    if with_buy_down:
        notes.append(
            f"Customers choose among {', '.join(with_buy_down)}. Their demand above is with "
            f"every fare open, and the scenario has {count(segment_count, 'segment')} for them."
        )
    notes += recapture_notes(fitted.recapture)
    for product in products:
        if product["doubt"]:
            notes.append(f"Do not rely on {product['product']}: {product['doubt']}.")
    return notes
