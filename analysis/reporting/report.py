"""Write a run's report: one HTML file that holds its own figures, and runs no script.

The layout and the fixed text are in `templates/report.html`. This module gathers what fills them.
"""

import math
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from yieldsim.analysis.reporting import date_tables, market_tables, tables
from yieldsim.analysis.reporting.pages import data_url, embedded, template
from yieldsim.analysis.reporting.tables import Summary, TextTable
from yieldsim.analysis.reporting.wording import money, percent
from yieldsim.analysis.storage.files import kind_of, replacing
from yieldsim.analysis.storage.manifest import Manifest
from yieldsim.policies.bounds.methods import Bounds, upper_bounds
from yieldsim.policies.system.registry import is_built_in
from yieldsim.scenarios.competition.world import world_of
from yieldsim.scenarios.errors import count
from yieldsim.scenarios.formats.yaml_writer import to_yaml
from yieldsim.scenarios.schema.scenario import Scenario

# A sampled bound uses no more departures than this. More would be more precise, and slower.
_MOST_SAMPLED = 20_000
# A scenario with more characters than this is not shown, but is still there to download.
_MOST_SHOWN_CHARACTERS = 30_000


class Findings(NamedTuple):
    """Everything about a run that its report shows."""

    manifest: Manifest
    scenario: Scenario
    results: Summary  # `Run.to_dict()`
    comparisons: list[Summary]  # the `to_dict()` of each of `Run.compare()`
    figures: dict[str, Figure]  # `Run.figures()`
    events_left_out: int = 0  # the events that have figures which are not among those


def write_report(findings: Findings, path: Path) -> None:
    kind_of(path, ("html", "htm"))
    results = findings.results
    summaries = results["policies"]
    page = template("report.html").render(
        results=results,
        manifest=findings.manifest,
        description=findings.scenario.description,
        size=_size_phrases(findings),
        sides=market_tables.sides(results),
        dates=date_tables.dates_that_count(results),
        recovery=date_tables.recovery_blocks(results),
        events_left_out=findings.events_left_out,
        main=tables.main_table(summaries, results["level"]),
        notes=_notes(findings),
        rivals=market_tables.rival_tables(findings.comparisons),
        carriers=market_tables.carrier_tables(summaries),
        gate=tables.gate_tables(summaries),
        choice=tables.choice_tables(summaries) + market_tables.first_choice_tables(summaries),
        paired=tables.comparison_tables(findings.comparisons),
        **_bounds_section(findings),
        **_details_section(findings),
        **_repeat_section(findings),
        figures={name: embedded(figure) for name, figure in findings.figures.items()},
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _size_phrases(findings: Findings) -> list[str]:
    """Return the phrases under the title, such as "3 legs"."""
    phrases = [
        market_tables.extent(findings.results),
        count(len(findings.scenario.legs), "leg"),
        count(len(findings.manifest.products), "product"),
    ]
    if findings.scenario.as_of:
        phrases.append(f"from {findings.scenario.as_of}")
    return phrases


def _notes(findings: Findings) -> list[str]:
    """Return the notes under the main table."""
    results = findings.results
    notes = [f"Warning: {warning}" for warning in results["warnings"]]
    notes += date_tables.spread_notes(results)
    notes += tables.choice_notes(findings.manifest.choices)
    notes += tables.fallback_notes(results["policies"], results["replications"])
    return notes


def _bounds_section(findings: Findings) -> dict[str, object]:
    """Compute the upper bounds, and return the template's variables for their section."""
    sampled = min(findings.results["replications"], _MOST_SAMPLED)
    bounds = upper_bounds(world_of(findings.scenario), None, sampled, findings.manifest.seed)
    return {
        "bounds": bounds,
        "bound_tables": _bound_tables(bounds, findings.results["policies"]),
        "sampled": _sample_size(findings, sampled),
    }


def _sample_size(findings: Findings, departures: int) -> str:
    """Under a calendar, a bound's sample is rounded up to whole trials."""
    market = findings.manifest.market
    if market and findings.manifest.calendar:
        return count(math.ceil(departures / market.trial_length), "trial")
    return count(departures, "departure")


def _bound_tables(bounds: Bounds, summaries: list[Summary]) -> list[TextTable]:
    """Tabulate each policy's gap to the tightest bound, and then all the bounds."""
    if not bounds.bounds:
        return []
    tightest = min(bounds.bounds, key=lambda name: bounds[name].value)
    bound = bounds[tightest].value
    # Where there are rivals, the bounds are on all the carriers together.
    has_rivals = len(summaries[0].get("carriers", ())) > 1
    rows = []
    for summary in summaries:
        if has_rivals:
            mean = sum(carrier["mean"] for carrier in summary["carriers"].values())
        else:
            mean = summary["mean"]
        gap = round(bound - mean, 6) + 0.0  # adding 0.0 turns a negative zero into zero
        relative_gap = gap / bound if bound else 0
        rows.append([summary["name"], money(mean), money(gap), percent(relative_gap)])
    mean_heading = "mean of all carriers" if has_rivals else "mean"
    gaps = TextTable(["policy", mean_heading, f"gap to {tightest}", "gap, in %"], rows)
    values = tables.bounds_table(bounds.bounds)._replace(best=list(bounds.bounds).index(tightest))
    return [gaps, values]


def _details_section(findings: Findings) -> dict[str, object]:
    """Return the template's variables for the tables that a reader unfolds."""
    summaries = findings.results["policies"]
    details = {"Quantiles": tables.spread_table(summaries)}
    if summaries[0]["shortfall"]:
        details["Shortfall intervals"] = tables.shortfall_table(summaries)
    details["Legs"] = tables.leg_table(summaries)
    details["Products"] = tables.product_table(summaries)
    longest = max(len(findings.scenario.legs), len(findings.manifest.products))
    return {"details": details, "abridged": tables.ABRIDGED if longest > tables.MOST_LISTED else ""}


def _repeat_section(findings: Findings) -> dict[str, object]:
    """Return the template's variables for the section on how to repeat the run."""
    results = findings.results
    command = "yieldsim run scenario.yaml"
    if "trials" in results:
        command += f" --trials {results['trials']}"
    else:
        command += f" -n {results['replications']}"
    command += f" --seed {findings.manifest.seed}"
    for target in results["policies"][0]["shortfall"]:
        command += f" --target {target}"

    source = to_yaml(findings.scenario)
    return {
        "command": command,
        "own_code": [spec.name for spec in findings.scenario.every_policy if not is_built_in(spec)],
        "source": source if len(source) <= _MOST_SHOWN_CHARACTERS else None,
        "download": data_url("text/yaml", source.encode()),
    }
