"""Write and read a run folder, which holds everything that a run made.

    run.json        the manifest, which says what the run is (see `manifest`)
    scenario.yaml   the scenario as it was run
    outcomes/       Parquet files, each with some consecutive replications (see `parts`)

Every file is written whole or not at all, so a run that is cut short leaves a folder that can be
resumed (see `resuming`).
"""

import json
import os
import re
import time
import warnings
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import Self

from yieldsim.analysis.storage.files import TEMPORARY_FILES, make_folder, replacing
from yieldsim.analysis.storage.lock import LOCK, locked
from yieldsim.analysis.storage.manifest import FORMAT, Manifest, world_fingerprint
from yieldsim.analysis.storage.parts import read_part, write_part
from yieldsim.scenarios.errors import InputError, InputWarning
from yieldsim.scenarios.formats.yaml_writer import to_yaml
from yieldsim.scenarios.loader import load
from yieldsim.scenarios.paths import note_inputs
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.sim.runs.outcomes import EXPECTED_DEMAND, Outcomes

MANIFEST = "run.json"
SCENARIO = "scenario.yaml"
OUTCOMES = "outcomes"
# Outcomes are saved about this often. A shorter time loses less in a crash, and makes more files.
_SAVE_SECONDS = 2.0
_LONGEST_LABEL = 60  # characters of a scenario's name, in the name of its folder


class DamagedError(InputError):
    """A file of a run folder cannot be read."""


def make_run_folder(parent: Path, scenario: str) -> Path:
    """Make a new folder in `parent`, named after the scenario and the time, and return its path.

    Making the folder claims its name, so two runs that start in the same second get two folders.
    """
    label = re.sub(r"[^\w.]+", "-", scenario).strip("-.")[:_LONGEST_LABEL] or "run"
    stem = f"{label}-{datetime.now():%Y%m%d-%H%M%S}"
    make_folder(parent)
    path = parent / stem
    attempt = 1
    while True:
        try:
            path.mkdir()
        except FileExistsError:
            attempt += 1
            path = parent / f"{stem}-{attempt}"
        else:
            return path


def require_unused(path: Path) -> None:
    """Refuse a path, unless it is new or is a folder that holds nothing but a lock."""
    if not path.exists():
        return
    if not path.is_dir() or any(entry.name != LOCK for entry in path.iterdir()):
        raise _in_use_error(path)


def _holds_a_run(path: Path) -> bool:
    """Tell whether a run has begun in the folder, however early it was cut short."""
    if not (path / OUTCOMES).is_dir():
        return (path / MANIFEST).is_file()
    visible_names = {entry.name for entry in path.glob("[!.]*")}
    return visible_names == {OUTCOMES} or MANIFEST in visible_names or bool(part_files(path))


def _in_use_error(path: Path) -> InputError:
    hint = ", or add --resume" if _holds_a_run(path) else ""
    return InputError(f"{path} is already in use, and is left as it is. Name a new folder{hint}.")


class FolderWriter:
    """Saves outcomes as they come, so that a run that is cut short keeps what it finished.

    It is a context manager, which holds the folder's lock. Call `describe` first, and then `add`.
    The folder must be unused, unless `resume` is set and the folder holds a run.
    """

    # These are set on entering the context.
    _held_lock: ExitStack
    _outcomes_identity: os.stat_result  # tells our `outcomes` folder from another of that name

    def __init__(self, path: Path, resume: bool = False) -> None:
        self.path = path
        self._resume = resume
        self._manifest: Manifest | None = None
        self._unsaved: list[Outcomes] = []  # of consecutive replications
        self._last_save = time.monotonic()
        self._earlier_inputs: list[str] = []  # those that a resumed run's manifest names

    def __enter__(self) -> Self:
        is_resumed = self._resume and _holds_a_run(self.path)
        if not is_resumed:
            require_unused(self.path)
        make_folder(self.path)
        # The stack releases the lock if a step fails, and otherwise hands it on to `__exit__`.
        with ExitStack() as stack:
            stack.enter_context(locked(self.path))
            self._make_outcomes_folder()
            self._remove_temporary_files()
            with suppress(InputError):
                self._earlier_inputs = read_manifest(self.path).inputs
            self._held_lock = stack.pop_all()
            self._outcomes_identity = (self.path / OUTCOMES).stat()
        return self

    def __exit__(self, *_: object) -> None:
        with self._held_lock:
            self._save()

    def describe(self, manifest: Manifest, scenario: Scenario) -> None:
        """Write the manifest and the scenario. Call this again if the run grows."""
        self._manifest = manifest
        self._require_in_place()
        # Inputs are named from the folder, so that they are still found when a whole project moves.
        inputs = {_relative_path(file, self.path) for file in scenario.inputs}
        inputs.update(self._earlier_inputs)
        manifest = manifest.model_copy(update={"inputs": sorted(inputs)})
        # Format 1 has no key `market`, and formats 1 and 2 have neither of the other two.
        optional_keys = ("market", "calendar", "departure_date")
        left_out = {key for key in optional_keys if getattr(manifest, key) is None}
        texts = {
            MANIFEST: manifest.model_dump_json(indent=1, exclude=left_out) + "\n",
            SCENARIO: to_yaml(scenario),
        }
        for name, text in texts.items():
            with replacing(self.path / name, may_be_input=True) as temporary:
                temporary.write_text(text, encoding="utf-8")

    def add(self, outcomes: Outcomes) -> None:
        """Take some finished replications, and save those in hand if a save is due."""
        # A part holds consecutive replications, so a gap ends the part.
        if self._unsaved and self._unsaved[-1].replications.stop != outcomes.replications.start:
            self._save()
        self._unsaved.append(outcomes)
        if time.monotonic() - self._last_save > _SAVE_SECONDS:
            self._save()

    def _make_outcomes_folder(self) -> None:
        """Make `outcomes` before any other file, since it marks the folder as a run's."""
        try:
            (self.path / OUTCOMES).mkdir(exist_ok=self._resume)
        except FileExistsError:
            raise _in_use_error(self.path) from None

    def _remove_temporary_files(self) -> None:
        for folder in (self.path, self.path / OUTCOMES):
            for half_written in list(folder.glob(TEMPORARY_FILES)):
                half_written.unlink()

    def _save(self) -> None:
        # The list is emptied first, so that `__exit__` does not repeat a save that failed.
        unsaved = self._unsaved
        self._unsaved = []
        if unsaved:
            self._require_in_place()
            manifest = self._manifest
            assert manifest
            part = Outcomes.join(unsaved)
            dates = manifest.dates_of(part.replications)
            write_part(self.path / OUTCOMES, manifest.policies, part, dates)
        self._last_save = time.monotonic()

    def _require_in_place(self) -> None:
        outcomes = self.path / OUTCOMES
        if not (outcomes.exists() and os.path.samestat(outcomes.stat(), self._outcomes_identity)):
            raise RuntimeError(
                f"{self.path} was moved or removed during the run, so it has stopped. Name the "
                "folder as it is now, and add --resume."
            )


