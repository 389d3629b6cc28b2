"""`Backtest`, the result of `yieldsim.backtest`."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from yieldsim.analysis.reporting import backtest_tables
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.paths import protecting, user_path
from yieldsim.scenarios.reading import Reading
from yieldsim.scenarios.schema.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_WORST_LISTED = 10
# Hindsight that gains less than this share of revenue over no control has gained only rounding.
_LEAST_OPPORTUNITY = 1e-9


class PolicyGain(dict[str, Any]):
    """What one policy would have earned. Each key of this dict is also an attribute.

    Attributes
    ----------
    name : str
        The policy's name.
    mean : float
        Its mean revenue for a departure.
    gain : float
        `mean` less the actual revenue.
    ci : list of float
        The low and the high end of the gain's 95% interval.
    relative_gain : float
        The gain as a share of the actual revenue.
    opportunity : float
        Its share of the revenue opportunity.
    se : dict of str to float
        The standard error that comes from each of the `departures`, the `draws` and the `fit`.
    denied : float
        The mean number of bookings that it would have denied boarding.
    """

    def __getattr__(self, key: str) -> Any:
        if key not in self:
            raise AttributeError(key)
        return self[key]


def share_of_opportunity(revenue: float, no_control: float, perfect: float) -> float:
    """Return the revenue-opportunity measure, which is NaN if control could have gained nothing."""
    if perfect - no_control <= _LEAST_OPPORTUNITY * abs(perfect):
        return math.nan
    return (revenue - no_control) / (perfect - no_control)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What some policies would have earned on the later departures of a booking history.

    `yieldsim.backtest` returns one. Money is a mean for one departure.

    Attributes
    ----------
    departures : int
        The number of departures that were sold again.
    actual : float
        Their real revenue: fares less refunds and the costs of denied boarding.
    no_control : float
        The revenue of first come, first served, on the same customers.
    perfect : float
        The revenue of perfect hindsight on the same customers, which no policy can beat.
    opportunity : float
        `(actual - no_control) / (perfect - no_control)`, the share of the revenue opportunity that
        was earned. It is NaN if there was no opportunity.
    policies : list of PolicyGain
        For each policy, its `name`, `mean`, `gain` over `actual`, the gain's 95% interval `ci`, and
        its own `opportunity`. Each is both a key and an attribute.
    doubts : list of str
        What the history cannot tell, and how much of each gain rests on it.
    unconstrained : bool
        Whether the history had closures. Without them, demand that was turned away cannot be seen.
    train : int
        The number of earlier departures, which only taught.
    draws : int
        How many times the customers who were turned away were drawn.
    seed : int
        The seed of those draws.
    dates : list of datetime.date, or None
        The date of each departure that was sold again, if the history has dates.
    planned_on : Scenario
        The fit of the departures that only taught.
    reading : Reading
        How the files were understood, as for `fit`. Its `warnings` are all those that were given.
    """

    departures: int
    actual: float
    no_control: float
    perfect: float
    policies: list[PolicyGain]
    doubts: list[str]
    unconstrained: bool
    train: int
    draws: int
    seed: int
    dates: list[date] | None
    planned_on: Scenario
    reading: Reading
    # The (departures,) columns of `table`, which are means over the draws
    _measures: dict[str, Floats]
    _revenues: dict[str, Floats]  # by policy
    _inputs: set[Path] = field(default_factory=set)  # the files that were read

    @property
    def opportunity(self) -> float:
        """The share of the revenue opportunity that was really earned.

        Returns
        -------
        float
            `(actual - no_control) / (perfect - no_control)`, or NaN if those two are equal.
        """
        return share_of_opportunity(self.actual, self.no_control, self.perfect)

    def summary(self) -> pd.DataFrame:
        """Tabulate what each policy would have earned.

        Returns
        -------
        pandas.DataFrame
            A row for each policy, indexed by its name. The columns are `mean`, `gain`, `low` and
            `high` for the gain's interval, `relative_gain`, `opportunity` and `denied`.
        """
        import pandas as pd

        rows = [
            each | dict(zip(("low", "high"), each["ci"], strict=True)) for each in self.policies
        ]
        columns = ["mean", "gain", "low", "high", "relative_gain", "opportunity", "denied"]
        return pd.DataFrame(rows).set_index("name")[columns]

    def verdict(self) -> str:
        """Say which policy would have earned most, and whether its gain is beyond chance.

        Returns
        -------
        str
            One or two sentences.
        """
        return backtest_tables.verdict(self.policies)

    def table(self) -> pd.DataFrame:
        """Tabulate each departure that was sold again. A value is a mean over the draws.

        Returns
        -------
        pandas.DataFrame
            It is indexed by `departure`, which is the date, or else a number from 0. The columns:

            - `actual`, `no_control`, `perfect`, and `revenue[NAME]` for each policy.
            - `turned_away`: the customers who wanted a product and could buy none.
            - `empty_seats`: the seats that really flew empty, over all the legs.
            - `sold_out`: how many days before departure a leg first had no seat left, or NaN.
            - `lost_flying_empty`: what those turned away would have paid for the empty seats.
            - `lost_selling_out`: what more they would have paid for seats that had been sold.
        """
        import pandas as pd

        revenues = {f"revenue[{name}]": revenue for name, revenue in self._revenues.items()}
        index = pd.to_datetime(self.dates) if self.dates else pd.Index(self._labels())
        return pd.DataFrame(self._measures | revenues, index=index.rename("departure"))

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data, as `yieldsim backtest --json` prints it.

        Returns
        -------
        dict
            It has the attributes from `departures` to `seed`, the `verdict`, the `first` and `last`
            dates, the `losses` of each kind with their `worst` departures, the `tables` that were
            read and the `warnings`.
        """
        return {
            "departures": self.departures,
            "actual": self.actual,
            "no_control": self.no_control,
            "perfect": self.perfect,
            "opportunity": self.opportunity,
            "policies": [dict(policy) for policy in self.policies],
            "doubts": self.doubts,
            "verdict": self.verdict(),
            "unconstrained": self.unconstrained,
            "train": self.train,
            "draws": self.draws,
            "seed": self.seed,
            "first": str(self.dates[0]) if self.dates else None,
            "last": str(self.dates[-1]) if self.dates else None,
            "losses": {kind: self._losses(kind) for kind in ("selling_out", "flying_empty")},
            "tables": [asdict(table) for table in self.reading.tables],
            "warnings": self.reading.warnings,
        }

    def figures(self) -> dict[str, Figure]:
        """Draw the result.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
            `gain` has each policy's gain over the season. `opportunity` sets the policies between
            no control and hindsight. `losses` has the two kinds of loss over the season.
        """
        from yieldsim.analysis.plots import backtest as plots

        results = self.to_dict()
        departures = self.dates or self._labels()
        gains = {name: each - self._measures["actual"] for name, each in self._revenues.items()}
        return {
            "gain": plots.gain_over_the_season(results, departures, gains),
            "opportunity": plots.revenue_opportunity(results),
            "losses": plots.losses_over_the_season(results, departures, self._measures),
        }

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the report, as one HTML file that holds its own figures.

        Parameters
        ----------
        path : str or path
            The `.html` file to write.

        Returns
        -------
        pathlib.Path
            That file.
        """
        from yieldsim.analysis.reporting.backtest_report import write_backtest_report

        file = user_path(path)
        with protecting(self._inputs):
            write_backtest_report(
                self.planned_on.name, self.to_dict(), self.figures(), self.reading.tables, file
            )
        return file

    def __repr__(self) -> str:
        return f"<Backtest of {self.departures:,} departures. {self.verdict()}>"

    def _repr_html_(self) -> str:
        from yieldsim.analysis.reporting.notebook import as_html

        return as_html(self.summary(), self.verdict(), *self.doubts)

    def _labels(self) -> list[int]:
        return list(range(self.train, self.train + self.departures))

    def _losses(self, kind: str) -> dict[str, Any]:
        """The mean loss of one kind, and the departures on which it was greatest."""
        lost = self._measures[f"lost_{kind}"]
        labels = [str(day) for day in self.dates] if self.dates else self._labels()
        worst = [
            {"departure": labels[row], "lost": float(lost[row])}
            | {
                name: float(self._measures[name][row])
                for name in ("actual", "turned_away", "empty_seats", "sold_out")
            }
            for row in np.argsort(-lost, kind="stable")[:_WORST_LISTED]
            if lost[row] > 0
        ]
        return {"mean": float(lost.mean()), "worst": worst}
