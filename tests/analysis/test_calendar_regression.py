"""The algebra of a calendar's fit, against plain definitions."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from yieldsim.analysis.fitting.calendar import regression
from yieldsim.analysis.fitting.calendar.demand_index import DemandIndex
from yieldsim.analysis.fitting.calendar.groups import Candidate
from yieldsim.analysis.fitting.calendar.stream_sales import _uncensored
from yieldsim.analysis.fitting.calendar.terms import drift_term, trend_term, weekday_term
from yieldsim.analysis.fitting.calendar.where import StreamNames
from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.loader import load
from yieldsim.scenarios.schema.calendar import Where


def test_the_evidence_is_the_log_of_a_ratio_of_normal_densities(monkeypatch):
    dates = np.arange(20000, 20040)
    everyone = np.ones(1, np.bool_)
    terms = [make(everyone, dates) for make in (weekday_term, trend_term, drift_term)]
    values = np.random.default_rng(0).normal(np.linspace(0, 0.3, 40), 0.1)
    monkeypatch.setattr(regression, "_noise_precision", lambda *_: np.full((40, 1, 1), 100.0))
    weekday_prior = 0.1 * terms[0].roots[0]
    index = DemandIndex(values[:, None], np.ones((40, 1)))
    model = regression.Regression(terms, [weekday_prior, None, None], index, dates)

    def covariances(term):
        spans = [sd * term.basis @ root for root in term.roots for sd in term.sds]
        return [span @ span.T for span in spans]

    weekdays = terms[0].basis @ weekday_prior
    usual = 0.01 * np.eye(40) + regression._CONSTANT_SD**2 + weekdays @ weekdays.T

    def log_density(covariance):
        """The drift is absent, or has any of its priors."""
        densities = [
            stats.multivariate_normal(cov=covariance + drift).logpdf(values)
            for drift in [0, *covariances(terms[2])]
        ]
        return np.logaddexp(densities[0], logsumexp(densities[1:], b=1 / (len(densities) - 1)))

    with_trend = [log_density(usual + trend) for trend in covariances(terms[1])]
    expected = logsumexp(with_trend, b=1 / len(with_trend)) - log_density(usual)
    assert model.weigh(1, rival=2).evidence == pytest.approx(expected, abs=1e-6)


def test_a_censored_total_becomes_the_mean_of_the_demands_that_reach_it():
    demand = np.random.default_rng(0).negative_binomial(8, 8 / (8 + 30), 20_000)
    is_censored = demand >= 35
    totals = _uncensored(demand.clip(max=35).astype(float), np.full(20_000, 30.0), is_censored)
    assert totals[is_censored] == pytest.approx(demand[is_censored].mean(), rel=0.02)
    assert (totals[~is_censored] == demand[~is_censored]).all()


def test_a_where_selects_just_its_group_whichever_streams_that_has():
    demand = [
        {"product": "Y", "mean": 1},
        {"product": "M", "mean": 1},
        {"segment": "cheapest", "cheapest_of": ["M", "Q"], "mean": 1},
        {"segment": "logit", "choices": {"Y": 1, "Q": 2}, "no_purchase": 1, "mean": 1},
    ]
    groups = [np.array([bit == "1" for bit in f"{number:04b}"]) for number in range(1, 16)]
    wheres = StreamNames(demand, [Candidate("", groups[0])]).where(groups)
    products = [{"id": name, "legs": ["AB"], "fare": 100} for name in "YMQ"]
    legs = [{"id": "AB", "capacity": 9}]
    scenario = load({"horizon": {"days": 9}, "legs": legs, "products": products, "demand": demand})
    for group, where in zip(groups, wheres, strict=True):
        assert (Selector(scenario).streams(Where(**where)) == group).all()
