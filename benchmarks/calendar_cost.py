"""What a calendar adds to the cost of a departure.

python -m benchmarks.calendar_cost [--write]
"""

import time
import warnings
from typing import Any, NamedTuple

import yieldsim
from benchmarks.documents import Section, markdown_table, publish

PICKUP = "emsr-b,forecast=pickup"
_TRIALS = 10
_DEPARTURES = 730
_WARM_UP = 180  # departures, which is past those that are sold first come, first served
WEEKDAYS_AND_SEASONS = {
    "start": "2026-01-05",
    "patterns": [
        {"weekdays": {"Mon": 1.1, "Fri": 1.25, "Sat": 0.75}},
        {"seasons": {"01-15": 0.75, "07-15": 1.25}},
    ],
}
SOME_DAYS = [{"id": "102", "days": "1357"}, {"id": "211", "days": "12345"}]


class Case(NamedTuple):
    name: str
    undated: str
    dated: dict[str, Any]
    policies: tuple[str, ...]


CASES = [
    Case(
        "`three-markets-year`",
        "three-markets",
        {"extends": "three-markets-year"},
        (PICKUP, "auto", "dlp"),
    ),
    Case(
        "`three-markets`, two legs on some days",
        "three-markets",
        {"extends": "three-markets", "calendar": {"start": "2026-01-05"}, "legs": SOME_DAYS},
        (PICKUP, "auto"),
    ),
    Case(
        "`three-leg`, weekdays and seasons",
        "three-leg",
        {"extends": "three-leg", "calendar": WEEKDAYS_AND_SEASONS},
        ("fcfs", PICKUP, "auto", "dlp", "auto,belief=1"),
    ),
]


def _milliseconds(scenario: Any, policy: str) -> float:
    """The time of one departure on one core, once a short run has loaded the kernels."""
    with warnings.catch_warnings(action="ignore"):
        yieldsim.run(scenario, policy, trials=1, departures=_WARM_UP, burn_in=0, workers=1)
        start = time.perf_counter()
        yieldsim.run(scenario, policy, trials=_TRIALS, departures=_DEPARTURES, burn_in=0, workers=1)
    return 1e3 * (time.perf_counter() - start) / (_TRIALS * _DEPARTURES)


def cost() -> Section:
    """Both runs have the same trials, in which every departure is sold."""
    lines = []
    for case in CASES:
        for policy in case.policies:
            undated = _milliseconds(case.undated, policy)
            dated = _milliseconds(case.dated, policy)
            ratio = f"{dated / undated:.2f}×"
            lines.append([case.name, f"`{policy}`", f"{undated:.2f}", f"{dated:.2f}", ratio])
            print(*lines[-1], flush=True)
    headings = ["scenario", "policy", "ms a departure with no calendar", "with it", "ratio"]
    return Section("performance.md", "calendar-cost", markdown_table(headings, lines, 2))


if __name__ == "__main__":
    publish(cost)
