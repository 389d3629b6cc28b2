"""What a run in a market says about each carrier, as plain data and as tables.

A run compares policies of one carrier, the *chosen* one. The whole market is simulated once for
each of those policies, and a `row` of the outcomes is one such simulation. So every carrier has
results in every row, although the rivals keep their own policies throughout.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from yieldsim.analysis.statistics.differences import paired
from yieldsim.analysis.statistics.measures import standard_error
from yieldsim.analysis.storage.manifest import MarketManifest
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.sim.runs.outcomes import FORECASTS_MADE, SEATS_OFFERED, Outcomes

if TYPE_CHECKING:
    import pandas as pd

# The totals by checkpoint are whole numbers, so that adding them up is exact in any order. Money
# is kept in hundredths, and forecasts in thousandths of a seat.
_PAID_SCALE = 100
_FORECAST_SCALE = 1000


class ClassMeans(NamedTuple):
    """One carrier's means for a departure. Each is (policies, timeframes, classes)."""

    bookings: Floats
    paid: Floats  # the money that those bookings paid
    closed: Floats  # the share of the class's products that began the timeframe closed
    demand: Floats  # the seats that customers truly wanted
    forecast: Floats  # the seats that the carrier expected them to want, or 0 without a forecast

    def of_policy(self, row: int) -> ClassMeans:
        """The (timeframes, classes) means under one policy."""
        return ClassMeans(*(means[row] for means in self))


def class_means(market: MarketManifest, results: Outcomes, carrier: str) -> ClassMeans:
    """Turn one carrier's totals by checkpoint into means, with its dearest class first."""
    carrier_index = list(market.carriers).index(carrier)
    products_per_class = list(market.carriers[carrier].classes.values())
    departures = max(len(results.replications), 1)

    forecasts_made: Ints | int = departures
    if FORECASTS_MADE in results.by_checkpoint:
        forecasts_made = results.by_checkpoint[FORECASTS_MADE][:, carrier_index].clip(1)

    def mean(key: str, over: Ints | int = departures) -> Floats:
        # The last axis is padded to the most classes that any carrier has.
        totals = results.by_checkpoint[key][:, carrier_index, :, : len(products_per_class)]
        return totals / over

    return ClassMeans(
        bookings=mean("sales"),
        paid=mean("paid") / _PAID_SCALE,
        closed=mean("closed") / products_per_class,
        demand=mean("demand"),
        forecast=mean("forecast", forecasts_made) / _FORECAST_SCALE,
    )


