"""Estimate one product's demand from sales that closures cut short, by maximum likelihood.

The horizon is cut into bins, and `rates[b]` is the mean number of requests in bin b. On each
departure all the rates are multiplied by a gamma *rate factor*, whose mean is 1 and whose variance
is `dispersion`. Requests are Poisson, and become sales while the product is open. Closing a product
depends only on the past, so the closed times simply drop out of the likelihood. With

    expected[d] = sum over b of open_share[d, b] * rates[b]        shape = 1 / dispersion

the log likelihood is, up to a constant,

    sum over b of by_bin[b] * log(rates[b])
    + sum over d of [ log Gamma(shape + by_departure[d]) - log Gamma(shape)
                      - by_departure[d] * log(shape)
                      - (shape + by_departure[d]) * log(1 + expected[d] / shape) ]

Without dispersion, the term for departure d is `-expected[d]`. With `left` the share of the horizon
that remains in the middle of a bin, the booking curve is

    log(rates[b] / the bin's width) = level + (alpha - 1) * log(left) + (beta - 1) * log(1 - left)
                                      + deviation[b]

It is fitted twice: as a beta curve, with no deviations, and as a *flexible* curve whose deviations
follow a random walk. The beta curve is kept unless the flexible one fits much better. Where the
product was never open, either curve goes on in the shape of its beta part, unless that runs away.
If the product was open at every time and the flexible curve still misses badly, as where customers
book in bursts, a *rough* curve with a looser random walk is tried too.

The gamma-Poisson (negative binomial) model of demand is standard. The curve and its priors are
ours.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import gammaln

from yieldsim.scenarios.arrays import Floats

# The edges of the 60 bins, as the share of the horizon that remains. The bins narrow towards
# departure, where demand changes fastest.
BIN_EDGES = np.linspace(1, 0, 61) ** 2
BIN_WIDTHS = -np.diff(BIN_EDGES)

# The prior SD of the deviation's change from one bin to the next, in log rate. A greater SD follows
# sharper features of a curve, and also more of the noise.
_DEVIATION_STEP_SD = 0.12
# The rough curve has this SD instead. It is tried only if the flexible curve leaves a Pearson
# statistic this large for each bin. A lower threshold would try it more often, which takes time.
_ROUGH_STEP_SD = 2.0
_MISFIT_FOR_ROUGH_CURVE = 3.0
# The priors on the level and on each deviation are nearly flat. They only make the maximum unique.
_LEVEL_PRECISION = 1e-6
_DEVIATION_PRECISION = 0.01
# The prior SD of alpha and beta about 1. It is loose, but keeps a product with three sales finite.
_SHAPE_SD = 30.0
# The prior SD of alpha or beta about the value of a product's peers, as a share of that value + 1.
_PEER_SD = 0.4

# The gains in log likelihood for which the flexible curve replaces the beta curve, and for which
# demand gets a dispersion. Lower thresholds would more often take noise for either.
_GAIN_FOR_FLEXIBLE_CURVE = 20.0
_GAIN_FOR_DISPERSION = 2.0
# A beta curve needs positive parameters. One with a parameter near or below 0 is not used.
_LEAST_BETA_PARAMETER = 0.1

# A curve has run away if its demand is this many times that of the bins that were ever open. A
# lower value would also flatten real late demand for a product that always closed early.
_MOST_EXTRAPOLATION = 10.0

# The curve and the dispersion are fitted in turn, until the log posterior settles.
_MOST_ROUNDS = 30
_TOLERANCE = 1e-4
_STARTING_DISPERSION = 0.05
_LOG_DISPERSION_BOUNDS = (-14, 3)


class ObservedSales(NamedTuple):
    """What a history shows of one product."""

    by_bin: Floats  # (bins,) the sales, summed over the departures
    by_departure: Floats  # (departures,) the sales, summed over the bins
    open_share: Floats  # (departures, bins) the share of each bin for which the product was open


class DemandFit(NamedTuple):
    """One product's fitted demand."""

    rates: Floats  # (bins,) the mean requests a departure
    dispersion: float  # the variance of the rate factor, which is 0 for Poisson demand
    beta: tuple[float, float] | None  # the curve's (alpha, beta), or None for a flexible curve
    error: float  # the standard error of the mean demand, as a share of that mean


class _CurveModel(NamedTuple):
    """A family of curves: `log(rates / BIN_WIDTHS) = design @ coefficients + offset`."""

    design: Floats  # (bins, coefficients)
    offset: Floats  # (bins,)
    precision: Floats  # (coefficients, coefficients) of their normal prior, whose mean is 0


