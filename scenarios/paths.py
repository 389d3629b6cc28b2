"""Paths as people type them, and a record of the files that were read, so none is written over."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from yieldsim.scenarios.errors import InputError

PathLike = str | os.PathLike[str]


class Inputs(set[Path]):
    """Absolute paths. Where a scenario came from is no part of what it is, so all compare equal."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Inputs)


_recording: ContextVar[tuple[Inputs, ...]] = ContextVar("recording", default=())


def user_path(path: PathLike) -> Path:
    """With `~` as the home folder, which a shell does not expand in a file or after `=`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (the method fails on an unknown user)


@contextmanager
def protecting(known: Iterable[Path] = ()) -> Iterator[Inputs]:
    """Within this block, these files and any that are read cannot be written. Yield them all."""
    token = _recording.set((*_recording.get(), inputs := Inputs()))
    note_inputs(known)
    try:
        yield inputs
    finally:
        _recording.reset(token)


def note_inputs(paths: Iterable[Path]) -> None:
    absolute = [path.absolute() for path in paths]
    for inputs in _recording.get():
        inputs.update(absolute)


def refuse_input(path: Path) -> None:
    """Refuse to write a file that is an input, by any name or link."""
    for each in set().union(*_recording.get()):
        with suppress(OSError):
            if path.samefile(each):
                alias = f" It is {each}." * (each.name != path.name)
                raise InputError(
                    f"{path} is one of the inputs, and is left as it is.{alias} Name another file."
                )
