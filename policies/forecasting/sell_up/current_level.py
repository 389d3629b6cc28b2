"""Estimate the current level of demand from the latest sales of the earlier departures.

The level is the demand of the departure on sale, as a multiple of what `calendar_patterns` expects.
It covers a drift, a slump or a boom in bookings, and an event on a few departure dates.

**Time is real.** A decision reads only the timeframes that had finished by its own date, as
`trial_dates` defines them. So the first decision about a departure sees only the first timeframes
of the departures just before it, and the last timeframes of those that left a horizon earlier.

The finished timeframes are summed in four *views*. In each, a timeframe's weight halves with every
so many days between the two departures, and with every so many days since its bookings were made.

| view               | departures | bookings   | what it finds                      |
|--------------------|------------|------------|------------------------------------|
| `_GENERAL`         | many       | many       | a drift, or a season not yet known |
| `_RECENT_BOOKINGS` | many       | fewer      | a slump or a boom, weeks later     |
| `_LATEST_BOOKINGS` | many       | the latest | a slump or a boom, as it begins    |
| `_NEIGHBOURS`      | the latest | many       | an event by departure date         |

With each view's ratio of seats sold to seats expected,

    first = shrink(general)
    second = first * shrink(recent bookings / first)
    level = second * shrink(latest bookings / second) * shrink(neighbours / general)

`shrink` gives the posterior mean of a ratio that is usually near 1, and now and then far from it.
It keeps little of a difference that chance could explain, and nearly all of a large one. The
carrier's level comes from all its seats. Each leg then gets a factor of its own in the same way,
from how its ratios differ from the carrier's. The method is ours.
"""

from typing import NamedTuple, Self

import numpy as np

from yieldsim.policies.forecasting.sell_up.offers_made import SeatsSoldAndExpected
from yieldsim.policies.forecasting.trial_dates import TrialDates
from yieldsim.scenarios.arrays import Floats, Ints, floats, ints
from yieldsim.sim.compiled import kernel


class _View(NamedTuple):
    """Shorter half-lives follow a change sooner, and are noisier."""

    departure_half_life: float  # days
    booking_half_life: float  # days
    # The part of one departure's variance that is left in the view's ratio, once it has been
    # divided as in the equation above
    shock_share: float
    usual_sd: float  # of the true ratio for the carrier, but for the rare large changes


_GENERAL, _RECENT_BOOKINGS, _LATEST_BOOKINGS, _NEIGHBOURS = range(4)
_VIEWS = (
    _View(departure_half_life=25, booking_half_life=20, shock_share=1 / 50, usual_sd=0.05),
    _View(departure_half_life=25, booking_half_life=8, shock_share=1 / 150, usual_sd=0.02),
    _View(departure_half_life=25, booking_half_life=3, shock_share=1 / 100, usual_sd=0.02),
    _View(departure_half_life=2, booking_half_life=20, shock_share=1 / 5, usual_sd=0.02),
)
_LEG_SD_SHARE = 0.5  # A leg differs from the carrier by this share of `usual_sd`.
# A rare change has this chance and this SD. More of either reacts sooner, also to false alarms.
_RARE_CHANCE = 0.03
_RARE_SD = 0.35
# Chance gives a ratio this variance, over its weighted seats. It would be a half for Poisson sales
# of one seat each, and is more because some bookings take several.
_CHANCE_VARIANCE = 0.65
_DAYS_READ = 60  # of each timeframe's latest departures. Earlier ones would have little weight.
_PRIOR_SEATS = 1.0  # These are added to both sides of a ratio, which keeps it finite.
_LOWEST_LEVEL = 0.1
_HIGHEST_LEVEL = 5.0


class FinishedTimeframes(NamedTuple):
    """Which timeframes of earlier departures a decision may read, and what they weigh.

    There is one decision at the start of each timeframe. It serves for any solve in that timeframe.
    """

    nearest: Ints  # (decisions, timeframes) the fewest days between the two departures
    weights: Floats  # (decisions, timeframes, views) the weight of that nearest departure
    fading: Floats  # (views,) the factor on the weight for each day further back

    @classmethod
    def of(cls, dates: TrialDates, edges: Floats) -> Self:
        """`edges` are the times that bound the timeframes, in days since sales opened."""
        decisions = edges[:-1, None]
        nearest = ints([dates.lags(time) for time in edges[:-1].tolist()])
        days_since_booked = nearest + decisions - (edges[:-1] + edges[1:]) / 2
        by_departure = floats([1 / view.departure_half_life for view in _VIEWS])
        by_booking = floats([1 / view.booking_half_life for view in _VIEWS])
        halvings = nearest[..., None] * by_departure + days_since_booked[..., None] * by_booking
        return cls(nearest, 0.5**halvings, 0.5 ** (by_departure + by_booking))

    @property
    def days_read(self) -> int:
        """The most days by which a departure that is read comes before the one on sale."""
        return int(self.nearest.max()) + _DAYS_READ