def fit_demand(sales: ObservedSales, peer_beta: Floats | None = None) -> DemandFit:
    """Fit the demand of a product that has sold at least once.

    `peer_beta` is the (alpha, beta) of the curve that similar products follow. If it is given, the
    prior of this product's curve is centred on it. The product keeps its own mean.
    """
    beta_model = _beta_model(peer_beta)
    beta_curve = _CurvePosterior(sales, beta_model, _STARTING_DISPERSION)
    beta_curve.maximise(start=np.array([np.log(sales.by_departure.mean()), 0, 0]))

    flexible_curve = _CurvePosterior(sales, _with_deviations(beta_model), beta_curve.dispersion)
    flexible_curve.maximise(start=np.r_[beta_curve.coefficients, np.zeros(len(BIN_WIDTHS))])
    # Whichever curve is kept, the error is the flexible one's, which does not assume a beta curve.
    error = flexible_curve.relative_error_of_mean()

    prior_centre = 1 if peer_beta is None else peer_beta
    alpha, beta = beta_curve.coefficients[1:] + prior_centre
    gain = flexible_curve.log_posterior - beta_curve.log_posterior
    if gain > _GAIN_FOR_FLEXIBLE_CURVE or min(alpha, beta) < _LEAST_BETA_PARAMETER:
        curve = _rough_if_better(sales, beta_model, flexible_curve)
        fit = DemandFit(curve.rates(), curve.dispersion, None, error)
    else:
        fit = DemandFit(beta_curve.rates(), beta_curve.dispersion, (alpha, beta), error)
    return _without_runaway_curve(fit, sales)


def _rough_if_better(
    sales: ObservedSales, beta_model: _CurveModel, flexible: "_CurvePosterior"
) -> "_CurvePosterior":
    """Return the rough curve if the history clearly needs it, and otherwise the flexible one."""
    if not sales.open_share.any(axis=0).all() or flexible.misfit() < _MISFIT_FOR_ROUGH_CURVE:
        return flexible
    rough = _CurvePosterior(
        sales, _with_deviations(beta_model, _ROUGH_STEP_SD), flexible.dispersion
    )
    rough.maximise(start=flexible.coefficients)
    gain = rough.log_evidence() - flexible.log_evidence()
    return rough if gain > _GAIN_FOR_FLEXIBLE_CURVE else flexible


def _without_runaway_curve(fit: DemandFit, sales: ObservedSales) -> DemandFit:
    """Hold level a curve that rises without bound into times when the product was never open.

    Sales that are still rising when a product closes, as under an advance-purchase rule, fit a
    curve that peaks later at any height. Nothing in the history supports that peak.
    """
    ever_open = sales.open_share.any(axis=0)
    if fit.rates.sum() <= _MOST_EXTRAPOLATION * fit.rates[ever_open].sum():
        return fit
    highest_density = (fit.rates / BIN_WIDTHS)[ever_open].max()
    return fit._replace(rates=np.minimum(fit.rates, highest_density * BIN_WIDTHS), beta=None)


def posterior_rate_factors(dispersion: float | Floats, sales: Floats, expected: Floats) -> Floats:
    """Return the mean of each departure's rate factor, given its sales.

    `sales` and `expected` are (departures,). `expected` is what would sell at the mean rates.
    """
    return (1 + dispersion * sales) / (1 + dispersion * expected)


def _beta_model(peer_beta: Floats | None) -> _CurveModel:
    """Return the family of beta curves.

    Its coefficients are the level, and how far alpha and beta are from the centre of their prior.
    """
    left = (BIN_EDGES[1:] + BIN_EDGES[:-1]) / 2
    design = np.c_[np.ones(len(left)), np.log(left), np.log(1 - left)]
    if peer_beta is None:
        shape_sds = np.full(2, _SHAPE_SD)
        offset = np.zeros(len(left))
    else:
        shape_sds = _PEER_SD * (peer_beta + 1)
        offset = design[:, 1:] @ (peer_beta - 1)
    # With all coefficients at 0, the rates sum to 1.
    offset -= np.log(np.exp(offset) @ BIN_WIDTHS)
    return _CurveModel(design, offset, precision=np.diag([_LEVEL_PRECISION, *shape_sds**-2]))


def _with_deviations(model: _CurveModel, step_sd: float = _DEVIATION_STEP_SD) -> _CurveModel:
    """Give a family of curves one more coefficient for each bin: its deviation."""
    bins, shared = model.design.shape
    steps = np.diff(np.eye(bins), axis=0)  # turns the deviations into their changes from bin to bin
    precision = np.zeros((shared + bins, shared + bins))
    precision[:shared, :shared] = model.precision
    precision[shared:, shared:] = steps.T @ steps / step_sd**2 + _DEVIATION_PRECISION * np.eye(bins)
    return _CurveModel(np.c_[model.design, np.eye(bins)], model.offset, precision)


