"""Decide which patterns a history supports, and estimate them.

The demand index is linear only near the present factors, so it and the terms are fitted in turn.
At first every term is present. Once the factors have settled, the streams are grouped again, and
the terms are dropped one by one, the weakest first, unless the evidence for them is enough. Each
drift stays until the seasons and the trends have been judged, since it is their rival.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yieldsim.analysis.fitting.calendar.booking_dates import BookingEvent
from yieldsim.analysis.fitting.calendar.demand_index import Linearised, linearise
from yieldsim.analysis.fitting.calendar.groups import Candidate, slow_groups, weekly_groups
from yieldsim.analysis.fitting.calendar.outlying_dates import OutlyingRun, find_outlying_runs
from yieldsim.analysis.fitting.calendar.regression import Posterior, Prior, Regression, Weighing
from yieldsim.analysis.fitting.calendar.stream_sales import Streams
from yieldsim.analysis.fitting.calendar.terms import (
    Kind,
    Term,
    drift_term,
    event_term,
    season_term,
    share_of_year,
    trend_term,
    weekday_term,
    window_term,
)
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.errors import count

# The log of the Bayes factor that each kind needs. Lower values keep weaker patterns, and more that
# are chance. Seasons and trends need less, since they have had to beat a drift as well.
_LEAST_EVIDENCE = {"weekdays": 3.5, "seasons": 2.0, "trend": 2.5, "drift": 3.5}
# Seasons need only this if the history has them twice, and has a drift without them. The question
# is then not whether demand changes, but whether its changes come again.
_LEAST_EVIDENCE_OF_REPEATS = 1.0
DAYS_TO_SEE_TWICE = 700  # which is two years, give or take a month
_FEWEST_DATES = 14
# Seasons need a history that leaves no longer part of the year unseen, and a trend needs this span.
_LONGEST_UNSEEN_DAYS = 70
_LEAST_TREND_DAYS = 360
# Seasons and a trend together can follow any curve for a year. Only a longer span can have both.
_LEAST_DAYS_FOR_BOTH = 540
# Dates that stand out more often than once in this many days are a part of ordinary demand.
_DAYS_PER_EVENT = 45
# The index is revised this many times before the terms are chosen, and this many times after.
_ROUNDS_BEFORE = 3
_ROUNDS_AFTER = 3
# A longer step in a log factor would overshoot, since the index is only linear.
_LONGEST_STEP = 1.0


class Estimate(NamedTuple):
    """The terms that were tried, and the posterior of those that were kept."""

    terms: list[Term]
    kept: list[bool]
    weighings: dict[int, Weighing]  # of each term but the events
    posterior: Posterior | None  # None if nothing was kept, and there are no events
    log_factors: Floats  # (departures, streams)
    linearised: Linearised  # about those factors
    untested: dict[Kind, str]  # the reason for each kind that the history is too short to show
    frequent_runs: list[OutlyingRun]  # which were too many to be events
    booking_events: list[BookingEvent]  # with their factors revised by the departures' totals

    @property
    def is_empty(self) -> bool:
        return not any(self.kept)


def estimate_patterns(
    streams: Streams, dates: Ints, candidates: list[Candidate], events: Sequence[BookingEvent] = ()
) -> Estimate:
    """`dates` are the departures', in days since 1970. The `streams` allow for the `events`."""
    untested = _untested_kinds(dates)
    fitter = _Fitter(streams, dates)
    if "weekdays" in untested:
        return Estimate(
            [], [], {}, None, fitter.log_factors, fitter.linearised, untested, [], list(events)
        )

    terms, _ = _terms_to_try(fitter.linearised, dates, candidates, untested)
    fitter.refine(terms, [_starting_prior(term) for term in terms], _ROUNDS_BEFORE)

    terms, frequent_runs = _terms_to_try(fitter.linearised, dates, candidates, untested)
    everyone = np.ones(len(streams.traits), np.bool_)
    all_terms = terms + [window_term(everyone, event.shares, event.error) for event in events]
    choice = _Choice(all_terms, fitter.linearised, dates)
    choice.drop_unsupported()
    kept = [prior is not None for prior in choice.priors[: len(terms)]]
    posterior = None
    revised_events = []
    if any(kept) or events:
        posterior = fitter.refine(all_terms, choice.priors, _ROUNDS_AFTER)
        for event, (row,) in zip(events, posterior.rows[len(terms) :], strict=True):
            factor = round(event.factor * math.exp(posterior.mean[row]), 3)
            error = math.sqrt(posterior.covariance[row, row])
            revised_events.append(event._replace(factor=factor, error=error))
    else:
        fitter = _Fitter(streams, dates)
    return Estimate(
        terms,
        kept,
        choice.weighings,
        posterior,
        fitter.log_factors,
        fitter.linearised,
        untested,
        frequent_runs,
        revised_events,
    )


