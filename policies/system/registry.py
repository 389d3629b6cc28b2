"""Find the class of a model, a control or a forecaster from the name that a policy gives.

A name is looked for in three places, in this order:

1. Among the built-in parts.
2. In a user's file, if the name has the form `my_file.py:MyClass`.
3. Among the entry points of installed packages, in the groups `yieldsim.models`,
   `yieldsim.controls` and `yieldsim.forecasters`.

A new built-in model needs a line in `MODELS`. A new built-in forecaster needs no line here. Any
subclass of `Forecaster` under `policies/forecasting/` that sets `name = "median"` in its own body
is found, and is then `forecast=median`.
"""

import hashlib
import inspect
import pkgutil
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from yieldsim.policies import forecasting
from yieldsim.policies.controls.standard import CONTROLS, RuleMaker
from yieldsim.policies.core.failures import describe_error
from yieldsim.policies.core.model import Model
from yieldsim.policies.core.options import declared, is_required
from yieldsim.policies.forecasting.forecaster import Forecaster
from yieldsim.policies.forecasting.from_belief import Bayes, FromHistory, Prior
from yieldsim.policies.forecasting.from_records import Hybrid, Pickup, QForecast, Smoothing
from yieldsim.policies.forecasting.sell_up.maximum_likelihood import MaximumLikelihood
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.paths import note_inputs
from yieldsim.scenarios.schema.policy_spec import PolicySpec, plugin_file

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

# Each value is a module under policies/models and a class in it. A model is imported only when it
# is used, because importing them all would slow down every command.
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
# The standard forecasters, in the order in which they are listed. `built_in_forecasters` adds those
# that declare their own names.
FORECASTERS: dict[str, type[Forecaster]] = {
    "bayes": Bayes,
    "prior": Prior,
    "history": FromHistory,
    "pickup": Pickup,
    "smoothing": Smoothing,
    "q": QForecast,
    "hybrid": Hybrid,
    "mle": MaximumLikelihood,
}
# The three kinds of part that have names. Every argument `kind` in this module is one of these
# keys.
_BASE_CLASSES: dict[str, type] = {"model": Model, "control": RuleMaker, "forecaster": Forecaster}
# A remote worker cannot read the user's files, so it is sent their text, which is kept here by
# path.
SHIPPED: dict[str, bytes] = {}


def find(kind: str, name: str | type) -> type:
    """Return the class that `name` stands for, once it is known to be a complete part of its kind.

    `name` may be the class itself. A name of the form `file.py:Class` runs that file.
    """
    part = name if isinstance(name, type) else _look_up(kind, name)
    label = getattr(part, "__name__", name)
    if not (isinstance(part, type) and issubclass(part, _BASE_CLASSES[kind])):
        raise InputError(f"{label} must be a subclass of yieldsim.{kind.title()}.")
    if missing := _missing_methods(part):
        raise InputError(f"{label} lacks the method {missing[0]}(). Add it.")
    return part


def check_without_running(kind: str, name: str | type) -> None:
    """Refuse a name as `find` would, but of a user's file ask only that it exists."""
    if plugin := plugin_file(name):
        file, _ = plugin
        _require_file(kind, file)
    else:
        find(kind, name)


def names(kind: str) -> list[str]:
    """The built-in names of a kind of part, and then those that other packages add."""
    built_in = list(_built_in_parts(kind))
    return built_in + [name for name in _entry_points(kind) if name not in built_in]


def is_built_in(spec: PolicySpec) -> bool:
    """Whether a policy can be built without running anyone else's code."""
    return all(_is_built_in_name(kind, name) for kind, name in spec.classes.items())


def catalogue(kind: str) -> dict[str, dict[str, Any]]:
    """What `yieldsim list` shows of each part of a kind: a line `about` it, and its `options`."""
    entries: dict[str, dict[str, Any]] = {}
    for name in names(kind):
        try:
            part = find(kind, name)
        except InputError as error:
            entries[name] = {"about": f"Broken: {error}", "options": []}
            continue
        first_line = (part.__doc__ or "").partition("\n")[0]
        options = [_with_its_default(option) for option in declared(part).values()]
        entries[name] = {"about": first_line, "options": options}
    return entries


def _with_its_default(option: inspect.Parameter) -> str:
    if is_required(option) or option.default is None:
        return option.name
    return f"{option.name}={option.default}".lower()


def _missing_methods(part: type) -> list[str]:
    missing = sorted(getattr(part, "__abstractmethods__", ()))
    # A forecaster may define either of two methods, so neither of them can be marked as abstract.
    if (
        issubclass(part, Forecaster)
        and part.bind is Forecaster.bind
        and part.forecast is Forecaster.forecast
    ):
        missing.append("forecast")
    return missing


