import numpy as np
import pandas as pd
import pytest
from markets import random_returns

from meanrisk.optimizers import (
    BlackLitterman,
    InputError,
    LiNg,
    MeanVariance,
    Moments,
    RiskAversion,
)

RETURNS = random_returns(6, assets=5)
VALUES = {"E": 500, "D": 100, "C": 250, "B": 100, "A": 50}
VIEWS = {"B": 0.001, "C - A": -0.0004}


@pytest.mark.parametrize("confidence", [None, (0.2, 0.9)])
def test_the_posterior_agrees_with_pyportfolioopt(confidence):
    from pypfopt import black_litterman as peer

    covariance = RETURNS.cov()
    prior = peer.market_implied_prior_returns(pd.Series(VALUES).sort_index(), 3, covariance, 1e-4)
    trust = {"omega": "idzorek", "view_confidences": confidence} if confidence else {}
    picks = np.array([[0, 1, 0, 0, 0], [-1, 0, 1, 0, 0]])
    theirs = peer.BlackLittermanModel(
        covariance, prior, Q=np.array([1e-3, -4e-4]), P=picks, **trust
    )
    given = dict(zip(VIEWS, confidence, strict=True)) if confidence else 0.5
    ours = BlackLitterman(VIEWS, given, VALUES, risk_aversion=3)(RETURNS, risk_free=1e-4)
    np.testing.assert_allclose(ours, theirs.bl_returns(), rtol=1e-9)


@pytest.mark.parametrize("returns", [RETURNS, Moments(RETURNS.mean(), RETURNS.cov())])
def test_without_views_the_markets_weights_are_optimal(returns):
    mean = BlackLitterman({"A": 0.01}, confidence=0, market_weights=VALUES)
    model = MeanVariance(mean=mean, objective=RiskAversion(2.5 / 2), cash=False)
    weights = model.plan(returns, risk_free=2e-4, cost=0).weights.iloc[0]
    np.testing.assert_allclose(weights, [0.05, 0.1, 0.25, 0.1, 0.5], atol=1e-6)


def test_a_plan_adds_its_cash_rate_to_the_prior():
    model = MeanVariance(mean=BlackLitterman({}), objective=RiskAversion(2.5))
    weights = model.plan(RETURNS, risk_free=2e-4, cost=0).weights.iloc[0]
    np.testing.assert_allclose(weights, 0.1, atol=1e-6)


def test_certain_views_hold_exactly_and_yearly_ones_follow_the_bars():
    months = pd.date_range("2000-01-31", periods=250, freq="ME")
    returns = RETURNS.set_axis(months).rename(columns={"E": "BRK - B"})
    mean = BlackLitterman({"BRK - B": 0.12, ("C", "A"): 0.0}, 1, annual=True)(returns)
    assert ((1 + mean["BRK - B"]) ** 12, mean.C) == pytest.approx((1.12, mean.A))


def test_a_view_waits_for_its_assets():
    rest = BlackLitterman({"B": 0.001}, market_weights=VALUES)(RETURNS.iloc[:, 1:])
    estimator = BlackLitterman(VIEWS, {"C - A": 0.9}, VALUES)
    pd.testing.assert_series_equal(estimator.without(["A"])(RETURNS.iloc[:, 1:]), rest)
    pd.testing.assert_series_equal(estimator(RETURNS.assign(A=RETURNS.A.iloc[9:])), rest)


@pytest.mark.parametrize("kind", [MeanVariance, LiNg])
def test_a_model_checks_its_views_and_drops_those_on_absent_assets(kind):
    model = kind(mean=BlackLitterman(VIEWS))
    with pytest.raises(InputError, match="asset in the views 'A'"):
        model.check_assets(["B", "C"])
    assert model.without(["A"]).mean.views == {"B": 0.001}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"views": {"b": 0.001}}, "Did you mean 'B'"),
        ({"views": {"A - A": 0.001}}, "one asset, or two"),
        ({"views": {"A": 5}}, "0.05 for 5%"),
        ({"views": ["A"]}, "returns by name"),
        ({"views": {"A": 0.001, "B": 0.001, "A - B": 0.001}, "confidence": 1}, "contradict"),
        ({"confidence": 50}, "from 0 to 1"),
        ({"confidence": {"C": 0.3}}, "Unknown view"),
        ({"market_weights": {"A": 1}}, "no value for 'B'"),
        ({"market_weights": [1, 1, 1, 1, -1]}, "cannot be negative"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        BlackLitterman(**{"views": VIEWS} | settings)(RETURNS)
