"""What a run with a calendar says about each date, and about periods such as weeks.

Every trial has the same dates. So a measure has the shape (policies, trials, dates), where the
dates are those that count. A *period* is any set of them, given by their indices.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from yieldsim.analysis.statistics.series import over_trials, ratio
from yieldsim.analysis.storage.manifest import Manifest
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.sim.runs.outcomes import EXPECTED_DEMAND, FORECAST, SEATS_OFFERED, Outcomes

if TYPE_CHECKING:
    import pandas as pd

_COUNTS_BY_DATE = ("requests", "sales", "refusals", "passengers", "empty_seats", "denied")


class DatedResults:
    """The part of a `Run` that only one with a calendar has. The measures are the chosen carrier's.

    `counted` has the departures that count, as numbered from the start of a trial, and `dates` has
    their dates.
    """

    def __init__(self, manifest: Manifest, results: Outcomes) -> None:
        market = manifest.market
        assert market
        assert manifest.calendar
        dates = manifest.dates_of(range(market.trial_length))
        assert dates is not None
        self.policies = manifest.policies
        self.review_days = manifest.calendar.review_days
        self.counted = range(market.burn_in, market.burn_in + market.trial_length)
        self.dates = dates
        self.trials = len(results.replications) // market.trial_length
        self._results = results
        self._seats_offered = self.measure(f"{SEATS_OFFERED}[{market.carrier}]")

    def measure(self, name: str) -> Floats:
        """Return one column of the outcomes as (policies, trials, dates)."""
        return self._results.columns[name].reshape(len(self.policies), self.trials, -1)

    def settings(self) -> dict[str, Any]:
        """Which dates count, under the keys that `--json` uses."""
        return {"first_date": str(self.dates[0]), "last_date": str(self.dates[-1])}

    def sd_within_dates(self, row: int) -> float:
        """The SD of a policy's revenue about each date's own mean. One trial gives none."""
        if self.trials == 1:
            return math.nan
        return math.sqrt(self.measure("revenue")[row].var(axis=0, ddof=1).mean())

    def revenue_in(self, periods: Sequence[Ints]) -> Floats:
        """Return (policies, trials, periods) the mean revenue of a departure."""
        return _sums(self.measure("revenue"), periods) / [len(period) for period in periods]

    def load_factor_in(self, periods: Sequence[Ints]) -> Floats:
        """Return (policies, trials, periods) the seats flown over those offered, if any were."""
        offered = _sums(self._seats_offered, periods)
        return 1 - ratio(_sums(self.measure("empty_seats"), periods), offered)

    def by_date(self, baseline_row: int) -> pd.DataFrame:
        """The table that `Run.by_date` describes."""
        import pandas as pd

        def mean(name: str) -> Floats:
            return self.measure(name).mean(axis=1)

        by_trial = self.measure("revenue").swapaxes(0, 1)
        revenue = over_trials(by_trial)
        gain = over_trials(by_trial - by_trial[:, [baseline_row]])
        columns = {
            "revenue": revenue.mean,
            "se": revenue.standard_error,
            "difference": gain.mean,
            "ci_low": gain.low,
            "ci_high": gain.high,
            "seats_offered": self._seats_offered[:, 0],
            "load_factor": mean("load_factor"),
        }
        for name in (*_COUNTS_BY_DATE, FORECAST, EXPECTED_DEMAND):
            columns[name] = mean(name)
        levels: list[Any] = [self.policies, self.dates.astype("datetime64[ms]")]
        codes = np.indices((len(self.policies), len(self.dates))).reshape(2, -1).tolist()
        index = pd.MultiIndex(levels, codes, names=["policy", "date"])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def _sums(values: Floats, periods: Sequence[Ints]) -> Floats:
    return np.stack([values[..., period].sum(axis=-1) for period in periods], axis=-1)
