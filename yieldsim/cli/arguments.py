"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:([,' _])\d{3})(?:\1\d{3})*(?:\.\d*)?[kKmM]?")


def amount(text: str | float) -> float:
    """A number as the output writes one, or as people say it: 70,000, 7e4 or 70k."""
    text = str(text).strip()
    digits = re.sub("[,' _]", "", text) if _THOUSANDS.fullmatch(text) else text
    try:
        return float(re.sub("[mM]$", "e6", re.sub("[kK]$", "e3", digits)))
    except ValueError:
        raise BadParameter(f'cannot read "{text}". Write it as 70000, 70,000 or 70k.') from None


def whole(text: str | int) -> int:
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", str(text)) or not amount(text).is_integer():
        raise BadParameter(f'"{text}" is not a whole number. Write it as 10000, 10,000 or 10k.')
    return int(amount(text))


ScenarioName = Annotated[
    str,
    Argument(
        metavar="SCENARIO", help="A bundled name, or a file: ours, PassengerSim's or Topaloglu's."
    ),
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
    Option("--set", metavar="FIELD=VALUE", help='Override a field: "legs[AB].capacity=90".'),
]
Replications = Annotated[
    int | None,
    Option("--replications", "-n", metavar="N", parser=whole, help="Departures to simulate."),
]
Replication = Annotated[
    int, Option("--replication", "-r", metavar="R", help="The departure to trace, from 0.")
]
Carrier = Annotated[
    str | None, Option(metavar="ID", help="Whose policies these are. By default the first's.")
]
Rival = Annotated[str | None, Option(metavar="POLICY", help="For all the other carriers.")]
Trials = Annotated[
    int | None, Option(metavar="T", parser=whole, help="Independent runs of successive departures.")
]
Departures = Annotated[
    int | None, Option(metavar="D", parser=whole, help="In each trial, with its burn-in.")
]
BurnIn = Annotated[
    int | None, Option(metavar="B", parser=whole, help="Those of them that do not count.")
]
Seed = Annotated[int | None, Option(metavar="S", help="Replaces the scenario's seed.")]
Targets = Annotated[
    list[float] | None,
    Option("--target", metavar="L", parser=amount, help="Report P(revenue < L). Repeats."),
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
