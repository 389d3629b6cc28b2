"""How well `fit` recovers the demand of `three-leg` from its sales.

python -m benchmarks.recovery [--write]
"""

import tempfile
from pathlib import Path

import yieldsim
from benchmarks.documents import Section, markdown_table, publish

JOB = {"replications": 2000, "seed": 1}


def recovery() -> Section:
    scenario = yieldsim.load("three-leg")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / name for name in ("history.csv", "closures.csv")]
        for table, file in zip(yieldsim.history(scenario, "emr:nested", **JOB), files, strict=True):
            table.to_csv(file, index=False)
        fits = yieldsim.fit(files[0], scenario, files[1]).products
    truth = {stream.id: stream.expected for stream in scenario.demand}
    lines = []
    for fit in fits:
        mean, sales = truth[fit.product], fit.sales.sum()
        errors = (f"{each / mean - 1:+.1%}" for each in (sales, fit.mean))
        lines.append(
            [fit.product, f"{mean:.0f}", f"{sales / mean:.0%}", *errors, "yes" * bool(fit.doubt)]
        )
    headings = ["product", "true mean", "open for", "error of sales", "error of `fit`", "flagged"]
    return Section("results.md", "recovery", markdown_table(headings, lines))


if __name__ == "__main__":
    publish(recovery)
