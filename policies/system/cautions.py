"""The warnings about a run that are known before it starts. Every entry point gives the same ones.

They are about options that have no effect, about trials that change what is being compared, and
about published methods that do badly in the scenario at hand. Such a method is kept as it was
published, and the user is told.

`cautions` and `changed_by_trials` read only the settings. `cautions_after_pilot` simulates a few
departures, which are none of the run's, to find what the settings cannot show. Under a calendar,
those departures have the seats and the known demand of several of the dates that the run counts.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np

from yieldsim.policies.core.traits import Trait
from yieldsim.policies.system.assembly import DEFAULT_FORECAST, needs_trials
from yieldsim.policies.system.circumstances import auto_defaults
from yieldsim.policies.system.policy import Policy
from yieldsim.policies.system.registry import is_built_in
from yieldsim.policies.system.trial import first_come_departures
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.competition.itineraries import with_products
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK
from yieldsim.sim.runs.job import Job

_Copy = Callable[[Policy], Policy]  # makes the form of a policy that a pilot runs

# A longer pilot is surer of its warning, but delays the run. It has as many departures as its
# question needs, or fewer if those would bring too many requests.
_OVERBOOKING_PILOT_DEPARTURES = 40  # to compare two policies' means on the same customers
_RISK_PILOT_DEPARTURES = 4000  # to estimate a small probability
_MOST_PILOT_REQUESTS = 2e6
_FEWEST_PILOT_DEPARTURES = 12
_SURE_GAIN = 2  # standard errors. Overbooking that gains less than this gets a warning.
_REVENUE_TOLERANCE = 1e-6  # revenue that is this close below a target has met the target

# The dynamic programs and the normal approximations, which know only two moments of a stated total.
# The other models read its distribution, or else use its mean alone whatever the demand.
_MODELS_OF_TWO_MOMENTS = (
    "alp",
    "dpd",
    "exact-dp",
    "lagrangian",
    "probp",
    "spc",
    "target",
    "utility-dp",
)


def warn(doubts: Iterable[str]) -> list[str]:
    """Issue each distinct message as an `InputWarning`, and return those messages."""
    messages = _distinct(doubts)
    for message in messages:
        warn_of_input(message)
    return messages


def cautions(scenario: Scenario, policies: Iterable[Policy]) -> list[str]:
    """The warnings that follow from the settings of a scenario and of its policies."""
    messages = list(_carriers_without_bookings(scenario))
    for policy in policies:
        messages += policy.warnings
        if _never_closes(policy):
            messages.append(
                f'policy "{policy.name}" closes a product only when it solves again, so it may '
                "deny very many. Add solves=20, or use auto."
            )
        if too_short := _burn_in_too_short(scenario, policy):
            messages.append(too_short)
        if approximated := _approximates_a_table(scenario, policy):
            messages.append(approximated)
    return _distinct(messages)


def changed_by_trials(scenario: Scenario, others: Iterable[PolicySpec] = ()) -> Iterator[str]:
    """Yield a warning for each policy that is changed by trials that another policy brings.

    There are none if the scenario asks for trials itself. `others` are the policies of other runs
    that are to have the same customers.
    """
    needing_trials = [spec for spec in (*scenario.every_policy, *others) if needs_trials(spec)]
    if scenario.simulation.in_trials or not needing_trials:
        return
    for spec in scenario.every_policy:
        if needs_trials(spec):
            continue
        if change := _change_by_trials(scenario, spec):
            yield (
                f'policy "{needing_trials[0].name}" needs trials, and with them policy '
                f'"{spec.name}" {change}. Give --trials, so that each policy does the same in any '
                "company."
            )


def cautions_after_pilot(policy: Policy) -> list[str]:
    """The warnings about a built-in policy that only a short simulation can show."""
    if _never_closes(policy) or not is_built_in(policy.spec) or policy.features.by_timeframe:
        return []
    findings = (_loses_by_overbooking(policy), _breaks_its_risk_limit(policy))
    return [f'policy "{policy.name}" {finding}' for finding in findings if finding]


def _distinct(messages: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(messages))


def _change_by_trials(scenario: Scenario, spec: PolicySpec) -> str | None:
    """Say what a policy does differently in trials, as the end of a sentence about it."""
    forecast = spec.options.get("forecast", DEFAULT_FORECAST)
    if auto_defaults(spec, in_trials=True, by_price=False):
        return "must learn its demand, which alone it is told"
    if forecast == "history":
        return "learns along each trial, and not from a burn-in of its own"
    updates_from_requests = forecast == "bayes" and "observes" not in spec.options
    has_rates_to_learn = scenario.shocks or any(
        stream.dispersion or stream.regularity or stream.total_key for stream in scenario.demand
    )
    if updates_from_requests and has_rates_to_learn and _plans_again(scenario, spec):
        return "sees only its sales, where alone it sees every request"
    return None


def _plans_again(scenario: Scenario, spec: PolicySpec) -> bool:
    """Whether a policy reads its forecast again after the opening solve."""
    if spec.model in ("fcfs", "manual"):
        return False
    if spec.model == "auto":
        return True
    if str(spec.options.get("solves")) == "1":
        return False
    has_schedule = "solves" in spec.options or "solve_at" in spec.options
    return has_schedule or bool(scenario.checkpoints) or spec.model == "target"


def _carriers_without_bookings(scenario: Scenario) -> Iterator[str]:
    """Warn of each carrier that `as_of` leaves empty while it gives bookings to another."""
    if not (scenario.as_of and scenario.rival_policies and scenario.as_of.bookings):
        return
    whole = with_products(scenario)
    carrier_of_leg = {leg.id: leg.carrier for leg in whole.legs}
    bookings = scenario.as_of.bookings
    with_bookings = {
        carrier_of_leg[product.legs[0]] for product in whole.products if product.id in bookings
    }
    with_seats = {leg.carrier for leg in whole.legs if leg.capacity}
    for carrier in scenario.carrier_ids:
        if carrier in with_seats and carrier not in with_bookings:
            yield f"as_of gives no bookings for {carrier}, so its flights start empty."


def _burn_in_too_short(scenario: Scenario, policy: Policy) -> str | None:
    """Warn if the results would count departures that were sold before there was a forecast."""
    simulation = scenario.simulation
    first_come = first_come_departures(policy)
    counted = min(first_come, simulation.departures or 0) - (simulation.burn_in or 0)
    if counted <= 0:
        return None
    how = "on a guess" if policy.forecaster.explores_on_a_guess else "first come, first served"
    return (
        f'policy "{policy.name}" sells the first {first_come} departures of a trial {how}. '
        f"With a burn-in of {simulation.burn_in}, those are {counted} of the "
        f"{simulation.trial_length} that count. Give a --burn-in of {first_come} or more."
    )


def _approximates_a_table(scenario: Scenario, policy: Policy) -> str | None:
    """Warn if a policy that is told the demand does not plan on a stream's table of chances."""
    if (
        Trait.READS_FORECAST not in policy.traits
        or policy.learns
        or "belief" in policy.spec.options
    ):
        return None
    with_table = next((stream for stream in scenario.demand if stream.chances), None)
    if with_table is None:
        return None
    start = f'policy "{policy.name}" plans on no more than the mean and variance of'
    if not policy.world.demand.totals:
        return f"{start} any demand with chances, since only a part of it may reach the carrier."
    model = policy.recommendation.model if policy.recommendation else policy.spec.model
    if model in _MODELS_OF_TWO_MOMENTS or getattr(policy.model, "buy_down", False):
        return (
            f"{start} demand[{with_table.id}].chances. To plan on the table itself, use protect, "
            "emsr-b, emr or rlp."
        )
    return None


