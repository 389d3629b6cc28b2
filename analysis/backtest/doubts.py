"""What a history cannot tell, and how much of a back-test's gains rests on it.

Each doubt is a short paragraph. Those that have a what-if (see `demand_models`) quote what each
policy would gain under it.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from yieldsim.analysis.backtest.demand_models import Purpose, has_doubtful_sales, was_never_open
from yieldsim.analysis.fitting.scenario_fit import Fit
from yieldsim.analysis.reporting.wording import money
from yieldsim.policies.core.traits import Trait
from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.errors import count
from yieldsim.scenarios.history.records import RecordedHistory
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.runs.outcomes import Measures

NO_CLOSURES = (
    "the history has no closures, so demand that was turned away cannot be seen. Only those who "
    "booked come again, and a policy can gain next to nothing from them. Give --closures."
)
_MOST_NAMED = 6


class Evidence(NamedTuple):
    """All that the doubts are drawn from."""

    history: RecordedHistory
    train: int
    whole: Fit
    network: Network
    reference: Measures  # each (departures,) over those that were sold again
    policies: Sequence[Policy]
    gains: Mapping[str, float]  # by policy
    what_ifs: Mapping[Purpose, Mapping[str, float]]  # each policy's gain under each what-if
    fallbacks: Mapping[str, float]  # by policy, the share of departures on which its model failed
    fit_warnings: Sequence[str]


def has_closures(history: RecordedHistory) -> bool:
    return history.closures is not None and len(history.closures.product) > 0


def doubts(evidence: Evidence) -> list[str]:
    """List the doubts, with those about demand first."""
    kinds = (
        _missing_customers,
        _never_open,
        _doubtful_fits,
        _choice,
        _of_the_fit,
        _unrecorded_fates,
        _more_passengers_than_seats,
        _no_dates,
        _policies_that_see_refusals,
        _failed_solves,
    )
    return [doubt for kind in kinds for doubt in kind(evidence)]


def _missing_customers(evidence: Evidence) -> Iterator[str]:
    if not has_closures(evidence.history):
        yield _sentence(NO_CLOSURES)
        return
    turned_away = money(float(evidence.reference["turned_away"].mean()))
    yield (
        f"Nobody saw the customers who were turned away. About {turned_away} a departure are drawn "
        f"from the fit. {_what_if(evidence, Purpose.NOBODY_MISSING, 'Without them')}"
    )


def _never_open(evidence: Evidence) -> Iterator[str]:
    if Purpose.NEVER_OPEN_IS_WANTED not in evidence.what_ifs:
        return
    names = [fit.product for fit in evidence.whole.products if was_never_open(fit)]
    verb, pronoun = ("was", "it") if len(names) == 1 else ("were", "them")
    condition = "With the demand of the most similar fare that sold"
    yield (
        f"{_listed(names)} {verb} never open, so the demand for {pronoun} is not known, and the "
        f"back-test draws none. {_what_if(evidence, Purpose.NEVER_OPEN_IS_WANTED, condition)} "
        "Each interval is stretched to reach that far."
    )


def _doubtful_fits(evidence: Evidence) -> Iterator[str]:
    if Purpose.NONE_FOR_DOUBTFUL not in evidence.what_ifs:
        return
    reasons = [
        f"{fit.product} ({fit.doubt})" for fit in evidence.whole.products if has_doubtful_sales(fit)
    ]
    condition = "If none of those who were turned away wanted such a fare"
    yield (
        f"Demand is uncertain for {_listed(reasons)}. "
        f"{_what_if(evidence, Purpose.NONE_FOR_DOUBTFUL, condition)}"
    )


def _choice(evidence: Evidence) -> Iterator[str]:
    if Purpose.NO_CHOICE in evidence.what_ifs:
        condition = "If each customer wanted only one fare"
        yield (
            "What a customer would have bought from other offers is inferred from how sales moved "
            f"when fares closed. {_what_if(evidence, Purpose.NO_CHOICE, condition)}"
        )


def _of_the_fit(evidence: Evidence) -> Iterator[str]:
    for warning in evidence.fit_warnings:
        yield _sentence(warning)


def _unrecorded_fates(evidence: Evidence) -> Iterator[str]:
    bookings = evidence.history.bookings
    bookings = bookings.take(bookings.departure >= evidence.train)
    network = evidence.network
    may_stay_away = (network.show_up[bookings.product] < 1) | bool(network.no_shows)
    may_cancel = network.cancel[bookings.product] > 0
    has_no_fate = np.isnan(bookings.showed) & (bookings.cancelled != 1)
    unknown = {
        "cancelled": has_no_fate & np.isnan(bookings.cancelled) & may_cancel,
        "showed up": has_no_fate & may_stay_away,
    }
    for fate, is_unknown in unknown.items():
        if is_unknown.any():
            yield (
                f"The history does not say whether {count(int(is_unknown.sum()), 'booking')} "
                f"{fate}. That is drawn at their products' rates, for the actual revenue too."
            )
    untimed = int(((bookings.cancelled == 1) & np.isnan(bookings.cancelled_at)).sum())
    if untimed:
        yield f"The history has no time for {count(untimed, 'cancellation')}, so that is drawn."


def _more_passengers_than_seats(evidence: Evidence) -> Iterator[str]:
    overfull = int((evidence.reference["denied"] > 0).sum())
    if overfull and not np.isfinite(evidence.network.denied_cost).all():
        yield (
            f"On {count(overfull, 'departure')} more passengers came than the network has seats, "
            "and it gives no cost of denying them. The actual revenue keeps their fares, which no "
            "policy could earn. Check the capacities, or give the products a denied_cost."
        )


def _no_dates(evidence: Evidence) -> Iterator[str]:
    if evidence.history.dates is None:
        yield (
            "The departures have no dates. They are taken in the alphabetical order of their "
            "labels, each sold to its end before the next one opens, and no calendar is fitted."
        )


def _policies_that_see_refusals(evidence: Evidence) -> Iterator[str]:
    names = [f'"{policy.name}"' for policy in evidence.policies if _sees_refusals(policy)]
    if names:
        yield (
            f"As in a run, the forecast of {_listed(names)} follows every request, even one that "
            "is refused. If your system would see only its sales, add observes=sales."
        )


def _sees_refusals(policy: Policy) -> bool:
    updates = {Trait.UPDATES, Trait.READS_FORECAST} <= policy.traits and len(policy.epochs) > 1
    sees_requests = not policy.learns and policy.availability_log is None
    return updates and sees_requests and policy.world.demand.uncertain


def _failed_solves(evidence: Evidence) -> Iterator[str]:
    for name, share in evidence.fallbacks.items():
        if share:
            yield f'The model of "{name}" used its fallback on {share:.2%} of the departures.'


def _what_if(evidence: Evidence, purpose: Purpose, condition: str) -> str:
    clauses = [
        f"{name} would gain {money(gain, signed=True)} and not "
        f"{money(evidence.gains[name], signed=True)}"
        for name, gain in evidence.what_ifs[purpose].items()
    ]
    return f"{condition}, {'; '.join(clauses)}."


def _listed(names: Sequence[str]) -> str:
    shown = list(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED:,} more")
    if len(shown) == 1:
        return shown[0]
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def _sentence(warning: str) -> str:
    return warning[0].upper() + warning[1:]
