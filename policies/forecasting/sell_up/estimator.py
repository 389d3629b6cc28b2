"""The history behind `forecast=mle`: a carrier's estimates of its demand, sell-up and pace.

The carrier sees only its own sales and closures, and perhaps its rivals' lowest fares. From those
it must supply a `PriceResponse`: the sales and the revenue to expect at each of its prices.

**After each departure**, it adds the departure to the regressions of `pace`, and adds the sales and
the exposure at each price to its evidence (`offers_made`).

**Every few departures**, it improves its estimates of the model in `curves` by some rounds of
`likelihood`. It then lets the evidence fade by `exp(-departures since the last fit / memory)`, and
makes a new price response. Against a rival, the revenue in that is net of `spill_back`.

**At each solve**, it gives the response, the pace of the departure on sale, and a *nudge*. A
carrier learns nothing about a price that it never asks, so it strays a little from the best prices:
the nudge, times a product's fare, is added to the cost of that product's seats. At first the
carrier strays far, and upwards, because low prices always sell and so can hide that higher ones
would sell too. With `margin` from `spill_back.late_margins`,

    eagerness = _FIRST_EAGERNESS * exp(-departures / _EAGERNESS_DEPARTURES)
    size = hypot(_LASTING_EAGERNESS, eagerness) * (_BASE_NUDGE + _MARGIN_WEIGHT * margin)
    upwards = _UPWARD_NUDGE * eagerness * min(_MARGIN_WEIGHT * mean margin, 1)
    nudge = explore * (size * z + upwards)

where z has a mean of 0 and an SD of 1. The whole scheme is ours. docs/background/sell-up.md says on
which scenarios its numbers were chosen.

Under a calendar, `calendar_history` stands between this class and the policy.
"""

import math
from typing import NamedTuple

import numpy as np

from yieldsim.policies.core.forecast import PriceOutlook
from yieldsim.policies.forecasting.histories import HistoryContext, TimeframeHistory
from yieldsim.policies.forecasting.sell_up.curves import SellUpCurves
from yieldsim.policies.forecasting.sell_up.likelihood import Likelihood, SalesAndExposure
from yieldsim.policies.forecasting.sell_up.offers_made import (
    SeatsSoldAndExpected,
    add_evidence,
    count_seats,
)
from yieldsim.policies.forecasting.sell_up.pace import (
    RIVAL_CLOSURES,
    PaceRegressions,
    sales_signals,
    sum_to_departure,
)
from yieldsim.policies.forecasting.sell_up.spill_back import (
    Rivalry,
    forgone_spill_back,
    late_margins,
)
from yieldsim.policies.forecasting.timeframes import DemandMoments
from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats, ints
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.sim.competition.records import SalesRecord
from yieldsim.sim.protocol import TRIAL, DepartureResult, Observation

# A fit takes time, and so does solving the legs again after it. Each departure changes the
# estimates less than the one before, so the fits grow further apart.
_FIRST_FIT = 5  # the departures before the first fit
_GAP_DIVISOR = 5  # The gap between fits is the departures so far, divided by this.
_LONGEST_GAP = 10  # departures
_ROUNDS_PER_FIT = 6

# Exploring more finds the best prices sooner, and loses revenue meanwhile. Each eagerness is a
# multiple of the option `explore`.
_FIRST_EAGERNESS = 10
_EAGERNESS_DEPARTURES = 30  # The first eagerness fades by a factor of e over this many.
_LASTING_EAGERNESS = 0.6  # More than this learns no better, and loses seats.
# Nudges are larger where customers seem willing to pay well above the cost of a seat.
_BASE_NUDGE = 0.7
_MARGIN_WEIGHT = 3
_UPWARD_NUDGE = 2.5
# Multiples of an irrational number fill the range from 0 to 1 evenly, once whole parts are dropped.
_STEP_PER_DEPARTURE = (5**0.5 - 1) / 2
_STEP_PER_TIMEFRAME = 2**0.5 - 1

# The exposure is corrected by this share of a departure's pace. With all of it, the pace could
# explain away a wrong estimate of the sell-up.
_PACE_SHARE_IN_EXPOSURE = 0.8
# The pace's own spread is that of a forecast, and misses what no signal shows. This factor raises
# it to the whole SD of the demand to come.
_SPREAD_FACTOR = 1.3
# Two running means follow change faster when they are short, and are steadier when they are long.
_SOLD_OUT_DEPARTURES = 30  # The share of the flights that fill is taken over this many.
_CLOSURE_MEMORY_DIVISOR = 5  # The rivals' usual closures are taken over `memory` divided by this.


class DemandIndex(NamedTuple):
    """What was expected of some departures before their own sales, as a multiple of the usual.

    An array is (departures, timeframes, legs). Without a calendar, every departure is a usual one.
    """

    of_sales: Floats | float = 1.0  # against which the pace is measured
    of_exposure: Floats | float = 1.0  # the part of it that the usual demand should not learn