def _never_closes(policy: Policy) -> bool:
    """Whether a policy overbooks at fixed bid prices that it never revises."""
    fixed_prices = policy.model.capabilities.fixed_prices
    return policy.features.overbooks and fixed_prices and len(policy.epochs) < 2


def _overbooks_without_full_risk(policy: Policy) -> bool:
    """The LPs see only mean numbers of passengers, and `spc` sees only each product's own."""
    sees_part = policy.model.capabilities.fixed_prices or policy.spec.model in ("spc", "cdlp")
    return sees_part and policy.features.overbooks


def _loses_by_overbooking(policy: Policy) -> str | None:
    """Warn unless the policy surely earns more in a pilot than it does without overbooking."""
    if not _overbooks_without_full_risk(policy):
        return None
    copies: list[_Copy] = [_copy_for_pilot, partial(_copy_for_pilot, overbook="none")]
    overbooked, not_overbooked = _pilot_revenues(policy, copies, _OVERBOOKING_PILOT_DEPARTURES)
    gains = overbooked - not_overbooked
    if gains.mean() >= _SURE_GAIN * gains.std() / math.sqrt(len(gains)):
        return None
    return (
        "does not weigh the whole risk of denials, and may earn less here than with no "
        f"overbooking. In a pilot of {len(gains)} departures, overbooking changed its revenue by "
        f"{gains.mean():+,.0f} each. Use auto, or overbook=economic."
    )


