"""`sweep`: vary policy options and scenario fields over a grid, on common customers.

A scenario's field changes the world, so each setting of the fields is a run of its own. A policy's
option does not, so each setting of the options is one more policy, a *variant*, in each run.
"""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from yieldsim._jobs import build, choose_policies, name_with_option, scenario_with_arguments
from yieldsim._running import run
from yieldsim.analysis.run import Run
from yieldsim.analysis.storage.folder import require_unused
from yieldsim.analysis.sweep import Sweep, SweepPoint
from yieldsim.policies.core.options import UnknownOptionError
from yieldsim.scenarios.changes.grid import RIVAL, Grid, Vary, is_field, points, read_grid
from yieldsim.scenarios.changes.settings import Policies, PolicyEntry, with_policies, with_rival
from yieldsim.scenarios.competition.world import world_of
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.paths import user_path
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.schema.policy_spec import PolicySpec, parse_policy
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld


def sweep(
    scenario: Source,
    vary: Vary,
    policies: Policies | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    targets: Iterable[float] | float | None = None,
    workers: int | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
    carrier: str | None = None,
    rival: PolicyEntry | None = None,
    trials: int | None = None,
    departures: int | None = None,
    burn_in: int | None = None,
) -> Sweep:
    """Run every combination of some settings, on common customers.

    Every combination is checked before the first is run. If any of them needs trials, all of them
    have trials.

    Parameters
    ----------
    scenario : Scenario, str, path or mapping
        A scenario, or anything that `load` takes: a bundled name such as `"three-leg"`, a file, or
        a mapping in the shape of the YAML.
    vary : mapping of str to list, or list of str
        The values to try for each name, such as `{"solves": [1, 5, 20]}`, or texts such as
        `"solves=1,5,20"` and `"legs[AB].capacity=150:250:50"`, whose range includes its end. A
        name is a policy's option, `control`, `seed`, `rival`, or the path of a scenario's field
        as `load` takes it. An option applies to the policies that have it, and the others run
        once. There may be at most 1,000 combinations.
    policies : str, mapping, class or list of these, optional
        The policies, such as `["fcfs", "dlp:nested"]`, in any form that `run` takes. By default
        they are the scenario's own.
    replications : int, optional
        How many departures to simulate. By default it is the scenario's number. With trials, it is
        the departures that count in all the trials together, rounded up so that the trials are of
        equal length.
    seed : int, optional
        The seed that draws the customers. By default it is the scenario's.
    targets : float or list of float, optional
        Revenue targets, in place of the scenario's. The results give the chance that revenue
        falls short of each.
    workers : int, optional
        How many processes to use. By default there is one for each core, unless the job is too
        small to gain.
    out : str or path, optional
        A new or empty folder in which to save the runs. If the scenario's fields have several
        settings, each gets a run folder in it called `point-N`. By default nothing is saved.
    progress : bool, default False
        Whether to draw a progress bar on standard error.
    carrier : str, optional
        In a market, the id of the carrier whose policy you are choosing. By default it is the one
        that the scenario names, or else the first.
    rival : str, mapping or class, optional
        In a market, the policy of all the other carriers. By default each keeps its own.
    trials : int, optional
        How many trials to simulate. A trial is a series of departures along which the carriers
        learn, and trials are independent of each other. There are trials if the scenario has them,
        a policy needs them, or any of `trials`, `departures` and `burn_in` is given. By default
        there are the scenario's number, or else 10.
    departures : int, optional
        How many departures each trial has, including its burn-in. By default it is the scenario's
        number, or else the burn-in and 400 more. Give this or `replications`, and not both.
    burn_in : int, optional
        How many departures at the start of each trial only teach, and do not count. By default it
        is the scenario's number, or else 100, or a fifth of `departures` if that is less.

    Returns
    -------
    Sweep
        Its `table()` has a row for each policy at each combination, and `figures()` draws them.
        `runs` has a `Run` for each setting of the scenario's fields.

    Raises
    ------
    InputError
        If any combination is invalid, or if no policy has one of the options.
    PolicyError
        If a policy fails while it is solving or selling.

    Examples
    --------
    See what solving the LP more often is worth.

    >>> import yieldsim
    >>> swept = yieldsim.sweep("three-leg", {"solves": [1, 5]}, "dlp", replications=50, seed=1)
    >>> table = swept.table()
    >>> table["solves"].tolist(), [round(mean) for mean in table["mean"]]
    ([1, 5], [73938, 77211])
    """
    grid = read_grid(vary)
    base = scenario_with_arguments(
        _on_first_date(scenario, grid),
        policies,
        rival,
        replications=replications,
        seed=seed,
        targets=targets,
        carrier=carrier,
        trials=trials,
        departures=departures,
        burn_in=burn_in,
        companions=_policies_that_may_need_trials(grid),
    )
    option_grid = {name: values for name, values in grid.items() if not is_field(name)}
    field_grid = {name: values for name, values in grid.items() if is_field(name)}

    scenarios = []
    sweep_points = []
    for run_index, fields in enumerate(points(field_grid)):
        changed = _with_fields(base, fields)
        variants = _variants(changed.policies, option_grid, world_of(changed))
        changed = with_policies(changed, [variant.spec for variant in variants])
        # `scenario_with_arguments` is called again because a variant or a field may have brought
        # trials.
        if changed.simulation.in_trials or "simulation.replications" in fields:
            scenarios.append(scenario_with_arguments(changed, None))
        else:
            scenarios.append(scenario_with_arguments(changed, None, replications=replications))
        sweep_points += [_point(variant, fields, run_index) for variant in variants]

    path = None if out is None else user_path(out)
    runs = _run_all(scenarios, workers, path, progress)
    return Sweep(list(grid), sweep_points, runs, path)


