"""Fit some terms to the demand index together, and weigh the evidence for each.

The index is the sum of the terms and of normal noise, so the model is a Bayesian linear regression.
Let `information` and `score` be those of one term's coefficients, with the other terms integrated
out. For one prior, with `R = sd * root` and `M = I + R' information R`, the term raises the log of
the marginal likelihood by

    gain = (score' R inverse(M) R' score - log det M) / 2

The *evidence* for the term is the log of the mean of `exp(gain)` over its priors, which is the log
of a Bayes factor. A season or a trend is weighed against a *rival*: the drift of the same streams,
which is as likely to be absent as present, and is averaged over too. All of that is standard.

The streams that have the same terms are pooled in a *cell*. The noise of the cells on one departure
may be correlated, as under a shock. Its covariance is estimated from what is left after weekdays
and all slow changes are removed, and so does not depend on which terms are kept.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from yieldsim.analysis.fitting.calendar.demand_index import DemandIndex
from yieldsim.analysis.fitting.calendar.terms import Term, slow_basis, weekday_basis
from yieldsim.scenarios.arrays import Floats, Ints

# A change is noise if its period is shorter than this many days.
_SHORTEST_PERIOD = 20
_MOST_WAVES = 110
# An estimated variance is multiplied by 1 + this / its degrees of freedom. That about turns a
# chi-square test into the F test that a short history needs.
_ALLOWANCE_FOR_FEW_DATES = 10
# The variance that the weights imply counts as this many degrees of freedom.
_PRIOR_FREEDOM = 2
# A cell has at least this share of that variance. Sales that were shared out among streams are
# steadier than real ones, but say no more.
_LEAST_VARIANCE = 0.7
_CONSTANT_SD = 3.0  # This prior is nearly flat.

# A term's `sd * root`, or None if the term is left out.
Prior = Floats | None


class Weighing(NamedTuple):
    evidence: float
    chances: Floats  # (roots, sds) of the term's priors, if it is present
    prior: Floats  # the likeliest of those
    rival_with: Prior  # the rival's likeliest prior, if the term is present
    rival_without: Prior  # and if it is not


class Posterior(NamedTuple):
    """The coefficients of all the terms. Those of a term that is left out are 0."""

    mean: Floats
    covariance: Floats
    rows: list[Ints]  # of each term's coefficients


class _Normal(NamedTuple):
    """What the index says of some coefficients. Each array may have more axes at the front."""

    information: Floats
    score: Floats


class Regression:
    """`priors` has an entry for each term, and the caller may change those between calls."""

    def __init__(
        self, terms: list[Term], priors: list[Prior], index: DemandIndex, dates: Ints
    ) -> None:
        membership = np.array([term.streams for term in terms])
        terms_of_cell, cell_of_stream = np.unique(membership.T, axis=0, return_inverse=True)
        cells = cell_of_stream.ravel() == np.arange(len(terms_of_cell))[:, None]
        self.priors = priors
        self._terms = terms
        ends = np.cumsum([term.basis.shape[1] for term in terms])
        self._rows = np.split(np.arange(ends[-1]), ends[:-1])

        by_cell = index.pooled(cells)
        events = [term.basis for term in terms if term.kind == "event"]
        design = np.hstack(
            [weekday_basis(dates), slow_basis(dates, _SHORTEST_PERIOD, _MOST_WAVES), *events]
        )
        precision = _noise_precision(by_cell, design)
        # Each cell also has a constant, which is integrated out at once.
        bases = [term.basis for term in terms]
        loadings = terms_of_cell.T.astype(float)
        bases += [np.ones((len(dates), 1))] * len(cells)
        loadings = np.r_[loadings, np.eye(len(cells))]
        whole = _normal_equations(bases, loadings, by_cell.values, precision)
        constants = np.arange(ends[-1], len(whole.score))
        self._normal = _integrated(
            whole, np.arange(ends[-1]), constants, [_CONSTANT_SD * np.eye(len(cells))]
        )

    def weigh(self, term: int, rival: int | None = None) -> Weighing:
        """Weigh a term, given the present priors of all the others but its rival."""
        chosen = [term] if rival is None else [term, rival]
        others, roots = self._present(apart_from=chosen)
        rows = np.concatenate([self._rows[each] for each in chosen])
        normal = _integrated(self._normal, rows, others, roots)

        own = self._terms[term]
        size = own.basis.shape[1]
        rival_priors: list[Prior] = [None]
        rival_gains = np.zeros(1)
        given_rival = _Normal(normal.information[None, :size, :size], normal.score[None, :size])
        if rival is not None:
            drift = self._terms[rival]
            gains, given_drift = _under_each_prior(drift, normal, size)
            rival_priors += [sd * root for root in drift.roots for sd in drift.sds]
            rival_gains = np.r_[0, gains - np.log(len(gains))]
            given_rival = _Normal._make(
                map(np.concatenate, zip(given_rival, given_drift, strict=True))
            )

        joint = rival_gains[:, None, None] + _gains(own, given_rival)
        by_prior = logsumexp(joint, axis=0)
        total = logsumexp(by_prior)
        root, sd = np.unravel_index(by_prior.argmax(), by_prior.shape)
        return Weighing(
            evidence=float(total - np.log(by_prior.size) - logsumexp(rival_gains)),
            chances=np.exp(by_prior - total),
            prior=own.sds[sd] * own.roots[root],
            rival_with=_likeliest(rival_priors, logsumexp(joint, axis=(1, 2))),
            rival_without=_likeliest(rival_priors, rival_gains),
        )

    def posterior(self) -> Posterior:
        information, score = self._normal
        rows, roots = self._present(apart_from=[])
        inverse = np.linalg.inv(_whitened(information[np.ix_(rows, rows)], roots)).astype(float)
        transposes = [root.T for root in roots]
        covariance = np.zeros_like(information)
        covariance[np.ix_(rows, rows)] = _times(_times(inverse, transposes).T, transposes)
        return Posterior(covariance @ score, covariance, self._rows)

    def _present(self, apart_from: list[int]) -> tuple[Ints, list[Floats]]:
        """Return the rows of the terms that are not left out, and their priors."""
        rows = [np.zeros(0, np.int64)]
        roots = []
        for term, prior in enumerate(self.priors):
            if prior is not None and term not in apart_from:
                rows.append(self._rows[term])
                roots.append(prior)
        return np.concatenate(rows), roots


def _likeliest(priors: list[Prior], log_chances: Floats) -> Prior:
    """Choose among a rival's priors, of which the first is that it is absent."""
    if len(priors) == 1 or log_chances[0] > logsumexp(log_chances[1:]):
        return None
    return priors[1 + int(log_chances[1:].argmax())]


