"""A policy that a model names to stand in for it, and why."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self


class Recommendation(NamedTuple):
    model: str
    options: dict[str, Any]
    reasons: list[str]  # sentences
    control: str | None = None  # if not the model's default

    def under(self, given: Mapping[str, Any]) -> Self:
        """With the options that the user gave, which take the place of its own."""
        options = dict(self.options)
        if "solve_at" in given:
            options = {
                key: each for key, each in options.items() if key not in ("solves", "spacing")
            }
        return self._replace(options=options | dict(given))

    def to_dict(self) -> dict[str, str]:
        """`chose` is a policy's text, which gives the same outcomes."""
        settings = (f"{key}={_text(value)}" for key, value in self.options.items())
        head = f"{self.model}:{self.control}" if self.control else self.model
        return {"chose": ",".join([head, *settings]), "why": " ".join(self.reasons)}


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "/".join(map(str, value))
    if isinstance(value, Mapping):  # a belief, which has no form as text
        return "{...}"
    if isinstance(value, type):  # a forecaster
        return value.__name__
    return str(value).lower() if isinstance(value, bool) else str(value)
