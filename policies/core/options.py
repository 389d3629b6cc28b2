"""Options of models and controls: declared as typed attributes, and filled from a policy's text."""

import dataclasses
import inspect
import typing
from collections.abc import Mapping
from typing import Any, ClassVar, dataclass_transform

from yieldsim.policies.core.failures import describe_error
from yieldsim.policies.core.traits import Provides, Requires, Trait
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.fields import convert


class UnknownOptionError(InputError):
    """No part of the policy has the option, or it means nothing beside the policy's others."""

    def __init__(self, option: str, message: str = "") -> None:
        super().__init__(message or option)
        self.option = option


@dataclass_transform(kw_only_default=True)
class Configurable:
    """A subclass's annotated attributes, or else the arguments of its `__init__`, are options."""

    traits_provided: ClassVar[tuple[Provides, ...]] = ()
    traits_required: ClassVar[tuple[Requires, ...]] = ()

    def __init_subclass__(cls) -> None:
        if "__init__" not in vars(cls) and inspect.get_annotations(cls):
            for name in inspect.get_annotations(cls):
                if isinstance(default := vars(cls).get(name), list | dict | set):
                    setattr(cls, name, dataclasses.field(default_factory=default.copy))
            dataclasses.dataclass(cls, kw_only=True, eq=False)


def provided_by(part: Configurable) -> set[Trait]:
    """The traits that a part provides under its options."""
    return {each.trait for each in part.traits_provided if holds(part, each.when)}


def holds(part: Configurable, when: str) -> bool:
    """Whether a part's options are as the `when` of a `Provides` or a `Requires` says."""
    option, _, values = when.partition("=")
    if not option:
        return True
    if option.endswith(">0"):
        return bool(getattr(part, option.removesuffix(">0")))
    value = getattr(part, option)
    if not values:
        return bool(value != getattr(type(part), option, None))
    given = value if isinstance(value, tuple) else (value,)
    return any(each in values.split("/") for each in given)


def pairs(value: Any) -> Any:
    """In a policy's text, a mapping is Y:50/M:35."""
    if isinstance(value, str) and ":" in value:
        return dict(each.rpartition(":")[::2] for each in value.split("/"))
    return value.to_dict() if hasattr(value, "to_dict") else value


def declared(cls: type) -> dict[str, inspect.Parameter]:
    """The options of a class, by name."""
    parameters = inspect.signature(cls).parameters.values()
    return {p.name: p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def configure(cls: type, given: Mapping[str, Any]) -> Any:
    """Make an instance from those of the `given` options that the class declares."""
    values = {}
    for name, parameter in declared(cls).items():
        if name in given:
            values[name] = convert(name, given[name], _kind(cls, parameter))
        elif parameter.default is parameter.empty:
            raise InputError(f"the option {name} is required. Add {name}=...")
    try:
        return cls(**values)
    except InputError:
        raise
    except Exception as error:
        raise InputError(describe_error(error)) from error


def _kind(cls: type, parameter: inspect.Parameter) -> Any:
    if parameter.annotation is parameter.empty:
        known = parameter.default not in (None, parameter.empty)
        return type(parameter.default) if known else Any
    if isinstance(parameter.annotation, str):
        owner = cls if dataclasses.is_dataclass(cls) else vars(cls).get("__init__", cls)
        return typing.get_type_hints(owner, include_extras=True).get(parameter.name, Any)
    return parameter.annotation
