"""The command that turns a booking history into a scenario: fit."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import yieldsim
from yieldsim.analysis.reporting.tables import Table
from yieldsim.analysis.reporting.wording import money, percent
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output
from yieldsim.scenarios.errors import InputError, count


def fit(
    history: Annotated[
        Path, Argument(metavar="HISTORY", help="A table of departure, product and booked.")
    ],
    network: Annotated[
        str, Option(metavar="SCENARIO", help="Has the legs and products. It needs no demand.")
    ],
    closures: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of departure, product, closed_from and closed_to."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(
            "--column", metavar="FIELD=HEADING", help="Repeats. A+B+C joins columns into a date."
        ),
    ] = None,
    departures: Annotated[
        str | None, Option(metavar="FILE|daily", help="Every departure, even with no bookings.")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="CONDITION", help='Fit a part, such as "weekday=Sat,Sun". Repeats.'),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="A new .yaml file.")] = Path("fitted.yaml"),
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw the fit: .png, .svg or .pdf.")
    ] = None,
    buy_down: Annotated[bool, Option(help="With closures, fit buy-down where it shows.")] = True,
    skip_bad_dates: Annotated[
        bool, Option("--skip-bad-dates", help="Leave out the rows with an impossible date.")
    ] = False,
    drop_repeats: Annotated[
        bool, Option("--drop-repeats", help="Leave out the rows that repeat an earlier one.")
    ] = False,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Read only this sheet.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1250.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")] = None,
    dates: Annotated[str | None, Option(metavar="dmy|mdy", help="How to read 03/04/26.")] = None,
    carrier: Annotated[
        str | None, Option(metavar="ID", help="Whose history it is. By default the first's.")
    ] = None,
    as_json: arg.Json = False,
) -> Output:
    """Fit demand, cancellations and no-shows to a booking history."""
    from yieldsim.analysis.plots import FIGURE_KINDS
    from yieldsim.analysis.storage.files import kind_of, require_new

    kind_of(out, ("yaml", "yml"))
    require_new(out)
    if plot:
        kind_of(plot, FIGURE_KINDS)
    found = yieldsim.fit(
        history,
        network,
        closures,
        columns=_by_field(columns or ()),
        departures=departures,
        where=where or (),
        buy_down=buy_down,
        skip_bad_dates=skip_bad_dates,
        drop_repeats=drop_repeats,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        carrier=carrier,
    )
    if plot:
        from yieldsim.analysis.plots.style import save

        save(found.figure(), plot)
    yieldsim.save(found.scenario, out)
    rows = [each.to_dict() for each in found.products]
    rates = [key for key in ("cancel", "show_up") if any(key in row for row in rows)]
    cells = [
        [
            row["product"],
            *(money(row[key]) for key in ("sales", "mean", "se", "sd")),
            *(percent(row.get(key, float("nan"))) for key in ("open_share", *rates)),
        ]
        for row in rows
    ]
    doubts = [f"Do not rely on {row['product']}: {row['doubt']}." for row in rows if row["doubt"]]
    fields = found.scenario.fields()
    segments = [row for row in fields["demand"] if "segment" in row]
    notes = [*found.patterns, *_cancel_notes(found.scenario)]
    if buying := [each.product for each in found.products if each.all_open]:
        notes.append(
            f"Customers buy down among {', '.join(buying)}. Their demand above is with every fare "
            f"open, and the scenario has {count(len(segments), 'segment')} for them."
        )
    text: list[str | Table] = [
        f"{count(found.departures, 'departure')}, over {found.days:g} days. Counts are for one.",
        Table(["product", "sales", "demand", "SE", "SD", "open for", *rates], cells),
        "\n".join([*notes, *doubts, *(f"Wrote {file}" for file in (out, plot) if file)]),
    ]
    data = {"out": str(out), "departures": found.departures, "unconstrained": found.unconstrained}
    return Output(data | {"products": rows, "segments": segments, "patterns": found.patterns}, text)


def _by_field(columns: Iterable[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in columns:
        field, _, heading = (part.strip() for part in text.partition("="))
        if not heading or field in found:
            raise InputError(f"--column {text}: give each field once, as departure=Flies.")
        found[field] = heading
    return found


def _cancel_notes(scenario: "yieldsim.Scenario") -> Iterator[str]:
    for name in dict.fromkeys(each.cancel_curve for each in scenario.products if each.cancel_curve):
        if since := scenario.curves[name].since_booking:
            day, share = next(iter(since.items()))
            soon = f"{share:.0%} of cancellations come within {count(int(day), 'day')} of booking"
            yield f'By the curve "{name}", {soon}.'
        else:
            yield f'Cancellations follow the curve "{name}", by the days before departure.'
