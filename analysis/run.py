"""A finished run: its outcomes, and the tables, comparisons and figures that are made from them.

A `Run` is made of two things. The `Manifest` says what was run. The `Outcomes` hold arrays whose
first axis has a *row* for each policy, in the manifest's order. `Run` only selects and labels these
arrays: the statistics, the wording and the plots are in the folders beside this file.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from yieldsim.analysis.dated import DatedResults
from yieldsim.analysis.doubts import unseen_demand
from yieldsim.analysis.markets import MarketResults
from yieldsim.analysis.reporting import verdicts
from yieldsim.analysis.reporting.notebook import as_html
from yieldsim.analysis.shocks import Shock, find_shocks
from yieldsim.analysis.statistics import comparison
from yieldsim.analysis.statistics.frontier import choose_risk
from yieldsim.analysis.statistics.measures import LEVEL, describe_revenue, number_key
from yieldsim.analysis.statistics.series import ratio
from yieldsim.analysis.storage.export import write_table
from yieldsim.analysis.storage.folder import FolderWriter, read_folder, read_scenario
from yieldsim.analysis.storage.manifest import Manifest
from yieldsim.scenarios.arrays import Floats, Ints, floats
from yieldsim.scenarios.errors import InputError, count, unknown
from yieldsim.scenarios.paths import protecting, user_path
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.sim.runs.outcomes import BY_DATE_ONLY, SEATS_OFFERED, Outcomes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from yieldsim.analysis.plots.dated_figures import Drawings

# Measures by name. Each array has a row for each policy, and a column for each leg, product or
# replication.
MeasureArrays = dict[str, NDArray[Any]]

_RECOVERY_COLUMNS = [
    *("event", "policy", "finding", "days", "ci_low", "ci_high", "followed", "bias"),
    *("change", "first_departure", "days_watched"),
]


class Run:
    """The outcomes of simulating several policies on the same customers.

    Get one from `yieldsim.run` or `yieldsim.open_run`. In a notebook it shows as a table. In a
    market, a policy's measures are those of the carrier whose policy it is.

    Parameters
    ----------
    manifest : Manifest
        The record of what was run, as in a run folder's `run.json`.
    results : Outcomes
        The arrays that the simulation produced.
    path : pathlib.Path, optional
        The folder in which the run is saved.
    scenario : Scenario, optional
        The scenario that was run. By default it is read from `path` when it is first needed.

    Attributes
    ----------
    policies : list of str
        The policies' names, in the order in which they were given.
    revenue : dict of str to numpy.ndarray
        Each policy's revenue on each departure: fares, less refunds and denied-boarding costs.
    samples : dict of str to numpy.ndarray
        The same revenues. With trials, each array has the shape (trials, departures).
    replications : int
        How many departures count.
    seed : int
        The seed that drew the customers.
    targets : list of float
        The revenues of which the chance of falling short is reported.
    path : pathlib.Path or None
        The run's folder, or None if it has not been saved.
    complete : bool
        False if the run was cut short before it had all the replications that were asked for.
    reused : int
        How many replications a resumed run read from its folder, and did not simulate again.
    precision : dict or None
        For a run that was given a precision: the half-width that was `asked` for, the one that
        was `reached`, and whether the goal was `met`.
    manifest : Manifest
        The record of what was run.

    Examples
    --------
    >>> import yieldsim
    >>> run = yieldsim.run("three-leg", ["fcfs", "dlp:nested"], replications=200, seed=1)
    >>> run
    <Run 'three-leg': 2 policies, 200 replications>
    >>> [round(mean) for mean in run.summary()["mean"]]
    [59971, 76032]
    >>> [round(end) for end in run.compare()[0].ci]
    [15218, 16904]
    """

    def __init__(
        self,
        manifest: Manifest,
        results: Outcomes,
        path: Path | None = None,
        scenario: Scenario | None = None,
    ) -> None:
        self.manifest = manifest
        self.path = path
        self.policies = manifest.policies
        self.seed = manifest.seed
        self.targets = manifest.targets
        self.replications = len(results.replications)
        self.complete = self.replications == manifest.replications
        self.reused = 0
        self.precision: dict[str, Any] | None = None
        self._results = results
        self._scenario = scenario
        self._market = MarketResults(manifest.market, results) if manifest.market else None
        self._dated = DatedResults(manifest, results) if manifest.calendar else None

        revenue_rows = floats(results.columns["revenue"])
        self.revenue: dict[str, Floats] = dict(zip(self.policies, revenue_rows, strict=True))
        self.samples = dict(self.revenue)
        if self._market:
            for policy, revenue in self.revenue.items():
                self.samples[policy] = self._market.by_trial(revenue)

    def __repr__(self) -> str:
        size = f"{len(self.policies)} policies, {self.replications:,} replications"
        return f"<Run {self.manifest.scenario!r}: {size}>"

    def _repr_html_(self) -> str:
        table = self.summary()[["mean", "se", "sd", "cvar", "load_factor"]]
        risk_verdicts = [self.risk_verdict(target) for target in self.targets]
        return as_html(table, *risk_verdicts, self.verdict())

    # What was run

    @property
    def scenario(self) -> Scenario:
        """The `Scenario` as it was run, with its policies and simulation settings."""
        if self._scenario is None:
            self._scenario = read_scenario(Path(self.path or ""), self.manifest)
        return self._scenario

    @property
    def warnings(self) -> list[str]:
        """Every doubt about the scenario and the policies, as a list of texts.

        Those that were known before the run come first, and then those that its outcomes show.
        `yieldsim.run` also issues each of them as an `InputWarning`.
        """
        return [*self.manifest.warnings, *self.doubts_from_outcomes()]

    def doubts_from_outcomes(self) -> list[str]:
        """Find the doubts about the policies that only the outcomes show.

        Returns
        -------
        list of str
            A warning for each carrier whose forecast misses much of the demand for a class,
            because that class is closed before its customers come.
        """
        if not self.manifest.market:
            return []
        doubts = unseen_demand(self.manifest, self._results)
        return list(dict.fromkeys(doubts))

    # Tables

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """A DataFrame with a row for each `policy` and `replication`.

        The other columns are that departure's `revenue`, its `load_factor`, and its own values of
        the counts that `summary` averages. With a calendar there is also its `date`, and a date
        that has no seats has no load factor.
        """
        replications = np.arange(self.replications)
        table = self._table("replication", replications, self._measures()).reset_index()
        dates = self.manifest.dates_of(range(self.replications))
        if dates is not None:
            table.insert(2, "date", np.tile(dates.astype("datetime64[ms]"), len(self.policies)))
        return table

    def summary(self, level: float = LEVEL) -> pd.DataFrame:
        """Tabulate each policy's measures of revenue, risk and traffic.

        Parameters
        ----------
        level : float, default 0.05
            The share of the worst departures that VaR and CVaR describe.

        Returns
        -------
        pandas.DataFrame
            It is indexed by policy. Counts are means for one departure. The main columns are:

            - `mean`, `sd`, `se` and `cv` of revenue, and `quantiles_0.05` to `quantiles_0.95`.
            - `var` and `cvar`: the quantile of revenue at `level`, and the mean of that worst
              share. Higher is better.
            - `shortfall_TARGET`: the chance that revenue is below a target, with its 95% interval
              in `shortfall_ci_TARGET`.
            - `load_factor`: the seats flown over the seats offered.
            - `requests`: customers whose first choice was a product. `refusals` are those of them
              who found it closed.
            - `sales`, `cancellations`, `no_shows`, `denied`, `passengers` and `empty_seats`.
            - `refunds`, `denied_cost`, and `denied_per_10000` passengers who flew.
            - `bought_first`, `bought_up`, `bought_down`, `moved` and `walked_away`: customers who
              bought their first choice, a dearer or a cheaper fare on the same flights, other
              flights, or nothing.
            - `fallbacks`: solves at which the model had to use its fallback.
            - With a calendar, `sd_within_dates`: the SD about each date's own mean. The other
              measures of risk are over all the dates, and so include the calendar's swings.
        """
        import pandas as pd

        rows = self.describe(level)
        for row in rows:
            del row["legs"]
            del row["products"]
            row.pop("carriers", None)
        table = pd.json_normalize(rows, sep="_")
        return table.rename(columns={"name": "policy"}).set_index("policy")

    def by_product(self) -> pd.DataFrame:
        """Tabulate what became of each product's customers.

        Returns
        -------
        pandas.DataFrame
            It is indexed by policy and product. It has the mean requests, sales, refusals,
            cancellations, no-shows and denied boardings of one departure.
        """
        return self._table("product", self.manifest.products, self._product_means())

    def by_leg(self) -> pd.DataFrame:
        """Tabulate how full each leg flew.

        Returns
        -------
        pandas.DataFrame
            It is indexed by policy and leg, and has the `capacity`, the mean `seats_flown` and
            the `load_factor`. With a calendar it also has the mean `seats_offered` on a date, and
            the load factor is a share of those.

        Examples
        --------
        >>> import yieldsim
        >>> run = yieldsim.run("three-leg", "dlp:nested", replications=200, seed=1)
        >>> [round(share, 2) for share in run.by_leg()["load_factor"]]
        [0.89, 0.9, 0.91]
        """
        return self._table("leg", list(self.manifest.capacity), self._leg_means())

    def by_carrier(self) -> pd.DataFrame:
        """Tabulate how every carrier in a market fared under each of the policies compared.

        Returns
        -------
        pandas.DataFrame
            It is indexed by policy and carrier. It has the `mean` revenue and its `se`, the
            `load_factor`, the `share` of all passengers, the `yield` of a passenger mile, and the
            mean `bookings[CLASS]` of each class.

        Raises
        ------
        InputError
            If the run has no carriers, checkpoints or trials.
        """
        import pandas as pd

        market = self._require_market()
        rows = {}
        for row, policy in enumerate(self.policies):
            for carrier, measures in market.carriers(row).items():
                class_mix = measures.pop("class_mix")
                bookings = {f"bookings[{name}]": sold for name, sold in class_mix.items()}
                rows[policy, carrier] = measures | bookings
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["policy", "carrier"])

    def by_checkpoint(self) -> pd.DataFrame:
        """Tabulate each carrier's booking classes in each timeframe.

        Returns
        -------
        pandas.DataFrame
            It is indexed by policy, carrier, checkpoint and class. A checkpoint is the number of
            days before departure at which a timeframe starts. The columns are the mean
            `bookings`, their mean `fare`, the share of the class's products that began the
            timeframe `closed`, and the seats of true `demand` and of its `forecast`. The forecast
            is NaN for a carrier that makes none by timeframe.

        Raises
        ------
        InputError
            If the run has no carriers, checkpoints or trials.
        """
        return self._require_market().by_checkpoint(self.policies)

    def by_date(self, baseline: str | None = None) -> pd.DataFrame:
        """Tabulate each date that counts, with means over the trials.

        Parameters
        ----------
        baseline : str, optional
            The name of the policy with which the others are compared. By default it is the first.

        Returns
        -------
        pandas.DataFrame
            It is indexed by policy and date. The columns are:

            - `revenue` and its `se`.
            - `difference` from the baseline's revenue, with its paired 95% interval from `ci_low`
              to `ci_high`. One trial gives no interval.
            - `seats_offered`, `load_factor`, `requests`, `sales`, `refusals`, `passengers`,
              `empty_seats` and `denied`.
            - `forecast`: the seats that the policy expected to be asked for after the review, which
              is the checkpoint at which about half of the demand is still to come. It is net of
              expected cancellations, and is NaN where the policy made no forecast.
            - `expected_demand`: the true mean of the seats that first choices take after then.

        Raises
        ------
        InputError
            If the run has no calendar, or the baseline is not one of its policies.

        Examples
        --------
        >>> import yieldsim
        >>> calendar = {"start": "2026-01-05", "patterns": [{"weekdays": {"Tue": 0.5}}]}
        >>> scenario = {"extends": "three-leg", "calendar": calendar}
        >>> run = yieldsim.run(scenario, "fcfs", trials=2, departures=7, burn_in=0)
        >>> demand = run.by_date().loc["fcfs", "expected_demand"]
        >>> float(demand["2026-01-06"] / demand["2026-01-05"])
        0.5
        """
        dated = self._require_dates()
        if baseline is not None and baseline not in self.policies:
            raise InputError(f"baseline: {unknown('policy', baseline, self.policies)}")
        return dated.by_date(self.policies.index(baseline or self.policies[0]))

    def recovery(self) -> pd.DataFrame:
        """Tabulate how many days each policy's forecast took to follow each shock to demand.

        A shock is an event that changes the carrier's demand by at least 2%, and that is
        unannounced or lasts two weeks. A forecast has recovered once it has followed 80% of the
        change, apart from its standing bias and from the way that it follows the seasons.

        Returns
        -------
        pandas.DataFrame
            It is indexed by event and policy, and is empty if there was no shock. `finding` is
            "recovered", "not by the end", or the reason why neither can be said. `days` is infinite
            in the second case and NaN in the third, and its 95% interval is from `ci_low` to
            `ci_high`. `followed` is the share of the change that was followed by the end, and
            `bias` is the share by which the forecast exceeded the truth before it. The event's own
            columns are its `change` in demand, the `first_departure` from which the days count,
            and the `days_watched`.

        Raises
        ------
        InputError
            If the run has no calendar.
        """
        import pandas as pd

        rows = []
        for shock in self._shocks:
            event = shock.to_dict()
            for policy in event.pop("policies"):
                low, high = policy["ci"]
                ends = {"ci_low": low, "ci_high": high}
                rows.append(event | policy | ends | {"policy": policy["name"]})
        return pd.DataFrame(rows, columns=_RECOVERY_COLUMNS).set_index(["event", "policy"])

    # Comparisons

    def compare(
        self, baseline: str | None = None, level: float = LEVEL
    ) -> list[comparison.Comparison]:
        """Compare each other policy with a baseline, on the customers that both of them met.

        Parameters
        ----------
        baseline : str, optional
            The name of the policy with which the others are compared. By default it is the first.
        level : float, default 0.05
            The share of the worst departures that VaR and CVaR describe.

        Returns
        -------
        list of Comparison
            Each names its `policy` and `baseline`. `difference` is the policy's mean revenue less
            the baseline's, and `relative` is that as a share of the baseline's. `ci` is its paired
            95% interval, and `p_adjusted` is its `p_value` after Holm's adjustment. `sd`, `cvar`
            and each target of `shortfall` have a `difference`, `ci` and `p_value` of their own.
            In a market, `in_market` has the change for each carrier and for the whole market.

        Raises
        ------
        InputError
            If the baseline is not one of the run's policies.

        Examples
        --------
        >>> import yieldsim
        >>> run = yieldsim.run("three-leg", ["fcfs", "dlp:nested"], replications=200, seed=1)
        >>> (gain,) = run.compare(baseline="fcfs")
        >>> gain.policy, round(gain.difference)
        ('dlp:nested', 16061)
        """
        comparisons = comparison.compare(self.samples, baseline, self.targets, level)
        if self._market:
            for pair in comparisons:
                row = self.policies.index(pair.policy)
                baseline_row = self.policies.index(pair.baseline)
                pair.in_market.update(self._market.changes(row, baseline_row))
        return comparisons

    def verdict(self) -> str:
        """Say which policy earns most, and how sure that is.

        Returns
        -------
        str
            The sentence with which `yieldsim run` closes its results.
        """
        return verdicts.verdict(self.samples)

    def risk_verdict(self, target: float) -> str:
        """Say which policy is least likely to miss a target, and what that costs in mean revenue.

        Parameters
        ----------
        target : float
            The revenue that a departure should reach. It need not be one of the run's `targets`.

        Returns
        -------
        str
            One sentence.
        """
        return verdicts.risk_verdict(self.samples, target)

    # Figures

    def figures(
        self,
        baseline: str | None = None,
        risk: str | None = None,
        level: float = LEVEL,
        only: str | Sequence[str] | None = None,
    ) -> dict[str, Figure]:
        """Draw the standard figures, or those that are named.

        Parameters
        ----------
        baseline : str, optional
            The name of the policy with which the others are compared. By default it is the first.
        risk : {"shortfall", "sd", "cvar"}, optional
            The measure of risk to set against mean revenue. By default it is the chance of missing
            the first target, or CVaR if there is no target.
        level : float, default 0.05
            The share of the worst departures that VaR and CVaR describe.
        only : str or list of str, optional
            The names of the figures to draw.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
            The figures by name. Every run has `revenue`, `shortfall` and `load-factors`. A run of
            several policies adds `differences` and `frontier`, and one with denied boardings adds
            `denials`. A market adds `checkpoints` and `prices`, with `forecasts` and `rivals`
            where it has any. A calendar adds `year`, `year-differences` and `weekdays`, with
            `event-NAME` for its eight largest events and `recovery-NAME` for its four largest
            shocks. `only` can name those of the others.

        Raises
        ------
        InputError
            If the run has no figure of some name.
        """
        standard, further = self._drawings(baseline, risk, level)
        if only is None:
            return {name: draw() for name, draw in standard.items()}
        drawings = standard | further
        names = [only] if isinstance(only, str) else only
        for name in names:
            if name not in drawings:
                raise InputError(f"only: {unknown('figure', name, drawings)}")
        return {name: drawings[name]() for name in names}

    def _drawings(
        self, baseline: str | None, risk: str | None, level: float
    ) -> tuple[Drawings, Drawings]:
        """What draws each of the standard figures, and each of those that must be asked for."""
        from yieldsim.analysis.plots.dated_figures import dated_figures
        from yieldsim.analysis.plots.denials import denials
        from yieldsim.analysis.plots.differences import differences
        from yieldsim.analysis.plots.frontier import frontier
        from yieldsim.analysis.plots.loads import load_factors
        from yieldsim.analysis.plots.revenue import distributions, shortfall

        caption = f"{self.manifest.scenario}, {count(self.replications, 'departure')}."
        if self._dated:
            dates = " to ".join(dict.fromkeys(self._dated.settings().values()))
            by_date = f"{self.manifest.scenario}, {count(self._dated.trials, 'trial')} of {dates}."
            caption = f"{by_date} All the dates are pooled."
        summaries = self.describe(level)
        standard: Drawings = {
            "revenue": partial(distributions, self.revenue, self.targets, caption),
            "shortfall": partial(shortfall, self.samples, self.targets, caption),
        }
        comparisons = self.compare(baseline)
        if comparisons:
            standard["differences"] = partial(differences, comparisons, self.policies, caption)
            risk_measure = choose_risk(risk, self.targets, level)
            standard["frontier"] = partial(frontier, summaries, risk_measure, caption)
        standard["load-factors"] = partial(load_factors, summaries, caption)
        if any(summary["denied"] for summary in summaries):
            standard["denials"] = partial(denials, summaries, caption)
        if self._market:
            standard |= self._market_drawings(comparisons, caption)
        if not self._dated:
            return standard, {}
        baseline = baseline or self.policies[0]
        dated = dated_figures(self._dated, self.scenario, self._shocks, baseline, by_date)
        return standard | dated.standard, dated.further

    def _market_drawings(self, comparisons: list[comparison.Comparison], caption: str) -> Drawings:
        from yieldsim.analysis.plots import markets

        market = self._require_market().market
        table: Any = self.by_checkpoint().xs(market.carrier, level="carrier")
        drawings: Drawings = {
            "checkpoints": partial(markets.checkpoints, table, market.carrier, caption)
        }
        if table["forecast"].notna().any():
            drawings["forecasts"] = partial(markets.forecasts, table, market.carrier, caption)
        drawings["prices"] = partial(markets.prices, table, market.carrier, caption)
        if comparisons and len(market.carriers) > 1:
            changes = [pair.to_dict() for pair in comparisons]
            drawings["rivals"] = partial(
                markets.revenue_changes, changes, market.carrier, self.policies, caption
            )
        return drawings

    # Files

    def report(
        self, file: str | PathLike[str], baseline: str | None = None, level: float = LEVEL
    ) -> None:
        """Write the verdicts, tables and figures as one HTML file, which can be read offline.

        Parameters
        ----------
        file : str or path
            The file to write. It may not be one of the files that the scenario was read from.
        baseline : str, optional
            The name of the policy with which the others are compared. By default it is the first.
        level : float, default 0.05
            The share of the worst departures that VaR and CVaR describe.
        """
        from yieldsim.analysis.reporting.report import Findings, write_report

        pairs = [pair.to_dict() for pair in self.compare(baseline, level)]
        standard, further = self._drawings(baseline, None, level)
        figures = {name: draw() for name, draw in standard.items()}
        left_out = sum(name.startswith("event-") for name in further)
        results = self.to_dict(level)
        findings = Findings(self.manifest, self.scenario, results, pairs, figures, left_out)
        with protecting(self._input_files()):
            write_report(findings, user_path(file))

    def export(self, file: str | PathLike[str]) -> None:
        """Write `outcomes`, the table with a row for each policy and replication.

        Parameters
        ----------
        file : str or path
            A `.csv`, `.xlsx` or `.parquet` file. It may not be one of the files that the scenario
            was read from.
        """
        with protecting(self._input_files()):
            write_table(self.outcomes, user_path(file))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write a run folder, which `open_run` and the commands can read, and set `path` to it.

        Parameters
        ----------
        folder : str or path
            A new or empty folder.

        Raises
        ------
        InputError
            If the folder is already in use.
        """
        with FolderWriter(user_path(folder)) as writer:
            writer.describe(self.manifest, self.scenario)
            writer.add(self._results)
        self.path = writer.path

    def _input_files(self) -> list[Path]:
        """The files that the scenario was read from, which no output may overwrite."""
        files: list[Path] = []
        if self.path:
            files += [self.path / file for file in self.manifest.inputs]
        if self._scenario:
            files += self._scenario.inputs
        return files

    # Plain data

    def describe(self, level: float = LEVEL) -> list[dict[str, Any]]:
        """Give each policy's measures as plain data.

        Parameters
        ----------
        level : float, default 0.05
            The share of the worst departures that VaR and CVaR describe.

        Returns
        -------
        list of dict
            A dict for each policy, with its `name` and the measures that `summary` lists. `legs`
            and `products` hold the measures of `by_leg` and `by_product`, by id. In a market those
            two have only the chosen carrier's, and `carriers` holds the measures of `by_carrier`.
        """
        columns = self._measures()
        # A name such as `revenue[AL2]` is one carrier's measure, which goes under `carriers`.
        averaged = [key for key in columns if key != "revenue" and "[" not in key]
        leg_ids = list(self.manifest.capacity)
        product_ids = self.manifest.products
        leg_means = self._leg_means()
        product_means = self._product_means()

        summaries = []
        for row, policy in enumerate(self.policies):
            summary: dict[str, Any] = {"name": policy}
            summary |= describe_revenue(self.samples[policy], self.targets, level)
            for key in averaged:
                summary[key] = float(columns[key][row].mean())
            summary["denied_per_10000"] = self._denied_per_10000(row)
            summary["legs"] = _measures_by_id(leg_ids, leg_means, row, self._own_legs())
            summary["products"] = _measures_by_id(
                product_ids, product_means, row, self._own_products()
            )
            if self._market:
                summary["carriers"] = self._market.carriers(row)
                summary["load_factor"] = self._market.load_factor(self._market.market.carrier, row)
            if self._dated:
                summary["sd_within_dates"] = self._dated.sd_within_dates(row)
            summaries.append(summary)
        return summaries

    def to_dict(self, level: float = LEVEL) -> dict[str, Any]:
        """Give the whole result as plain data, as `yieldsim run --json` prints it.

        Parameters
        ----------
        level : float, default 0.05
            The share of the worst departures that VaR and CVaR describe.

        Returns
        -------
        dict
            `policies` holds what `describe` returns, and `choices` says what `auto` chose and why.
            The other keys are `out`, `scenario`, `replications`, `reused`, `seed`, `level`,
            `warnings`, `verdict`, `risk_verdicts` by target, and any `precision`. `tables` says
            how the scenario's tables were read. A market adds `carrier` and `rivals`, and trials
            add `trials`, `departures` and `burn_in`. A calendar adds the `first_date` and the
            `last_date` that count, and `recovery`, which has what the method of that name gives.
        """
        data: dict[str, Any] = {
            "out": None if self.path is None else str(self.path),
            "scenario": self.manifest.scenario,
            "replications": self.replications,
            "reused": self.reused,
        }
        if self.precision:
            data["precision"] = self.precision
        if self._market:
            data |= self._market.settings()
        if self._dated:
            data |= self._dated.settings()
            data["recovery"] = [shock.to_dict() for shock in self._shocks]
        return data | {
            "seed": self.seed,
            "level": level,
            "policies": self.describe(level),
            "choices": self.manifest.choices,
            "tables": [asdict(table) for table in self.manifest.tables],
            "warnings": self.warnings,
            "verdict": self.verdict(),
            "risk_verdicts": {
                number_key(target): self.risk_verdict(target) for target in self.targets
            },
        }

    # Selecting and averaging the arrays

    def _require_market(self) -> MarketResults:
        if not self._market:
            raise InputError("only a run with carriers, checkpoints or trials has this table.")
        return self._market

    def _require_dates(self) -> DatedResults:
        if not self._dated:
            raise InputError("only a run with a calendar, and with no as_of, has results by date.")
        return self._dated

    @cached_property
    def _shocks(self) -> list[Shock]:
        dated = self._require_dates()
        return find_shocks(self.scenario, dated)

    def _measures(self) -> MeasureArrays:
        """The (policies, replications) columns that the outcomes show."""
        columns = self._results.columns
        return {key: columns[key] for key in columns if key.partition("[")[0] not in BY_DATE_ONLY}

    def _own_legs(self) -> list[int] | slice:
        """An index that selects the chosen carrier's legs from all the run's legs."""
        market = self.manifest.market
        return market.carriers[market.carrier].legs if market else slice(None)

    def _own_products(self) -> list[int] | slice:
        """An index that selects the chosen carrier's products from all the run's products."""
        market = self.manifest.market
        return market.carriers[market.carrier].products if market else slice(None)

    def _denied_per_10000(self, row: int) -> float:
        """Passengers denied for each 10,000 who flew. A party of four counts four times."""
        own = self._own_products()
        totals = {key: total[row, own] for key, total in self._results.by_product.items()}
        if "denied" not in totals or not totals["denied"].any():
            return 0.0
        parties = self.manifest.parties
        party_sizes = np.array([parties.get(product, 1) for product in self.manifest.products])[own]
        flown = totals["sales"] - totals["cancellations"] - totals["no_shows"] - totals["denied"]
        passengers_flown = int(flown @ party_sizes)
        passengers_denied = int(totals["denied"] @ party_sizes)
        if passengers_flown == 0:
            return math.nan
        return 10_000 * passengers_denied / passengers_flown

    def _product_means(self) -> MeasureArrays:
        return {key: total / self.replications for key, total in self._results.by_product.items()}

    def _leg_means(self) -> MeasureArrays:
        seats_flown = self._results.by_leg["seats_flown"] / self.replications
        capacity = np.broadcast_to(list(self.manifest.capacity.values()), seats_flown.shape)
        if self._dated:
            offered = self._results.by_leg[SEATS_OFFERED] / self.replications
            seats = {"capacity": capacity, "seats_offered": offered, "seats_flown": seats_flown}
            return seats | {"load_factor": ratio(seats_flown, offered)}
        load_factor = seats_flown / np.maximum(capacity, 1)
        return {"capacity": capacity, "seats_flown": seats_flown, "load_factor": load_factor}

    def _table(self, kind: str, ids: list[str] | Ints, measures: MeasureArrays) -> pd.DataFrame:
        """A DataFrame of (policies, ids) arrays, whose index levels are "policy" and `kind`."""
        import pandas as pd

        levels: list[Any] = [self.policies, ids]
        index = pd.MultiIndex.from_product(levels, names=["policy", kind])
        return pd.DataFrame({name: values.ravel() for name, values in measures.items()}, index)