class _CurvePosterior:
    """The posterior of a product's curve within one family.

    `maximise` sets `coefficients`, `dispersion` and `log_posterior` to their values at the maximum.
    """

    def __init__(self, sales: ObservedSales, model: _CurveModel, dispersion: float) -> None:
        self._sales = sales
        self._model = model
        self.coefficients: Floats = np.zeros(len(model.precision))
        self.dispersion = dispersion
        self.log_posterior = -np.inf

    def maximise(self, start: Floats) -> None:
        """Fit the coefficients and the dispersion in turn, from the coefficients `start`."""
        self.coefficients = start
        for _ in range(_MOST_ROUNDS):
            result = minimize(
                self._loss_and_gradient,
                self.coefficients,
                jac=True,
                hess=self._hessian,
                method="trust-exact",
            )
            self.coefficients = result.x
            self.dispersion = self._likeliest_dispersion()
            previous = self.log_posterior
            loss, _gradient = self._loss_and_gradient(self.coefficients)
            self.log_posterior = -loss
            if abs(self.log_posterior - previous) < _TOLERANCE:
                break

    def rates(self) -> Floats:
        """Return the fitted (bins,) mean requests a departure."""
        return self._rates_at(self.coefficients)

    def misfit(self) -> float:
        """Return Pearson's statistic of the sales by bin, for each bin."""
        sales = self._sales
        rates = self.rates()
        expected = sales.open_share @ rates
        factors = posterior_rate_factors(self.dispersion, sales.by_departure, expected)
        by_bin = rates * (factors @ sales.open_share)
        return float(np.mean((sales.by_bin - by_bin) ** 2 / (by_bin + 1)))

    def log_evidence(self) -> float:
        """Return the log of the family's marginal likelihood, by Laplace's approximation."""
        prior_size = np.linalg.slogdet(self._model.precision)[1]
        posterior_size = np.linalg.slogdet(self._hessian(self.coefficients))[1]
        return float(self.log_posterior + (prior_size - posterior_size) / 2)

    def relative_error_of_mean(self) -> float:
        """Return the standard error of the log of the mean demand, by the delta method."""
        rates = self.rates()
        gradient = rates @ self._model.design / rates.sum()
        variance = gradient @ np.linalg.solve(self._hessian(self.coefficients), gradient)
        return float(np.sqrt(variance))

    def _rates_at(self, coefficients: Floats) -> Floats:
        log_density = self._model.design @ coefficients + self._model.offset
        # The optimiser may try points at which the exponential would overflow, or round to 0.
        return np.exp(log_density.clip(-200, 30)) * BIN_WIDTHS

    def _likeliest_dispersion(self) -> float:
        """Return the best dispersion for the present curve, or 0 if Poisson is nearly as good."""
        expected = self._sales.open_share @ self.rates()

        def loss(log_dispersion: float) -> float:
            return -self._log_likelihood_of_totals(expected, np.exp(log_dispersion))

        result = minimize_scalar(loss, bounds=_LOG_DISPERSION_BOUNDS, method="bounded")
        gain_over_poisson = -result.fun - self._log_likelihood_of_totals(expected, 0)
        if gain_over_poisson > _GAIN_FOR_DISPERSION:
            return np.exp(result.x)
        return 0.0

    def _log_likelihood_of_totals(self, expected: Floats, dispersion: float) -> float:
        """Return the log likelihood's sum over the departures, as the module's docstring has it."""
        if dispersion == 0:
            return float(-expected.sum())
        sales = self._sales.by_departure
        shape = 1 / dispersion
        gamma_terms = gammaln(shape + sales) - gammaln(shape) - sales * np.log(shape)
        return float((gamma_terms - (shape + sales) * np.log1p(expected / shape)).sum())

    def _loss_and_gradient(self, coefficients: Floats) -> tuple[float, Floats]:
        """Return minus the log posterior, and its gradient in the coefficients."""
        sales = self._sales
        rates = self._rates_at(coefficients)
        expected = sales.open_share @ rates
        log_likelihood = sales.by_bin @ np.log(rates)
        log_likelihood += self._log_likelihood_of_totals(expected, self.dispersion)

        # The derivative by a bin's log rate is the bin's sales less those that the fit expects.
        factors = posterior_rate_factors(self.dispersion, sales.by_departure, expected)
        by_log_rate = sales.by_bin - rates * (factors @ sales.open_share)

        prior_slope = self._model.precision @ coefficients
        loss = float(coefficients @ prior_slope / 2 - log_likelihood)
        return loss, prior_slope - by_log_rate @ self._model.design

    def _hessian(self, coefficients: Floats) -> Floats:
        """Return the second derivatives of the loss in the coefficients."""
        expected_by_bin = self._sales.open_share * self._rates_at(coefficients)
        expected = expected_by_bin.sum(axis=1)
        factors = posterior_rate_factors(self.dispersion, self._sales.by_departure, expected)
        # A departure's bins share one rate factor, whose posterior variance ties them together.
        factor_variances = factors * self.dispersion / (1 + self.dispersion * expected)
        between_bins = expected_by_bin.T @ (expected_by_bin * factor_variances[:, None])
        by_log_rates = np.diag(factors @ expected_by_bin) - between_bins
        design = self._model.design
        return design.T @ by_log_rates @ design + self._model.precision