def _noise_precision(by_cell: DemandIndex, design: Floats) -> Floats:
    """Return the (departures, cells, cells) inverse of the covariance of the noise."""
    values, weights = by_cell
    cell_count = weights.shape[1]
    residuals = np.zeros_like(values)  # each times the root of its weight
    freedom = np.zeros(cell_count)
    for cell in range(cell_count):
        weighted = design.T * weights[:, cell]
        moments = weighted @ design
        inverse = np.linalg.inv(moments + 1e-6 * np.eye(len(moments)))
        fitted = design @ (inverse @ (weighted @ values[:, cell]))
        residuals[:, cell] = (values[:, cell] - fitted) * np.sqrt(weights[:, cell])
        freedom[cell] = np.count_nonzero(weights[:, cell]) - (inverse * moments).sum()
    freedom = freedom.clip(1)

    products = residuals.T @ residuals
    squares = np.maximum(products.diagonal(), _LEAST_VARIANCE * freedom) + _PRIOR_FREEDOM
    variances = squares / (freedom + _PRIOR_FREEDOM) * (1 + _ALLOWANCE_FOR_FEW_DATES / freedom)
    # Many cells and few dates would give a singular matrix, so the correlations are shrunk.
    shrinkage = freedom.max() / (freedom.max() + cell_count)
    correlations = shrinkage * products / np.sqrt(np.outer(squares, squares))
    is_seen = weights > 0
    on_departure = correlations * (is_seen[:, :, None] & is_seen[:, None, :])
    on_departure[:, np.arange(cell_count), np.arange(cell_count)] = 1
    inverse_sds = np.sqrt(weights / variances)
    return np.linalg.inv(on_departure) * inverse_sds[:, :, None] * inverse_sds[:, None, :]


