"""Gymnasium environments. An episode is a departure, a step is a checkpoint, and the reward is the
revenue. This needs the `gym` extra."""

from functools import partial
from importlib.util import find_spec
from typing import Any, Literal

from yieldsim.scenarios.changes.settings import PolicyEntry
from yieldsim.scenarios.loader import Source

if find_spec("gymnasium") is None:
    raise ImportError('yieldsim.gym needs Gymnasium. Run `pip install "yieldsim[gym]"`.')

from gymnasium.envs.registration import EnvSpec

from yieldsim.gym._environments import BookingEnv, BookingVectorEnv
from yieldsim.gym._episodes import Episodes

__all__ = ["BookingEnv", "BookingVectorEnv", "make", "make_vec"]


def make(
    scenario: Source,
    *,
    action: Literal["bid-prices", "classes"] = "bid-prices",
    steps: int | None = None,
    carrier: str | None = None,
    rival: PolicyEntry | None = None,
    **options: Any,
) -> BookingEnv:
    """One departure at a time. `steps` equal ones replace the scenario's checkpoints, and are 20
    where it has none. `options` are those of any policy, such as `overbook`."""
    env = BookingEnv(Episodes(scenario, 1, action, steps, carrier, rival, options))
    settings: dict[str, Any] = {
        "action": action,
        "steps": steps,
        "carrier": carrier,
        "rival": rival,
    }
    env.spec = EnvSpec("yieldsim/Booking-v0", partial(make, scenario, **settings | options))
    return env


def make_vec(
    scenario: Source,
    num_envs: int,
    *,
    action: Literal["bid-prices", "classes"] = "bid-prices",
    steps: int | None = None,
    carrier: str | None = None,
    rival: PolicyEntry | None = None,
    **options: Any,
) -> BookingVectorEnv:
    """As `make`, for so many departures side by side in the compiled engine."""
    return BookingVectorEnv(Episodes(scenario, num_envs, action, steps, carrier, rival, options))
