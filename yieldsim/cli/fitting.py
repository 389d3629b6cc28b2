"""The command that turns a booking history into a scenario: fit."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import yieldsim
from yieldsim.analysis.reporting.tables import Table
from yieldsim.analysis.reporting.wording import money, percent
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output
from yieldsim.scenarios.errors import count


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
    out: Annotated[Path, Option(metavar="FILE", help="A new .yaml file.")] = Path("fitted.yaml"),
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw the fit: .png, .svg or .pdf.")
    ] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")] = None,
    dates: Annotated[str | None, Option(metavar="dmy|mdy", help="How to read 03/04/26.")] = None,
    as_json: arg.Json = False,
) -> Output:
    """Fit demand, cancellations and no-shows to a booking history."""
    from yieldsim.analysis.plots import FIGURE_KINDS
    from yieldsim.analysis.storage.files import kind_of, require_new

    kind_of(out, ("yaml", "yml"))
    require_new(out)
    if plot:
        kind_of(plot, FIGURE_KINDS)
    found = yieldsim.fit(history, network, closures, decimal=decimal, dates=dates)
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
    text: list[str | Table] = [
        f"{count(found.departures, 'departure')}, over {found.days:g} days. Counts are for one.",
        Table(["product", "sales", "demand", "SE", "SD", "open for", *rates], cells),
        "\n".join([*doubts, *(f"Wrote {file}" for file in (out, plot) if file)]),
    ]
    data = {"out": str(out), "departures": found.departures, "unconstrained": found.unconstrained}
    return Output(data | {"products": rows}, text)