class MarketResults:
    """The part of a `Run` that only a market has."""

    def __init__(self, market: MarketManifest, results: Outcomes) -> None:
        self.market = market
        self._results = results
        self._departures = len(results.replications)

    def by_trial(self, values: Floats) -> Floats:
        """Reshape a value for each replication to (trials, departures), if there are trials."""
        if self.market.trial_length:
            return values.reshape(-1, self.market.trial_length)
        return values

    def settings(self) -> dict[str, Any]:
        """Who was compared with whom, and over what trials, under the keys that `--json` uses."""
        market = self.market
        rivals = {name: rival.policy for name, rival in market.carriers.items() if rival.policy}
        settings: dict[str, Any] = {"carrier": market.carrier, "rivals": rivals}
        if market.trial_length:
            settings["trials"] = self._departures // market.trial_length
            settings["departures"] = market.burn_in + market.trial_length
            settings["burn_in"] = market.burn_in
        return settings

    def carriers(self, row: int) -> dict[str, dict[str, Any]]:
        """Each carrier's measures under one policy, under the keys that `--json` uses."""

        def mean(key: str, carrier: str) -> float:
            return float(self._results.columns[f"{key}[{carrier}]"][row].mean())

        all_passengers = sum(mean("passengers", name) for name in self.market.carriers)
        # This is (carriers, classes), padded to the most classes that any carrier has.
        bookings = self._results.by_checkpoint["sales"][row].sum(axis=1) / self._departures
        measures = {}
        for index, (name, carrier) in enumerate(self.market.carriers.items()):
            measures[name] = {
                "mean": mean("revenue", name),
                "se": standard_error(self._revenue(name, row)),
                "load_factor": self.load_factor(name, row),
                "share": _ratio(mean("passengers", name), all_passengers),
                "yield": _ratio(mean("revenue", name), mean("passenger_miles", name)),
                "class_mix": dict(zip(carrier.classes, bookings[index].tolist(), strict=False)),
            }
        return measures

    def load_factor(self, carrier: str, row: int) -> float:
        """All the seats that a carrier flew under one policy, over all that it offered."""
        by_departure = self._results.columns[f"load_factor[{carrier}]"][row]
        offered = self._results.columns.get(f"{SEATS_OFFERED}[{carrier}]")
        if offered is None:  # Without a calendar, every departure has the same seats.
            return float(by_departure.mean())
        return _ratio(float(np.nansum(by_departure * offered[row])), float(offered[row].sum()))

    def changes(self, row: int, baseline_row: int) -> dict[str, Any]:
        """How each carrier's revenue, and their total, differs between a policy and a baseline."""
        names = list(self.market.carriers)
        revenues = [self._revenue(name, row) for name in names]
        baselines = [self._revenue(name, baseline_row) for name in names]
        by_carrier = {
            name: _change(revenue, baseline)
            for name, revenue, baseline in zip(names, revenues, baselines, strict=True)
        }
        whole_market = _change(np.sum(revenues, axis=0), np.sum(baselines, axis=0))
        return {"carriers": by_carrier, "market": whole_market}

    def by_checkpoint(self, policies: list[str]) -> pd.DataFrame:
        """The table that `Run.by_checkpoint` describes. `policies` names the rows."""
        import pandas as pd

        tables = {name: self._checkpoints_of(name, policies) for name in self.market.carriers}
        table = pd.concat(tables, names=["carrier"]).swaplevel(0, 1)
        return _grouped_by_policy(table)

    def _checkpoints_of(self, carrier: str, policies: list[str]) -> pd.DataFrame:
        """One carrier's table, indexed by policy, checkpoint and class."""
        import pandas as pd

        means = class_means(self.market, self._results, carrier)
        has_forecast = means.forecast.any(axis=(1, 2), keepdims=True)
        columns = {
            "bookings": means.bookings,
            "fare": means.paid / np.where(means.bookings, means.bookings, np.nan),
            "closed": means.closed,
            "demand": means.demand,
            "forecast": np.where(has_forecast, means.forecast, np.nan),
        }
        classes = list(self.market.carriers[carrier].classes)
        levels: list[Any] = [policies, self.market.checkpoints, classes]
        index = pd.MultiIndex.from_product(levels, names=["policy", "checkpoint", "class"])
        return pd.DataFrame({key: values.ravel() for key, values in columns.items()}, index)

    def _revenue(self, carrier: str, row: int) -> Floats:
        return self.by_trial(self._results.columns[f"revenue[{carrier}]"][row])


def _grouped_by_policy(table: pd.DataFrame) -> pd.DataFrame:
    """Put each policy's rows together, and keep every level's labels in their present order.

    pandas looks up part of a key only in an index whose codes are sorted. Sorting by label would
    scramble the policies and classes, so the labels are coded in order of appearance.
    """
    import pandas as pd

    codes: list[Any] = []
    levels: list[Any] = []
    for level in range(table.index.nlevels):
        level_codes, labels = pd.factorize(table.index.get_level_values(level))
        codes.append(level_codes)
        levels.append(labels)
    table.index = pd.MultiIndex(levels, codes, names=table.index.names)
    policy_codes = codes[0]
    return table.iloc[np.argsort(policy_codes, kind="stable")]


def _change(revenue: Floats, baseline: Floats) -> dict[str, Any]:
    """The paired difference in mean revenue, also as a share of the baseline's."""
    gain = paired(revenue, baseline)
    return vars(gain) | {"relative": _ratio(gain.difference, abs(float(baseline.mean())))}


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan
