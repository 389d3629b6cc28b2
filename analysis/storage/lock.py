"""Keep two runs from writing to one folder. The system lets go however the holder ends."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from yieldsim.scenarios.errors import InputError

_held: set[int] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    try:
        handle = _acquire(folder)
    except (BlockingIOError, FileExistsError):
        raise InputError(
            f"another run is writing to {folder}. Wait for it, or name a new folder."
        ) from None
    _held.add(handle)
    try:
        yield
    finally:
        _held.discard(handle)
        os.close(handle)


if sys.platform == "win32":

    def _acquire(folder: Path) -> int:
        return os.open(folder / ".lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)

else:
    import fcntl

    def _acquire(folder: Path) -> int:
        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            raise
        except OSError:
            pass  # some network file systems have no locks, and must still be usable
        return handle

    def _let_go() -> None:
        """A forked worker that outlived its run would otherwise keep the folder locked."""
        while _held:
            os.close(_held.pop())

    os.register_at_fork(after_in_child=_let_go)
