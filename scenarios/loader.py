"""Load a scenario from a file, a bundled name or a mapping.

Loading has five steps:

1. Read the source into a *document*: nested mappings and lists that remember the file and line of
   each entry. If it `extends` another scenario, read that one too, and merge the two.
2. Apply the overrides.
3. Replace the name of any table, such as a CSV file or an SSIM schedule, by its rows.
4. Look up the legs' airports, if the scenario asks for that or the legs are from an SSIM file. Give
   a schedule of many dates a calendar, if the scenario has none.
5. Validate the document, which gives a `Scenario`.
"""

import re
from collections.abc import Mapping
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from yieldsim.scenarios.changes.calendar_rows import drop_days_of_operation
from yieldsim.scenarios.changes.merge import merge
from yieldsim.scenarios.changes.overrides import Overrides, apply_overrides, leave_a_calendar
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.formats.passengersim import from_passengersim, is_passengersim
from yieldsim.scenarios.formats.text import read_text
from yieldsim.scenarios.formats.topaloglu_reader import is_benchmark, parse_benchmark
from yieldsim.scenarios.formats.yaml_reader import parse_yaml
from yieldsim.scenarios.paths import protecting, user_path
from yieldsim.scenarios.reading import recording
from yieldsim.scenarios.schedules.lookup import look_up_airports
from yieldsim.scenarios.schedules.ssim_legs import expand_ssim
from yieldsim.scenarios.schedules.ssim_records import is_ssim
from yieldsim.scenarios.schedules.unsold import leave_out_idle_carriers
from yieldsim.scenarios.schedules.versions import (
    SsimLeg,
    start_calendar_with_schedule,
    start_of_schedule,
)
from yieldsim.scenarios.schema.consistency import MAX_PROBABILITIES
from yieldsim.scenarios.schema.document import Map, Place, Seq, error_at, located
from yieldsim.scenarios.schema.scenario import FORMAT, MAX_LEGS, MAX_PRODUCTS, Scenario
from yieldsim.scenarios.schema.validation import validate
from yieldsim.scenarios.tables.sections import expand_tables

LIBRARY = Path(__file__).parent / "library"
TEMPLATE = Path(__file__).parent / "template.yaml"

Source = Scenario | Mapping[str, Any] | str | PathLike[str]


class _SizeLimit(NamedTuple):
    """A limit on one section of a YAML file, which can be checked without parsing the file."""

    key: str  # The section's top-level key.
    marker: str  # A piece of text that appears about once for each value in the section.
    most: int


_SIZE_LIMITS = (
    _SizeLimit("legs", marker="capacity", most=MAX_LEGS),
    _SizeLimit("products", marker="fare:", most=MAX_PRODUCTS),
    _SizeLimit("demand", marker=",", most=MAX_PROBABILITIES),
)

# A file with fewer characters than this is quick to parse, so its limits are left to validation.
_LONG_FILE = 1_000_000

_OVERRIDE_OF_AIRPORTS = re.compile(r"\s*airports\b")


class _Outlook(NamedTuple):
    """What is known of the finished scenario while a file that it extends or overrides is read.

    It decides which columns of that file's tables are used.
    """

    needs_routes: bool  # Airports will be looked up.
    has_calendar: bool | None  # It is None if the file itself will decide.

    def after(self, document: Map) -> "_Outlook":
        """The outlook for the scenario that `document` extends."""
        has_calendar = self.has_calendar
        if has_calendar is None and "calendar" in document:
            has_calendar = document["calendar"] is not None
        return _Outlook(self.needs_routes or document.get("airports") is not None, has_calendar)