def _relative_path(file: Path, folder: Path) -> str:
    """Return the path that leads from `folder` to `file`."""
    try:
        return os.path.relpath(file.resolve(), folder.resolve())
    except ValueError:  # the file is on another drive
        return str(file)


def part_files(path: Path) -> list[Path]:
    """List a run folder's Parquet files, in the order of their replications."""
    return sorted((path / OUTCOMES).glob("[0-9]*.parquet"))


def read_folder(path: Path) -> tuple[Manifest, Outcomes]:
    """Read a run's manifest and all its outcomes, and protect its files from being written over."""
    manifest = read_manifest(path)
    note_inputs(path / name for name in (MANIFEST, SCENARIO, *manifest.inputs))
    outcomes = Outcomes.join(_read_consecutive_parts(path, manifest))
    products = outcomes.by_product["sales"].shape[1]
    legs = outcomes.by_leg["seats_flown"].shape[1]
    dated = EXPECTED_DEMAND in outcomes.columns
    described = (len(manifest.products), len(manifest.capacity), manifest.calendar is not None)
    if (products, legs, dated) != described:
        raise DamagedError(f"{path / MANIFEST} is damaged. Run again with --resume.")
    return manifest, outcomes


def _read_consecutive_parts(path: Path, manifest: Manifest) -> list[Outcomes]:
    """Read every part. Together they must run from replication 0, without a gap or an overlap."""
    parts = []
    expected_start = 0
    for file in part_files(path):
        part = read_part(file, manifest.policies)
        if part.replications.start != expected_start:
            raise InputError(
                f"{file} starts at replication {part.replications.start:,}, not "
                f"{expected_start:,}. A part is missing or repeated. Run again with --resume."
            )
        parts.append(part)
        expected_start = part.replications.stop
    if not parts:
        raise InputError(f"{path} has no finished replications. Run again with --resume.")
    return parts


def read_scenario(path: Path, manifest: Manifest) -> Scenario:
    """Load a run folder's scenario, and warn if its world has been edited since the run."""
    file = path / SCENARIO
    if not file.is_file():
        raise DamagedError(f"{file} is missing. Run again with --resume.")
    scenario = load(file)
    saved_fingerprint = manifest.fingerprints.get("scenario")
    if saved_fingerprint is not None and saved_fingerprint != world_fingerprint(scenario):
        message = f"{file} has changed since the run, so bounds and traces will not match it."
        warnings.warn(message, InputWarning, stacklevel=2)
    return scenario


def read_manifest(path: Path) -> Manifest:
    """Read the manifest of the run folder `path`."""
    file = path / MANIFEST
    if not file.is_file():
        if (path / OUTCOMES).is_dir():
            raise DamagedError(f"{file} is missing. Run again with --resume.")
        raise _not_a_run_error(path)
    try:
        data = json.loads(file.read_bytes())
        if data["format"] <= FORMAT:
            return Manifest.model_validate(data)
    except (ValueError, KeyError, TypeError):
        raise DamagedError(f"{file} is damaged. Run again with --resume.") from None
    raise InputError(
        f"{path} has format {data['format']}, and this release reads up to {FORMAT}. "
        "Upgrade yieldsim."
    )


def _not_a_run_error(path: Path) -> InputError:
    """Say that a path is not a run folder, and suggest the latest run inside it, if it has one."""
    runs_inside = [manifest.parent for manifest in path.glob(f"*/{MANIFEST}")]
    if runs_inside:
        latest = max(runs_inside, key=lambda run: run.stat().st_mtime)
        hint = f"Did you mean {latest}?"
    else:
        hint = "`yieldsim run` makes one."
    if (path / "sweep.csv").is_file():
        hint = f"It is a sweep, with a run for each point. {hint}"
    cause = f"it has no {MANIFEST}" if path.exists() else "it does not exist"
    return InputError(f"{path} is not a run folder: {cause}. {hint}")