def current_levels(
    earlier: SeatsSoldAndExpected,
    finished: FinishedTimeframes,
    carrier_variance: Floats,
    leg_variance: Floats,
) -> Floats:
    """Return the (trials, decisions, legs) level of a departure, as each decision may estimate it.

    `earlier` has the (days, trials, timeframes, legs) seats of the departures up to the day before.
    The variances are those of one departure's sold / expected, as in `Patterns`.
    """
    _, trials, timeframes, legs = earlier.sold.shape
    shape = (trials, timeframes, len(_VIEWS), legs)
    sums = SeatsSoldAndExpected(np.zeros(shape), np.zeros(shape))
    running = np.empty((len(_VIEWS), legs))
    _sum_finished(earlier.sold, finished, running, sums.sold)
    _sum_finished(earlier.expected, finished, running, sums.expected)

    total_sold = sums.sold.sum(axis=3, keepdims=True) + _PRIOR_SEATS
    total_expected = sums.expected.sum(axis=3, keepdims=True) + _PRIOR_SEATS
    carrier = _level(total_sold, total_expected, carrier_variance, sd_share=1)
    as_the_carrier = sums.expected * total_sold / total_expected + _PRIOR_SEATS
    by_leg = _level(sums.sold + _PRIOR_SEATS, as_the_carrier, leg_variance, _LEG_SD_SHARE)
    return (carrier * by_leg).clip(_LOWEST_LEVEL, _HIGHEST_LEVEL)


def _level(sold: Floats, expected: Floats, variance: Floats, sd_share: float) -> Floats:
    """Combine the views of (trials, decisions, views, series) seats, by the module's equation."""

    def shrunk(view: int, known: Floats | float) -> Floats:
        """The view's ratio, as a multiple of what is `known` already."""
        seats = expected[:, :, view] * known
        noise = _VIEWS[view].shock_share * variance[:, None] + _CHANCE_VARIANCE / seats
        difference = sold[:, :, view] / seats - 1
        return 1 + _posterior_mean(difference, noise, sd_share * _VIEWS[view].usual_sd)

    first = shrunk(_GENERAL, known=1.0)
    second = first * shrunk(_RECENT_BOOKINGS, known=first)
    general = sold[:, :, _GENERAL] / expected[:, :, _GENERAL]
    return second * shrunk(_LATEST_BOOKINGS, known=second) * shrunk(_NEIGHBOURS, known=general)


def _posterior_mean(difference: Floats, noise: Floats, usual_sd: float) -> Floats:
    """Estimate a change that is normal with `usual_sd`, or rarely with `_RARE_SD`.

    `difference` is a measurement of that change, whose error has the variance `noise`.
    """
    usual = usual_sd**2 + noise
    rare = _RARE_SD**2 + noise
    surprise = difference**2 * (1 / usual - 1 / rare) / 2
    odds_of_usual = (1 / _RARE_CHANCE - 1) * np.sqrt(rare / usual) * np.exp(-surprise)
    share_kept = (odds_of_usual * usual_sd**2 / usual + _RARE_SD**2 / rare) / (odds_of_usual + 1)
    return difference * share_kept


@kernel
def _sum_finished(
    seats: Floats, finished: FinishedTimeframes, running: Floats, sums: Floats
) -> None:
    """Add to the (trials, decisions, views, legs) `sums` the weighted seats that each may read.

    Each timeframe's departures are taken from the earliest on, into the (views, legs) `running`
    sums. A decision takes its share of those just as they reach the last departure that it may see.
    """
    days, trials, timeframes, legs = seats.shape
    for trial in range(trials):
        for timeframe in range(timeframes):
            for view in range(len(running)):
                for leg in range(legs):
                    running[view, leg] = 0.0
            days_before = min(finished.nearest[0, timeframe] + _DAYS_READ, days)
            for decision in range(timeframes):
                while days_before >= finished.nearest[decision, timeframe]:
                    departure = seats[days - days_before, trial, timeframe]
                    for view in range(len(running)):
                        fading = finished.fading[view]
                        for leg in range(legs):
                            running[view, leg] = fading * running[view, leg] + departure[leg]
                    days_before -= 1
                for view in range(len(running)):
                    weight = finished.weights[decision, timeframe, view]
                    for leg in range(legs):
                        sums[trial, decision, view, leg] += weight * running[view, leg]
