"""A discrete-event airline booking simulator for comparing revenue-management policies.

    import yieldsim

    run = yieldsim.run("three-leg", ["dlp:nested", "dlp:bid-price,solves=20"])
    print(run.summary(), run.verdict())

`run` simulates policies on a scenario, `sweep` repeats that over a grid of settings, and `tune`
searches a policy's options. `solve`, `bounds`, `trace`, `history` and `learning` look more closely
at one scenario or policy. A scenario comes from `load`, `generate` or `fit`, and `backtest` sells a
real history again. To write a part of a policy yourself, subclass `Model`, `Control` or
`Forecaster`.

Bad input raises `InputError`, doubtful input warns with `InputWarning`, and a policy that fails
raises `PolicyError`.

Only the names that are exported here and by `yieldsim.gym` are public. Each is imported when it is
first used, so that the command line starts quickly.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Type checkers and editors read these imports. At run time, `_EXPORTS` below takes their place.
if TYPE_CHECKING:
    from yieldsim._api import bounds as bounds
    from yieldsim._api import save as save
    from yieldsim._api import solve as solve
    from yieldsim._api import trace as trace
    from yieldsim._backtesting import backtest as backtest
    from yieldsim._data import history as history
    from yieldsim._data import learning as learning
    from yieldsim._fitting import fit as fit
    from yieldsim._running import run as run
    from yieldsim._sweep import sweep as sweep
    from yieldsim._tuning import tune as tune
    from yieldsim.analysis.run import Run as Run
    from yieldsim.analysis.run import open_run as open_run
    from yieldsim.policies.controls.user_control import Control as Control
    from yieldsim.policies.controls.user_control import Request as Request
    from yieldsim.policies.core.model import Model as Model
    from yieldsim.policies.core.plan import Plan as Plan
    from yieldsim.policies.core.situation import Situation as Situation
    from yieldsim.policies.forecasting.forecaster import Forecaster as Forecaster
    from yieldsim.policies.forecasting.user_history import DepartureSoFar as DepartureSoFar
    from yieldsim.policies.forecasting.user_history import Forecast as Forecast
    from yieldsim.policies.forecasting.user_history import SalesHistory as SalesHistory
    from yieldsim.scenarios.errors import InputError as InputError
    from yieldsim.scenarios.errors import InputWarning as InputWarning
    from yieldsim.scenarios.generators.families import generate as generate
    from yieldsim.scenarios.loader import load as load
    from yieldsim.scenarios.schema.scenario import Scenario as Scenario
    from yieldsim.sim.protocol import PolicyError as PolicyError

# The module that defines each public name.
_EXPORTS = {
    "load": "yieldsim.scenarios.loader",
    "generate": "yieldsim.scenarios.generators.families",
    "save": "yieldsim._api",
    "run": "yieldsim._running",
    "sweep": "yieldsim._sweep",
    "tune": "yieldsim._tuning",
    "solve": "yieldsim._api",
    "bounds": "yieldsim._api",
    "trace": "yieldsim._api",
    "fit": "yieldsim._fitting",
    "backtest": "yieldsim._backtesting",
    "history": "yieldsim._data",
    "learning": "yieldsim._data",
    "open_run": "yieldsim.analysis.run",
    "Model": "yieldsim.policies.core.model",
    "Control": "yieldsim.policies.controls.user_control",
    "Forecaster": "yieldsim.policies.forecasting.forecaster",
    "Forecast": "yieldsim.policies.forecasting.user_history",
    "SalesHistory": "yieldsim.policies.forecasting.user_history",
    "DepartureSoFar": "yieldsim.policies.forecasting.user_history",
    "Plan": "yieldsim.policies.core.plan",
    "Situation": "yieldsim.policies.core.situation",
    "Request": "yieldsim.policies.controls.user_control",
    "Scenario": "yieldsim.scenarios.schema.scenario",
    "Run": "yieldsim.analysis.run",
    "InputError": "yieldsim.scenarios.errors",
    "InputWarning": "yieldsim.scenarios.errors",
    "PolicyError": "yieldsim.sim.protocol",
}
__all__ = list(_EXPORTS)


# A type checker that saw this function would accept any name, even a misspelt one.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "gym":  # it needs Gymnasium, so it is not in `__all__`
            return _import_module("yieldsim.gym")
        if name not in _EXPORTS:
            raise AttributeError(f"module 'yieldsim' has no attribute {name!r}")
        return getattr(_import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
