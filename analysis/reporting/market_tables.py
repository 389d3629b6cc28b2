"""A market's results as tables of text: by carrier, what rivals gained or lost, and payoffs."""

from collections.abc import Sequence
from typing import Any

from yieldsim.analysis.reporting.tables import MOST_LISTED, Summary, Table, plus_minus
from yieldsim.analysis.reporting.wording import money, percent
from yieldsim.scenarios.errors import count

_MOST_CLASSES = 12


def extent(results: Summary) -> str:
    """How many departures count, from `Run.to_dict()`."""
    departures = count(results["replications"], "departure")
    return (
        f"{departures} in {count(results['trials'], 'trial')}"
        if "trials" in results
        else departures
    )


def sides(results: Summary) -> list[str]:
    """Whose policies are compared, and against what."""
    if not results.get("rivals"):
        return []
    rivals = "; ".join(f"{name} on {policy}" for name, policy in results["rivals"].items())
    return [f"The policies are {results['carrier']}'s, against {rivals}."]


def carrier_tables(rows: Sequence[Summary]) -> list[Table]:
    if "carriers" not in rows[0]:
        return []
    own = [(row["name"], name, of) for row in rows for name, of in row["carriers"].items()]
    cells = [
        [
            policy,
            name,
            *(money(of[key]) for key in ("mean", "se")),
            *(percent(of[key]) for key in ("load_factor", "share")),
            f"{of['yield']:.3f}" if of["yield"] == of["yield"] else "",
        ]
        for policy, name, of in own
    ]
    headings = ["beside", "carrier", "mean", "SE", "load", "share", "yield"]
    tables = [Table(headings, cells, 2)] * (len(rows[0]["carriers"]) > 1)
    classes = [*dict.fromkeys(label for *_, of in own for label in of["class_mix"])]
    if len(classes) <= _MOST_CLASSES and len(own) <= MOST_LISTED:
        mixes = [
            [policy, name, *(f"{of['class_mix'].get(each, 0):,.1f}" for each in classes)]
            for policy, name, of in own
        ]
        tables.append(Table(["bookings beside", "carrier", *classes], mixes, 2))
    return tables


def first_choice_tables(rows: Sequence[Summary]) -> list[Table]:
    """Where the customers went whose first choice was the chosen carrier's."""
    if "lost_to_rival" not in rows[0]:
        return []
    fates = {
        "bought": ("bought_first",),
        "sold up": ("bought_up",),
        "recaptured": ("bought_down", "moved"),
        "lost to a rival": ("lost_to_rival",),
        "did not fly": ("walked_away",),
    }
    cells = []
    for row in rows:
        counts = [sum(row[key] for key in keys) for keys in fates.values()]
        shares = [percent(each / row["requests"]) if row["requests"] else "" for each in counts]
        # Those who are won chose a rival first, so they are no share of this carrier's.
        cells.append([row["name"], *shares, f"{row['won_from_rival']:,.1f}"])
    return [Table(["share of first choices", *fates, "customers won from a rival"], cells)]


def rival_tables(pairs: Sequence[Summary]) -> list[Table]:
    """Whether a gain was taken from the rivals, or made for the market."""
    if not pairs or len(pairs[0].get("carriers", ())) < 2:
        return []
    cells = [
        [pair["policy"], *map(_with_share, (*pair["carriers"].values(), pair["market"]))]
        for pair in pairs
    ]
    return [Table([f"against {pairs[0]['baseline']}", *pairs[0]["carriers"], "market"], cells)]


def _with_share(change: Summary) -> str:
    return f"{plus_minus(change)} ({percent(change['relative'], signed=True)})"


def payoff_table(payoffs: Sequence[dict[str, Any]]) -> list[Table | str]:
    """Our policies down the side, and the rivals' along the top."""
    ours, theirs = ([*dict.fromkeys(of[key] for of in payoffs)] for key in ("policy", "rival"))
    texts = {
        (of["policy"], of["rival"]): " / ".join(
            money(of[side]) + "*" * of[best]
            for side, best in (("mean", "best_reply"), ("rival_mean", "rival_best_reply"))
        )
        for of in payoffs
    }
    cells = [[own, *(texts.get((own, other), "") for other in theirs)] for own in ours]
    stable = [
        f"{of['policy']} against {of['rival']}"
        for of in payoffs
        if of["best_reply"] and of["rival_best_reply"]
    ]
    note = "Each cell is our revenue / the rivals'. A * marks that side's best reply to the other. "
    note += (
        f"Neither gains by changing at {'; or '.join(stable)}."
        if stable
        else "One side always gains by changing."
    )
    return [Table(["ours \\ theirs", *theirs], cells), note]
