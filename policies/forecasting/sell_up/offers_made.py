"""Read a carrier's `SalesRecord` by price: which rung was the lowest offer, and what sold there.

The record shows what was open only at the start and at the end of each timeframe. Each of those two
moments is taken to stand for half of the timeframe. Sales are counted whenever they were made, so
the rate of sales at a price that comes and goes between two checkpoints is overstated.

Rungs are numbered from the dearest. A product has the rungs from `ladders.top[product]` to
`ladders.filed[product]`, so the next cheaper product starts at `ladders.filed[product] + 1`.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from yieldsim.policies.forecasting.sell_up.likelihood import SalesAndExposure
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world.ladders import Ladders
from yieldsim.scenarios.world.network import Routes
from yieldsim.sim.competition.records import END, START, SalesRecord
from yieldsim.sim.compiled import at, inline, kernel

_NO_OFFER = -1  # in place of a rung, where the whole itinerary was closed


class SeatsSoldAndExpected(NamedTuple):
    """Two (departures, timeframes, legs) arrays. The timeframes may be only the first few."""

    sold: Floats
    expected: Floats  # of a departure that is as busy as usual, given what was open


@kernel
def count_seats(
    ladders: Ladders,
    routes: Routes,
    record: SalesRecord,
    usual_sales: Floats,
    trials: Ints,
    seats: SeatsSoldAndExpected,
) -> None:
    """Add to `seats` what each departure in the record sold, and what it was expected to sell.

    `usual_sales` is the (trials, timeframes, rungs) sales of a price response, and `trials` has the
    (departures,) row of each departure in it.
    """
    departures, timeframes, _ = seats.sold.shape
    for row in range(departures):
        for timeframe in range(timeframes):
            for itinerary in range(len(ladders.first) - 1):
                expected = 0.0
                for side in (START, END):
                    lowest = _lowest_offer(ladders, itinerary, record, row, timeframe, side)
                    if lowest != _NO_OFFER:
                        expected += usual_sales[trials[row], timeframe, lowest] / 2
                sold = _itinerary_sales(ladders, itinerary, record, row, timeframe)
                product = ladders.product[ladders.first[itinerary]]  # Any one shows the route.
                for stop in range(routes.legs.shape[1]):
                    leg = at(routes.legs[product, stop])
                    seats_each = routes.seats[product, stop]
                    seats.sold[row, timeframe, leg] += seats_each * sold
                    seats.expected[row, timeframe, leg] += seats_each * expected


@kernel
def note_lowest_offers(ladders: Ladders, record: SalesRecord, offers: NDArray[Any]) -> None:
    """Fill in the (departures, timeframes, 2, itineraries) lowest `offers`, at each side.

    An offer is a rung, counted from its itinerary's dearest. It is negative if there was none.
    """
    departures, timeframes, _, itineraries = offers.shape
    for row in range(departures):
        for timeframe in range(timeframes):
            for side in (START, END):
                for itinerary in range(itineraries):
                    lowest = _lowest_offer(ladders, itinerary, record, row, timeframe, side)
                    if lowest != _NO_OFFER:
                        lowest -= ladders.first[itinerary]
                    offers[row, timeframe, side, itinerary] = lowest


@kernel
def add_expected_seats(
    ladders: Ladders, routes: Routes, offers: NDArray[Any], usual_sales: Floats, expected: Floats
) -> None:
    """Add to `expected` the seats that `count_seats` would expect, from `note_lowest_offers`.

    `offers` and `expected` both start with the axes (days, trials, timeframes).
    """
    days, trials, timeframes, _, itineraries = offers.shape
    for day in range(days):
        for trial in range(trials):
            for timeframe in range(timeframes):
                sales = usual_sales[trial, timeframe]
                seats = expected[day, trial, timeframe]
                for itinerary in range(itineraries):
                    first_rung = ladders.first[itinerary]
                    bookings = 0.0
                    for side in (START, END):
                        offer = offers[day, trial, timeframe, side, itinerary]
                        if offer != _NO_OFFER:
                            bookings += sales[at(first_rung + offer)] / 2
                    product = at(ladders.product[at(first_rung)])
                    for stop in range(routes.legs.shape[1]):
                        leg = at(routes.legs[product, stop])
                        seats[leg] += routes.seats[product, stop] * bookings


@kernel
def add_evidence(
    ladders: Ladders, routes: Routes, record: SalesRecord, pace: Floats, evidence: SalesAndExposure
) -> None:
    """Add to `evidence` the record of one more departure of each trial.

    `pace` is (trials, timeframes, legs) how busy the departure was, where 1 is usual. Time on sale
    is multiplied by the pace, since a busy timeframe brings more customers to each offer.
    """
    for trial in range(len(pace)):
        for timeframe in range(pace.shape[1]):
            for itinerary in range(len(ladders.first) - 1):
                first_rung = ladders.first[itinerary]
                end_rung = ladders.first[itinerary + 1]
                half = _route_pace(routes, ladders.product[first_rung], pace[trial, timeframe]) / 2
                for side in (START, END):
                    lowest = _lowest_offer(ladders, itinerary, record, trial, timeframe, side)
                    if lowest == _NO_OFFER:
                        continue
                    evidence.lowest_exposure[trial, timeframe, lowest] += half
                    # Each dearer product that was open was exposed to its own customers.
                    rung = first_rung
                    while ladders.product[rung] != ladders.product[lowest]:
                        product = ladders.product[rung]
                        if record.was_open[trial, timeframe, side, product]:
                            evidence.upper_exposure[trial, timeframe, product] += half
                        rung = ladders.filed[product] + 1
                rung = first_rung
                while rung < end_rung:
                    product = ladders.product[rung]
                    _add_sales(ladders, record, trial, timeframe, product, evidence)
                    rung = ladders.filed[product] + 1


@inline
def _lowest_offer(
    ladders: Ladders, itinerary: int, record: SalesRecord, row: int, timeframe: int, side: int
) -> int:
    """Return the rung of the itinerary's lowest offer, or `_NO_OFFER` if it was closed.

    `row` is the departure's row in the record, and `side` is the timeframe's `START` or `END`.
    """
    moment = (row, timeframe, side)
    quotes_prices = record.markups_asked.shape[3] > 0
    rung = ladders.first[at(itinerary + 1)] - 1
    while rung >= ladders.first[at(itinerary)]:
        product = at(ladders.product[at(rung)])
        if record.was_open[moment][product]:
            markup = record.markups_asked[moment][product] if quotes_prices else 0.0
            return _nearest_rung(ladders, product, markup)
        rung = ladders.top[product] - 1
    return _NO_OFFER


@inline
def _nearest_rung(ladders: Ladders, product: int, markup: float) -> int:
    """Return the product's rung that is nearest to its filed fare plus the markup.

    Even the smallest markup counts as one rung up, if the product has such a rung. The model treats
    the filed fare differently from any price above it, where some customers leave at once.
    """
    rung = ladders.filed[at(product)]
    price = ladders.price
    asked = price[at(rung)] + markup
    if markup > 0:
        rung = max(rung - 1, ladders.top[at(product)])
        while rung > ladders.top[at(product)] and 2 * asked > price[rung] + price[rung - 1]:
            rung -= 1
    return rung


@inline
def _itinerary_sales(
    ladders: Ladders, itinerary: int, record: SalesRecord, row: int, timeframe: int
) -> int:
    """Return the bookings of all the itinerary's products in one timeframe of one departure."""
    sold = 0
    rung = ladders.first[itinerary]
    while rung < ladders.first[itinerary + 1]:
        product = at(ladders.product[at(rung)])
        sold += record.sold[row, timeframe, product]
        rung = ladders.filed[product] + 1
    return sold


@inline
def _route_pace(routes: Routes, product: int, leg_pace: Floats) -> float:
    """Return the mean of the (legs,) paces over the seats that the product takes."""
    total = 0.0
    seats = 0
    for stop in range(routes.legs.shape[1]):
        total += routes.seats[product, stop] * leg_pace[routes.legs[product, stop]]
        seats += routes.seats[product, stop]
    return total / seats


@inline
def _add_sales(
    ladders: Ladders,
    record: SalesRecord,
    trial: int,
    timeframe: int,
    product: int,
    evidence: SalesAndExposure,
) -> None:
    """Add one product's sales. Those at the lowest offer all count at their mean price."""
    cell = (trial, timeframe, product)
    sold_lowest = record.sold_lowest[cell]
    evidence.upper_sales[cell] += record.sold[cell] - sold_lowest
    if sold_lowest:
        quotes_prices = record.markups_paid.shape[2] > 0
        mean_markup = record.markups_paid[cell] / sold_lowest if quotes_prices else 0.0
        rung = _nearest_rung(ladders, product, mean_markup)
        evidence.lowest_sales[trial, timeframe, rung] += sold_lowest
