"""Choose the rows of a history to use, by the user's `where` and `drop_repeats`."""

import calendar
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.errors import InputError, count, unknown
from yieldsim.scenarios.history.cells import Cells
from yieldsim.scenarios.history.timeline import weekday_of
from yieldsim.scenarios.tables.headings import key_of
from yieldsim.scenarios.weekdays import SHORT_WEEKDAYS

# A subject, the first relation in the text, and a value: "lead_time >= 7" or "Channel!=staff".
_CONDITION = re.compile(r"\s*(?P<subject>.+?)\s*(?P<relation>!=|>=|<=|==?|>|<)\s*(?P<value>.*?)\s*")
_INEQUALITIES: dict[str, Callable[[Any, Any], Any]] = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}
# The values of these subjects are numbered from 1, and may be given by name.
_NAMES_OF_VALUES = {
    "weekday": [name.lower() for name in SHORT_WEEKDAYS],
    "month": [name.lower() for name in calendar.month_abbr[1:]],
}
_EXAMPLE_VALUES = {"departure": "2026-04-01", "weekday": "Sat", "month": "Apr"}

# Up to this share of the rows may repeat others by chance, even to the second, without a warning.
_SHARE_REPEATED_BY_CHANCE = 0.001
# A pattern among this many rows is not taken for chance. Fewer would give false alarms.
_ROWS_IN_A_PATTERN = 8
# The key of a heading for a booking's reference: "PNR", "Booking ID", "E-ticket no", "Order ref".
_REFERENCE_HEADING = re.compile(
    r"pnr|locator|recordlocator|.*(booking|reservation|ticket|order)(id|no|number|ref.*)"
)


class Condition(NamedTuple):
    """One condition of `where`, such as `weekday=Sat,Sun` or `departure>=2026-04-01`."""

    subject: str  # a field, a heading, or the departure's "weekday", "month" or "year"
    relation: str
    value: str  # with = or !=, this may list several values with commas between them

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _CONDITION.fullmatch(text)
        if not match:
            raise InputError(f'where: cannot read "{text}". Write it as weekday=Sat,Sun.')
        return cls(match["subject"], match["relation"], match["value"])

    @property
    def is_about_departure(self) -> bool:
        return self.subject.casefold() in ("departure", "weekday", "month", "year")

    def holds_of_dates(self, dates: Floats) -> Flags:
        """Whether a condition about the departure holds of each date, given in days since 1970."""
        days = np.nan_to_num(dates).astype("datetime64[D]")
        days_since_1970 = days.astype(int)
        months_since_1970 = days.astype("datetime64[M]").astype(int)
        values_of_subject = {
            "departure": days_since_1970,
            "weekday": weekday_of(days_since_1970) + 1,  # Monday is 1
            "month": months_since_1970 % 12 + 1,
            "year": months_since_1970 // 12 + 1970,
        }
        wanted = [self._as_number(text) for text in self.value.split(",")]
        return self._compare(values_of_subject[self.subject.casefold()], wanted)

    def holds_of_column(self, cells: Cells, name: str) -> Flags:
        """Whether the condition holds of each row's cell in the column `name`.

        An inequality compares dates or numbers. = and != compare text, whatever its case.
        """
        if self.relation not in _INEQUALITIES:
            return self._holds_of_text(cells, name)
        if cells.is_dated(name):  # any column of dates is compared as departures are
            return self._replace(subject="departure").holds_of_dates(cells.dates(name))
        return self._compare(cells.numbers(name, required=False), [self._as_number(self.value)])

    def _holds_of_text(self, cells: Cells, name: str) -> Flags:
        column = cells.table.columns[name]
        present = [str(cell).casefold() for cell in column.values]
        # A value that the column has is not a list, even if there is a comma in it.
        listed = [self.value] if self.value.casefold() in present else self.value.split(",")
        wanted = [text.strip().casefold() for text in listed]
        if self.relation != "!=":
            for text in wanted:
                if text not in present:
                    choices = [str(cell) for cell in column.values]
                    raise InputError(f"where: {unknown(self.subject, text, choices)}")
        return self._compare(np.array(present, str), wanted)[column.codes]

    def _compare(self, values: NDArray[Any], wanted: Sequence[float] | Sequence[str]) -> Flags:
        if self.relation in _INEQUALITIES:
            return _INEQUALITIES[self.relation](values, wanted[0])
        return np.isin(values, wanted, invert=self.relation == "!=")

    def _as_number(self, text: str) -> float:
        """Read one of the condition's values. A date becomes days since 1970, and "Sat" is 6."""
        subject = self.subject.casefold()
        text = text.strip()
        try:
            if subject == "departure":
                if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):  # NumPy would also take "2026"
                    raise ValueError(text)
                return float(np.datetime64(text).astype(int))
            if subject in _NAMES_OF_VALUES and not text.isdecimal():
                return _NAMES_OF_VALUES[subject].index(text[:3].casefold()) + 1
            return float(text)
        except ValueError:
            cause = f'cannot read "{text}". Write it as {_EXAMPLE_VALUES.get(subject, "3")}.'
            raise InputError(f"where: {self.subject}: {cause}") from None


