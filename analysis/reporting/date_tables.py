"""Lay out what only a dated run has: which dates count, and the days of recovery from each shock.

`results` is `Run.to_dict()`. For a run without dates, the lists that these functions return are
empty.
"""

import math
from collections.abc import Sequence

from yieldsim.analysis.reporting.tables import Summary, TextTable
from yieldsim.analysis.reporting.wording import money, percent
from yieldsim.analysis.statistics.recovery import FEWEST_DATES, RECOVERED_SHARE, Finding
from yieldsim.scenarios.errors import count

MOST_SHOCKS = 4  # that get a table or a figure. The others are in the JSON and in `Run.recovery`.

_ADVICE: dict[str, str] = {
    Finding.TOO_EARLY: f"It needs forecasts on {FEWEST_DATES} dates that count before the event. "
    "Start the event later, or shorten the burn-in.",
    Finding.TOO_SHORT: f"It needs {FEWEST_DATES} departures whose forecasts lie wholly within the "
    "event, and clear of other events.",
    Finding.TOO_NOISY: "More trials would lower the noise.",
    Finding.SEASON_UNKNOWN: "Count more dates before the event, to show how each forecast follows "
    "the season.",
}


def dates_that_count(results: Summary) -> list[str]:
    if "first_date" not in results:
        return []
    first = results["first_date"]
    last = results["last_date"]
    sentence = f"The dates that count are {first} to {last}"
    if first == last:
        sentence = f"The date that counts is {first}"
    if results["burn_in"]:
        sentence += f", after a burn-in of {count(results['burn_in'], 'day')}"
    return [f"{sentence}."]


def spread_notes(results: Summary) -> list[str]:
    """Say that the measures of risk include the differences between dates, and how much is left."""
    if "first_date" not in results or results["first_date"] == results["last_date"]:
        return []
    note = (
        "SD, CVaR and shortfalls are over all these dates, so they include the calendar's swings."
    )
    if results["trials"] > 1:
        within = [summary["sd_within_dates"] for summary in results["policies"]]
        ends = dict.fromkeys([money(min(within)), money(max(within))])
        note += f" On any one date, the SD is about {' to '.join(ends)}."
    return [note]


def recovery_blocks(results: Summary) -> list[TextTable | str]:
    """Return a table for each of the largest shocks that were measured, and then the notes."""
    shocks = [shock for shock in results.get("recovery", ()) if _findings(shock)]
    measured = [shock for shock in shocks if _was_measured(shock)]
    shown = [*measured, *(shock for shock in shocks if not _was_measured(shock))][:MOST_SHOCKS]
    notes = []
    if measured:
        notes.append(
            f"A forecast has recovered once it has followed {RECOVERED_SHARE:.0%} of the change in "
            "demand, apart from its bias and from the season."
        )
    for shock in shown:
        notes += [
            f"Recovery from {shock['event']}: {finding}. {_ADVICE[finding]}"
            for finding in _findings(shock)
            if finding in _ADVICE
        ]
    if len(shown) < len(shocks):
        notes.append(f"--json has all {len(shocks)} shocks.")
    blocks: list[TextTable | str] = [_recovery_table(shock) for shock in measured[:MOST_SHOCKS]]
    if notes:
        blocks.append("\n".join(notes))
    return blocks


def days_text(finding: str, days: float, watched: int) -> str:
    """Say how long a recovery took, as "12 days" or "not in 70 days", or why that is not known."""
    if finding == Finding.RECOVERED:
        return count(round(days), "day")
    if finding == Finding.NOT_BY_THE_END:
        return f"not in {count(watched, 'day')}"
    return str(finding)


def _interval_text(ci: Sequence[float]) -> str:
    low, high = ci
    if not math.isfinite(low):
        return ""
    return f"{low:.0f} or more" if math.isinf(high) else f"{low:.0f} to {high:.0f}"


def _recovery_table(shock: Summary) -> TextTable:
    rows = []
    for policy in shock["policies"]:
        if policy["finding"] == Finding.NO_FORECAST:
            continue
        days = days_text(policy["finding"], policy["days"], shock["days_watched"])
        shares = ["", ""]
        if not math.isnan(policy["days"]):
            shares = [f"{policy['followed']:z.0%}", f"{policy['bias']:+z.0%}"]
        rows.append([policy["name"], days, _interval_text(policy["ci"]), *shares])
    subject = f"after {shock['event']} ({percent(shock['change'], signed=True)} demand)"
    headings = [subject, "recovered in", "95% interval", "followed by the end", "bias before"]
    return TextTable(headings, rows)


def _findings(shock: Summary) -> list[str]:
    """Return the distinct findings about the policies that forecast."""
    findings = dict.fromkeys(policy["finding"] for policy in shock["policies"])
    return [finding for finding in findings if finding != Finding.NO_FORECAST]


def _was_measured(shock: Summary) -> bool:
    return any(not math.isnan(policy["days"]) for policy in shock["policies"])
