"""Check a fit: simulate the fitted scenario under the history's closures, and compare the two.

`pairing` does the simulating. This module measures both sides in the same way, for each departure:

- the *final bookings*, which are those that were not cancelled, and their SD;
- the bookings *held* some days before departure, which trace the booking curve;
- the bookings *still to come* from those days, net of their cancellations.

Each mean is compared by Welch's t test, for the whole network and for each product, and the SD by
an F test. The two sides *disagree* only if the difference is both beyond chance and large enough to
matter. All the tests together are held to one level of significance, by Bonferroni's rule.
"""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.sparse import csr_array

from yieldsim.analysis.fitting.calendar.dated_customers import DatedCustomers
from yieldsim.analysis.fitting.calendar.findings import CalendarFit
from yieldsim.analysis.fitting.pairing import simulate_history
from yieldsim.analysis.reporting.wording import money
from yieldsim.scenarios.arrays import Flags, Floats
from yieldsim.scenarios.errors import count
from yieldsim.scenarios.history.records import Bookings, RecordedHistory, Snapshots
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld

# The chance that a history which the scenario itself made would fail any of the tests.
_SIGNIFICANCE = 0.01
# A difference in a mean matters if it is more than the first share of the greater of the two, more
# than the second share of the final bookings, and more than this many bookings. Lower limits would
# report more of the small errors that any smooth curve makes.
_LEAST_DIFFERENCE = 0.1
_LEAST_SHARE_OF_FINAL = 0.05
_LEAST_BOOKINGS = 1.0
# A difference in the SD matters if one is more than this multiple of the other.
_LEAST_SD_RATIO = 1.25
_FEWEST_DEPARTURES_FOR_SD = 4
# Counts are whole, so a few can be equal by chance. An SD is tested as if it were at least this.
_SD_OF_ROUNDING = 0.3
# The days that are checked are those by which these shares of the bookings had been made.
_SHARES_BOOKED = (0.25, 0.5, 0.75)
# The bookings held are known only if this share of the cancellations have a time.
_LEAST_SHARE_TIMED = 0.9
_MOST_PRODUCTS_NAMED = 3

_FINAL = "final bookings"
_SPREAD = "SD of final bookings"


@dataclass(frozen=True)
class CheckedMeasure:
    """One measure of a departure, in the history and in the simulation of its fit.

    Attributes
    ----------
    measure : str
        What is measured, such as "final bookings" or "held at 14 days".
    product : str or None
        The product's id, or None for the whole network.
    history : float
        The value in the history.
    simulated : float
        The value in the simulation.
    disagrees : bool
        Whether the two differ beyond chance, and by enough to matter.
    """

    measure: str
    product: str | None
    history: float
    simulated: float
    disagrees: bool


@dataclass(frozen=True)
class FitCheck:
    """The fitted scenario, simulated under the history's own closures, beside the history.

    Attributes
    ----------
    departures : int
        The number of departures that were simulated. It is 0 if the scenario has too many
        customers to be checked.
    measures : list of CheckedMeasure
        Every measure of the whole network, and then those of single products that disagree.
    disagreements : list of str
        Sentences that say where the two sides disagree. It is empty if they agree.
    """

    departures: int
    measures: list[CheckedMeasure] = field(default_factory=list)
    disagreements: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return the check as plain data, as `yieldsim fit --json` prints it."""
        return asdict(self)


class _Sample(NamedTuple):
    """One measure over some departures. Each array has the whole network, and then each product."""

    mean: Floats
    variance: Floats
    departures: Floats  # those on which it operated
    totals: Floats  # (departures,) the measure of the whole network


class _Measurer:
    """Takes the same measures of the history and of the simulation, as far as the history can."""

    def __init__(self, history: RecordedHistory, products: int, horizon: float) -> None:
        bookings = history.bookings
        self._products = products
        self._has_running_totals = history.snapshots is not None
        self.days = _days_to_check(history, horizon)
        # Where a history is silent about cancellations, it is compared with the bookings made.
        known = np.bincount(bookings.product, np.isfinite(bookings.cancelled), minlength=products)
        self._counts_cancellations = (known > 0) | self._has_running_totals
        cancellations = np.nansum(bookings.cancelled)
        self._knows_held = self._has_running_totals or (
            np.isfinite(bookings.cancelled_at).sum() >= _LEAST_SHARE_TIMED * cancellations
        )

    def of_bookings(self, bookings: Bookings, operated: Flags) -> dict[str, _Sample]:
        """`operated` is (departures, products) for the departures of these bookings."""
        cancelled = np.nan_to_num(bookings.cancelled) * self._counts_cancellations[bookings.product]
        kept = 1 - cancelled
        curve = {}
        to_come = {}
        for days in self.days:
            is_made = bookings.days > days
            held = is_made * (1 - cancelled * (bookings.cancelled_at > days))
            curve[days] = held if self._knows_held else is_made.astype(float)
            # Running totals do not show which bookings cancelled, so they give only the net change.
            to_come[days] = kept - held if self._has_running_totals else kept * ~is_made
        return self._samples(bookings, operated, kept, curve, to_come)

    def of_snapshots(self, snapshots: Snapshots, operated: Flags) -> dict[str, _Sample]:
        final = snapshots.change.astype(float)
        curve = {
            days: final * ((snapshots.days + snapshots.span - days) / snapshots.span).clip(0, 1)
            for days in self.days
        }
        to_come = {days: final - held for days, held in curve.items()}
        return self._samples(snapshots, operated, final, curve, to_come)

    def _samples(
        self,
        records: Bookings | Snapshots,
        operated: Flags,
        final: Floats,
        curve: dict[float, Floats],
        to_come: dict[float, Floats],
    ) -> dict[str, _Sample]:
        """Sum what each record adds to each measure, by departure and product."""
        values = {_FINAL: final}
        verb = "held at" if self._knows_held else "made by"
        for days, held in curve.items():
            values[f"{verb} {count(int(days), 'day')} out"] = held
        for days, later in to_come.items():
            values[f"still to come from {count(int(days), 'day')} out"] = later

        keys, cell = np.unique(
            records.departure * self._products + records.product, return_inverse=True
        )
        cells = np.divmod(keys, self._products)
        return {
            name: _sample(csr_array((np.bincount(cell, value), cells), operated.shape), operated)
            for name, value in values.items()
        }


def check_fit(
    scenario: Scenario,
    history: RecordedHistory,
    closures_are_known: bool,
    calendar: CalendarFit | None = None,
) -> FitCheck:
    """Compare the fitted `scenario` with the `history`, which must have its implied closures.

    `closures_are_known` says whether the history itself records when products closed. With a
    fitted `calendar`, each simulated departure has the date of the one whose closures it meets.
    """
    world = TrueWorld(scenario.model_copy(update={"as_of": None}))
    dated = None
    if calendar is not None and calendar.kept:
        dated = DatedCustomers(world.scenario, calendar)
    simulated = simulate_history(world, history, dated)
    if simulated is None:
        return FitCheck(departures=0)

    products = world.network.products
    operated = history.operated
    if operated is None:
        operated = np.broadcast_to(True, (history.departures, len(products)))
    measurer = _Measurer(history, len(products), world.horizon)
    if history.snapshots is None:
        recorded = measurer.of_bookings(history.bookings, operated)
    else:
        recorded = measurer.of_snapshots(history.snapshots, operated)
    replayed = measurer.of_bookings(simulated.bookings, operated[simulated.departures])

    # A network of one product needs no second set of tests.
    subjects: list[str | None] = [None, *products] if len(products) > 1 else [None]
    level = _SIGNIFICANCE / (len(recorded) * len(subjects) + 1)
    final = np.maximum(recorded[_FINAL].mean, replayed[_FINAL].mean)
    measures = []
    for name, ours in recorded.items():
        theirs = replayed[name]
        disagrees = _means_disagree(ours, theirs, final, level)
        for index, product in enumerate(subjects):
            if product is None or disagrees[index]:
                means = float(ours.mean[index]), float(theirs.mean[index])
                measures.append(CheckedMeasure(name, product, *means, bool(disagrees[index])))
    measures.sort(key=lambda measure: measure.product is not None)
    if history.departures > 1:
        spread = _spread(recorded[_FINAL], replayed[_FINAL], level, closures_are_known)
        measures.insert(1, spread)
    return FitCheck(len(simulated.departures), measures, _sentences(measures))


def _days_to_check(history: RecordedHistory, horizon: float) -> list[float]:
    """Whole days before departure or, for running totals, times at which they were read."""
    if history.censored is not None:
        return []
    quantiles = np.quantile(history.bookings.days, 1 - np.array(_SHARES_BOOKED))
    if history.snapshots is None:
        days = quantiles.round()
    else:
        read = np.unique(history.snapshots.days)
        read = read[1:] if len(read) > 1 else read  # the last reading gives the final bookings
        days = read[np.abs(read - quantiles[:, None]).argmin(axis=1)]
    one_for_each_day = {int(day): float(day) for day in days if 1 <= day < horizon}
    return sorted(one_for_each_day.values(), reverse=True)


def _sample(values: csr_array, operated: Flags) -> _Sample:
    """Summarise (departures, products) values, over the departures on which each operated."""
    totals = values.sum(axis=1)
    departures = np.r_[len(totals), operated.sum(axis=0)].astype(float)
    sums = np.r_[totals.sum(), values.sum(axis=0)]
    squares = np.r_[totals @ totals, values.power(2).sum(axis=0)]
    mean = sums / np.maximum(departures, 1)
    variance = (squares - sums * mean).clip(0) / np.maximum(departures - 1, 1)
    return _Sample(mean, variance, departures, totals)


def _means_disagree(history: _Sample, simulated: _Sample, final: Floats, level: float) -> Flags:
    difference = np.abs(history.mean - simulated.mean)
    greater = np.maximum(np.abs(history.mean), np.abs(simulated.mean))
    matters = (
        (difference > _LEAST_DIFFERENCE * greater)
        & (difference > _LEAST_SHARE_OF_FINAL * final)
        & (difference > _LEAST_BOOKINGS)
    )
    # If the fit is right the two variances are alike. A small sample may show too little of either,
    # so both sides are given the greater.
    variance = np.maximum(history.variance, simulated.variance)
    sizes = np.maximum([history.departures, simulated.departures], 1)
    error = np.sqrt(variance * (1 / sizes).sum(axis=0))
    freedom = np.maximum(sizes.sum(axis=0) - 2, 1)
    was_simulated = simulated.departures > 1
    return matters & was_simulated & (difference > stats.t.isf(level / 2, freedom) * error)


def _spread(
    history: _Sample, simulated: _Sample, level: float, closures_are_known: bool
) -> CheckedMeasure:
    """Compare the SDs of the whole network's final bookings.

    Real closures react to sales, and so steady them. Replayed ones cannot react. So where closures
    are known, only a history that varies more than the simulation disagrees with it.
    """
    recorded_sd = float(np.sqrt(history.variance[0]))
    simulated_sd = float(np.sqrt(simulated.variance[0]))
    disagrees = False
    if simulated_sd > 0 and history.departures[0] >= _FEWEST_DEPARTURES_FOR_SD:
        ratio = max(recorded_sd, _SD_OF_ROUNDING) / simulated_sd
        # Heavy tails make a variance less certain, so they lower the degrees of freedom.
        excess_kurtosis = max(stats.kurtosis(simulated.totals), 0)
        sizes = np.array([history.departures[0], simulated.departures[0]])
        ratios = stats.f(*((sizes - 1) / (1 + excess_kurtosis / 2)))
        if ratio > _LEAST_SD_RATIO:
            disagrees = ratios.sf(ratio**2) < level / 2
        elif ratio < 1 / _LEAST_SD_RATIO and not closures_are_known:
            disagrees = ratios.cdf(ratio**2) < level / 2
    return CheckedMeasure(_SPREAD, None, recorded_sd, simulated_sd, bool(disagrees))


def _sentences(measures: list[CheckedMeasure]) -> list[str]:
    """A sentence for each measure of the network that disagrees, and for the worst products."""
    disagreeing = [measure for measure in measures if measure.disagrees]
    disagreeing.sort(key=lambda measure: measure.measure == _SPREAD)  # the means matter more
    sentences = [_sentence(measure) for measure in disagreeing if measure.product is None]
    worst_of_product: dict[str, CheckedMeasure] = {}
    for measure in sorted(disagreeing, key=lambda each: -abs(each.history - each.simulated)):
        if measure.product is not None:
            worst_of_product.setdefault(measure.product, measure)
    worst = list(worst_of_product.values())
    sentences += [_sentence(measure) for measure in worst[:_MOST_PRODUCTS_NAMED]]
    if len(worst) > _MOST_PRODUCTS_NAMED:
        others = count(len(worst) - _MOST_PRODUCTS_NAMED, "more product")
        sentences.append(f"They also disagree on {others}.")
    return sentences


def _sentence(measure: CheckedMeasure) -> str:
    subject = measure.measure
    if subject not in (_FINAL, _SPREAD):
        subject = f"bookings {subject}"
    subject = f"For {measure.product}, the {subject}" if measure.product else f"The {subject}"
    verb = "is" if measure.measure == _SPREAD else "are"
    sentence = (
        f"{subject} {verb} {money(measure.history)} in the history, but "
        f"{money(measure.simulated)} in the fitted scenario."
    )
    if measure.measure != _SPREAD:
        return sentence
    if measure.history > measure.simulated:
        return f"{sentence} The products may be busy on the same departures, which is not fitted."
    return f"{sentence} If sales stopped at a limit, give the closures."
