"""`auto` under a calendar: what it earns, and what a slump costs it.

python -m benchmarks.calendar_auto [--write]
"""

import warnings
from typing import Any

import yieldsim
from benchmarks.documents import Section, markdown_table, publish
from benchmarks.markets import PICKUP

_TOLD = "auto,belief=1"
_SEED = 22  # It had no part in choosing any constant.
_TRIALS = 10
_START = "2026-01-05"
_WEEKDAYS = {"Mon": 1.1, "Tue": 0.8, "Wed": 0.85, "Thu": 1.05, "Fri": 1.25, "Sat": 0.75, "Sun": 1.2}
_PATTERNS = [{"weekdays": _WEEKDAYS}, {"seasons": {"01-15": 0.75, "07-15": 1.25}}]
_SLUMP_DAY = 604  # of a trial. It is the day on which the slump of `three-markets-year` begins.
_SLUMP = {"name": "slump", "booked_from": "2027-09-01", "booked_to": "2027-11-30", "demand": 0.7}
_DAYS_AFTER_SLUMP = 90


def _dated(name: str, patterns: Any = (), **more: Any) -> dict[str, Any]:
    return {"extends": name, "calendar": {"start": _START, "patterns": list(patterns)}, **more}


def _revenue(
    scenario: dict[str, Any], policy: str, burn_in: int = 365, departures: int = 730
) -> Any:
    """Return the (trials,) mean revenue of a departure."""
    length: dict[str, Any] = {"trials": _TRIALS, "departures": departures, "burn_in": burn_in}
    with warnings.catch_warnings(action="ignore", category=yieldsim.InputWarning):
        run = yieldsim.run(scenario, policy, seed=_SEED, **length)
    return run.samples[policy].mean(axis=1)


def _share(amounts: Any, base: Any) -> str:
    """From two (trials,) means: the first as a share of the second, with its standard error."""
    shares = amounts / base.mean()
    return f"{shares.mean():+.2%} ± {shares.std(ddof=1) / len(shares) ** 0.5:.2%}"


def gains() -> Section:
    year = {"extends": "three-markets-year"}
    seasonal = _dated("three-leg", _PATTERNS)
    some_days = [{"id": "102", "days": "1357"}, {"id": "211", "days": "12345"}]
    with_days = _dated("three-markets", legs=some_days)
    cases: list[tuple[str, dict[str, Any], dict[str, Any], str, int]] = [
        ("`three-markets-year`", year, year, PICKUP, 730),
        ("`three-markets-year`", year, year, PICKUP, 365),
        ("`three-markets`, two legs on some days only", with_days, with_days, PICKUP, 365),
        ("`three-leg`, weekdays and seasons of ±25%", seasonal, seasonal, _TOLD, 365),
        *(
            (f"`{name}`, no pattern", _dated(name), {"extends": name}, "auto", 365)
            for name in ("three-leg", "three-markets")
        ),
    ]
    lines = []
    for name, scenario, base_scenario, base_policy, burn_in in cases:
        ours = _revenue(scenario, "auto", burn_in, burn_in + 365)
        base = _revenue(base_scenario, base_policy, burn_in, burn_in + 365)
        against = f"`{base_policy}`" + ("" if base_scenario is scenario else " with no calendar")
        lines.append([name, against, str(burn_in), _share(ours - base, base)])
        print(*lines[-1], flush=True)
    headings = ["scenario", "against", "burn-in", "gain of `auto` over the next 365 days"]
    return Section("results.md", "calendar-auto", markdown_table(headings, lines, 2))


def _with_slump(scenario: dict[str, Any], announced: bool | None) -> dict[str, Any]:
    """Replace any slump that the scenario has. With None, it then has none."""
    fields = yieldsim.load(scenario).fields()
    events = [each for each in fields["calendar"].get("events", ()) if each["name"] != "slump"]
    if announced is not None:
        events.append(_SLUMP | {"announced": announced})
    return fields | {"calendar": fields["calendar"] | {"events": events}}


def slump() -> Section:
    """Each loss is to the told policy. The calm loss is on the same dates, had there been none."""
    worlds = {
        "`three-markets-year`": {"extends": "three-markets-year"},
        "`three-leg`": _dated("three-leg"),
        "`three-leg`, weekdays and seasons": _dated("three-leg", _PATTERNS),
    }
    length = (_SLUMP_DAY, _SLUMP_DAY + _DAYS_AFTER_SLUMP)
    lines = []
    for name, world in worlds.items():
        unannounced = _with_slump(world, announced=False)
        calm = _with_slump(world, announced=None)
        told = _revenue(_with_slump(world, announced=True), _TOLD, *length)
        told_in_calm = _revenue(calm, _TOLD, *length)
        for policy in ("auto", PICKUP):
            loss = told - _revenue(unannounced, policy, *length)
            calm_share = (told_in_calm - _revenue(calm, policy, *length)) / told_in_calm.mean()
            calm_loss = calm_share * told.mean()
            shares = (_share(each, told) for each in (loss, calm_loss, loss - calm_loss))
            lines.append([name, f"`{policy}`", *shares])
            print(*lines[-1], flush=True)
    headings = ["scenario", "policy", "loss after the slump", "loss in calm days", "difference"]
    return Section("results.md", "calendar-slump", markdown_table(headings, lines, 2))


if __name__ == "__main__":
    publish(gains, slump)
