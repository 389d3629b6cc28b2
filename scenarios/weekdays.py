"""The days of the week, and the ways in which schedules write them. Monday is day 1."""

import re
from collections.abc import Iterable

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
SHORT_WEEKDAYS = tuple(name[:3] for name in WEEKDAYS)
DAYS_IN_A_WEEK = 7
WHOLE_WEEK = frozenset(range(1, 8))
_DAYS_OF_WORD = {
    "daily": WHOLE_WEEK,
    "dly": WHOLE_WEEK,
    "everyday": WHOLE_WEEK,
    "all": WHOLE_WEEK,
    "weekdays": frozenset(range(1, 6)),
    "weekends": frozenset((6, 7)),
}


def weekdays_of(cell: object) -> frozenset[int] | None:
    """The days in "1.3.5.7", "X67", "M.W.F..", "1010100" or "Mon-Fri", with Monday as 1.

    The result is None if the cell is none of those.
    """
    text = _without_number_format(str(cell).casefold())
    if days := _DAYS_OF_WORD.get(text.replace(" ", "")):
        return days
    if re.fullmatch(r"[01]{7}|[yn]{7}|[mtwfsx._-]{7}", text):
        return frozenset(day for day, mark in enumerate(text, 1) if mark not in "0n._-")
    if re.fullmatch(r"[1-7]-[1-7]", text):
        return frozenset(range(int(text[0]), int(text[2]) + 1))
    if re.fullmatch(r"x?[\s.,;_-]*[1-7][1-7\s.,;_-]*", text):
        days = frozenset(int(digit) for digit in re.findall("[1-7]", text))
        return WHOLE_WEEK - days if text.startswith("x") else days
    return _named_weekdays(text)


def _without_number_format(text: str) -> str:
    """Undo what a sheet or pandas does to days that look like a number: 135.0, or 11 for 0000011.

    The zeros of 1030507 stand for days off, and become points.
    """
    match = re.fullmatch(r"(\d{1,7})(?:\.0)?", text)
    if not match:
        return text
    digits = match[1]
    padded = digits.zfill(DAYS_IN_A_WEEK)
    if len(digits) > 1 and set(digits) <= {"0", "1"}:
        return padded
    if all(digit in ("0", str(day)) for day, digit in enumerate(padded, 1)):
        return padded.replace("0", ".") if int(digits) else digits
    return digits


def _named_weekdays(text: str) -> frozenset[int] | None:
    days: set[int] = set()
    for piece in re.split(r"[\s,;/]+", re.sub(r"\s*[-–]\s*", "-", text)):
        ends = [weekday_number(word) for word in piece.split("-")]
        if not all(ends) or len(ends) > 2:
            return None
        length = (ends[-1] - ends[0]) % 7 + 1
        days.update((ends[0] - 1 + offset) % 7 + 1 for offset in range(length))
    return frozenset(days)


def weekday_number(word: str) -> int:
    """From 1 for "Mo" or "Monday". It is 0 for any other word."""
    for number, name in enumerate(WEEKDAYS, 1):
        if len(word) > 1 and name.casefold().startswith(word.casefold()):
            return number
    return 0


def weekday_of_ordinal(ordinal: int) -> int:
    """The weekday of a date that is given as `date.toordinal` gives it."""
    return (ordinal - 1) % DAYS_IN_A_WEEK + 1


def as_digits(days: Iterable[int]) -> str:
    """Write weekdays as a leg's `days` holds them, such as "1357"."""
    return "".join(map(str, sorted(days)))
