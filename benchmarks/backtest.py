"""How near a back-test comes to the true gain, and how long it takes.

python -m benchmarks.backtest [accuracy] [speed] [--write]

Each history is simulated, so its true customers are known. The true gain is what the same policy,
planned on the same fit, earns from those customers, less the history's revenue.
"""

import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

import yieldsim
from benchmarks.documents import Section, markdown_table, publish
from benchmarks.timing import seconds
from tests.mixed_worlds import mixed_airline

DEPARTURES = 600
# No constant of the back-test was chosen on these worlds.
SEEDS = range(5000, 5040)
# The policies that make the histories, on the true demand of a usual date. Their forecasts owe
# nothing to the customers, so a back-test that gives them that belief replays just their limits.
MAKERS = ("emsr-b", "dlp:nested", "emsr-b,solves=5,forecast=prior")
CANDIDATE = "emsr-b,solves=10"


class Kind(NamedTuple):
    name: str
    choice: bool = False
    attrition: bool = False
    calendar: bool = False


KINDS = (
    Kind("independent"),
    Kind("independent, with cancellations and no-shows", attrition=True),
    Kind("independent, with a calendar", calendar=True),
    Kind("buy-down", choice=True),
    Kind("buy-down, cancellations and a calendar", choice=True, attrition=True, calendar=True),
)


class Measured(NamedTuple):
    """One history's results, as shares of its actual revenue."""

    kind: Kind
    all_were_open: bool  # whether every fare was open at some time
    is_covered: bool
    true_gain: float
    error: float
    margin: float  # half the width of the interval
    replayed: float  # the gain of the limits that made the history


def world(seed: int) -> dict[str, Any]:
    kind = KINDS[seed % len(KINDS)]
    features = {"cancellations": kind.attrition, "no_shows": kind.attrition, "deniable": True}
    scenario: dict[str, Any] = mixed_airline(
        seed,
        legs=(1, 2) if kind.choice else (1, 3),
        seats=(40, 150),
        choice=kind.choice,
        periods=False,
        extreme=False,
        groups=False,
        **features,
    )
    if kind.choice and not any("segment" in stream for stream in scenario["demand"]):
        return world(seed + 1000 * len(KINDS))
    if kind.calendar:
        scenario["calendar"] = {"start": "2026-01-05", "patterns": _patterns(seed)}
    return scenario


def _patterns(seed: int) -> list[dict[str, Any]]:
    rng = np.random.default_rng([seed, 22])
    weekdays = dict(
        zip(("Mon", "Tue", "Fri", "Sat"), rng.uniform(0.7, 1.3, 4).tolist(), strict=True)
    )
    swing = rng.uniform(0.1, 0.25)
    patterns: list[dict[str, Any]] = [
        {"weekdays": weekdays},
        {"seasons": {"01-15": 1 - swing, "07-15": 1 + swing}},
    ]
    if rng.random() < 0.5:
        patterns.append({"drift": 0.1, "half_life": 30})
    return patterns


def measure(seed: int) -> Measured:
    kind = KINDS[seed % len(KINDS)]
    scenario = yieldsim.load(world(seed))
    # A policy that follows its sales alone could not be given a belief with other segments.
    options = ",observes=requests"
    if kind.attrition:
        options += ",overbook=economic"
    usual = scenario.model_copy(update={"calendar": None})
    maker = _believing(MAKERS[seed % len(MAKERS)] + options, usual)
    candidate = CANDIDATE + options
    size: dict[str, Any] = {"replications": DEPARTURES}
    if kind.calendar:
        size = {"trials": 1, "departures": DEPARTURES, "burn_in": 0}

    with warnings.catch_warnings(action="ignore"):
        sold, closed = yieldsim.history(scenario, maker, seed=seed, **size)
        result = yieldsim.backtest(sold, scenario, closed, (candidate, maker), workers=1)
        if kind.calendar:
            size["burn_in"] = result.train
        planned = _believing(candidate, result.planned_on)
        run = yieldsim.run(scenario, [planned], seed=seed, workers=1, **size)
    (revenue,) = run.revenue.values()
    true_gain = revenue[-result.departures :].mean() - result.actual
    tested, replayed = result.policies
    low, high = tested.ci
    return Measured(
        kind=kind,
        all_were_open=not any("never open" in doubt for doubt in result.doubts),
        is_covered=bool(low <= true_gain <= high),
        true_gain=true_gain / result.actual,
        error=(tested.gain - true_gain) / result.actual,
        margin=(high - low) / 2 / result.actual,
        replayed=replayed.gain / result.actual,
    )


def _believing(policy: str, belief: yieldsim.Scenario) -> dict[str, Any]:
    head, *options = policy.split(",")
    model, _, control = head.partition(":")
    fields: dict[str, Any] = dict(option.split("=") for option in options)
    if control:
        fields["control"] = control
    return {"name": "with a belief", "model": model, "belief": belief, **fields}


def accuracy(seeds: Iterable[int] = SEEDS) -> Section:
    results = []
    for seed in seeds:
        results.append(measure(seed))
        print(seed, results[-1], file=sys.stderr, flush=True)
    lines = [_line(kind.name, [each for each in results if each.kind == kind]) for kind in KINDS]
    lines.append(_line("all independent", [each for each in results if not each.kind.choice]))
    lines.append(_line("all", results))
    all_were_open = [each for each in results if each.all_were_open]
    lines.append(_line("all in which every fare was open at some time", all_were_open))
    headings = [
        "demand",
        "histories",
        "mean size of the true gain",
        "mean absolute error",
        "worst error",
        "mean margin",
        "covered",
        "worst replay",
    ]
    return Section("results.md", "backtest", markdown_table(headings, lines))


def _line(name: str, results: Sequence[Measured]) -> list[str]:
    true_gain, error, margin, replayed = np.abs([each[-4:] for each in results]).T
    covered = sum(each.is_covered for each in results)
    shares = [
        f"{share:.2%}" for share in (true_gain.mean(), error.mean(), error.max(), margin.mean())
    ]
    return [name, str(len(results)), *shares, str(covered), f"{replayed.max():.2%}"]


def speed() -> Section:
    policies = ["auto", "emsr-b"]
    sold, closed = yieldsim.history("three-leg", "emsr-b,solves=5", replications=730, seed=1)
    with warnings.catch_warnings(action="ignore"):
        back = seconds(lambda: yieldsim.backtest(sold, "three-leg", closed, policies), repeats=1)
        run = seconds(lambda: yieldsim.run("three-leg", policies, replications=30_000), repeats=1)
    lines = [
        ["a back-test of 365 departures, after 365 that teach", f"{back:.1f}"],
        ["a run of 30,000 departures", f"{run:.1f}"],
    ]
    table = markdown_table(["`three-leg` under `auto` and `emsr-b`", "seconds"], lines)
    return Section("performance.md", "backtest-speed", table)


if __name__ == "__main__":
    publish(accuracy, speed)