def load(source: Source, overrides: Overrides = ()) -> Scenario:
    """Read a scenario, change any of its fields, and validate it.

    Parameters
    ----------
    source : Scenario, str, path or mapping
        The name of a bundled scenario, such as `"three-leg"`, or the path of a file. The file may
        be a YAML scenario, a PassengerSim configuration, or an instance in Topaloglu's benchmark
        format. The source may also be a mapping in the shape of the YAML, or a `Scenario`.
    overrides : mapping, str or list of str, optional
        The fields to change, in order. Give a mapping from paths to values, such as
        `{"legs[AB].capacity": 90}`, or texts as `--set` takes them, such as
        `"legs[AB].capacity=90"`. Brackets select a row by its id, and `[*]` selects every row.

    Returns
    -------
    Scenario
        The validated scenario. The source itself is never changed.

    Raises
    ------
    InputError
        If the source cannot be found or read, or the scenario is invalid. The message names the
        file, the line and the field.

    Examples
    --------
    >>> import yieldsim
    >>> yieldsim.load("three-leg")
    <Scenario 'three-leg': 3 legs, 18 products>
    >>> smaller = yieldsim.load("three-leg", {"legs[AB].capacity": 90})
    >>> [leg.capacity for leg in smaller.legs]
    [90, 200, 200]
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    earlier_inputs = source.inputs if isinstance(source, Scenario) else ()
    with protecting(earlier_inputs) as inputs, recording() as reading:
        scenario = validate(read_document(source, overrides))
    if isinstance(source, Scenario):
        reading.include(source.reading)
    scenario._inputs = inputs
    scenario._reading = reading
    return scenario


def bundled() -> dict[str, Path]:
    """Return the files of the scenarios that ship with the package, by name."""
    return dict(sorted((path.stem, path) for path in LIBRARY.glob("*.yaml")))


def read_document(source: Source, overrides: Overrides = ()) -> Map:
    """Return the scenario as every step of loading leaves it but the last, which validates it."""
    if isinstance(overrides, str):
        overrides = [overrides]
    elif not isinstance(overrides, Mapping):
        overrides = list(overrides)
    needs_routes = any(_OVERRIDE_OF_AIRPORTS.match(text) for text in overrides)
    outlook = _Outlook(needs_routes, leave_a_calendar(overrides))

    if isinstance(source, Scenario):
        document = _document_of(source)
    elif isinstance(source, Mapping):
        document = _with_inherited(located(source, Place("scenario")), (), outlook)
    else:
        document = _read_file(_find(str(source), Path()), (), outlook)
    had_calendar = document.get("calendar") is not None
    apply_overrides(document, overrides)
    _expand(document, None, outlook)  # An override may have named a table.
    leave_out_idle_carriers(document)
    start_calendar_with_schedule(document)
    if had_calendar and document.get("calendar") is None:
        drop_days_of_operation(document)
    look_up_airports(document)
    return document


def _expand(document: Map, inherited: Map | None, outlook: _Outlook) -> None:
    """Replace the files that a document names with their rows."""
    expand_ssim(document, inherited)  # This is first, since other tables refer to the legs.
    sources = [source for source in (document, inherited) if source]
    needs_routes = outlook.needs_routes or any(_has_real_airports(source) for source in sources)
    if needs_routes and str(document.get("format") or 1) == "1":
        # Tables of format 1 have no columns for airports. Validation settles the format later.
        document.put("format", FORMAT, document.place)
    has_calendar = outlook.after(document).has_calendar
    if has_calendar is None:
        has_calendar = inherited is not None and inherited.get("calendar") is not None
    has_calendar = has_calendar or any(start_of_schedule(source) for source in sources)
    expand_tables(document, inherited, has_calendar)


def _has_real_airports(document: Map) -> bool:
    if document.get("airports") is not None:
        return True
    legs = document.get("legs")
    return isinstance(legs, Seq) and any(isinstance(leg, SsimLeg) for leg in legs)


def _document_of(scenario: Scenario) -> Map:
    """Turn a validated scenario back into a document, so that overrides can be applied to it."""
    document: Map = located(scenario.fields(), Place(scenario.name))
    policies = list(zip(document["policies"], scenario.policies, strict=True))
    for row, carrier in zip(document.get("carriers", ()), scenario.carriers, strict=True):
        if carrier.policy:
            policies.append((row["policy"], carrier.policy))
    # `fields` gives only the name of a model or control that is a class. Put the class itself back.
    for row, spec in policies:
        row.put("model", spec.model, document.place)
        row.put("control", spec.control, document.place)
    return document


def _find(name: str, folder: Path) -> Path:
    """Return the file `name` in `folder` if there is one, or else the bundled scenario `name`."""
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


def _read_file(path: Path, chain: tuple[Path, ...], outlook: _Outlook) -> Map:
    """Read a file in any of the formats. `chain` lists the files whose `extends` led to it."""
    text = read_text(path)
    if is_benchmark(text):
        return parse_benchmark(text, path)
    if is_ssim(text):
        raise InputError(
            f"{path}: this is an SSIM schedule, which has no fares. Name it in a scenario, as "
            f"legs: {path.name}, or for one day as legs: {{file: {path.name}, date: YYYY-MM-DD}}."
        )

    _refuse_oversized_sections(text, path)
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
    return _with_inherited(document, (*chain, path), outlook)


def _refuse_oversized_sections(text: str, path: Path) -> None:
    """Check the size limits on the raw text, because parsing a huge file would take minutes."""
    if len(text) < _LONG_FILE:
        return
    # A section starts at each line that begins with a letter, and so with a top-level key.
    section_starts = [match.end() for match in re.finditer(r"\n(?=[a-z])", text)]
    for start, end in pairwise([0, *section_starts, len(text)]):
        for limit in _SIZE_LIMITS:
            is_its_section = text.startswith(f"{limit.key}:", start)
            if is_its_section and text.count(limit.marker, start, end) > limit.most:
                line = text.count("\n", 0, start) + 1
                cause = f"takes at most {limit.most:,} values."
                raise InputError(f"{path}:{line}: {limit.key}: {cause}")


def _with_inherited(document: Map, chain: tuple[Path, ...], outlook: _Outlook) -> Map:
    """Expand the document's tables, and merge it over the scenario that it `extends`, if any.

    `chain` lists the files that are being read, with the document's own last. It reveals a cycle.
    """
    parent_name = document.get("extends")
    if parent_name is None:
        document.pop("extends", None)
        _expand(document, None, outlook)
        return document

    if not isinstance(parent_name, str | PathLike):
        raise error_at(document, ("extends",), "expected one file or bundled name.")
    try:
        parent = _find(str(parent_name), document.place.folder)
    except InputError as error:
        raise error_at(document, ("extends",), str(error)) from None
    if parent.resolve() in (path.resolve() for path in chain):
        cycle = " -> ".join(path.name for path in (*chain, parent))
        raise error_at(document, ("extends",), f"a cycle: {cycle}. Remove one of these links.")

    del document["extends"]
    inherited = _read_file(parent, chain, outlook.after(document))
    had_calendar = inherited.get("calendar") is not None
    _expand(document, inherited, outlook)
    merged = merge(inherited, document)
    if had_calendar and merged.get("calendar") is None and not outlook.has_calendar:
        drop_days_of_operation(merged)
    return merged
