"""A run folder: `run.json`, the resolved `scenario.yaml`, and Parquet parts in `outcomes/`."""

import json
import re
import time
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Self

from analysis.files import make_folder
from analysis.manifest import FORMAT, Manifest
from analysis.parts import read_part, write_part
from scenarios.errors import InputError
from scenarios.schema import Scenario
from scenarios.writer import to_yaml
from sim.outcomes import Outcomes

MANIFEST, SCENARIO, OUTCOMES = "run.json", "scenario.yaml", "outcomes"
_SAVE_SECONDS = 2.0


def new_folder_name(parent: Path, scenario: str) -> Path:
    """Claim a folder that is named after the scenario and the time."""
    label = re.sub(r"[^\w.]+", "-", scenario).strip("-.")[:60] or "run"
    stem = f"{label}-{datetime.now():%Y%m%d-%H%M%S}"
    make_folder(parent)
    for attempt in count(1):
        path = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path


def require_unused(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise _taken(path)


def _taken(path: Path) -> InputError:
    return InputError(f"{path} is already in use, and is left as it is. Name a new folder.")


class FolderWriter:
    """Saves outcomes as they come, so that a run that is cut short keeps what it finished."""

    def __init__(self, path: Path, manifest: Manifest, scenario: Scenario) -> None:
        self.path = path
        self.saved = 0
        self._policies = manifest.policies
        self._waiting: list[Outcomes] = []
        self._last_save = time.monotonic()
        require_unused(path)
        make_folder(path)
        try:
            (path / OUTCOMES).mkdir()  # of two runs that race for a folder, one fails here
        except FileExistsError:
            raise _taken(path) from None
        (path / SCENARIO).write_text(to_yaml(scenario), encoding="utf-8")
        (path / MANIFEST).write_text(manifest.model_dump_json(indent=1) + "\n", encoding="utf-8")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._save()

    def add(self, outcomes: Outcomes) -> None:
        self._waiting.append(outcomes)
        if time.monotonic() - self._last_save > _SAVE_SECONDS:
            self._save()

    def _save(self) -> None:
        waiting, self._waiting = self._waiting, []
        if waiting:
            write_part(self.path / OUTCOMES, self._policies, Outcomes.join(waiting))
            self.saved = waiting[-1].replications.stop
        self._last_save = time.monotonic()


def read_folder(path: Path) -> tuple[Manifest, Outcomes]:
    manifest = _read_manifest(path)
    parts: list[Outcomes] = []
    for file in sorted((path / OUTCOMES).glob("[0-9]*.parquet")):
        part = read_part(file, manifest.policies)
        expected = parts[-1].replications.stop if parts else 0
        if part.replications.start != expected:
            raise InputError(
                f"{file} starts at replication {part.replications.start:,}, not {expected:,}. "
                "A part is missing or repeated: restore the folder, or run again."
            )
        parts.append(part)
    if not parts:
        raise InputError(f"{path} has no finished replications. Run again, in a new folder.")
    return manifest, Outcomes.join(parts)


def _read_manifest(path: Path) -> Manifest:
    file = path / MANIFEST
    if not file.is_file():
        runs = [found.parent for found in path.glob(f"*/{MANIFEST}")]
        latest = max(runs, key=lambda run: run.stat().st_mtime, default=None)
        hint = f"Did you mean {latest}?" if latest else "`yieldsim run` makes one."
        cause = f"it has no {MANIFEST}" if path.exists() else "it does not exist"
        raise InputError(f"{path} is not a run folder: {cause}. {hint}")
    try:
        data = json.loads(file.read_bytes())
        if data["format"] <= FORMAT:
            return Manifest.model_validate(data)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file} is damaged. Restore it, or run again.") from None
    raise InputError(
        f"{path} has format {data['format']}, and this release reads up to {FORMAT}. "
        "Upgrade yieldsim."
    )
