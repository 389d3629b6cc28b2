"""A mapping of a scenario file, whose keys are known."""

import re
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from yieldsim.scenarios.errors import unknown


class FieldError(ValueError):
    """A complaint about one key of the mapping that is being validated."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class Section(BaseModel):
    """A mapping with known keys. A key that is left empty counts as absent."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key, value in data.items():
            if key not in known:
                raise FieldError(key, _unknown_key(key, value, known))
        return {key: value for key, value in data.items() if value is not None}

    def _one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if not given:
            raise ValueError(f"give {' or '.join(keys)}.")
        if len(given) > 1:
            raise FieldError(given[1], f"cannot stand beside {given[0]}. Remove one.")


def _unknown_key(key: str, value: Any, known: list[str]) -> str:
    if value is None and key[:1].isdigit():
        return f'stray "{key}". Write a number with a decimal point and no comma, such as 1250.5.'
    if value is None and ":" in key:
        return f'put a space after the colon in "{key}".'
    if re.fullmatch(r"no.?shows?(.rate)?", key, re.IGNORECASE) and "show_up" in known:
        return f'no key "{key}". Give show_up, which is 1 less that share.'
    return unknown("key", key, known)