def _measures_by_id(
    ids: Sequence[str], measures: MeasureArrays, row: int, selected: list[int] | slice
) -> dict[str, dict[str, float]]:
    """One policy's measures as `{id: {measure: value}}`, for the selected legs or products."""
    selected_ids = np.array(ids, object)[selected]
    columns = [values[row, selected].tolist() for values in measures.values()]
    values_by_id = zip(*columns, strict=True)
    return {
        name: dict(zip(measures, values, strict=True))
        for name, values in zip(selected_ids, values_by_id, strict=True)
    }


def open_run(folder: str | PathLike[str]) -> Run:
    """Open a saved run. This runs none of the code that its scenario may name.

    Parameters
    ----------
    folder : str or path
        A folder that `run` or `Run.save` wrote. A run that was cut short opens too, with the
        departures that it finished, and its `complete` is false.

    Returns
    -------
    Run
        The saved outcomes.

    Raises
    ------
    InputError
        If the folder is not a run folder, or one of its files is damaged.

    Examples
    --------
    >>> import yieldsim
    >>> yieldsim.run("three-leg", "dlp", replications=20, seed=1).save("saved")
    >>> run = yieldsim.open_run("saved")
    >>> run.policies, run.replications, run.complete
    (['dlp'], 20, True)
    """
    path = user_path(folder)
    manifest, results = read_folder(path)
    return Run(manifest, results, path)