def select(cells: Cells, conditions: Sequence[Condition]) -> None:
    """Keep the rows that meet every condition. One about a column that is not there is skipped."""
    selected = np.ones(len(cells), np.bool_)
    name_of_key = {key_of(name): name for name in cells.table.columns}
    for condition in conditions:
        name = name_of_key.get(key_of(condition.subject))
        if condition.is_about_departure and cells.is_dated("departure"):
            dates = cells.dates("departure")
            # A row with a bad date is kept, so that `Cells.settle_bad_dates` can report it.
            selected &= condition.holds_of_dates(dates) | np.isnan(dates)
        elif name:
            selected &= condition.holds_of_column(cells, name)
        elif condition.is_about_departure:
            raise InputError(f"where: {condition.subject} needs departures that are dates.")
    if not selected.all():
        cells.converted(f"the conditions keep {selected.sum():,} of the {len(cells):,} rows")
    cells.keep(selected)


def settle_repeats(cells: Cells, drop: bool) -> None:
    """Deal with the rows that repeat an earlier row in every cell.

    They may be real bookings, such as those of a party, so they are dropped only with `drop`.
    Otherwise there is a warning if they look like a fault of the extract.
    """
    _, first_rows, copies = np.unique(cells.table.hashes, return_index=True, return_counts=True)
    is_repeat = np.ones(len(cells), np.bool_)
    is_repeat[first_rows] = False
    if drop:
        cells.converted(f"rows that repeat an earlier one are left out ({is_repeat.sum():,})")
        cells.keep(~is_repeat)
        return
    if is_repeat.mean() <= _SHARE_REPEATED_BY_CHANCE:
        return
    if sign := _sign_of_faulty_repeats(cells, copies):
        option = cells.options.spell("drop_repeats", "True")
        cells.warn(
            is_repeat,
            f"{count(int(is_repeat.sum()), 'row')} of {len(cells):,} repeat earlier ones {sign}, "
            f"and each counts as a booking. If that is a fault of the extract, give {option}",
        )


def _sign_of_faulty_repeats(cells: Cells, copies: Ints) -> str | None:
    """Why the repeats are unlikely to be chance, as a phrase for the warning, or else None.

    `copies` says how many times each distinct row comes.
    """
    if cells.is_dated("booked"):
        times_of_day = np.unique((cells.dates("booked") % 1).round(6))
        if len(times_of_day) > 2:  # the times are exact, so two real bookings would seldom agree
            return "to the second"
    if any(_REFERENCE_HEADING.fullmatch(key_of(heading)) for heading in cells.table.headings):
        return "with the same reference"
    if len(copies) >= _ROWS_IN_A_PATTERN and np.gcd.reduce(copies) > 1:
        return "so that none is alone"  # as if the whole extract came twice, or three times
    if _has_repeated_sequences(cells.table.hashes):
        return "in the same order"
    return None


def _has_repeated_sequences(hashes: Ints) -> bool:
    """Whether a stretch of rows comes again in the same order, as where two extracts overlap."""
    length = _ROWS_IN_A_PATTERN
    if len(hashes) <= 2 * length:
        return False
    windows = np.lib.stride_tricks.sliding_window_view(hashes, length)
    # A window counts only if each row differs from the next, since a party's rows repeat anyway.
    is_varied = (np.diff(windows, axis=1) != 0).all(axis=1)
    # Giving each position its own odd weight makes a hash that depends on the order of the rows.
    window_hashes = (windows[is_varied] * np.arange(1, 2 * length, 2)).sum(axis=1)
    repeated_windows = len(window_hashes) - len(np.unique(window_hashes))
    return repeated_windows > length
