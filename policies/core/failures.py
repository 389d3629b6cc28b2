"""Say where a model or control failed: the policy, the departure, the time and the line."""

import sysconfig
import traceback
from pathlib import Path

from yieldsim.scenarios.world import World
from yieldsim.sim.protocol import PolicyError

_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib")]
_LIBRARIES.append(Path(__file__).parents[2])


class SolveError(RuntimeError):
    """The solver did not reach a solution."""


def failure(policy: str, world: World, time: float, error: Exception) -> PolicyError:
    """The error to raise in place of `error`. Its notes name the replication."""
    notes = [note for note in getattr(error, "__notes__", ()) if note.startswith("replication")]
    when = f"{world.horizon - time:g} {world.unit} before departure"
    where = ", ".join([*notes, when]) if time else "at opening"
    return PolicyError(f'policy "{policy}" failed ({where}): {describe_error(error)}')


def describe_error(error: BaseException) -> str:
    """The exception, after the last line of a user's code that it passed through."""
    cause = str(error) if isinstance(error, SolveError) else f"{type(error).__name__}: {error}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        if path.is_file() and not any(map(path.is_relative_to, _LIBRARIES)):
            return f"{path}:{frame.lineno}: {cause}"
    return cause
