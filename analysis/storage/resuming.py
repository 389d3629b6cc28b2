"""Take up a run folder again: check that it is the same run, and keep the parts that are sound."""

import warnings
from pathlib import Path

from yieldsim.analysis.storage.folder import (
    MANIFEST,
    SCENARIO,
    DamagedError,
    part_files,
    read_manifest,
)
from yieldsim.analysis.storage.manifest import Manifest
from yieldsim.analysis.storage.parts import read_part
from yieldsim.scenarios.errors import InputError, InputWarning
from yieldsim.scenarios.loader import load
from yieldsim.sim.runs.outcomes import Outcomes


def saved_manifest(path: Path) -> Manifest | None:
    """What the folder was asked for, or None if no run has got as far as to say."""
    try:
        if len((manifest := read_manifest(path)).fingerprints) > 1:
            return manifest
    except DamagedError:
        if not part_files(path):
            return None
        if not (path / SCENARIO).is_file():
            raise InputError(
                f"{path} has lost both {MANIFEST} and {SCENARIO}, so nothing says what its "
                "outcomes are of. Name a new folder."
            ) from None
        message = f"{path / MANIFEST} is damaged, and is written again."
        warnings.warn(message, InputWarning, stacklevel=2)
    return Manifest.of(load(path / SCENARIO), "", [])


def require_same(path: Path, saved: Manifest, manifest: Manifest) -> None:
    differences = {"seed": saved.seed != manifest.seed}
    differences |= {
        key: saved.fingerprints.get(key) != each for key, each in manifest.fingerprints.items()
    }
    if differing := [key for key, differs in differences.items() if differs]:
        raise InputError(
            f"{path} was run with another {' and '.join(differing)}, and is left as it is. "
            f"Give the same again, as it was saved in {path / SCENARIO}, or name a new folder."
        )
    for name, choice in saved.choices.items():
        if (chose := manifest.choices.get(name, choice)["chose"]) != choice["chose"]:
            raise InputError(
                f'in {path}, "{name}" stood for {choice["chose"]}, and it now stands for {chose}. '
                "The folder is left as it is. Name a new one."
            )


def sound_parts(path: Path, manifest: Manifest) -> list[Outcomes]:
    """The parts that can be reused, in order. The others are named and removed."""
    parts: list[Outcomes] = []
    for file in part_files(path):
        try:
            part = read_part(file, manifest.policies)
        except InputError:
            part = None
        if part and part.replications.start >= (parts[-1].replications.stop if parts else 0):
            parts.append(part)
        else:
            warnings.warn(f"{file} is damaged, and is computed again.", InputWarning, stacklevel=2)
            file.unlink()
    return parts


def missing(parts: list[Outcomes], replications: int) -> list[range]:
    """The stretches of the first `replications` that no part holds."""
    spans = sorted((part.replications for part in parts), key=lambda span: span.start)
    starts = [0, *(span.stop for span in spans)]
    stops = [*(span.start for span in spans), replications]
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]