class _Variant(NamedTuple):
    """One policy at one setting of the varied options."""

    policy: str  # the policy's name, as the caller gave it
    options: dict[str, Any]  # the values of those varied options that the policy has
    spec: PolicySpec  # the policy with those values, and a name that shows them


def _on_first_date(source: Source, grid: Grid) -> Source:
    """Give the scenario the grid's first `as_of`, if the grid names the departure of a calendar.

    The scenario would otherwise be put in the trials of a whole calendar, which one date lacks.
    """
    first = {name: values[0] for name, values in grid.items() if name.split(".")[0] == "as_of"}
    if not first:
        return source
    scenario = load(source)
    return load(scenario, first) if scenario.is_dated else scenario


def _policies_that_may_need_trials(grid: Grid) -> list[PolicySpec]:
    """The rivals that the grid varies, and a stand-in policy for each forecaster that it varies."""
    specs = [parse_policy(entry, Place("rival")) for entry in grid.get(RIVAL, ())]
    for forecaster in grid.get("forecast", ()):
        specs.append(PolicySpec(f"forecast={forecaster}", "fcfs", None, {"forecast": forecaster}))
    return specs


def _with_fields(base: Scenario, fields: dict[str, Any]) -> Scenario:
    """The scenario at one setting of the varied fields, among which the rival is counted."""
    overrides = {name: value for name, value in fields.items() if name != RIVAL}
    changed = with_rival(load(base, overrides), fields.get(RIVAL))
    return choose_policies(changed, None)


def _variants(specs: Iterable[PolicySpec], option_grid: Grid, world: TrueWorld) -> list[_Variant]:
    """Each policy at each setting of those options that it has. Some policy must have each one."""
    variants = []
    errors: dict[str, UnknownOptionError] = {}
    for spec in specs:
        for setting in points(option_grid):
            unknown = _unknown_options(spec, setting, world)
            known = {option: value for option, value in setting.items() if option not in unknown}
            variants.append(_Variant(spec.name, known, _with_options(spec, known)))
            errors.update(unknown)
    for option, error in errors.items():
        if not any(option in variant.options for variant in variants):
            raise error
    # Variants repeat where a policy lacks an option, or two policies differed only in that option.
    by_name = {variant.spec.name: variant for variant in variants}
    return list(by_name.values())


def _unknown_options(
    spec: PolicySpec, options: dict[str, Any], world: TrueWorld
) -> dict[str, UnknownOptionError]:
    """Those of the options that the policy does not have, each with the error that says so.

    Building a policy reports only its first unknown option, so it is built until none is left.
    """
    remaining = dict(options)
    errors = {}
    while True:
        try:
            build(_with_options(spec, remaining), world)
        except UnknownOptionError as error:
            if error.option not in remaining:
                raise
            errors[error.option] = error
            del remaining[error.option]
        else:
            return errors


def _with_options(spec: PolicySpec, options: dict[str, Any]) -> PolicySpec:
    """The policy with these options, of which `control` may be one, and a name that shows them."""
    name = spec.name
    options = dict(options)
    control = options.pop("control", None)
    if control:
        head, comma, named_options = name.partition(",")
        model = head.removesuffix(f":{spec.control}")
        name = f"{model}:{control}{comma}{named_options}"
        spec = replace(spec, control=str(control))
    for option, value in options.items():
        name = name_with_option(name, option, value)
    return replace(spec, name=name, options=spec.options | options)


def _point(variant: _Variant, fields: dict[str, Any], run_index: int) -> SweepPoint:
    field_labels = [f"{field}={value}" for field, value in fields.items()]
    return SweepPoint(
        policy=variant.policy,
        settings=fields | variant.options,
        name=", ".join([variant.spec.name, *field_labels]),
        run_index=run_index,
        name_in_run=variant.spec.name,
    )


def _run_all(
    scenarios: list[Scenario], workers: int | None, path: Path | None, progress: bool
) -> list[Run]:
    """Run each scenario. One run is saved in `path` itself, and several in folders inside it."""
    if path:
        require_unused(path)
    runs = []
    for number, scenario in enumerate(scenarios, start=1):
        folder = path
        if path and len(scenarios) > 1:
            folder = path / f"point-{number}"
        # Passing the scenario's targets keeps those of the variants out of the results.
        targets = scenario.simulation.targets or None
        runs.append(run(scenario, targets=targets, workers=workers, out=folder, progress=progress))
    return runs
