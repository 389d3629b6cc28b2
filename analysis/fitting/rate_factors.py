"""Estimate how much busier than usual each stream is on each departure.

A busy departure closes its cheap fares early and then sells many dear ones, on its other flights
too. A fit that took all departures to be alike would mistake that for customers who move when a
fare closes.

So each stream's rate on a departure is its mean rate times a random *rate factor*, whose mean is 1.
The factor is a sum of independent parts: one of the stream's own, one for the streams of each
itinerary, and one that all the streams share. With `loading[part]` flagging a part's streams,

    covariance = sum over parts of variance[part] * outer(loading[part], loading[part])

Sales are Poisson. Let `intensity[s, j]` be the sales of product j that stream s makes in a whole
bin at its mean rate, and let `credit[s, j]` be that stream's share of the product's intensity. An
interval (see `offer_history`) then adds to the score and the Fisher information of the factors:

    score[s]          = sum over j of credit[s, j] * (sales[j] - expected sales[j])
    information[s, t] = sum over j of credit[s, j] * intensity[t, j] * length

With both summed over the departure's earlier intervals, the linear Bayes estimate is

    factors = 1 + inverse(inverse(covariance) + information) @ score

For a single stream that is the mean of the gamma posterior. Linear Bayes estimation is a standard
method. Its use to tell busy departures from buy-down and recapture is ours.

A departure also has a *level*, which multiplies every rate. Its log is linear in what else is known
of the departure: its type of day, where flights do not fly every day, and how busy the airline's
other itineraries were. Their sales close these fares too, and may tell of a shock to all demand.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from yieldsim.analysis.fitting.choice_streams import ChoiceStream, purchase_chances, rates_by_bin
from yieldsim.analysis.fitting.offer_history import OfferHistory
from yieldsim.scenarios.arrays import Floats, Ints

# A stream's own variance is at least the first of these, so that the covariance has an inverse.
_LEAST_VARIANCE = 1e-4
_MOST_VARIANCE = 1.6
# These hold back the revision of a variance, or of a log level, that the sales hardly show.
_VARIANCE_STEP_SD = 0.1
_LEVEL_STEP_SD = 0.5


class FactorPrior(NamedTuple):
    """How the departures differ, before any of their sales are seen."""

    loadings: Floats  # (parts, streams) 1 where a part applies. The streams' own parts come first.
    variances: Floats  # (parts,)
    levels: Floats  # (departures,) whose mean is 1
    known: Floats | None = None  # (departures, streams) a calendar's factors on the mean rates

    def covariance(self) -> Floats:
        """Return the (streams, streams) covariance of the factors."""
        return self.loadings.T * self.variances @ self.loadings

    def of_pieces(self, parents: Ints) -> "FactorPrior":
        """Return the prior of pieces of the streams, each of which keeps its parent's factor."""
        streams = self.loadings.shape[1]
        # The parents' own parts go last, so that the part that all share follows the pieces' own.
        loadings = np.roll(self.loadings[:, parents], -streams, axis=0)
        variances = np.roll(self.variances, -streams)
        return self._replace(
            loadings=np.r_[np.eye(len(parents)), loadings],
            variances=np.r_[np.full(len(parents), _LEAST_VARIANCE), variances],
        )


def shared_loadings(history: OfferHistory, streams: list[ChoiceStream]) -> Floats:
    """Return the loadings of the part that all streams share, and then of each itinerary's."""
    loadings = [np.ones(len(streams))]
    if history.itinerary.any():
        for itinerary in range(history.itinerary.max() + 1):
            elsewhere = history.itinerary != itinerary
            loadings.append(np.array([not each.considers[elsewhere].any() for each in streams]))
    return np.array(loadings, float)


