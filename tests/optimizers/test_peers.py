"""Where skfolio or PyPortfolioOpt states the same problem, the answers agree."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from markets import random_returns
from pypfopt import EfficientFrontier
from scipy.stats import chi2
from skfolio import RiskMeasure, moments
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.uncertainty_set import EmpiricalMuUncertaintySet
from sklearn.covariance import OAS

from meanrisk.optimizers import (
    DatedForecasts,
    EllipsoidalUncertainty,
    ExponentialCovariance,
    ExponentialMean,
    Group,
    InputError,
    LedoitWolf,
    Limits,
    MaximumRatio,
    MeanAbsoluteDeviation,
    MeanCVaR,
    MeanSemivariance,
    MeanVariance,
    MinimumRisk,
    RiskAversion,
    ShrunkMean,
)

RETURNS = random_returns(4, 500, 6)
MEASURES = {
    MeanVariance: RiskMeasure.VARIANCE,
    MeanCVaR: RiskMeasure.CVAR,
    MeanSemivariance: RiskMeasure.SEMI_VARIANCE,
    MeanAbsoluteDeviation: RiskMeasure.MEAN_ABSOLUTE_DEVIATION,
}
TIGHT = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12}


def skfolio(**options):
    return MeanRisk(solver_params=TIGHT, **options).fit(RETURNS).weights_


def assert_same(optimizer, weights, holdings=None, risk_free=0.0):
    ours = optimizer.plan(RETURNS, holdings, risk_free, cost=0).weights.iloc[0]
    np.testing.assert_allclose(ours, weights, atol=2e-4)


@pytest.mark.parametrize("kind", MEASURES)
def test_objectives(kind):
    measure, target = MEASURES[kind], RETURNS.mean().quantile(0.8)
    assert_same(kind(objective=MinimumRisk()), skfolio(risk_measure=measure))
    assert_same(kind(target=target, cash=False), skfolio(risk_measure=measure, min_return=target))
    omega = 10.0 if "variance" in kind.__name__.lower() else 0.2
    utility = ObjectiveFunction.MAXIMIZE_UTILITY
    theirs = skfolio(risk_measure=measure, objective_function=utility, risk_aversion=omega)
    assert_same(kind(objective=RiskAversion(omega), cash=False), theirs)
    ratio = ObjectiveFunction.MAXIMIZE_RATIO
    theirs = skfolio(
        risk_measure=measure, objective_function=ratio, risk_free_rate=1e-4, max_weights=0.3
    )
    assert_same(kind(objective=MaximumRatio(), limits=Limits(upper=0.3)), theirs, risk_free=1e-4)


def test_fees_do_not_bend_the_least_risk_or_the_best_ratio():
    for objective in (MinimumRisk(), MaximumRatio()):
        optimizer = MeanVariance(horizon=1, objective=objective)
        with_fees = optimizer.plan(RETURNS, {"A": 0.9}, cost=0.01).weights.iloc[0]
        assert_same(optimizer, with_fees)


def test_bounds_groups_cash_and_short_sales():
    limits = Limits(lower=0.05, upper={"A": 0.1}, groups=[Group("g", ["B", "C"], upper=0.2)])
    theirs = skfolio(min_weights=0.05, max_weights={"A": 0.1}, linear_constraints=["B + C <= 0.2"])
    assert_same(MeanVariance(objective=MinimumRisk(), limits=limits), theirs)
    ranged = Limits(min_cash=0.1, max_cash=0.3)
    theirs = skfolio(budget=None, min_budget=0.7, max_budget=0.9)
    assert_same(MeanVariance(objective=MinimumRisk(), limits=ranged), theirs)
    target = RETURNS.mean().max()
    theirs = skfolio(min_weights=-1, max_short=0.1, min_return=target)
    short = Limits(short=True, leverage=1.2)
    assert theirs.min() < -0.01
    assert_same(MeanVariance(target=target, cash=False, limits=short), theirs)


def test_turnover_against_pyportfolioopt():
    held = np.array([0.5, 0.5, 0, 0, 0, 0])
    theirs = EfficientFrontier(None, 1e4 * RETURNS.cov(), solver="CLARABEL")
    theirs.add_constraint(lambda w: cp.norm1(w - held) <= 0.3)
    optimizer = MeanVariance(objective=MinimumRisk(), limits=Limits(turnover=0.3))
    assert_same(optimizer, list(theirs.min_volatility().values()), held)


def test_ellipsoidal_uncertainty():
    theirs = skfolio(
        objective_function=ObjectiveFunction.MAXIMIZE_UTILITY,
        risk_aversion=2.0,
        mu_uncertainty_set_estimator=EmpiricalMuUncertaintySet(
            confidence_level=0.5, diagonal=False
        ),
    )
    uncertainty = EllipsoidalUncertainty(chi2.ppf(0.5, 6) ** 0.5)
    assert_same(
        MeanVariance(objective=RiskAversion(2.0), cash=False, uncertainty=uncertainty), theirs
    )


def test_estimators():
    weighted = RETURNS.ewm(halflife=60)
    np.testing.assert_allclose(ExponentialMean(60)(RETURNS), weighted.mean().iloc[-1])
    np.testing.assert_allclose(ExponentialCovariance(60)(RETURNS), weighted.cov().iloc[-6:])
    np.testing.assert_allclose(LedoitWolf()(RETURNS), moments.LedoitWolf().fit(RETURNS).covariance_)
    method = moments.ShrunkMuMethods.BAYES_STEIN
    theirs = moments.ShrunkMu(method=method, vol_weighted_target=True).fit(RETURNS).mu_
    np.testing.assert_allclose(ShrunkMean()(RETURNS), theirs)


def test_any_scikit_learn_covariance_estimator():
    estimator = OAS()
    direction = np.linalg.solve(OAS().fit(RETURNS).covariance_, np.ones(6))
    optimizer = MeanVariance(
        covariance=estimator, objective=MinimumRisk(), limits=Limits(short=True)
    )
    assert_same(optimizer, direction / direction.sum())
    assert not hasattr(estimator, "covariance_")


def test_dated_forecasts_never_look_ahead():
    index = pd.MultiIndex.from_product([RETURNS.index[[100, 300]], [0, 1]])
    table = pd.DataFrame(0.002 * np.eye(4, 6), index, RETURNS.columns)
    optimizer = MeanVariance(3, mean=DatedForecasts(table), objective=RiskAversion(1.0))
    for rows, favourites in ((300, "ABB"), (301, "CDD")):
        assert "".join(optimizer.plan(RETURNS[:rows], cost=0).weights.idxmax(axis=1)) == favourites
    with pytest.raises(InputError, match="No forecast is dated"):
        optimizer.plan(RETURNS[:100])
