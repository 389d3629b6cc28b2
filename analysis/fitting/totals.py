"""Estimate a product's demand from a history that has only each departure's total sales.

A total is *censored* if the product closed, so that demand was at least the total. Demand is taken
to be negative binomial, with the variance `mean + dispersion * mean**2`. The fit maximises

    sum over the uncensored departures of log P(demand = total)
    + sum over the censored departures of log P(demand >= total)

This is the standard likelihood of censored counts. Totals say nothing of when customers book, so
the booking curve is taken to be even.
"""

from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from yieldsim.analysis.fitting.detruncation import BIN_WIDTHS, DemandFit
from yieldsim.scenarios.arrays import Flags, Floats

# If nearly every total is censored, the likelihood rises with the mean without end. The mean is
# held to this multiple of the greatest total.
_MOST_MEAN_OVER_TOTAL = 20.0
_STARTING_LOG_DISPERSION = -3
_LOG_DISPERSION_BOUNDS = (-12, 3)
# Demand is Poisson unless a dispersion gains this much log likelihood, which is more than rounding.
_GAIN_FOR_DISPERSION = 1e-3
# The step in the log mean by which the likelihood's curvature is measured.
_DIFFERENCE_STEP = 0.01


def fit_totals(totals: Floats, censored: Flags, factors: Floats | None = None) -> DemandFit:
    """Fit demand to the (departures,) totals, given which of them are censored.

    Each departure's mean is multiplied by its entry in `factors`, if they are given.
    """
    scales = np.ones(len(totals)) if factors is None else factors

    def loss(point: Floats) -> float:
        """`point` is [log mean] for a Poisson, or else [log mean, log dispersion]."""
        means = np.exp(point[0]) * scales
        family: Any = stats.poisson
        parameters = np.array([means])
        if len(point) > 1:
            shapes = np.full(len(means), np.exp(-point[1]))
            family = stats.nbinom
            parameters = np.array([shapes, shapes / (shapes + means)])
        log_chances = np.r_[
            family.logpmf(totals[~censored], *parameters[:, ~censored]),
            family.logsf(totals[censored] - 1, *parameters[:, censored]),
        ]
        # A chance that rounds to 0 must not make the loss infinite.
        return -float(log_chances.clip(-1e6).sum())

    log_mean_sales = np.log(totals.mean() / scales.mean())
    log_mean_bounds = (log_mean_sales - 1, np.log(_MOST_MEAN_OVER_TOTAL * (totals / scales).max()))
    poisson = minimize(loss, [log_mean_sales], bounds=[log_mean_bounds], method="Nelder-Mead")
    negative_binomial = minimize(
        loss,
        [poisson.x[0], _STARTING_LOG_DISPERSION],
        bounds=[log_mean_bounds, _LOG_DISPERSION_BOUNDS],
        method="Nelder-Mead",
    )
    if poisson.fun - negative_binomial.fun > _GAIN_FOR_DISPERSION:
        best = negative_binomial
        dispersion = float(np.exp(negative_binomial.x[1]))
    else:
        best = poisson
        dispersion = 0.0

    # The standard error of the log mean is one over the root of the loss's second derivative.
    step = np.zeros(len(best.x))
    step[0] = _DIFFERENCE_STEP
    curvature = (loss(best.x + step) - 2 * best.fun + loss(best.x - step)) / _DIFFERENCE_STEP**2
    return DemandFit(
        rates=np.exp(best.x[0]) * BIN_WIDTHS,
        dispersion=dispersion,
        beta=(1, 1),
        error=float(max(curvature, 1e-6) ** -0.5),
    )
