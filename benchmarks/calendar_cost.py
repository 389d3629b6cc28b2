"""What a calendar adds to the cost of a departure.

python -m benchmarks.calendar_cost [--write]
"""

import time
import warnings
from typing import Any

import yieldsim
from benchmarks.documents import Section, markdown_table, publish

PICKUP = "emsr-b,forecast=pickup"
WEEKDAYS_AND_SEASONS = {
    "start": "2026-01-05",
    "patterns": [
        {"weekdays": {"Mon": 1.1, "Fri": 1.25, "Sat": 0.75}},
        {"seasons": {"01-15": 0.75, "07-15": 1.25}},
    ],
}
DATED: dict[str, Any] = {
    "three-markets": "three-markets-year",
    "three-leg": {"extends": "three-leg", "calendar": WEEKDAYS_AND_SEASONS},
}
CASES = [
    ("three-markets", PICKUP),
    ("three-markets", "auto"),
    ("three-markets", "dlp"),
    ("three-leg", "fcfs"),
    ("three-leg", PICKUP),
    ("three-leg", "auto"),
    ("three-leg", "dlp"),
    ("three-leg", "auto,belief=1"),
]
_ROUNDS = 2  # Each pair is timed in turn this many times, and the least time is kept.


def cost() -> Section:
    """Both runs have the same trials, in which every departure is sold."""
    job: dict[str, Any] = {"trials": 10, "departures": 730, "burn_in": 0, "workers": 1}
    lines = []
    for name, policy in CASES:
        scenarios = (name, DATED[name])
        times: list[list[float]] = [[], []]
        with warnings.catch_warnings(action="ignore"):
            for _ in range(_ROUNDS):
                for scenario, taken in zip(scenarios, times, strict=True):
                    start = time.perf_counter()
                    yieldsim.run(scenario, policy, **job)
                    taken.append(time.perf_counter() - start)
        undated, dated = (1e3 * min(taken) / job["trials"] / job["departures"] for taken in times)
        ratio = f"{dated / undated:.2f}×"
        lines.append([f"`{name}`", f"`{policy}`", f"{undated:.2f}", f"{dated:.2f}", ratio])
        print(*lines[-1], flush=True)
    headings = ["scenario", "policy", "ms a departure", "with a calendar", "ratio"]
    return Section("performance.md", "calendar-cost", markdown_table(headings, lines, 2))


if __name__ == "__main__":
    publish(cost)