def _untested_kinds(dates: Ints) -> dict[Kind, str]:
    date_count = len(np.unique(dates))
    if date_count < _FEWEST_DATES:
        reason = f"the history has {count(date_count, 'date')}, and it takes {_FEWEST_DATES}"
        return {"weekdays": reason, "seasons": reason, "trend": reason, "drift": reason}
    untested: dict[Kind, str] = {}
    seen = np.unique(share_of_year(dates))
    unseen_days = round(365 * np.diff(np.r_[seen, seen[0] + 1]).max()) - 1
    if unseen_days > _LONGEST_UNSEEN_DAYS:
        untested["seasons"] = f"the history leaves {unseen_days} days of the year unseen in a row"
    span = int(np.ptp(dates)) + 1
    if span < _LEAST_TREND_DAYS:
        untested["trend"] = f"the history spans {span} days, and it takes a year"
    return untested


def _terms_to_try(
    linearised: Linearised, dates: Ints, candidates: list[Candidate], untested: dict[Kind, str]
) -> tuple[list[Term], list[OutlyingRun]]:
    """Return the terms, and any outlying runs that are too many to be among them."""
    index = linearised.logs
    runs = find_outlying_runs(linearised.ratios, dates, candidates)
    frequent_runs = []
    if len({run.first for run in runs}) > 1 + np.ptp(dates) / _DAYS_PER_EVENT:
        frequent_runs, runs = runs, []
    terms = [event_term(run.streams, dates, run.first, run.last) for run in runs]
    for event in terms:  # An event of one group must not pass for a difference in its patterns.
        index = index._replace(weights=index.weights * (1 - event.basis * event.streams))

    terms += [weekday_term(group, dates) for group in weekly_groups(index, dates, candidates)]
    groups = slow_groups(index, dates, candidates)
    slow = [make(groups[0], dates) for make in (season_term, trend_term, drift_term)]
    for group in groups:
        terms += [term._replace(streams=group) for term in slow if term.kind not in untested]
    return terms, frequent_runs


class _Fitter:
    """The factors that have been estimated so far, and the index about them."""

    def __init__(self, streams: Streams, dates: Ints) -> None:
        self._streams = streams
        self._dates = dates
        self.log_factors = np.zeros((len(dates), len(streams.traits)))
        self.linearised = linearise(streams.observe(np.exp(self.log_factors)), self.log_factors)

    def refine(self, terms: list[Term], priors: list[Prior], rounds: int) -> Posterior:
        for _ in range(rounds):
            posterior = Regression(terms, priors, self.linearised.logs, self._dates).posterior()
            wanted = np.zeros_like(self.log_factors)
            for term, rows in zip(terms, posterior.rows, strict=True):
                wanted[:, term.streams] += (term.basis @ posterior.mean[rows])[:, None]
            step = (wanted - self.log_factors).clip(-_LONGEST_STEP, _LONGEST_STEP)
            self.log_factors = self.log_factors + step
            # The streams' means stay as they were, apart from the scales that the index has found.
            scales = self.linearised.scales * np.exp(-step.mean(axis=0))
            observed = self._streams.observe(np.exp(self.log_factors) * scales)
            self.linearised = linearise(observed, self.log_factors)
        return posterior