def _look_up(kind: str, name: str) -> object:
    """Whatever a name refers to, which need not be a class if the name is a user's."""
    if _is_built_in_name(kind, name):
        return _built_in_class(kind, name)
    if plugin := plugin_file(name):
        file, class_name = plugin
        return _load_from_file(kind, file, class_name)
    if entry_point := _entry_points(kind).get(name):
        try:
            return entry_point.load()
        except Exception as error:
            raise InputError(f"cannot load {entry_point.value}: {describe_error(error)}") from error
    hint = ""
    if kind == "model" and ":" in name:
        hint = " In a mapping, the control has its own key."
    elif name[:1].isupper():
        hint = f" Name a class with its file, as my_file.py:{name}, or pass it from Python."
    raise InputError(unknown(kind, name, names(kind)) + hint)


# Built-in parts


def built_in_forecaster(name: str) -> type[Forecaster] | None:
    """The built-in forecaster of this name, if any. A standard one is found without a search."""
    if name in FORECASTERS:
        return FORECASTERS[name]
    return built_in_forecasters().get(name)


@cache
def built_in_forecasters() -> Mapping[str, type[Forecaster]]:
    """The standard forecasters, and then those that declare a `name`, in the order of the names.

    The first call imports every module under `policies/forecasting/`.
    """
    by_name = dict(FORECASTERS)
    for name, forecaster in sorted(_self_named_forecasters(), key=lambda pair: pair[0]):
        holder = by_name.setdefault(name, forecaster)
        if holder is not forecaster:
            raise TypeError(
                f'{forecaster.__module__}.{forecaster.__name__} has the name "{name}", and so has '
                f"{holder.__module__}.{holder.__name__}. Give one of them another name."
            )
    return by_name


def _self_named_forecasters() -> Iterator[tuple[str, type[Forecaster]]]:
    """Yield each forecaster under `policies/forecasting/` that declares a name, with that name."""
    for found in pkgutil.walk_packages(forecasting.__path__, f"{forecasting.__name__}."):
        module = import_module(found.name)
        for _, member in inspect.getmembers(module, inspect.isclass):
            is_defined_here = member.__module__ == module.__name__
            # `vars` leaves out a name that the class has only inherited.
            if is_defined_here and issubclass(member, Forecaster) and "name" in vars(member):
                yield vars(member)["name"], member


def _built_in_parts(kind: str) -> Mapping[str, object]:
    if kind == "model":
        return MODELS
    if kind == "control":
        return CONTROLS
    return built_in_forecasters()


def _is_built_in_name(kind: str, name: str | type) -> bool:
    if isinstance(name, type):
        return False
    if kind == "forecaster":
        return built_in_forecaster(name) is not None
    return name in _built_in_parts(kind)


def _built_in_class(kind: str, name: str) -> object:
    if kind == "model":
        module, _, class_name = MODELS[name].partition(":")
        return getattr(import_module(f"yieldsim.policies.models.{module}"), class_name)
    if kind == "control":
        return CONTROLS[name]
    return built_in_forecaster(name)


# Other people's parts


def _entry_points(kind: str) -> "dict[str, EntryPoint]":
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=f"yieldsim.{kind}s")}


def _load_from_file(kind: str, file: str, class_name: str) -> object:
    members = vars(_run_file(_require_file(kind, file)))
    if class_name not in members:
        classes = [name for name, member in members.items() if isinstance(member, type)]
        raise InputError(f"{file}: {unknown('class', class_name, classes)}")
    return members[class_name]


def _require_file(kind: str, file: str) -> Path:
    """Refuse a file that is missing. Note it as an input, so that no output overwrites it."""
    path = Path(file)
    note_inputs([path])
    if not path.is_file() and file not in SHIPPED:
        raise InputError(f"no {kind} file {path}. A path is relative to the file that names it.")
    return path


def _run_file(path: Path) -> ModuleType:
    """Run a file once for each version of its text, so that an edit takes effect in a notebook."""
    source = SHIPPED.get(str(path)) or path.read_bytes()
    module_name = "yieldsim_plugin_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if module_name in sys.modules:
        return sys.modules[module_name]
    module = ModuleType(module_name)
    module.__file__ = str(path)
    sys.modules[module_name] = module
    if str(path.parent) not in sys.path:
        # The file may import its neighbours. Its folder goes last, so that they shadow no package.
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        del sys.modules[module_name]
        raise InputError(f"cannot run {path}: {describe_error(error)}") from error
    return sys.modules[module_name]
