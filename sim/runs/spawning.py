"""Workers that start afresh, through loky. cloudpickle carries a class from a notebook's cell."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from yieldsim.sim.runs.workers import DIED, Work

_parcel = b""


class CannotTravelError(Exception):
    """The work cannot be sent to another process, or cannot be rebuilt there."""


@contextmanager
def spawned(work: Work, workers: int) -> Iterator[Callable[[range], Any]]:
    """Yield a function that gives a future of `work` on a task."""
    import cloudpickle
    from loky import BrokenProcessPool, ProcessPoolExecutor

    try:
        parcel = cloudpickle.dumps(work)
    except Exception as error:
        raise CannotTravelError(str(error)) from None
    pool = ProcessPoolExecutor(workers, initializer=_start, initargs=(parcel, os.getpid()))
    try:
        yield lambda task: pool.submit(_do, task)
    except BrokenProcessPool:
        raise RuntimeError(DIED) from None
    finally:
        pool.shutdown(kill_workers=True)


def _start(parcel: bytes, parent: int) -> None:
    global _parcel
    _parcel = parcel
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.name == "nt" or os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


@cache
def _work() -> Work:
    try:
        return pickle.loads(_parcel)
    except Exception as error:
        raise CannotTravelError(str(error)) from None


def _do(task: range) -> Any:
    try:
        return _work()(task)
    finally:
        print(end="", flush=True)  # what a user's model printed, before this process is killed
