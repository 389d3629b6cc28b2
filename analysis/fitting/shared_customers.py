"""Find the itineraries that may share customers, by a quick test of every pair.

If customers move from itinerary i to itinerary j, then j sells more than its own fit expects while
i is closed. The horizon is cut into bins that all itineraries have in common, and for each
departure and bin:

- `closed[i]` is the share of i's demand that its own fit says is lost, as the bin starts.
- `surplus[j]` is j's sales in the bin, less those that its own fit expects from its own closures
  and its sales so far.

If they share no customers, nothing that is known as a bin starts can predict its surplus. Then

    z[i, j] = sum(closed[i] * surplus[j]) / sqrt(sum(closed[i]**2 * variance of surplus[j]))

is about standard normal. But closures are caused by demand, and a busy day closes i and fills j
alike. So both terms are first cleared of what the day so far explains: the sales of the whole
network, and those of the itinerary itself. A flight that does not fly counts as closed, but only
beside departures of the same type of day (see `offer_history.day_types`).

The threshold for z rises with the number of pairs, by Bonferroni's rule. This test only ranks the
pairs, and a joint fit decides. Ratliff et al. (2008) and Vulcano, van Ryzin and Ratliff (2012) are
given the flights of a market. The test is ours.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from yieldsim.analysis.fitting.choice_streams import purchase_chances, rates_by_bin
from yieldsim.analysis.fitting.mixture_fit import MixtureFit
from yieldsim.analysis.fitting.offer_history import OfferHistory, day_types
from yieldsim.analysis.fitting.rate_factors import RateFactors
from yieldsim.scenarios.arrays import Flags, Floats, Ints

# The chance that a history of independent itineraries has any pair beyond the threshold.
_FALSE_ALARM_RATE = 0.01
# A pair with a lower z is not worth a joint fit, although that fit is the more sensitive test.
_LEAST_Z = 1.0
# Sales so far are compared with those expected as if this many more of each had been seen.
_STEADYING_SALES = 10.0


class Signals(NamedTuple):
    """One itinerary's part in the test. Each array is (departures, bins) but the last."""

    closed: Floats
    sales: Floats
    expected: Floats  # given its closures and its sales so far
    usual: Floats  # given its closures alone
    busyness: Floats  # (departures,) see `RateFactors.busyness`

    def day_types(self, weekday: Ints | None) -> Ints:
        """Return the (departures,) types of day, among which its closures may be compared."""
        return day_types(self.closed.min(axis=1, keepdims=True) < 1, weekday)

    def variation(self, weekday: Ints | None) -> float:
        """Return the SD of `closed` among departures of one type of day, averaged over the bins."""
        no_causes = np.empty((*self.closed.shape, 0))
        weights = np.ones_like(self.closed)
        residuals = _unexplained(self.closed, weights, no_causes, self.day_types(weekday))
        return float(residuals.std(axis=0).mean())


class Link(NamedTuple):
    """Two itineraries that seem to share customers."""

    first: int
    second: int
    z: float
    is_beyond_chance: bool  # given how many pairs were tested


def signals_of(history: OfferHistory, mixture: MixtureFit, edges: Floats) -> Signals:
    """Measure an itinerary against its own fit, in the bins between `edges`, which are in days."""
    streams = mixture.streams
    rates = rates_by_bin(streams)[history.bin]
    buying = (rates * purchase_chances(streams, history.offer_sets).sum(axis=2)).sum(axis=1)
    wanting = rates @ [stream.first_choices().sum() for stream in streams]
    # The last entry is for the cell -1, in which nothing is open.
    share_lost = np.r_[1 - buying / wanting.clip(1e-12), 1]
    factors = RateFactors(history, streams, mixture.factor_prior)
    return Signals(
        closed=share_lost[history.cell_at(edges[:-1])],
        sales=history.sales_between(edges),
        expected=history.sum_between(factors.expected_sales, edges).clip(0),
        usual=history.sum_between(buying[history.cell] * history.exposure, edges).clip(0),
        busyness=factors.busyness(),
    )


def find_links(signals: list[Signals], may_share: Flags, weekday: Ints | None) -> list[Link]:
    """Return the pairs that are worth a joint fit.

    `may_share` has the (itineraries, itineraries) flags of the pairs to test.
    """
    z = z_scores(signals, weekday)
    # A pair is tested in each direction, and in both at once.
    strength = np.maximum(np.maximum(z, z.T), (z + z.T) / np.sqrt(2))
    tested = np.triu(may_share, 1)
    threshold = -ndtri(_FALSE_ALARM_RATE / (3 * tested.sum()))
    return [
        Link(first, second, strength[first, second], strength[first, second] > threshold)
        for first, second in np.argwhere(tested & (strength > _LEAST_Z)).tolist()
    ]


def z_scores(signals: list[Signals], weekday: Ints | None) -> Floats:
    """Return the (itineraries, itineraries) z of a row's closures on a column's sales."""
    network_so_far = _busy_so_far(
        np.sum([each.sales for each in signals], axis=0),
        np.sum([each.usual for each in signals], axis=0),
    )
    shape = (len(signals), network_so_far.size)
    # Single precision halves the memory and the time that a large network takes.
    closed = np.empty(shape, np.float32)
    surplus = np.empty(shape, np.float32)
    variance = np.empty(shape, np.float32)
    for index, each in enumerate(signals):
        so_far = np.stack([network_so_far, _busy_so_far(each.sales, each.usual)], axis=2)
        day_type = each.day_types(weekday)
        closed[index] = _unexplained(
            each.closed, np.ones_like(each.closed), so_far, day_type
        ).ravel()

        expected = each.expected + 1e-9
        relative_surplus = _unexplained(each.sales / expected - 1, expected, so_far, day_type)
        surplus[index] = (relative_surplus * expected).ravel()
        # Parties, and whatever the fit has missed, make sales vary more than Poisson counts do.
        variance[index] = expected.ravel() * max((surplus[index] ** 2).sum() / expected.sum(), 1)

    totals = closed @ surplus.T
    closed **= 2
    # Where few sales are expected, the sum is skewed, and the observed variance is the safer one.
    variances = np.maximum(closed @ variance.T, closed @ (surplus**2).T)
    return (totals / np.sqrt(variances + 1e-3)).astype(float)


def _busy_so_far(sales: Floats, usual: Floats) -> Floats:
    """Return by what share the sales before each bin were above the usual."""
    excess = (sales - usual).cumsum(axis=1) - (sales - usual)
    return excess / (usual.cumsum(axis=1) - usual + _STEADYING_SALES)


def _unexplained(values: Floats, weights: Floats, causes: Floats, day_type: Ints) -> Floats:
    """Return the residuals of (departures, bins) values, by weighted least squares in each bin.

    The regressors are the (departures, bins, causes) `causes`, and a constant for each type of day.
    """
    columns = np.concatenate([causes, values[:, :, None]], axis=2)
    for each in range(day_type.max() + 1):
        rows = day_type == each
        shares = weights[rows] / weights[rows].sum(axis=0)
        columns[rows] -= np.einsum("db,dbc->bc", shares, columns[rows])
    by_bin = columns.swapaxes(0, 1)
    moments = by_bin.swapaxes(1, 2) @ (weights.T[:, :, None] * by_bin)
    ridge = 1e-6 * np.eye(causes.shape[2])
    slopes = np.linalg.solve(moments[:, :-1, :-1] + ridge, moments[:, :-1, -1:])
    return columns[:, :, -1] - (by_bin[:, :, :-1] @ slopes)[:, :, 0].T
