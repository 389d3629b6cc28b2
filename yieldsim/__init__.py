"""A discrete-event airline booking simulator for comparing revenue-management policies.

    import yieldsim

    run = yieldsim.run("three-leg", ["dlp:nested", "dlp:bid-price,solves=20"])
    print(run.summary(), run.verdict())

Only the names exported here are public. Each is imported when it is first used.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from yieldsim._shadowing import refuse_shadows as _refuse_shadows

__version__ = "0.1.0"

_refuse_shadows()

if TYPE_CHECKING:
    from analysis.run import Run as Run
    from analysis.run import open_run as open_run
    from policies.controls import Control as Control
    from policies.controls import Request as Request
    from policies.forecasting.situation import Situation as Situation
    from policies.model import Model as Model
    from policies.plan import Plan as Plan
    from scenarios.errors import InputError as InputError
    from scenarios.errors import InputWarning as InputWarning
    from scenarios.generators.families import generate as generate
    from scenarios.loader import load as load
    from scenarios.schema import Scenario as Scenario
    from sim.protocol import PolicyError as PolicyError
    from yieldsim._api import bounds as bounds
    from yieldsim._api import save as save
    from yieldsim._api import solve as solve
    from yieldsim._api import trace as trace
    from yieldsim._data import fit as fit
    from yieldsim._data import history as history
    from yieldsim._data import learning as learning
    from yieldsim._running import run as run
    from yieldsim._sweep import sweep as sweep

_EXPORTS = {
    "load": "scenarios.loader",
    "generate": "scenarios.generators.families",
    "save": "yieldsim._api",
    "run": "yieldsim._running",
    "sweep": "yieldsim._sweep",
    "solve": "yieldsim._api",
    "bounds": "yieldsim._api",
    "trace": "yieldsim._api",
    "fit": "yieldsim._data",
    "history": "yieldsim._data",
    "learning": "yieldsim._data",
    "open_run": "analysis.run",
    "Model": "policies.model",
    "Control": "policies.controls",
    "Plan": "policies.plan",
    "Situation": "policies.forecasting.situation",
    "Request": "policies.controls",
    "Scenario": "scenarios.schema",
    "Run": "analysis.run",
    "InputError": "scenarios.errors",
    "InputWarning": "scenarios.errors",
    "PolicyError": "sim.protocol",
}
__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'yieldsim' has no attribute {name!r}")
    return getattr(_import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