def _normal_equations(
    bases: list[Floats], loadings: Floats, values: Floats, precision: Floats
) -> _Normal:
    """`loadings` is (terms, cells), and is 1 where a term applies."""
    design = np.hstack(bases)
    term_of_column = np.repeat(np.arange(len(bases)), [basis.shape[1] for basis in bases])
    information = []
    score = []
    for basis, loading in zip(bases, loadings, strict=True):
        by_cell = loading @ precision  # (departures, cells)
        information.append(basis.T @ (design * (by_cell @ loadings.T)[:, term_of_column]))
        score.append(basis.T @ (by_cell * values).sum(axis=1))
    return _Normal(np.vstack(information), np.concatenate(score))


def _integrated(normal: _Normal, kept: Ints, others: Ints, roots: list[Floats]) -> _Normal:
    """Return what is said of the `kept` rows, once the `others` are integrated over their prior."""
    information, score = normal
    own = _Normal(information[np.ix_(kept, kept)], score[kept])
    if len(others) == 0:
        return own
    triangle = np.linalg.cholesky(_whitened(information[np.ix_(others, others)], roots))
    between = np.vstack([information[np.ix_(kept, others)], score[others]])
    explained = solve_triangular(triangle, _times(between, roots).T, lower=True)
    lost = explained[:, :-1].T @ explained
    return _Normal(own.information - lost[:, :-1], own.score - lost[:, -1])


def _whitened(information: Floats, roots: list[Floats]) -> Floats:
    """Return the matrix `M` of several terms together."""
    product = _times(_times(information, roots).T, roots)
    return product + np.eye(len(product))


def _times(matrix: Floats, blocks: list[Floats]) -> Floats:
    """Multiply a matrix by the one that has these blocks along its diagonal."""
    pieces = np.split(matrix, np.cumsum([len(block) for block in blocks])[:-1], axis=1)
    return np.hstack([piece @ block for piece, block in zip(pieces, blocks, strict=True)])


def _gains(term: Term, normal: _Normal) -> Floats:
    """Return the (cases, roots, sds) gains of a term, for a `normal` with an axis of cases."""
    gains = []
    for root in term.roots:
        strengths, directions = np.linalg.eigh(root.T @ normal.information @ root)
        scores = (normal.score @ root)[:, None, :] @ directions
        variances = term.sds[:, None] ** 2
        ratios = 1 + variances * strengths.clip(0)[:, None, :]
        gains.append((variances * scores**2 / ratios - np.log(ratios)).sum(axis=2) / 2)
    return np.stack(gains, axis=1)


def _under_each_prior(rival: Term, normal: _Normal, size: int) -> tuple[Floats, _Normal]:
    """Return the rival's gain under each of its priors, and what each leaves for the other term.

    `normal` has the other term's `size` coefficients first, and then the rival's.
    """
    information, score = normal
    variances = rival.sds[:, None] ** 2
    gains = []
    informations = []
    scores = []
    for root in rival.roots:
        strengths, directions = np.linalg.eigh(root.T @ information[size:, size:] @ root)
        rotated = root @ directions
        own_score = score[size:] @ rotated
        between = information[:size, size:] @ rotated
        ratios = 1 + variances * strengths.clip(0)
        spreads = variances / ratios  # (sds, directions) the posterior variances
        gains.append((spreads * own_score**2 - np.log(ratios)).sum(axis=1) / 2)
        informations.append(information[:size, :size] - (between * spreads[:, None]) @ between.T)
        scores.append(score[:size] - (spreads * own_score) @ between.T)
    return np.concatenate(gains), _Normal(np.concatenate(informations), np.concatenate(scores))
