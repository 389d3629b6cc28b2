"""The options of a policy's parts.

A part declares its options as annotated class attributes, such as `samples: int = 1000`.
`configure` then makes the part from the options that a policy gives, converting each from text to
its declared type.
"""

import dataclasses
import inspect
import typing
from collections.abc import Mapping
from functools import lru_cache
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
    """The base class of every part of a policy.

    A subclass with annotated attributes is made into a dataclass, and those attributes are its
    options. If a subclass writes its own `__init__`, the arguments of that are its options instead.
    """

    traits_provided: ClassVar[tuple[Provides, ...]] = ()
    traits_required: ClassVar[tuple[Requires, ...]] = ()

    def __init_subclass__(cls) -> None:
        annotations = inspect.get_annotations(cls)
        if "__init__" in vars(cls) or not annotations:
            return
        for name in annotations:
            default = vars(cls).get(name)
            if isinstance(default, list | dict | set):
                # A dataclass refuses a mutable default, so give each instance a copy of its own.
                setattr(cls, name, dataclasses.field(default_factory=default.copy))
        dataclasses.dataclass(cls, kw_only=True, eq=False)


# Reading a signature is slow, and under a calendar a policy may be built for every date.
_signature = lru_cache(maxsize=256)(inspect.signature)


def declared(cls: type) -> dict[str, inspect.Parameter]:
    """The options of a class, by name."""
    return {
        name: parameter
        for name, parameter in _signature(cls).parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }


def is_required(option: inspect.Parameter) -> bool:
    """Whether an option has no default."""
    return option.default is option.empty


def configure(cls: type, given: Mapping[str, Any]) -> Any:
    """Make an instance of a class from those of the `given` options that the class declares."""
    values = {}
    for name, option in declared(cls).items():
        if name in given:
            values[name] = convert(name, given[name], _type_of(option, cls))
        elif is_required(option):
            raise InputError(f"the option {name} is required. Add {name}=...")
    try:
        return cls(**values)
    except InputError:
        raise
    except Exception as error:
        raise InputError(describe_error(error)) from error


def provided_by(part: Configurable) -> set[Trait]:
    """The traits that a part provides under its options."""
    return {
        provision.trait
        for provision in part.traits_provided
        if condition_holds(part, provision.when)
    }


def condition_holds(part: Configurable, when: str) -> bool:
    """Whether a part's options meet the `when` of a `Provides` or a `Requires`.

    `traits.py` lists the forms that such a condition can take.
    """
    option, _, values = when.partition("=")
    if not option:
        return True
    if option.endswith(">0"):
        return bool(getattr(part, option.removesuffix(">0")))
    setting = getattr(part, option)
    if not values:
        default = getattr(type(part), option, None)
        return bool(setting != default)
    settings = setting if isinstance(setting, tuple) else (setting,)  # `ignore` holds several
    return any(value in values.split("/") for value in settings)


def pairs(value: Any) -> Any:
    """Turn text such as `Y:50/M:35`, or a pandas Series, into a dict. Return all else as it is."""
    if isinstance(value, str) and ":" in value:
        mapping = {}
        for pair in value.split("/"):
            key, _, number = pair.rpartition(":")
            mapping[key] = number
        return mapping
    if hasattr(value, "to_dict"):
        return value.to_dict()
    return value


def _type_of(option: inspect.Parameter, cls: type) -> Any:
    """The type to which an option's value is converted: its annotation, or its default's type."""
    if option.annotation is option.empty:
        if is_required(option) or option.default is None:
            return Any
        return type(option.default)
    if isinstance(option.annotation, str):  # as under `from __future__ import annotations`
        owner = cls if dataclasses.is_dataclass(cls) else vars(cls).get("__init__", cls)
        return typing.get_type_hints(owner, include_extras=True).get(option.name, Any)
    return option.annotation
