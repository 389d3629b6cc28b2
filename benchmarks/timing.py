"""Time the whole `yieldsim` command, as a user would see it, or one call."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of its largest process
    output: str


def command(*arguments: str | int, repeats: int = 1, status: int = 0) -> Cost:
    """Run the command in an empty folder. Give the median time and the highest memory."""
    program = str(Path(sys.executable).with_name("yieldsim"))
    costs = [_once([program, *map(str, arguments)], status) for _ in range(repeats)]
    seconds = median(cost.seconds for cost in costs)
    return Cost(seconds, max(cost.megabytes for cost in costs), costs[-1].output)


def script(code: str, *arguments: str) -> Cost:
    """As `command`, for some lines of Python."""
    return _once([sys.executable, "-c", code, *arguments], 0)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median time of a call in this process, after one that loads the kernels."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times[1:])


def _once(arguments: list[str], expected: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(arguments, cwd=folder, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = status
        output.seek(0)
        text = output.read()
    if os.waitstatus_to_exitcode(status) != expected:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{text}")
    return Cost(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), text)