class RateFactors:
    """The rate factors in every interval, each estimated from the departure's sales before it."""

    weighted_time: Floats  # (cells, streams) the time on offer, counted by the stream's factor
    expected_sales: Floats  # (intervals,) at those factors
    log_likelihood: float  # of all the sales, up to a constant
    sales_by_stream: Floats  # (streams,) the sales that are credited to each

    def __init__(
        self, history: OfferHistory, streams: list[ChoiceStream], prior: FactorPrior
    ) -> None:
        # Numba is slow to import, and a fit without closures does not need it.
        from yieldsim.analysis.fitting import factor_kernel

        self._history = history
        self._prior = prior
        count = len(streams)
        rates = rates_by_bin(streams)[history.bin]
        intensity = rates[:, :, None] * purchase_chances(streams, history.offer_sets)
        cell = history.cell
        sales = history.sales
        if prior.known is not None:  # No two intervals have the same rates, so each is a cell.
            intensity = intensity[cell] * prior.known[history.departure, :, None]
            cell = np.arange(len(cell))
            sales = np.zeros((len(cell), history.products))
            np.add.at(sales, (cell.repeat(np.diff(history.first_sale)), history.sold), 1)
        product_intensity = intensity.sum(axis=1) + 1e-12
        credit = np.ascontiguousarray(intensity.swapaxes(1, 2) / product_intensity[:, :, None])
        level = prior.levels[history.departure]

        self._totals = factor_kernel.Totals(
            score=np.zeros((history.departures, count)),
            information=np.zeros((history.departures, count, count)),
            weighted_time=np.zeros((len(intensity), count)),
            expected_sales=np.zeros(len(history.cell)),
        )
        log_factors = factor_kernel.follow_departures(
            factor_kernel.Intervals(
                history.departure,
                cell,
                history.exposure * level,
                history.first_sale,
                history.sold,
            ),
            factor_kernel.CellRates(credit, intensity.sum(axis=2), intensity @ credit),
            np.linalg.inv(prior.covariance()).astype(float),
            self._totals,
            np.empty((count, count)),
            np.empty(count),
        )
        self.weighted_time = self._totals.weighted_time
        if prior.known is not None:
            by_interval = self.weighted_time * prior.known[history.departure]
            self.weighted_time = np.zeros((len(history.bin), count))
            np.add.at(self.weighted_time, history.cell, by_interval)
        self.expected_sales = self._totals.expected_sales
        self.sales_by_stream = np.einsum("cj,cjs->s", sales, credit)
        self.log_likelihood = (
            log_factors
            + np.diff(history.first_sale) @ np.log(level)
            + (sales * np.log(product_intensity)).sum()
            - self.expected_sales.sum()
        )

    def likelier_prior(self) -> FactorPrior:
        """Revise the variances and the levels, each by one step of Fisher scoring."""
        score, information = self._evidence_by_part()
        shared = len(self.sales_by_stream)  # the part that all share follows the streams' own
        return self._prior._replace(
            variances=self._likelier_variances(score, information),
            levels=self._likelier_levels(score[:, shared], information[:, shared, shared]),
        )

    def busyness(self) -> Floats:
        """Return the (departures,) evidence that all streams were busy. It adds over histories."""
        score, _ = self._evidence_by_part()
        return score[:, len(self.sales_by_stream)]

    def _evidence_by_part(self) -> tuple[Floats, Floats]:
        """Return each whole departure's score and information for the mean of each part.

        The streams' score is taken to be normal, with mean 0 and with the covariance
        `information + information @ covariance @ information`.
        """
        loadings = self._prior.loadings
        information = self._totals.information
        inflation = np.eye(information.shape[1]) + information @ self._prior.covariance()
        both = np.concatenate([self._totals.score[:, :, None], information], axis=2)
        deflated = np.linalg.solve(inflation, both)
        return deflated[:, :, 0] @ loadings.T, loadings @ deflated[:, :, 1:] @ loadings.T

    def _likelier_variances(self, score: Floats, information: Floats) -> Floats:
        """`score` is (departures, parts), and `information` is (departures, parts, parts)."""
        variances = self._prior.variances
        slope = ((score**2).sum(axis=0) - information.sum(axis=0).diagonal()) / 2
        curvature = (information**2).sum(axis=0) / 2 + np.eye(len(slope)) / _VARIANCE_STEP_SD**2
        # The best point of this quadratic at which no variance is negative.
        root = np.linalg.cholesky(curvature)
        target = solve_triangular(root, curvature @ variances + slope, lower=True)
        return nnls(root.T, target)[0].clip(_LEAST_VARIANCE, _MOST_VARIANCE)

    def _likelier_levels(self, score: Floats, information: Floats) -> Floats:
        """Both arguments are (departures,), and are for the part that all streams share."""
        features = self._history.day_features
        curvature = features.T * information @ features
        curvature += np.eye(len(curvature)) / _LEVEL_STEP_SD**2
        step = features @ np.linalg.solve(curvature, score @ features)
        levels = self._prior.levels * np.exp(step.clip(-1, 1))
        return levels / levels.mean()
