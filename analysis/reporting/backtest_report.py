"""Write a back-test's report: one HTML file that holds its own figures, and runs no script.

The layout and the fixed text are in `templates/backtest.html`.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from yieldsim.analysis.reporting import backtest_tables as tables
from yieldsim.analysis.reporting.pages import embedded, template
from yieldsim.analysis.reporting.tables import Summary
from yieldsim.analysis.storage.files import kind_of, replacing
from yieldsim.scenarios.reading import TableReading


def write_backtest_report(
    network: str,
    results: Summary,
    figures: Mapping[str, Figure],
    tables_read: Sequence[TableReading],
    path: Path,
) -> None:
    """`network` is the name of the network, and `results` is `Backtest.to_dict()`."""
    kind_of(path, ("html", "htm"))
    said_already = {doubt.casefold() for doubt in results["doubts"]}
    page = template("backtest.html").render(
        network=network,
        results=results,
        extent=tables.extent(results),
        warnings=[each for each in results["warnings"] if each.casefold() not in said_already],
        main=tables.main_table(results),
        errors=tables.error_table(results),
        losses=tables.losses_sentence(results),
        selling_out=tables.loss_table(results, "selling_out"),
        flying_empty=tables.loss_table(results, "flying_empty"),
        tables_read=tables_read,
        figures={name: embedded(figure) for name, figure in figures.items()},
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
