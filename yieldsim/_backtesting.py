"""`backtest`: what other policies would have earned on the departures of a booking history.

This module reads the arguments, builds the policies and runs the work. The method is in
`yieldsim.analysis.backtest`.
"""

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial

from yieldsim._history_inputs import read_inputs
from yieldsim._jobs import choose_policies, make_job
from yieldsim._progress import ProgressBar, progress_bar
from yieldsim.analysis.backtest.procedure import PlannedPolicy, Procedure
from yieldsim.analysis.backtest.result import Backtest
from yieldsim.policies.system.cautions import cautions_after_pilot, warn
from yieldsim.scenarios.changes.settings import Policies, with_simulation
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.history.forms import Form
from yieldsim.scenarios.loader import Source
from yieldsim.scenarios.paths import protecting
from yieldsim.scenarios.reading import recording
from yieldsim.scenarios.schema.fields import Count, convert
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.tables.reader import TableSource
from yieldsim.sim.runs.job import Work
from yieldsim.sim.runs.outcomes import Outcomes
from yieldsim.sim.runs.runner import run_job

# Over a season of departures, so few draws already leave little error beside the other kinds.
_DEFAULT_DRAWS = 10
_MOST_DRAWS = 10_000
_DEFAULT_POLICY = "auto"


def backtest(
    history: TableSource,
    network: Source,
    closures: TableSource | None = None,
    policies: Policies | None = None,
    *,
    train: int | None = None,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    columns: Mapping[str, str] | None = None,
    departures: TableSource | None = None,
    where: Iterable[str] | str = (),
    form: Form | None = None,
    status: Mapping[str, str] | None = None,
    buy_down: bool = True,
    calendar: bool = True,
    skip_bad_dates: bool = False,
    drop_repeats: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    carrier: str | None = None,
) -> Backtest:
    """Sell the later departures of a booking history again, under each policy.

    The customers who really booked come again at their real times, and cancel or fail to show up as
    they really did. Those who were turned away are drawn from a fit of the whole history. A policy
    knows only the earlier departures: it plans on their fit, or learns from their records.

    Parameters
    ----------
    history : str, path or pandas.DataFrame
        The bookings of departures that have flown, in any form that `fit` reads but final totals.
    network : Scenario, str, path or mapping
        A scenario that has the legs and products. It needs no demand and no horizon.
    closures : str, path or pandas.DataFrame, optional
        When products were closed, as for `fit`. Without it, demand that was turned away cannot be
        seen, and no policy can gain much.
    policies : str, mapping, class or a list of them, optional
        The policies, in any form that `run` takes. By default they are the network's own, or else
        `"auto"`.
    train : int, optional
        How many of the first departures only teach. By default it is half of them.
    replications : int, default 10
        How many times the customers who were turned away are drawn.
    seed : int, optional
        The seed of those draws. By default it is the network's.
    workers : int, optional
        How many processes to use. By default there is one for each core, unless the job is too
        small to gain. The results are the same for any number.
    progress : bool, default False
        Whether to draw a progress bar on standard error.
    columns : mapping of str to str, optional
        The history's own heading for each field that it names differently, as for `fit`.
    departures : str, path or pandas.DataFrame, optional
        A table of every departure, or `"daily"`, as for `fit`.
    where : str or list of str, optional
        Conditions that select a part of the history, as for `fit`.
    form : {"bookings", "counts", "running-totals"}, optional
        What the history holds, for a table that leaves it in doubt.
    status : mapping of str to str, optional
        What the history's own words for a status mean, as for `fit`.
    buy_down : bool, default True
        Whether to fit buy-down and recapture where the closures show them.
    calendar : bool, default True
        Whether to fit weekdays, seasons, trend and drift where the history shows them.
    skip_bad_dates : bool, default False
        Whether to leave out the rows with an impossible date, which are otherwise refused.
    drop_repeats : bool, default False
        Whether to leave out the rows that repeat an earlier one.
    sheet : str, optional
        The one sheet of a workbook to read.
    encoding : str, optional
        The encoding of a text file, such as `"cp1250"`. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark, for a table whose numbers do not show it.
    dates : {"dmy", "mdy"}, optional
        The order of day and month, for a table whose dates do not show it.
    carrier : str, optional
        If `network` is a market, the id of the carrier whose history this is. By default it is
        the first.

    Returns
    -------
    Backtest
        It has the `actual` revenue of the `departures` that were sold again, that of `no_control`
        and of `perfect` hindsight, and the share of that `opportunity` which was earned. Each of
        its `policies` has a `name`, a `mean`, a `gain` with its `ci`, and an `opportunity`.
        `doubts` says what the history cannot tell. `table()` has each departure, `figures()` draws
        the result, and `report(path)` writes it as a page.

    Raises
    ------
    InputError
        If a table cannot be read, if an argument or a policy is invalid, or if the history has no
        times of booking.
    PolicyError
        If a policy fails while it sells.

    Warns
    -----
    InputWarning
        If there are no closures, or if something in the history, its fit or a policy is doubtful.

    Examples
    --------
    An airline never overbooked, though some of its passengers stay away. It should have.

    >>> import yieldsim
    >>> bookings, closures = yieldsim.history("no-shows", "emsr-b", replications=100, seed=1)
    >>> result = yieldsim.backtest(bookings, "no-shows", closures, "emsr-b,overbook=economic")
    >>> result.departures
    50
    >>> low, high = result.policies[0].ci
    >>> low > 0, result.no_control < result.policies[0].mean < result.perfect
    (True, True)
    """
    train = convert("train", train, Count | None)
    workers = convert("workers", workers, Count | None)
    draws = convert("replications", replications, Count | None) or _DEFAULT_DRAWS
    if draws > _MOST_DRAWS:
        raise InputError(
            f"replications: each is a draw of every departure, so give at most {_MOST_DRAWS:,}. "
            f"{_DEFAULT_DRAWS} are usually enough."
        )

    with (
        recording() as reading,
        protecting() as inputs,
        progress_bar(total=1, shown=progress) as bar,
    ):
        base, records, days = read_inputs(
            history,
            network,
            closures,
            columns=columns,
            departures=departures,
            where=where,
            form=form,
            status=status,
            skip_bad_dates=skip_bad_dates,
            drop_repeats=drop_repeats,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            dates=dates,
            carrier=carrier,
        )
        base = with_simulation(base, seed=seed)
        procedure = Procedure(base, records, days, train, buy_down, calendar, reading)
        if not policies and not base.policies:
            policies = _DEFAULT_POLICY
        chosen = choose_policies(
            procedure.taught.model_copy(update={"policies": base.policies}), policies
        )
        result = procedure.run(
            chosen.policies,
            draws,
            build=_build,
            simulate=partial(_simulate, workers=workers, bar=bar),
            on_start=partial(bar.reset, 0),
        )
    return replace(result, _inputs=set(inputs))


def _build(scenario: Scenario) -> PlannedPolicy:
    """Build a scenario's only policy, with the warnings that a run would give about it."""
    with recording() as reading:
        built = make_job(scenario)
        (policy,) = built.policies
        warn(cautions_after_pilot(policy))
        # The departures that teach take the place of a run's burn-in.
        reading.other_warnings[:] = [
            warning.replace("--burn-in", "--train") for warning in reading.other_warnings
        ]
    return PlannedPolicy(built.job.world, policy)


def _simulate(
    work: Work, replications: range, may_fork: bool, *, workers: int | None, bar: ProgressBar
) -> Outcomes:
    parts = []
    with closing(run_job(work, replications, workers, may_fork)) as arriving:
        for part in arriving:
            parts.append(part)
            bar.advance(len(part.replications))
    return Outcomes.join(parts)
