"""Large networks, long runs and long histories. Run it on an otherwise idle machine.

python -m benchmarks.scale [--write]
"""

import json
import tempfile
from functools import partial
from pathlib import Path

import yieldsim
from benchmarks.documents import Section, markdown_table, publish
from benchmarks.timing import Cost, command, script, seconds

_LARGEST = [
    (500, 20, ["dlp"]),
    (5000, 20, ["dlp"]),
    *(
        (500, 20, ["dlp,solves=5", each])
        for each in ("auto", "dpd,rounds=3,pairs=true", "lagrangian")
    ),
]
_RUN = """
import json, sys, yieldsim
legs, departures, *policies = sys.argv[1:]
airline = yieldsim.generate("airline", legs=int(legs))
run = yieldsim.run(airline, policies, replications=int(departures))
pairs = run.compare(policies[0]) if policies[1:] else []
print(json.dumps([(pair.relative, pair.p_value) for pair in pairs]))
"""


def _cell(cost: Cost) -> str:
    return f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB"


def airline() -> Section:
    columns = []
    with tempfile.TemporaryDirectory() as folder:
        for legs in (50, 500):
            file = str(Path(folder) / f"{legs}.yaml")
            command("generate", "airline", "--legs", legs, "--out", file)
            if legs == 50:
                command("run", file, "-n", 2, "-p", "dpd", "-p", "davn", "-p", "dlp")  # compiles
            loading = f"{seconds(partial(yieldsim.load, file), repeats=1):.1f} s"
            jobs = (
                ("run", file, "-n", "10"),
                ("run", file, "-n", "100"),
                ("solve", file, "-p", "dpd"),
            )
            columns.append([loading, *(_cell(command(*job)) for job in jobs)])
    work = ["load the file", "10 departures", "100 departures", "one `dpd` solve"]
    table = markdown_table(["work", "50 legs", "500 legs"], zip(work, *columns, strict=True))
    return Section("performance.md", "airline", table)


def largest() -> Section:
    """Each generates its network in the run's own process, as a script would."""
    lines = []
    for legs, departures, policies in _LARGEST:
        cost = script(_RUN, str(legs), str(departures), *policies)
        gains = [
            f"{gain:+.2%}, p = {p:.0e}" for gain, p in json.loads(cost.output.splitlines()[-1])
        ]
        names = " against ".join(f"`{each}`" for each in reversed(policies))
        lines.append([names, f"{legs:,}", str(departures), _cell(cost), *(gains or [""])])
    headings = ["policy", "legs", "departures", "in all", "gain"]
    return Section("performance.md", "largest", markdown_table(headings, lines))


def workers() -> Section:
    job = ("run", "three-leg", "-p", "emr:nested,solves=3", "-n", 40_000, "--workers")
    one, two = (command(*job, count).seconds for count in (1, 2))
    line = [
        f"`{' '.join(map(str, job[:-1]))}`",
        f"{one:.1f} s",
        f"{two:.1f} s",
        f"**{one / two:.2f}×**",
    ]
    return Section(
        "performance.md", "workers", markdown_table(["", "one worker", "two", ""], [line])
    )


def fit() -> Section:
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder) / name) for name in ("history.csv", "closures.csv")]
        for departures in (270, 2700):
            tables = yieldsim.history("three-leg", "emr:nested", replications=departures)
            for table, file in zip(tables, files, strict=True):
                table.to_csv(file, index=False)
            cost = command("fit", files[0], "--closures", files[1], "--network", "three-leg")
            lines.append([f"{len(tables[0]):,}", _cell(cost)])
    return Section("performance.md", "fit", markdown_table(["bookings", "`fit`"], lines))


if __name__ == "__main__":
    publish(airline, largest, workers, fit)
