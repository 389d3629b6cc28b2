"""Write a file whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.paths import refuse_input


@contextmanager
def replacing(path: Path, own: bool = False) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block succeeds. Only a run folder's `own`
    files may be inputs too."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if not own:
        refuse_input(path)
    make_folder(path.parent)
    scratch = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}.") from None
    finally:
        scratch.unlink(missing_ok=True)


def require_new(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} already exists, and is left as it is. Name a new file.")


def write_new(path: Path, text: str) -> None:
    require_new(path)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, FileNotFoundError, PermissionError) as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}.") from None


def kind_of(path: Path, kinds: Sequence[str]) -> str:
    """The file's ending, which must be one of `kinds`."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in kinds:
        endings = ", ".join(f".{each}" for each in kinds)
        raise InputError(f"{path}: cannot write this kind of file. End its name in {endings}.")
    return kind
