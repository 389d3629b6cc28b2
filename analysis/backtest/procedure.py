"""The steps of a back-test.

1. Fit the departures that only teach, and build each policy on that fit.
2. Fit the whole history, and the other models from which missing customers are drawn.
3. Sell the later departures again under each policy, and under first come, first served.
4. Settle what they really earned, and what hindsight would have.
5. Compare, and say what the history cannot tell.

The caller says how a policy is built, and on which processes work is run.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from yieldsim.analysis.backtest import doubts
from yieldsim.analysis.backtest.demand_models import DemandModels, Purpose
from yieldsim.analysis.backtest.interval import gain_error
from yieldsim.analysis.backtest.offers import real_sales
from yieldsim.analysis.backtest.planning import planning_scenario, with_room_for_surprises
from yieldsim.analysis.backtest.reference import Reference, sold_out_days
from yieldsim.analysis.backtest.result import Backtest, PolicyGain, share_of_opportunity
from yieldsim.analysis.backtest.selling import Resale
from yieldsim.analysis.backtest.timetable import HistorySchedule
from yieldsim.analysis.fitting.scenario_fit import Fit
from yieldsim.policies.system.pilot import FCFS
from yieldsim.policies.system.policy import Policy
from yieldsim.policies.system.registry import is_built_in
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.errors import InputError, count
from yieldsim.scenarios.history.records import RecordedHistory
from yieldsim.scenarios.reading import Reading, recording, warn_of_input
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.runs.job import Work
from yieldsim.sim.runs.outcomes import Measures, Outcomes


class PlannedPolicy(NamedTuple):
    world: TrueWorld  # the one that it was built in
    policy: Policy


class Simulate(Protocol):
    def __call__(self, work: Work, replications: range, may_fork: bool) -> Outcomes:
        """Run all the replications of some work. `may_fork` says that none is a user's code."""


class Procedure:
    """A back-test of a `history` of the legs and products of `base`, on a horizon of `days`.

    Making one fits the first `train` departures, or by default half of them. `buy_down` and
    `calendar` say whether to look for each. Use it inside `recording`, whose `reading` it is given.
    """

    def __init__(
        self,
        base: Scenario,
        history: RecordedHistory,
        days: float,
        train: int | None,
        buy_down: bool,
        calendar: bool,
        reading: Reading,
    ) -> None:
        self.train = _checked_train(history, train)
        if not doubts.has_closures(history):
            warn_of_input(doubts.NO_CLOSURES)
        if base.as_of:
            warn_of_input("a back-test sells whole departures, so the network's as_of is not used.")
        self._base = base.model_copy(update={"as_of": None})
        self._timetable = HistorySchedule(self._base, history, days)
        self._history = history._replace(operated=self._timetable.operated)
        self._days = days
        self._buy_down = buy_down
        self._seeks_calendar = calendar and history.dates is not None
        self._reading = reading
        self.taught = self._fit(self._history.first(self.train), quiet=True).scenario

    def run(
        self,
        specs: Sequence[PolicySpec],
        draws: int,
        build: Callable[[Scenario], PlannedPolicy],
        simulate: Simulate,
        on_start: Callable[[int], None],
    ) -> Backtest:
        """Sell the later departures again under each of `specs`.

        `build` makes a scenario's only policy. `on_start` is told how many replications there will
        be in all, before the first is simulated.
        """
        some_cancel = bool((self._history.bookings.cancelled == 1).any())
        taught = with_room_for_surprises(self.taught, some_cancel)
        *planned, first_come = [
            build(planning_scenario(taught, spec, self._timetable, self.train))
            for spec in (*specs, FCFS)
        ]

        with recording() as of_the_fit:
            whole = self._fit(self._history, quiet=False)
            for disagreement in whole.check.disagreements[:1]:
                warn_of_input(f"the fit does not reproduce the history. {disagreement}")
        sales = real_sales(self._base, self._history, self._days)
        seed = self._base.simulation.seed
        models = DemandModels(self._base, self._history, self._timetable, sales, whole, draws, seed)

        customers = models.customers
        shared = (customers, self._timetable, self.train)
        resales = [
            Resale(world, policy, *shared, len(customers.draws)) for world, policy in planned
        ]
        no_control = Resale(first_come.world, first_come.policy, *shared, draws)
        reference = Reference(*shared, hindsight_draws=draws)
        works: list[Resale | Reference] = [*resales, no_control, reference]
        on_start(sum(len(work.replications) for work in works))

        def by_draw(work: Resale | Reference, may_fork: bool = True) -> Measures:
            return work.by_draw(simulate(work, work.replications, may_fork))

        results = {
            spec.name: by_draw(resale, is_built_in(spec))
            for spec, resale in zip(specs, resales, strict=True)
        }
        real = by_draw(reference) | {"no_control": by_draw(no_control)["revenue"]}
        policies = [each.policy for each in planned]
        return self._compare(models, whole, real, results, policies, of_the_fit.warnings)

    def _fit(self, history: RecordedHistory, quiet: bool) -> Fit:
        return Fit(
            self._base,
            history,
            self._days,
            self._buy_down,
            Reading(),
            calendar=self._seeks_calendar,
            quiet=quiet,
        )

    def _compare(
        self,
        models: DemandModels,
        whole: Fit,
        real: Measures,
        results: dict[str, Measures],
        policies: list[Policy],
        fit_warnings: list[str],
    ) -> Backtest:
        """`real` and each policy's `results` have (draws, departures) measures."""
        main = slice(models.count)
        measures = {name: values[main].mean(axis=0) for name, values in real.items()}
        gains = {name: result["revenue"] - real["revenue"] for name, result in results.items()}
        entries = [
            _policy_gain(name, results[name], gains[name], measures, models) for name in results
        ]
        evidence = doubts.Evidence(
            history=self._history,
            train=self.train,
            whole=whole,
            network=models.customers.world.network,
            reference=measures,
            policies=policies,
            gains={entry["name"]: entry["gain"] for entry in entries},
            what_ifs=_what_ifs(gains, models),
            fallbacks={
                name: float((each["fallbacks"][main] > 0).mean()) for name, each in results.items()
            },
            fit_warnings=fit_warnings,
        )

        sold_out = sold_out_days(models.customers.world, models.customers.sales, self._timetable)
        columns = {"actual": measures["revenue"]}
        for name in ("no_control", "perfect", "turned_away", "empty_seats"):
            columns[name] = measures[name]
        columns["sold_out"] = sold_out[self.train :]
        for name in ("lost_selling_out", "lost_flying_empty"):
            columns[name] = measures[name]
        dates = self._timetable.dates
        return Backtest(
            departures=self._history.departures - self.train,
            actual=float(columns["actual"].mean()),
            no_control=float(columns["no_control"].mean()),
            perfect=float(columns["perfect"].mean()),
            policies=entries,
            doubts=doubts.doubts(evidence),
            unconstrained=doubts.has_closures(self._history),
            train=self.train,
            draws=models.count,
            seed=self._base.simulation.seed,
            dates=None if dates is None else dates[self.train :],
            planned_on=self.taught,
            reading=self._reading,
            _measures=columns,
            _revenues={name: each["revenue"][main].mean(axis=0) for name, each in results.items()},
        )