class _Choice:
    """The likeliest prior of each term, with all present until `drop_unsupported` is called."""

    def __init__(self, terms: list[Term], linearised: Linearised, dates: Ints) -> None:
        self._terms = terms
        self._span = np.ptp(dates) + 1
        self.priors: list[Prior] = [_starting_prior(term) for term in terms]
        self.weighings: dict[int, Weighing] = {}
        self._regression = Regression(terms, self.priors, linearised.logs, dates)
        self._weigh_all()

    def drop_unsupported(self) -> None:
        if len(self._of_kinds("drift")) > 1:  # Each group was weighed before the later ones were.
            self._weigh_all()
        self._drop_among(self._of_kinds("weekdays", "seasons", "trend"))
        has_seasons = any(self.priors[term] is not None for term in self._of_kinds("seasons"))
        trends = [term for term in self._of_kinds("trend") if self.priors[term] is not None]
        if has_seasons and trends and self._span < _LEAST_DAYS_FOR_BOTH:
            for term in trends:
                self.priors[term] = None
            self._drop_among(self._of_kinds("seasons"))
        drifts = self._of_kinds("drift")
        if len(drifts) > 1:
            self._move_to_best_groups("seasons")
            self._move_to_best_groups("trend")
            for term in drifts:
                self._weigh(term)
        self._drop_among(drifts)

    def _weigh_all(self) -> None:
        rivals = set()
        for term in self._of_kinds("weekdays", "seasons", "trend"):
            self._weigh(term)
            rivals.add(self._rival_of(term))
        for term in self._of_kinds("drift"):
            if term not in rivals:
                self._weigh(term)

    def _drop_among(self, terms: list[int]) -> None:
        def last_evidence(term: int) -> float:
            return self.weighings[term].evidence if term in self.weighings else 0.0

        for term in sorted(terms, key=last_evidence):
            weighing = self._weigh(term)
            if weighing.evidence < self._least_evidence(self._terms[term], weighing):
                self.priors[term] = None
                rival = self._rival_of(term)
                if rival is not None:
                    self.priors[rival] = weighing.rival_without

    def _least_evidence(self, term: Term, weighing: Weighing) -> float:
        least = _LEAST_EVIDENCE[term.kind]
        sees_twice = self._span >= DAYS_TO_SEE_TWICE
        if term.kind == "seasons" and sees_twice and weighing.rival_without is not None:
            least = _LEAST_EVIDENCE_OF_REPEATS
        if not term.streams.all():  # One group among many is likelier to show a pattern by chance.
            least += math.log(len(self._of_kinds(term.kind)))
        return least

    def _move_to_best_groups(self, kind: Kind) -> None:
        """Replace a term that was kept by that of another group, if that one has more evidence.

        Seasons in one half of the streams can pass for the opposite seasons in the other half,
        with a drift of them all to make up the difference. That drift is therefore the rival here.
        """
        shared_drift = self._of_kinds("drift")[0]
        terms = self._of_kinds(kind)
        for term in [each for each in terms if self.priors[each] is not None]:
            prior = self.priors[term]
            self.priors[term] = None
            absent = [each for each in terms if self.priors[each] is None]
            weighings = {each: self._regression.weigh(each, shared_drift) for each in absent}
            best = max(absent, key=lambda each: weighings[each].evidence)
            if best == term:
                self.priors[term] = prior
                continue
            self.priors[best] = weighings[best].prior
            self.priors[shared_drift] = weighings[best].rival_with
            self._weigh(best)
            self._drop_among([term])  # It comes back if it still has the evidence.
            self._drop_among([best])

    def _weigh(self, term: int) -> Weighing:
        rival = self._rival_of(term)
        weighing = self._regression.weigh(term, rival)
        self.weighings[term] = weighing
        self.priors[term] = weighing.prior
        if rival is not None:
            self.priors[rival] = weighing.rival_with
        return weighing

    def _of_kinds(self, *kinds: Kind) -> list[int]:
        return [number for number, term in enumerate(self._terms) if term.kind in kinds]

    def _rival_of(self, term: int) -> int | None:
        own = self._terms[term]
        if own.kind not in ("seasons", "trend"):
            return None
        drifts = self._of_kinds("drift")
        return next(each for each in drifts if (self._terms[each].streams == own.streams).all())


def _starting_prior(term: Term) -> Floats:
    """A prior of middling size, so that no term is at first credited with another's pattern."""
    return term.sds[len(term.sds) // 2] * term.roots[len(term.roots) // 2]
