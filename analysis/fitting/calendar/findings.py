"""`CalendarFit`: what a fit found of a calendar, and what it looked for and did not find."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from yieldsim.analysis.fitting.known_factors import BookingWindows
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.calendar.demand import BookingWindow, DemandOnDate
from yieldsim.scenarios.reading import quoted
from yieldsim.scenarios.weekdays import SHORT_WEEKDAYS

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["kept", "not kept", "not tested"]


class Size(NamedTuple):
    """An estimate, with its 95% interval."""

    name: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Finding:
    """One pattern or event that a fit looked for.

    Attributes
    ----------
    kind : str
        One of "weekdays", "seasons", "trend", "drift", "outlying dates" and "booking dates".
    streams : str
        The streams that it is about, in words.
    verdict : {"kept", "not kept", "not tested"}
        Whether the fitted scenario has it.
    evidence : float or None
        For a pattern that was tested, the natural log of the Bayes factor in its favour.
    sizes : list of Size
        If it was kept, the `name`, `value`, `low` and `high` of each estimate. The last two are a
        95% interval.
    note : str
        The dates of an event, or the reason for the verdict. It may be empty.
    """

    kind: str
    streams: str
    verdict: Verdict
    evidence: float | None = None
    sizes: list[Size] = field(default_factory=list)
    note: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Return the finding as plain data."""
        return vars(self) | {"sizes": [size._asdict() for size in self.sizes]}

    def sentence(self) -> str:
        """Say what was kept, and how large it is."""
        return f"{self.kind.capitalize()}, for {self.streams}: {self._size_in_words()}."

    def _size_in_words(self) -> str:
        sizes = self.sizes
        if self.kind == "weekdays":
            return ", ".join(f"{size.name} {_with_margin(size)}" for size in sizes)
        if self.kind == "seasons":
            ends = min(sizes, key=lambda size: size.value), max(sizes, key=lambda size: size.value)
            return "from {} to {}".format(*(f"{_with_margin(end)} on {end.name}" for end in ends))
        if self.kind == "trend":
            return "{:+.1%} a year ({:+.1%} to {:+.1%})".format(*sizes[0][1:])
        if self.kind == "drift":
            sd = "an SD of {:.0%} ({:.0%} to {:.0%})".format(*sizes[0][1:])
            return sd + ", with a half-life of {:.0f} days ({:.0f} to {:.0f})".format(*sizes[1][1:])
        return f"{_with_margin(sizes[0])} times the usual, {self.note}"


def _with_margin(size: Size) -> str:
    return f"{size.value:.2f} ±{(size.high - size.low) / 2:.2f}"


@dataclass(frozen=True, eq=False)
class CalendarFit:
    """What a history shows of a calendar. It is the `calendar` of a `Fit`.

    Attributes
    ----------
    findings : list of Finding
        Each pattern and event that was looked for. `table` shows them side by side.
    groups : dict of str to list of str
        The streams of each group that a finding calls by a number, such as "group 1".
    days : dict of str to str
        The weekdays of each leg that did not fly on all seven, such as "1357".
    dates : list of datetime.date
        The date of each departure of the history. The first is the calendar's `start`.
    factors : numpy.ndarray
        The fitted factor of each departure and stream. The streams are the rows of the fitted
        scenario's `demand`. It includes the drift, but not the events by date of booking.
    drift : numpy.ndarray
        The part of each of those factors that is the fitted level of the drift.
    windows : BookingWindows
        The days before each departure that each event by date of booking touches.
    sales, expected : numpy.ndarray
        The sales of each departure, and those that its factors and its closures imply.
    """

    findings: list[Finding]
    groups: dict[str, list[str]]
    days: dict[str, str]
    dates: list[date]
    factors: Floats = field(repr=False)
    drift: Floats = field(repr=False)
    windows: BookingWindows = field(repr=False)
    sales: Floats = field(repr=False)
    expected: Floats = field(repr=False)
    _horizon: float = field(repr=False)

    @property
    def kept(self) -> list[Finding]:
        """The findings that the fitted scenario has."""
        return [finding for finding in self.findings if finding.verdict == "kept"]

    def demand_on(self, departure: int) -> DemandOnDate:
        """Return all the fitted factors of one departure of the history, counted from 0."""
        windows = []
        for opens, closes, factor in zip(*self.windows, strict=True):
            window = BookingWindow(
                opens=min(float(opens[departure]), self._horizon),
                closes=max(float(closes[departure]), 0.0),
                factors=np.full(self.factors.shape[1], factor),
            )
            if window.opens > window.closes:
                windows.append(window)
        return DemandOnDate(self.factors[departure], tuple(windows))

    def table(self) -> pd.DataFrame:
        """Tabulate the findings, with a row for each size of one that was kept."""
        import pandas as pd

        no_size = Size("", np.nan, np.nan, np.nan)
        return pd.DataFrame(
            {"kind": each.kind, "streams": each.streams, "verdict": each.verdict}
            | size._asdict()
            | {"evidence": each.evidence, "note": each.note}
            for each in self.findings
            for size in each.sizes or [no_size]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as plain data, as `yieldsim fit --calendar --json` prints them."""
        return {
            "start": str(self.dates[0]),
            "end": str(self.dates[-1]),
            "days": self.days,
            "groups": self.groups,
            "findings": [finding.to_dict() for finding in self.findings],
        }

    def sentences(self) -> list[str]:
        """Say what was kept, what was tested and not kept, and what could not be tested."""
        sentences = [finding.sentence() for finding in self.kept]
        with_patterns = {finding.streams for finding in self.kept}
        for name, members in self.groups.items():
            if name in with_patterns:
                sentences.append(f"{name.capitalize()} is {quoted(members)}.")
        legs_by_days: dict[str, list[str]] = {}
        for leg, days in self.days.items():
            legs_by_days.setdefault(days, []).append(leg)
        for days, legs in legs_by_days.items():
            names = ", ".join(SHORT_WEEKDAYS[int(day) - 1] for day in days)
            sentences.append(f"Flown only on {names}: {textwrap.shorten(', '.join(legs), 200)}.")

        kinds_by_streams: dict[str, list[str]] = {}
        kinds_by_reason: dict[str, list[str]] = {}
        for finding in self.findings:
            if finding.verdict == "not kept":
                is_named = finding.streams in with_patterns or finding.streams not in self.groups
                streams = finding.streams if is_named else "other groups"
                kinds_by_streams.setdefault(streams, []).append(finding.kind)
            elif finding.verdict == "not tested":
                kinds_by_reason.setdefault(finding.note, []).append(finding.kind)
        for streams, kinds in sorted(kinds_by_streams.items()):
            sentences.append(
                f"Tested and not kept, for {streams}: {', '.join(dict.fromkeys(kinds))}."
            )
        for reason, kinds in kinds_by_reason.items():
            sentences.append(f"Not tested, since {reason}: {', '.join(kinds)}.")
        return sentences
