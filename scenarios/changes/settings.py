"""Replace a scenario's policies and simulation settings, as the arguments of a run do.

Each function takes a validated scenario, and returns a changed copy of it.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.schema.document import Place, located
from yieldsim.scenarios.schema.fields import explain
from yieldsim.scenarios.schema.market import Carrier
from yieldsim.scenarios.schema.policy_spec import PolicySpec, parse_policy
from yieldsim.scenarios.schema.scenario import Scenario, Simulation

DEFAULT_POLICIES = ("fcfs", "dlp:nested", "dlp:bid-price")

# These are the defaults for a run in trials. The last two count the departures of one trial.
_DEFAULT_TRIALS = 10
_DEFAULT_BURN_IN = 100
_DEFAULT_COUNTED = 400
_YEAR = 365  # With a calendar, a year teaches by default, and a year counts.

# If a trial's length is given, the default burn-in is at most one in this many of its departures.
_DEPARTURES_PER_BURN_IN = 5

PolicyEntry = str | Mapping[str, Any] | type | PolicySpec
Policies = PolicyEntry | Iterable[PolicyEntry]


def with_policies(scenario: Scenario, entries: Sequence[PolicyEntry]) -> Scenario:
    """Set the policies to compare. If `entries` is empty, the scenario's usual ones are used."""
    specs = [parse_policy(entry, Place("policy")) for entry in entries or _usual_policies(scenario)]
    names = set()
    for spec in specs:
        if spec.name in names:
            raise spec.error("given twice. Remove one, or add name=... to tell them apart.")
        names.add(spec.name)
    return scenario.model_copy(update={"policies": tuple(specs)})


def _usual_policies(scenario: Scenario) -> Sequence[PolicyEntry]:
    """Return the scenario's policies, or else its chosen carrier's policy, or else the defaults."""
    if scenario.policies:
        return scenario.policies
    for carrier in scenario.carriers:
        if carrier.id == scenario.carrier:
            return [carrier.policy or "fcfs"]
    return DEFAULT_POLICIES


def with_simulation(scenario: Scenario, **settings: Any) -> Scenario:
    """Set fields of the scenario's `simulation`. A setting of None keeps the scenario's value."""
    given = {key: value for key, value in settings.items() if value is not None}
    fields = located(scenario.simulation.model_dump() | given, Place("argument"))
    try:
        simulation = Simulation.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        # The only check that belongs to no single field is that of the departures and the burn-in.
        key = problem["loc"][0] if problem["loc"] else "departures"
        raise InputError(f"{key}: {explain(problem)}") from None
    if simulation.carrier is not None and simulation.carrier not in scenario.carrier_ids:
        raise InputError(unknown("carrier", simulation.carrier, scenario.carrier_ids))
    return scenario.model_copy(update={"simulation": simulation})


def with_rival(scenario: Scenario, entry: PolicyEntry | None) -> Scenario:
    """Give this policy to every carrier but the chosen one. None leaves their policies alone."""
    if entry is None:
        return scenario
    rivals = scenario.rival_policies
    if not rivals:
        raise InputError(f"{scenario.name} has only one carrier, so there is no rival.")

    policies = {carrier.id: carrier.policy for carrier in scenario.carriers}
    policies |= dict.fromkeys(rivals, parse_policy(entry, Place("rival")))
    carriers = tuple(Carrier(id=name, policy=policies.get(name)) for name in scenario.carrier_ids)
    return scenario.model_copy(update={"carriers": carriers})


def without_run_of_dates(scenario: Scenario) -> Scenario:
    """Remove the `departures` and `burn_in` of the scenario's `simulation`."""
    simulation = scenario.simulation.model_copy(update={"departures": None, "burn_in": None})
    return scenario.model_copy(update={"simulation": simulation})


def with_trials_reaching(scenario: Scenario, departure: int) -> Scenario:
    """Lengthen the trials, if need be, so that each has the departure of this number, from 0."""
    if departure < (scenario.simulation.departures or 0):
        return scenario
    simulation = scenario.simulation.model_copy(update={"departures": departure + 1})
    return in_trials(scenario.model_copy(update={"simulation": simulation}))


def in_trials(scenario: Scenario, counted: int | None = None) -> Scenario:
    """Fill in the trials, departures and burn-in that the scenario's `simulation` leaves open.

    If `counted` is given, it sets the length of a trial: the trials are made just long enough for
    that many departures to count in all. `replications` becomes the number that do count.
    """
    asked = scenario.simulation
    trials = asked.trials or _DEFAULT_TRIALS

    if scenario.is_dated:
        usual_burn_in = _YEAR
        usual_counted = _YEAR
        departures_per_burn_in = 2
    else:
        usual_burn_in = _DEFAULT_BURN_IN
        usual_counted = _DEFAULT_COUNTED
        departures_per_burn_in = _DEPARTURES_PER_BURN_IN

    if asked.burn_in is not None:
        burn_in = asked.burn_in
    elif asked.departures and not counted:
        burn_in = min(usual_burn_in, asked.departures // departures_per_burn_in)
    else:
        burn_in = usual_burn_in

    if counted:
        counted_per_trial = (counted + trials - 1) // trials  # rounded up
        departures = burn_in + counted_per_trial
    elif asked.departures:
        departures = asked.departures
    else:
        departures = burn_in + usual_counted

    return with_simulation(
        scenario,
        replications=trials * (departures - burn_in),
        trials=trials,
        departures=departures,
        burn_in=burn_in,
    )