def _checked_train(history: RecordedHistory, train: int | None) -> int:
    """Refuse a history that cannot be back-tested, and return how many of its departures teach."""
    if history.censored is not None:
        raise InputError(
            "history: it has only totals, and a back-test needs the time of each booking. Add a "
            "column booked or lead_time. To plan on the totals, use fit and then run."
        )
    if history.departures < 2:
        raise InputError("history: a back-test needs two departures or more, one of which teaches.")
    if train is None:
        train = history.departures // 2
    if train >= history.departures:
        raise InputError(
            f"train: the history has {count(history.departures, 'departure')}, so {train:,} would "
            "leave none to sell again. Give fewer."
        )
    if not (history.bookings.departure < train).any():
        raise InputError(
            f"train: nothing was booked on the first {count(train, 'departure')}. Give more."
        )
    return train


def _policy_gain(
    name: str, result: Measures, gains: Floats, real: Measures, models: DemandModels
) -> PolicyGain:
    """`gains` is (draws, departures), and `real` has the (departures,) means of the reference."""
    main = slice(models.count)
    error = gain_error(gains[main], _differences(gains, models, Purpose.REFIT))
    # No fit has an error for a fare that was never open, so the interval reaches its what-if.
    unseen = _differences(gains, models, Purpose.NEVER_OPEN_IS_WANTED)
    actual = float(real["revenue"].mean())
    mean = float(result["revenue"][main].mean(axis=0).mean())
    gain = mean - actual
    no_control = float(real["no_control"].mean())
    return PolicyGain(
        name=name,
        mean=mean,
        gain=gain,
        ci=[gain - error.margin + min([0, *unseen]), gain + error.margin + max([0, *unseen])],
        opportunity=share_of_opportunity(mean, no_control, float(real["perfect"].mean())),
        relative_gain=gain / actual if actual > 0 else np.nan,
        se={source: part.variance**0.5 for source, part in error._asdict().items()},
        denied=float(result["denied"][main].mean()),
    )


def _differences(gains: Floats, models: DemandModels, purpose: Purpose) -> list[float]:
    """The mean gain under each model of a purpose, less the main model's on the same draws."""
    return [
        float(gains[draws].mean() - gains[: len(draws)].mean())
        for draws in models.draws_for(purpose)
    ]


def _what_ifs(gains: dict[str, Floats], models: DemandModels) -> dict[Purpose, dict[str, float]]:
    """Each policy's mean gain under each what-if that has a model."""
    what_ifs: dict[Purpose, dict[str, float]] = {}
    for purpose in Purpose:
        if purpose not in (Purpose.MAIN, Purpose.REFIT) and models.draws_for(purpose):
            (draws,) = models.draws_for(purpose)
            what_ifs[purpose] = {name: float(each[draws].mean()) for name, each in gains.items()}
    return what_ifs
