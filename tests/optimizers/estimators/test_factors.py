import numpy as np
import pandas as pd
import pytest
from markets import random_returns
from sklearn.decomposition import PCA

from meanrisk.optimizers import (
    BlackLitterman,
    FactorCovariance,
    InputError,
    MeanVariance,
    MinimumRisk,
)

RETURNS = random_returns(5, rows=200, assets=8)
FACTORS = pd.DataFrame({"market": RETURNS.mean(axis=1), "spread": RETURNS.A - RETURNS.H})


def test_given_factors_agree_with_skfolio():
    from skfolio.prior import LoadingMatrixRegression, TimeSeriesFactorModel
    from sklearn.linear_model import LinearRegression

    model = TimeSeriesFactorModel(LoadingMatrixRegression(LinearRegression()))
    theirs = model.fit(RETURNS, factors=FACTORS).return_distribution_.covariance
    np.testing.assert_allclose(FactorCovariance(FACTORS)(RETURNS), theirs, atol=1e-14)


@pytest.mark.parametrize("shape", [(200, 8), (20, 50)])
def test_statistical_factors_are_the_principal_components_of_the_correlations(shape):
    returns = random_returns(5, *shape)
    spreads = returns.std().to_numpy()
    pca = PCA(3, svd_solver="full").fit(returns / spreads)
    expected = (pca.components_.T * pca.explained_variance_) @ pca.components_
    np.fill_diagonal(expected, 1.0)
    ours = FactorCovariance(3)
    np.testing.assert_allclose(ours(returns) / np.outer(spreads, spreads), expected, atol=1e-10)
    assert ours.low_rank(returns).loadings.shape == (shape[1], 3)


def test_as_many_factors_as_assets_give_the_sample_covariance():
    returns = RETURNS.assign(I=0.0)
    np.testing.assert_allclose(FactorCovariance(20)(returns), returns.cov(), atol=1e-16)


def test_a_plan_in_factor_form_is_that_of_the_full_matrix():
    returns, estimator = random_returns(rows=100, assets=150), FactorCovariance(3)
    plans = [
        MeanVariance(objective=MinimumRisk(), covariance=given).plan(returns, cost=0)
        for given in (estimator, estimator(returns))
    ]
    assert plans[0].risk == pytest.approx(plans[1].risk, rel=1e-6)


def test_only_the_windows_own_dates_are_read():
    window, changed = RETURNS.iloc[50:120], FACTORS.copy()
    changed.iloc[120:], changed.iloc[:50] = 0.5, np.nan
    expected = FactorCovariance(FACTORS.iloc[50:120])(window)
    np.testing.assert_array_equal(FactorCovariance(changed.iloc[::-1])(window), expected)


def test_units_constants_and_repeats_among_the_factors_change_nothing():
    messy = (100 * FACTORS).assign(RF=0.01, again=FACTORS.market).tz_localize("US/Eastern")
    np.testing.assert_allclose(FactorCovariance(messy)(RETURNS), FactorCovariance(FACTORS)(RETURNS))


def test_month_ends_meet_last_trading_days():
    months = pd.period_range("2000-01", periods=200, freq="M")
    returns = RETURNS.set_axis(pd.date_range("2000-01-01", periods=200, freq="BME"))
    ours = FactorCovariance(FACTORS.set_axis(months))(returns)
    np.testing.assert_allclose(ours, FactorCovariance(FACTORS)(RETURNS))


def test_bars_without_factors_count_towards_the_variances_alone():
    late = FactorCovariance(FACTORS.iloc[:-20])
    known = late(RETURNS.iloc[:-20])
    scale = RETURNS.std().to_numpy() / np.sqrt(known.diagonal())
    np.testing.assert_allclose(late(RETURNS), known * np.outer(scale, scale))
    holidays = RETURNS.mul(np.arange(200) < 180, axis=0)
    for model in (
        MeanVariance(objective=MinimumRisk(), covariance=late),
        MeanVariance(objective=MinimumRisk(), mean=BlackLitterman({}, covariance=late)),
    ):
        assert [notice.kind for notice in model.plan(RETURNS).notices] == ["factors missing"]
        assert not model.plan(holidays).notices


def test_factors_that_do_not_fit_the_window_are_refused():
    for factors, window, message in (
        (FACTORS.iloc[:-41], RETURNS, "41 of the window's bars, first 2015-08-14"),
        (FACTORS, RETURNS.iloc[::5], "shorter bars"),
        (FACTORS, RETURNS.reset_index(drop=True), "indexed by date"),
        (5, RETURNS.iloc[:6], "Use fewer factors"),
    ):
        with pytest.raises(InputError, match=message):
            FactorCovariance(factors)(window)
    for factors in (0, 2.5, "market", True):
        with pytest.raises(InputError, match="whole number"):
            FactorCovariance(factors)
    with pytest.raises(InputError, match="look like prices"):
        FactorCovariance(100 * (1 + FACTORS).cumprod())
