"""The commands that write a scenario file from something else: generate and convert."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import yieldsim
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output, warn
from yieldsim.scenarios.errors import count

_FILE = "A new file: .yaml, or .txt for Topaloglu's format."


def _option(metavar: str, about: str) -> Any:
    return Option(metavar=metavar, help=about, show_default=False)


def generate(
    family: Annotated[str, Argument(metavar="FAMILY", help="`yieldsim list` shows them all.")],
    out: Annotated[Path | None, _option("FILE", f"{_FILE} By default FAMILY.yaml.")] = None,
    spokes: Annotated[int | None, _option("N", "Airports besides the hubs.")] = None,
    legs: Annotated[int | None, _option("N", "For `airline` (even) and `competing-hubs`.")] = None,
    carriers: Annotated[int | None, _option("N", "For `competing-hubs`.")] = None,
    flights: Annotated[int | None, _option("N", "Parallel flights.")] = None,
    periods: Annotated[int | None, _option("T", "The length of the horizon.")] = None,
    tightness: Annotated[float | None, _option("X", "Seats wanted over seats offered.")] = None,
    fare_ratio: Annotated[float | None, _option("X", "A dear fare over its cheap one.")] = None,
    show_up: Annotated[float | None, _option("Q", "The chance that a booking shows up.")] = None,
    penalty_own: Annotated[float | None, _option("X", "A denial costs X times its fare,")] = None,
    penalty_top: Annotated[float | None, _option("X", "plus X times the dearest fare.")] = None,
    seed: Annotated[int | None, _option("S", "Draws the fares and the markets' sizes.")] = None,
    as_json: arg.Json = False,
) -> Output:
    """Write a test problem from one of the literature's families."""
    given = {name: value for name, value in locals().items() if value is not None}
    options = {name: given[name] for name in given.keys() - {"family", "out", "as_json"}}
    return _save(yieldsim.generate(family, **options), out or Path(f"{family}.yaml"))


def convert(
    scenario: arg.ScenarioName,
    file: Annotated[Path, Argument(metavar="FILE", help=_FILE)],
    overrides: arg.Overrides = None,
    as_json: arg.Json = False,
) -> Output:
    """Rewrite a scenario as YAML, or in Topaloglu's benchmark format."""
    loaded = yieldsim.load(scenario, overrides or ())
    saved = _save(loaded, file)
    if file.suffix.lower() == ".txt":
        copy = yieldsim.load(file)
        if [each.id for each in copy.products] != [each.id for each in loaded.products]:
            warn(
                "this format numbers its airports and classes, so the ids change. The order stays."
            )
        if loaded.policies or loaded.simulation != copy.simulation:
            warn("this format has no place for the policies and the simulation's settings.")
    return saved


def _save(scenario: "yieldsim.Scenario", file: Path) -> Output:
    from yieldsim.scenarios.competition.itineraries import all_products

    yieldsim.save(scenario, file)
    size = {"legs": len(scenario.legs), "products": len(all_products(scenario))}
    line = f"Wrote {file}: {count(size['legs'], 'leg')} and {count(size['products'], 'product')}."
    return Output({"out": str(file), **size}, [line])
