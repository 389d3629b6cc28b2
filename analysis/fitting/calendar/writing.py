"""Write what was kept as a scenario's `calendar`, and warn of what the history cannot vouch for."""

from typing import NamedTuple

import numpy as np

from yieldsim.analysis.fitting.calendar.booking_dates import BookingEvent, windows_of
from yieldsim.analysis.fitting.calendar.estimation import DAYS_TO_SEE_TWICE, Estimate
from yieldsim.analysis.fitting.calendar.findings import CalendarFit, Finding, Verdict
from yieldsim.analysis.fitting.calendar.groups import Candidate
from yieldsim.analysis.fitting.calendar.outlying_dates import FEWEST_DATES
from yieldsim.analysis.fitting.calendar.sizes import as_date, factor_size, written_term
from yieldsim.analysis.fitting.calendar.where import ALL_DEMAND, StreamNames
from yieldsim.analysis.fitting.scenario_values import ScenarioFields
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.reading import warn_of_input

_OUTLYING_DATES = "outlying dates"
_BOOKING_DATES = "booking dates"
_ORDER = ("weekdays", "seasons", "trend", "drift", _OUTLYING_DATES, _BOOKING_DATES)
_USUAL_TRIAL_DAYS = 730
_MOST_DATES_NAMED = 5
_AS_CAUSE = {"seasons": "seasons", "trend": "a trend"}


class Found(NamedTuple):
    """All that the steps of a fit found of a calendar."""

    dates: Ints  # (departures,) in days since 1970
    flying_days: dict[str, str]  # by leg
    booking_events: list[BookingEvent] | None  # None if they could not be sought
    estimate: Estimate
    candidates: list[Candidate]  # the groups of streams that were tried