class SellUpEstimator(TimeframeHistory):
    """The estimates of a block of trials. Its arrays have a row for each trial.

    `memory` is the number of departures over which evidence fades by a factor of e. `explore` is
    the scale of the nudges, as a share of a fare.
    """

    shortest_gap = 0
    longest_gap = _LONGEST_GAP
    rounds_per_fit = _ROUNDS_PER_FIT
    fewest_on_record = 0  # With fewer departures on record, it is no more eager than with these.

    def __init__(
        self,
        context: HistoryContext,
        first_departures: range,
        likelihood: Likelihood,
        memory: float,
        explore: float,
        rivalry: Rivalry,
    ) -> None:
        super().__init__(context, first_departures)
        self._likelihood = likelihood
        self._memory = memory
        self._explore = explore
        self._rivalry = rivalry
        self._evidence = SalesAndExposure.empty(self.trials, likelihood.steps)
        self._curves = self._first_guess()
        self._pace = PaceRegressions(self.trials, self.timeframes)
        self._departures_at_last_fit = 0
        self._sold_out_share = np.ones(self.trials)
        legs = len(self.world.network.legs)
        self._usual_closures = np.zeros((self.trials, self.timeframes, legs))
        self._derive_from_curves()

    def _first_guess(self) -> SellUpCurves:
        return self._likelihood.first_guess(self.trials)

    def learn(self, departed: DepartureResult) -> None:
        self._learn_share_sold_out(departed, self.world.network.is_flight)
        super().learn(departed)

    def add_record(self, record: SalesRecord) -> None:
        self._add_record(record, DemandIndex())

    def _learn_share_sold_out(self, departed: DepartureResult, flights: Flags) -> None:
        full = departed.inventory.unbooked_seats()[:, flights] <= 0
        span = min(self.departures + 1, _SOLD_OUT_DEPARTURES)
        self._sold_out_share += (full.mean(axis=1) - self._sold_out_share) / span

    def _add_record(self, record: SalesRecord, index: DemandIndex) -> None:
        departures = self.departures + 1  # The base class has yet to count this one.
        pace = self._learn_pace(record, departures, index)
        exposure_factor = (1 + _PACE_SHARE_IN_EXPOSURE * (pace - 1)) * index.of_exposure
        routes = self.world.network.routes
        add_evidence(self._response.ladders, routes, record, exposure_factor, self._evidence)
        gap = min(max(departures // _GAP_DIVISOR, self.shortest_gap), self.longest_gap)
        if departures >= max(self._departures_at_last_fit + gap, _FIRST_FIT):
            self._fit(departures)

    def by_product(self) -> DemandMoments:
        """Return the demand with everything open, for a model that does not sell by price.

        Poisson demand with a mean of m, and a level whose relative SD is s, has the variance
        m + s² m². Each timeframe gets the part of this that makes the sum right from any timeframe
        to departure. The spread s is that at the start of the second timeframe.
        """
        demand = self._curves.demand
        to_come = sum_to_departure(demand)
        second = min(1, demand.shape[1] - 1)  # or the only one
        spread = self._response.spread[:, second, None, None]
        return DemandMoments(demand, demand * (1 + spread**2 * (2 * to_come - demand)))

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        return self.price_outlook_at(seen, rows, index=1.0)

    def price_outlook_at(
        self, seen: Observation, rows: Ints, index: Floats | float
    ) -> PriceOutlook:
        """Return the outlook of departures whose sales so far were expected to be `index` times
        the usual. An array is (departures, timeframes so far, legs). The pace is relative to it."""
        timeframe = self.world.timeframe_at(seen.time)
        return PriceOutlook(
            response=self._response,
            trial=rows,
            pace=self._pace_to_departure(seen, rows, timeframe, index),
            nudge=self._nudges(seen, rows, timeframe),
        )

    def _learn_pace(self, record: SalesRecord, departures: int, index: DemandIndex) -> Floats:
        """Learn from a finished departure, and return its (trials, timeframes, legs) pace."""
        trials = np.arange(self.trials)
        seats = self._seats_sold_and_expected(record, trials, self.timeframes, index.of_sales)
        signals = sales_signals(seats)[:, :-1].copy()
        if record.rival_fares.size:
            unusual = self._unusual_closures(record, trials, slice(None), self.departures)
            signals[..., RIVAL_CLOSURES] = unusual
            self._learn_usual_closures(unusual)
        if not self._departures_at_last_fit:  # The seats expected are still only a guess.
            return np.ones(seats.sold.shape)
        return self._pace.add_departure(signals, seats, self._usual_revenue)

    def _learn_usual_closures(self, unusual: Floats) -> None:
        span = min(self.departures + 1, self._memory / _CLOSURE_MEMORY_DIVISOR)
        self._usual_closures += unusual / span

    def _usual_closures_of(self, departure: int) -> Floats:
        """Return (trials, timeframes, legs) the rivals' usual closures on a trial's departure."""
        return self._usual_closures

    def _pace_to_departure(
        self, seen: Observation, trials: Ints, timeframe: int, index: Floats | float
    ) -> Floats:
        """Return (departures, legs) the pace that the departures on sale are forecast to keep."""
        if timeframe == 0 or not seen.record:
            return np.ones((len(trials), len(self.world.network.legs)))
        seats = self._seats_sold_and_expected(seen.record, trials, timeframe, index)
        signals = sales_signals(seats)[:, -1]
        if seen.record.rival_fares.size:
            departure = seen.replications[0] % TRIAL
            signals[..., RIVAL_CLOSURES] = self._unusual_closures(
                seen.record, trials, timeframe, departure
            )
        return self._pace.pace_to_departure(signals, trials, timeframe)

    def _nudges(self, seen: Observation, trials: Ints, timeframe: int) -> Floats:
        """Return the (departures,) nudges, by the equations at the top of this module.

        z comes from a fixed sequence, and so uses none of the customers' random draws. It is the
        cube of an evenly spread number, so that most nudges are small and a few are large enough
        to open or close a class.
        """
        place_in_trial = np.array(seen.replications) % TRIAL
        uniform = (place_in_trial * _STEP_PER_DEPARTURE + timeframe * _STEP_PER_TIMEFRAME) % 1
        z = math.sqrt(7) * (2 * uniform - 1) ** 3  # The cube alone has a variance of 1/7.
        on_record = max(self.departures, self.fewest_on_record)
        eagerness = _FIRST_EAGERNESS * math.exp(-on_record / _EAGERNESS_DEPARTURES)
        margins = self._margins[trials]
        by_margin = _BASE_NUDGE + _MARGIN_WEIGHT * margins[:, timeframe]
        size = math.hypot(_LASTING_EAGERNESS, eagerness) * by_margin
        upwards = _UPWARD_NUDGE * eagerness * np.minimum(_MARGIN_WEIGHT * margins.mean(axis=1), 1)
        return self._explore * (size * z + upwards)

    def _seats_sold_and_expected(
        self, record: SalesRecord, trials: Ints, timeframes: int, index: Floats | float
    ) -> SeatsSoldAndExpected:
        """Count the seats in the record's first `timeframes`. `trials` has each row's trial."""
        network = self.world.network
        response = self._response
        shape = (len(trials), timeframes, len(network.legs))
        seats = SeatsSoldAndExpected(sold=np.zeros(shape), expected=np.zeros(shape))
        count_seats(response.ladders, network.routes, record, response.sales, ints(trials), seats)
        np.multiply(seats.expected, index, out=seats.expected)
        return seats

    def _unusual_closures(
        self, record: SalesRecord, trials: Ints, when: int | slice, departure: int
    ) -> Floats:
        """Return the share of each leg's demand whose fare no rival matches, less its usual value.

        `when` is one timeframe, which gives (departures, legs), or a slice of timeframes, which
        gives (departures, timeframes, legs). `departure` is their place in their trials.
        """
        network = self.world.network
        ladders = self._response.ladders
        demand = self._curves.demand[trials, when]
        unmatched = record.rival_fares[:, when] > ladders.price[ladders.filed]
        unmatched_seats = network.seats_taken(np.where(unmatched, demand, 0.0))
        share = unmatched_seats / network.seats_taken(demand).clip(1e-9)
        return share - self._usual_closures_of(departure)[trials, when]

    def _fit(self, departures: int) -> None:
        """Improve the estimates, and fade the evidence. `departures` is the number on record."""
        for _ in range(self.rounds_per_fit):
            self._curves = self._likelihood.improved(self._curves, self._evidence)
        fading = math.exp((self._departures_at_last_fit - departures) / self._memory)
        self._evidence.fade(fading)
        self._pace.refit(fading)
        self._departures_at_last_fit = departures
        self._derive_from_curves()

    def _derive_from_curves(self) -> None:
        """Compute the price response, and all else that stands until the next fit."""
        steps = self._likelihood.steps
        world = self.world
        sales, revenue = self._curves.sales_and_revenue(steps)
        if self._rivalry.seats:
            revenue -= forgone_spill_back(self._curves, steps, self._rivalry, self._sold_out_share)
        self._response = PriceResponse(
            ladders=steps.ladders,
            edges=floats([*world.checkpoints, world.horizon]),
            sales=sales,
            revenue=revenue,
            spread=_SPREAD_FACTOR * self._pace.spread,
        )
        self._margins = late_margins(self._curves)
        # (trials, timeframes, legs) the fares of all the demand that would use each leg
        self._usual_revenue = world.network.seats_taken(self._curves.demand * world.network.fares)
