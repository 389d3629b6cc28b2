"""Find a scenario by path or bundled name, and read it with all that it extends."""

import re
from collections.abc import Mapping
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

from yieldsim.scenarios.changes.merge import merge
from yieldsim.scenarios.changes.overrides import Overrides, apply_overrides
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.formats.passengersim import from_passengersim, is_passengersim
from yieldsim.scenarios.formats.text import read_text
from yieldsim.scenarios.formats.topaloglu_reader import is_benchmark, parse_benchmark
from yieldsim.scenarios.formats.yaml_reader import parse_yaml
from yieldsim.scenarios.paths import protecting, user_path
from yieldsim.scenarios.schema.consistency import MAX_PROBABILITIES
from yieldsim.scenarios.schema.document import Map, Place, error_at, located
from yieldsim.scenarios.schema.scenario import MAX_LEGS, MAX_PRODUCTS, Scenario
from yieldsim.scenarios.schema.validation import validate
from yieldsim.scenarios.tables.sections import expand_tables

LIBRARY = Path(__file__).parent / "library"
TEMPLATE = Path(__file__).parent / "template.yaml"

Source = Scenario | Mapping[str, Any] | str | PathLike[str]


def bundled() -> dict[str, Path]:
    """The scenarios that ship with the package, by name."""
    return dict(sorted((path.stem, path) for path in LIBRARY.glob("*.yaml")))


def load(source: Source, overrides: Overrides = ()) -> Scenario:
    """Read and validate a scenario.

    `source` is a YAML file, ours or PassengerSim's, a file in Topaloglu's benchmark format, a
    bundled name, a mapping in the shape of the YAML, or a scenario. `overrides` maps paths to
    values, such as `{"legs[AB].capacity": 90}`, or lists them as `--set` takes them.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    with protecting(source.inputs if isinstance(source, Scenario) else ()) as inputs:
        document = read_document(source)
        apply_overrides(document, overrides)
        expand_tables(document)
    scenario = validate(document)
    scenario._inputs = inputs
    return scenario


def read_document(source: Source) -> Map:
    """The scenario as written, with inheritance resolved."""
    if isinstance(source, Scenario):
        document: Map = located(source.fields(), Place(source.name))
        rows = [*document["policies"], *(of.get("policy") for of in document.get("carriers", ()))]
        specs = [*source.policies, *(each.policy for each in source.carriers)]
        for row, spec in zip(filter(None, rows), filter(None, specs), strict=True):
            # The saved form names a class; here the class itself must survive.
            row.put("model", spec.model, document.place)
            row.put("control", spec.control, document.place)
        return document
    if isinstance(source, Mapping):
        return _inherit(located(source, Place("scenario")), ())
    return _read_file(find(str(source), Path()), ())


def find(name: str, folder: Path) -> Path:
    """The file `name` in `folder` if there is one, or else the bundled scenario of that name."""
    path = folder / user_path(name)
    library = bundled()
    try:
        if path.exists() and not path.is_dir():
            return path
        if name in library:
            return library[name]
        if path.is_dir():
            raise InputError(f'"{path}" is a folder. Name a scenario file.')
        nearby = [str(Path(name).with_name(other.name)) for other in path.parent.glob("*.y*ml")]
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None
    raise InputError(unknown("file or bundled scenario", name, [*nearby, *library]))


def _read_file(path: Path, children: tuple[Path, ...]) -> Map:
    text = read_text(path)
    if is_benchmark(text):
        return parse_benchmark(text, path)
    _require_few(text, path)
    document = parse_yaml(text, str(path))
    if not isinstance(document, Map):
        raise InputError(
            f"{path}:1: expected a scenario, with horizon, legs, products and demand. "
            "`yieldsim init` writes an example."
        )
    if is_passengersim(document):
        document = from_passengersim(document, path)
    if document.get("name") is None:
        document.put("name", path.stem, document.place)
    return _inherit(document, (*children, path))


def _require_few(text: str, path: Path) -> None:
    """Count in the text, since parsing a file far past a limit would take minutes."""
    if len(text) < MAX_PRODUCTS:
        return
    keys = [*re.finditer(r"\n(?=[a-z])", text)]
    starts = [0, *(each.end() for each in keys)]
    limits = (("legs", "capacity", MAX_LEGS), ("products", "fare:", MAX_PRODUCTS))
    for start, end in pairwise([*starts, len(text)]):
        for key, mark, most in (*limits, ("demand", ",", MAX_PROBABILITIES)):
            if text.startswith(f"{key}:", start) and text.count(mark, start, end) > most:
                line = text.count("\n", 0, start) + 1
                raise InputError(f"{path}:{line}: {key}: takes at most {most:,} values.")


def _inherit(document: Map, children: tuple[Path, ...]) -> Map:
    name = document.get("extends")
    if name is None:
        document.pop("extends", None)
        expand_tables(document)
        return document
    if not isinstance(name, str | PathLike):
        raise error_at(document, ("extends",), "expected one file or bundled name.")
    try:
        parent = find(str(name), document.place.folder)
    except InputError as error:
        raise error_at(document, ("extends",), str(error)) from None
    if parent.resolve() in (path.resolve() for path in children):
        cycle = " -> ".join(path.name for path in (*children, parent))
        raise error_at(document, ("extends",), f"a cycle: {cycle}. Remove one of these links.")
    del document["extends"]
    inherited = _read_file(parent, children)
    expand_tables(document, inherited)
    return merge(inherited, document)
