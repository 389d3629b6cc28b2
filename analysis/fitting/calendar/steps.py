"""Fit a calendar and the demand that it multiplies. Each needs the other, so they go in turn.

1. The plain fit of each product gives the legs' days, and any events by booking date.
2. The patterns are estimated as if all demand were independent.
3. Buy-down and recapture are sought, with those patterns taken out.
4. If they are found, the patterns are estimated again, for the streams that customers really form.
5. Every stream is fitted once more, given its factors. Its mean, SD and curve are then net of them.

If nothing is found, what is left is the plain fit.
"""

import math
from dataclasses import replace

import numpy as np

from yieldsim.analysis.fitting.calendar.booking_dates import find_booking_events, windows_of
from yieldsim.analysis.fitting.calendar.estimation import estimate_patterns
from yieldsim.analysis.fitting.calendar.flying_days import find_flying_days
from yieldsim.analysis.fitting.calendar.groups import candidate_groups
from yieldsim.analysis.fitting.calendar.stream_sales import Streams
from yieldsim.analysis.fitting.calendar.writing import CalendarWriter, Found
from yieldsim.analysis.fitting.demand_fit import DemandFitter, FittedDemand
from yieldsim.analysis.fitting.itinerary_fit import net_of_factors
from yieldsim.analysis.fitting.itinerary_groups import Group
from yieldsim.analysis.fitting.known_factors import KnownFactors
from yieldsim.analysis.fitting.product_fit import ProductFit
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.errors import InputError


def fit_with_calendar(fitter: DemandFitter) -> tuple[FittedDemand, CalendarWriter]:
    """Return the demand net of the calendar, and that calendar."""
    base = fitter.base
    if fitter.history.dates is None:
        raise InputError(
            "calendar: the history's departures are labels and not dates, so it cannot show a "
            "calendar. Write each departure as a date, or leave out --calendar."
        )
    dates = np.floor(fitter.history.dates).astype(np.int64)

    products = fitter.fit_products()
    flying_days = find_flying_days(base, dates, products)
    if not flying_days.scheduled.all():
        fitter = fitter.operating_only(flying_days.scheduled)
        products = fitter.fit_products()
    events = find_booking_events(fitter, dates, products)
    windows = windows_of(events or [], dates)
    only_events = None
    if events:
        only_events = KnownFactors(np.ones((len(dates), len(products))), windows)
        products = fitter.fit_products(only_events)

    def patterns_of(groups: list[Group]) -> tuple[Streams, Found]:
        streams = Streams(fitter.history, products, groups, fitter.days)
        candidates = candidate_groups(base, fitter.network, streams.traits)
        estimate = estimate_patterns(streams, dates, candidates, events or ())
        revised_events = None if events is None else estimate.booking_events
        return streams, Found(dates, flying_days.by_leg, revised_events, estimate, candidates)

    streams, found = patterns_of([])
    had_patterns = not found.estimate.is_empty
    if had_patterns:
        groups = fitter.find_groups(KnownFactors(np.exp(found.estimate.log_factors), windows))
    else:
        groups = fitter.find_groups(only_events)
    if groups:
        streams, found = patterns_of(groups)
        if had_patterns and found.estimate.is_empty:  # What seemed a pattern was buy-down.
            groups = fitter.find_groups(only_events)
            streams, found = patterns_of(groups)

    writer = CalendarWriter(found)
    if found.estimate.posterior is not None:
        windows = windows_of(found.estimate.booking_events, dates)
        products = fitter.fit_products(KnownFactors(streams.by_product(writer.factors), windows))
        products = _with_errors(products, streams.by_product(writer.level_errors()[None])[0])
        groups = [
            net_of_factors(group, factors, windows)
            for group, factors in zip(groups, streams.by_group(writer.factors), strict=True)
        ]
    return fitter.result(products, groups), writer


def _with_errors(products: list[ProductFit], errors: Floats) -> list[ProductFit]:
    """Add to each mean's error that of the level, which a drift or a trend leaves uncertain."""
    widened = []
    for fit, error in zip(products, errors, strict=True):
        if fit.demand is not None:
            demand = fit.demand._replace(error=math.hypot(fit.demand.error, error))
            fit = replace(fit, demand=demand)
        widened.append(fit)
    return widened
