"""Find a model, control or forecaster by name: built in, from an entry point, or in a file."""

import hashlib
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

from yieldsim.policies.controls.standard import CONTROLS, RuleMaker
from yieldsim.policies.core.failures import describe_error
from yieldsim.policies.core.model import Model
from yieldsim.policies.core.options import declared
from yieldsim.policies.forecasting.forecaster import Forecaster
from yieldsim.policies.forecasting.from_belief import Bayes, FromHistory, Prior
from yieldsim.policies.forecasting.from_records import (
    Hybrid,
    MaximumLikelihood,
    Pickup,
    QForecast,
    Smoothing,
)
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.paths import note_inputs
from yieldsim.scenarios.schema.policy_spec import PolicySpec, plugin_file

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

Kind = Literal["model", "control", "forecaster"]

# The module in policies/models and the class. A model is imported when it is used.
MODELS = {
    "auto": "auto.automatic:Automatic",
    "fcfs": "fcfs:FirstComeFirstServed",
    "manual": "manual:Manual",
    "dlp": "lp.dlp:DeterministicLP",
    "emr": "lp.slp:ExpectedMarginalRevenue",
    "slp": "lp.slp:StochasticLP",
    "rlp": "lp.rlp:RandomisedLP",
    "emsr-a": "emsr.protection:EmsrA",
    "emsr-b": "emsr.protection:EmsrB",
    "protect": "emsr.protection:OptimalProtection",
    "davn": "emsr.protection:VirtualNesting",
    "probp": "emsr.probp:ProbabilisticBidPrices",
    "alp": "leg_dp.alp:ApproximateLP",
    "dpd": "leg_dp.dpd:Decomposition",
    "lagrangian": "leg_dp.lagrangian:Lagrangian",
    "fdd": "lp.fdd:FiniteDifferences",
    "exact-dp": "network_dp.exact_dp:ExactDP",
    "spc": "leg_dp.spc:SeparablePenalties",
    "cdlp": "choice.cdlp:ChoiceBasedLP",
    "choice-rlp": "choice.choice_rlp:ChoiceRandomisedLP",
    "slp-rm": "risk.slp_rm:RiskThenMean",
    "pmp-rc": "risk.slp_rm:RiskConstrained",
    "rrs": "risk.rrs:RandomisedRiskSensitive",
    "emvlp": "risk.emvlp:MeanVarianceLP",
    "cvlp": "risk.emvlp:ConstrainedVarianceLP",
    "cvar": "risk.cvar:MeanCVaR",
    "utility-dp": "risk.utility_dp:UtilityDP",
    "target": "risk.target:RevenueTarget",
}
FORECASTERS: dict[str, type] = {
    "bayes": Bayes,
    "prior": Prior,
    "history": FromHistory,
    "pickup": Pickup,
    "smoothing": Smoothing,
    "q": QForecast,
    "hybrid": Hybrid,
    "mle": MaximumLikelihood,
}
_BUILT_IN: dict[str, Mapping[str, object]] = {
    "model": MODELS,
    "control": CONTROLS,
    "forecaster": FORECASTERS,
}
_BASES: dict[str, type] = {"model": Model, "control": RuleMaker, "forecaster": Forecaster}
SHIPPED: dict[str, bytes] = {}  # on a remote worker, the text of users' files by their paths


def names(kind: Kind) -> list[str]:
    """The built-in names, then those that other packages add."""
    return list(dict.fromkeys([*_BUILT_IN[kind], *_entry_points(kind)]))


def is_built_in(spec: PolicySpec) -> bool:
    """Whether a policy can be built without running anyone else's code."""
    return all(part in _BUILT_IN[kind] for kind, part in spec.classes.items())


def declares(model: str | type, option: str) -> bool:
    """Whether a model has an option of this name. One that cannot be found is refused later."""
    try:
        return option in declared(find("model", model))
    except InputError:
        return False


def catalogue(kind: Kind) -> dict[str, dict[str, Any]]:
    """What each model, control or forecaster is, and its options with their defaults."""
    entries = {}
    for name in names(kind):
        try:
            found = find(kind, name)
        except InputError as error:
            entries[name] = {"about": f"Broken: {error}", "options": []}
            continue
        options = [
            key if option.default in (None, option.empty) else f"{key}={option.default}".lower()
            for key, option in declared(found).items()
        ]
        entries[name] = {"about": (found.__doc__ or "").partition("\n")[0], "options": options}
    return entries


def find(kind: Kind, name: str | type) -> type:
    """The class that `name` stands for. A `file.py:Class` runs that file."""
    found = name if isinstance(name, type) else _look_up(kind, name)
    label = getattr(found, "__name__", name)
    if not (isinstance(found, type) and issubclass(found, _BASES[kind])):
        raise InputError(f"{label} must be a subclass of yieldsim.{kind.title()}.")
    missing = sorted(getattr(found, "__abstractmethods__", ()))
    if issubclass(found, Forecaster) and found.bind is Forecaster.bind:
        missing += ["forecast"] if found.forecast is Forecaster.forecast else []
    if missing:
        raise InputError(f"{label} lacks the method {missing[0]}(). Add it.")
    return found


def require_file(kind: Kind, file: str) -> Path:
    path = Path(file)
    note_inputs([path])
    if not path.is_file() and file not in SHIPPED:
        raise InputError(f"no {kind} file {path}. A path is relative to the file that names it.")
    return path


def _look_up(kind: Kind, name: str) -> object:
    if kind == "model" and name in MODELS:
        module, _, attribute = MODELS[name].partition(":")
        return getattr(import_module(f"yieldsim.policies.models.{module}"), attribute)
    if name in _BUILT_IN[kind]:
        return _BUILT_IN[kind][name]
    if plugin := plugin_file(name):
        members = vars(_run_file(require_file(kind, plugin[0])))
        if plugin[1] not in members:
            classes = [key for key, value in members.items() if isinstance(value, type)]
            raise InputError(f"{plugin[0]}: {unknown('class', plugin[1], classes)}")
        return members[plugin[1]]
    if entry := _entry_points(kind).get(name):
        try:
            return entry.load()
        except Exception as error:
            raise InputError(f"cannot load {entry.value}: {describe_error(error)}") from error
    hint = ""
    if kind == "model" and ":" in name:
        hint = " In a mapping, the control has its own key."
    elif name[:1].isupper():
        hint = f" Name a class with its file, as my_file.py:{name}, or pass it from Python."
    raise InputError(unknown(kind, name, names(kind)) + hint)


def _entry_points(kind: Kind) -> "dict[str, EntryPoint]":
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=f"yieldsim.{kind}s")}


def _run_file(path: Path) -> ModuleType:
    """Run a file once for each version of its text, so that an edit takes effect in a notebook."""
    source = SHIPPED.get(str(path)) or path.read_bytes()
    name = "yieldsim_plugin_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # last, so that it can import but not shadow
        try:
            exec(compile(source, path, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            raise InputError(f"cannot run {path}: {describe_error(error)}") from error
    return sys.modules[name]