def _breaks_its_risk_limit(policy: Policy) -> str | None:
    """`pmp-rc` meets `max_risk` only on its own samples, and in its own picture of the world."""
    max_risk = getattr(policy.model, "max_risk", None)
    if max_risk is None or policy.target is None or policy.burn_in:
        return None
    solved_once = partial(_copy_for_pilot, solves=None, solve_at=None, spacing=None)
    try:
        (revenue,) = _pilot_revenues(policy, [solved_once], _RISK_PILOT_DEPARTURES)
    except InputError:  # A copy has no calendar, and so refuses where the policy falls back.
        if policy.circumstances.start is None:
            raise
        return f"cannot meet max_risk={max_risk:g} on some dates, which get its fallback."
    risk = (revenue < policy.target - _REVENUE_TOLERANCE).mean()
    if risk <= max_risk:
        return None
    return (
        f"meets max_risk={max_risk:g} only on its samples. In a pilot, its opening plan fell short "
        f"on {risk:.1%} of departures. Use a lower max_risk with more samples, or use target."
    )


def _copy_for_pilot(policy: Policy, **changes: str | None) -> Policy:
    """The policy with some options changed, alone in its own world. None removes an option."""
    changed = policy.spec.options | changes
    if policy.circumstances.in_a_market:
        changed |= {"belief": None, "observes": None, "pricing": None}
    options = {name: value for name, value in changed.items() if value is not None}
    if options == policy.spec.options and not policy.circumstances.in_a_market:
        return policy
    circumstances = policy.circumstances
    world = policy.world
    if circumstances.start is not None and circumstances.belief is not None:
        world = circumstances.belief  # Only the belief has the demand of the date.
    return Policy(replace(policy.spec, options=options), world, policy.seed)


def _pilot_revenues(policy: Policy, copies: list[_Copy], most_departures: int) -> Floats:
    """The (copies, departures) revenues of some copies of a policy, on common customers."""
    affordable = _MOST_PILOT_REQUESTS // (policy.world.demand.mean.sum() + 1)
    departures = int(np.clip(affordable, _FEWEST_PILOT_DEPARTURES, most_departures))
    by_date = _policies_of_pilot_dates(policy)
    on_each_date = math.ceil(departures / len(by_date))
    revenues = []
    first = 0
    for on_date, dates in Counter(by_date).items():  # Many dates may have the same policy.
        policies = [copy(on_date) for copy in copies]
        job = Job(policies[0].world, policies, f"pilot {policy.seed}")
        replications = range(first, first + dates * on_each_date)
        revenues.append(job.run(replications).columns["revenue"])
        first = replications.stop
    return np.concatenate(revenues, axis=1)


def _policies_of_pilot_dates(policy: Policy) -> list[Policy]:
    """The policies of one date of each weekday, spread over the dates that a run counts.

    A date on which the carrier flies nothing is left out. Without a calendar there is one policy.
    """
    start = policy.circumstances.start
    if start is None or not policy.varies_by_date:
        return [policy]
    counted = range(policy.circumstances.burn_in, policy.circumstances.departures)
    policies = []
    for weekday in range(min(DAYS_IN_A_WEEK, len(counted))):
        weeks = counted[weekday::DAYS_IN_A_WEEK]
        # Each weekday takes its date from the middle of another seventh of the run.
        departure = weeks[int(len(weeks) * (weekday + 0.5) / DAYS_IN_A_WEEK)]
        policies.append(policy.on(start + timedelta(days=departure)))
    return [each for each in policies if each.world.network.has_seats.any()] or [policy]
