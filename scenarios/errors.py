"""The error for bad input, and the "did you mean" that goes with it."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 20


class InputError(ValueError):
    """Something in a file, an option or an argument is wrong. The message says where and why."""


class InputWarning(UserWarning):
    """Something in the input is allowed, but may not be what was meant."""


class IgnoredColumnWarning(InputWarning):
    """Part of a table is left unread, and could change the answer. A command shows this last."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that there is no `kind` called `name`, and offer the nearest one or the whole list."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    close = get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    message = f'no {kind} "{name}".'
    if close:
        return f'{message} Did you mean "{folded[close[0]]}"?'
    if not names:
        return f"{message} There is none to choose from."
    more = ", ..." if len(names) > _MOST_LISTED else "."
    return f"{message} Choose from: {', '.join(names[:_MOST_LISTED])}{more}"


def count(number: int, noun: str) -> str:
    """Write "1 leg" or "3 legs"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