class CalendarWriter:
    def __init__(self, found: Found) -> None:
        self._found = found
        estimate = found.estimate
        self._written = {
            number: written_term(estimate, number, found.dates)
            for number, is_kept in enumerate(estimate.kept)
            if is_kept
        }
        # (departures, streams) with the numbers rounded as the scenario will have them
        self.factors = np.ones_like(estimate.log_factors)
        self._drift = np.ones_like(estimate.log_factors)
        for number, written in self._written.items():
            term = estimate.terms[number]
            self.factors[:, term.streams] *= written.factors[:, None]
            if term.kind == "drift":
                self._drift[:, term.streams] *= written.factors[:, None]

    def level_errors(self) -> Floats:
        """Return the (streams,) standard errors of the mean of trend and drift over the history."""
        estimate = self._found.estimate
        assert estimate.posterior is not None
        slopes = np.zeros((self.factors.shape[1], len(estimate.posterior.mean)))
        for term, rows in zip(estimate.terms, estimate.posterior.rows, strict=False):
            if term.kind in ("trend", "drift"):
                slopes[np.ix_(term.streams, rows)] = term.basis.mean(axis=0)
        return np.sqrt(((slopes @ estimate.posterior.covariance) * slopes).sum(axis=1).clip(0))

    def write(self, fields: ScenarioFields) -> CalendarFit:
        """Add the calendar to the fitted scenario's `fields`, unless nothing was found."""
        found = self._found
        names = StreamNames(fields["demand"], found.candidates)
        if self._written or found.booking_events or found.flying_days:
            self._add_calendar(fields, names)
        findings = [*self._term_findings(names), *self._event_findings()]
        findings.sort(key=lambda finding: _ORDER.index(finding.kind))
        self._warn(findings)
        sales, expected = found.estimate.linearised.fitted
        return CalendarFit(
            findings,
            names.numbered_groups(),
            found.flying_days,
            [as_date(day) for day in found.dates],
            self.factors,
            self._drift,
            windows_of(found.booking_events or [], found.dates),
            sales.sum(axis=1),
            expected.sum(axis=1),
            fields["horizon"]["days"],
        )

    def _add_calendar(self, fields: ScenarioFields, names: StreamNames) -> None:
        found = self._found
        patterns = []
        events = list(fields.get("calendar", {}).get("events", ()))  # the network's own, of seats
        terms = [found.estimate.terms[number] for number in self._written]
        wheres = names.where([term.streams for term in terms])
        for term, written, where in zip(terms, self._written.values(), wheres, strict=True):
            entry = written.fields | ({"where": where} if where else {})
            if term.kind == "event":
                events.append({"name": f"departures from {entry['first']}", **entry})
            else:
                patterns.append(entry)
        events += map(_booking_event_fields, found.booking_events or [])

        calendar = {"start": str(as_date(found.dates[0])), "patterns": patterns, "events": events}
        fields["calendar"] = {key: value for key, value in calendar.items() if value}
        for leg in fields["legs"]:
            if leg["id"] in found.flying_days:
                leg.setdefault("days", found.flying_days[leg["id"]])
        if fields.get("as_of") and not fields["as_of"].get("date"):
            del fields["as_of"]
            warn_of_input(
                "the network's as_of is left out of the fitted scenario, since with a calendar it "
                "needs the departure's date. To keep it, give as_of.date."
            )

        # The network's own length of run could leave out some of the history's dates, or could
        # carry a trend on for many years.
        simulation = fields.pop("simulation", {})
        for key in ("replications", "departures", "burn_in"):
            simulation.pop(key, None)
        if self._span > _USUAL_TRIAL_DAYS:
            simulation["departures"] = self._span
        if simulation:
            fields["simulation"] = simulation

    @property
    def _span(self) -> int:
        return int(np.ptp(self._found.dates)) + 1

    def _term_findings(self, names: StreamNames) -> list[Finding]:
        estimate = self._found.estimate
        findings = [
            Finding(kind, ALL_DEMAND, "not tested", note=reason)
            for kind, reason in estimate.untested.items()
        ]
        # The groups that have a pattern get the first numbers.
        for number in sorted(range(len(estimate.terms)), key=lambda each: not estimate.kept[each]):
            term = estimate.terms[number]
            streams = names.in_words(term.streams)
            written = self._written.get(number)
            sizes = written.sizes if written else []
            if term.kind == "event" and written:
                note = _span_in_words(written.fields["first"], written.fields["last"])
                findings.append(Finding(_OUTLYING_DATES, streams, "kept", None, sizes, note))
            else:
                verdict: Verdict = "kept" if written else "not kept"
                evidence = round(estimate.weighings[number].evidence, 1)
                findings.append(Finding(term.kind, streams, verdict, evidence, sizes))
        return findings

    def _event_findings(self) -> list[Finding]:
        """The events by date of booking, and the kinds of event of which there are none."""
        found = self._found
        findings = []
        if len(found.dates) < FEWEST_DATES or not found.estimate.terms:
            note = f"the history has fewer than {FEWEST_DATES} dates"
            findings.append(Finding(_OUTLYING_DATES, ALL_DEMAND, "not tested", note=note))
        elif not any(term.kind == "event" for term in found.estimate.terms):
            findings.append(Finding(_OUTLYING_DATES, ALL_DEMAND, "not kept"))

        if found.booking_events is None:
            note = "the history shows too few dates of booking"
            findings.append(Finding(_BOOKING_DATES, ALL_DEMAND, "not tested", note=note))
        elif not found.booking_events:
            findings.append(Finding(_BOOKING_DATES, ALL_DEMAND, "not kept"))
        for event in found.booking_events or []:
            size = factor_size("demand", np.log(event.factor), event.error)
            note = _span_in_words(str(as_date(event.first)), str(as_date(event.last)))
            findings.append(Finding(_BOOKING_DATES, ALL_DEMAND, "kept", None, [size], note))
        return findings

    def _warn(self, findings: list[Finding]) -> None:
        found = self._found
        kept = {finding.kind for finding in findings if finding.verdict == "kept"}
        spans = f"the history spans {self._span} days"
        if "seasons" in kept and self._span < DAYS_TO_SEE_TWICE:
            warn_of_input(
                f"{spans}, so it does not show every season twice. What is fitted as seasons may "
                "be one year's drift or slump, which would not come again."
            )
        if "trend" in kept and self._span < DAYS_TO_SEE_TWICE:
            warn_of_input(f"{spans}, so its trend may be a passing drift. The scenario runs it on.")
        untested = [kind for kind in ("seasons", "trend") if kind in found.estimate.untested]
        if "drift" in kept and untested:
            causes = "seasons or a trend" if len(untested) > 1 else _AS_CAUSE[untested[0]]
            warn_of_input(
                f"{spans}, which cannot tell {causes} from drift. Its slow changes are fitted as "
                "drift, so the scenario does not repeat them or run them on."
            )
        may_be_seasons = any(
            each.kind == "seasons" and (each.evidence or 0) > 0 for each in findings
        )
        if "drift" in kept and "seasons" not in kept and may_be_seasons:
            warn_of_input(
                "the history's slow changes may be seasons, but it cannot tell those from drift. "
                "They are fitted as drift, so the scenario does not repeat them."
            )
        for event in found.booking_events or []:
            if not event.has_ended:
                warn_of_input(
                    f"bookings changed by {event.factor - 1:+.0%} on {as_date(event.first)}, and "
                    "had not changed back when the history ends. The fitted event ends there, and "
                    "the means are those from before it. If it goes on, remove its booked_to."
                )
        if runs := found.estimate.frequent_runs:
            greatest = sorted(runs, key=lambda run: -abs(run.z))[:_MOST_DATES_NAMED]
            dates = ", ".join(str(as_date(day)) for day in sorted({run.first for run in greatest}))
            warn_of_input(
                f"demand stands out {len(runs)} times, such as on {dates}. That is too often for "
                "events, so it counts in the SD."
            )


def _booking_event_fields(event: BookingEvent) -> ScenarioFields:
    first = as_date(event.first)
    return {
        "name": f"{'slump' if event.factor < 1 else 'surge'} from {first}",
        "booked_from": str(first),
        "booked_to": str(as_date(event.last)),
        "demand": event.factor,
        "announced": False,
    }


def _span_in_words(first: str, last: str) -> str:
    return f"on {first}" if first == last else f"from {first} to {last}"
