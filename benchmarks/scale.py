"""Large networks, long runs and long histories. Run it on an otherwise idle machine.

python -m benchmarks.scale [--write]
"""

import tempfile
from functools import partial
from pathlib import Path

import yieldsim
from benchmarks.documents import Section, markdown_table, publish
from benchmarks.timing import Cost, command, seconds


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


def workers() -> Section:
    job = ("run", "three-leg", "-p", "emr:nested,solves=3", "-n", 4000, "--workers")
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
    publish(airline, workers, fit)
