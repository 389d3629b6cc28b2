"""Keep two runs from writing to one folder. The system lets go however the holder ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from yieldsim.scenarios.errors import InputError

LOCK = ".lock"
_PATIENCE = 0.5  # seconds, in which the workers of a run that was killed end too


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(_PATIENCE)
    except Timeout:
        raise InputError(
            f"another run is writing to {folder}. Wait for it, or name a new folder."
        ) from None
    except (NotImplementedError, OSError):
        pass  # some network file systems have no locks, and must still be usable
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()
