"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[
    str,
    Argument(metavar="SCENARIO", help="A YAML file, a bundled name or a Topaloglu benchmark file."),
]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="A folder that `run` wrote.")]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        "-p",
        metavar="POLICY",
        help="MODEL[:CONTROL][,key=value...]. Repeats, and replaces the scenario's list.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="FIELD=VALUE", help="Override a field: 'legs[AB].capacity=90'."),
]
Replications = Annotated[
    int | None, Option("--replications", "-n", metavar="N", help="Departures to simulate.")
]
Replication = Annotated[
    int, Option("--replication", "-r", metavar="R", help="The departure to trace, from 0.")
]
Seed = Annotated[int | None, Option(metavar="S", help="Replaces the scenario's seed.")]
Targets = Annotated[
    list[float] | None,
    Option("--target", metavar="L", help="Report P(revenue < L). Repeats."),
]
Workers = Annotated[
    int | None,
    Option(metavar="W", help="Processes. By default all cores, unless the job is small."),
]
Level = Annotated[float, Option(metavar="SHARE", help="The worst share, for VaR and CVaR.")]
Baseline = Annotated[
    str | None, Option(metavar="NAME", help="The policy to compare with. By default the first.")
]
Risk = Annotated[
    str | None,
    Option(
        metavar="shortfall|sd|cvar",
        help="For the frontier. By default shortfall, if there is a target.",
    ),
]
NewFolder = Annotated[
    Path | None, Option(metavar="DIR", help="A new folder. By default one under runs/.")
]
FigureKind = Annotated[str, Option("--format", metavar="png|svg|pdf", help="Of the plots.")]
Details = Annotated[bool, Option("--details", help="Also show quantiles, legs and products.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
