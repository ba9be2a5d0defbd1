import numpy as np
import pandas as pd
import pytest
from markets import random_returns
from sklearn.covariance import ledoit_wolf

from meanrisk.optimizers import (
    ExponentialCovariance,
    ExponentialMean,
    InputError,
    LedoitWolf,
    MeanVariance,
    ShrunkMean,
    Years,
)


@pytest.mark.parametrize("shape", [(250, 6), (30, 80), (5, 3), (50, 1), (2, 4)])
def test_ledoit_wolf_agrees_with_scikit_learn(shape):
    returns = random_returns(2, *shape)
    np.testing.assert_allclose(LedoitWolf()(returns), ledoit_wolf(returns)[0], atol=1e-16)


def test_ledoit_wolf_of_still_prices_is_zero():
    assert not LedoitWolf()(random_returns() * 0).any()


@pytest.mark.parametrize("kind", [ExponentialMean, ExponentialCovariance])
@pytest.mark.parametrize(("frequency", "bars"), [("B", 252), ("W", 52), ("ME", 12)])
def test_the_default_half_life_is_a_year_of_any_bars(kind, frequency, bars):
    returns = random_returns().set_axis(pd.date_range("2000-01-31", periods=250, freq=frequency))
    np.testing.assert_allclose(kind()(returns), kind(bars)(returns))
    np.testing.assert_allclose(kind(Years(0.5))(returns), kind(bars / 2)(returns))


def test_a_half_life_under_one_bar_is_refused():
    returns = random_returns().set_axis(pd.date_range("2000-01-31", periods=250, freq="ME"))
    with pytest.raises(InputError, match="at least 1 bar"):
        MeanVariance(mean=ExponentialMean(Years(1 / 52))).plan(returns)


def test_rounding_in_a_singular_covariance_does_not_sway_the_shrunk_mean():
    for seed in range(20):
        returns = random_returns(seed, 500, 2).assign(C=lambda r: 0.001 - r.A, D=lambda r: -r.B)
        turned = ShrunkMean()(returns.iloc[::-1, ::-1])[::-1]
        np.testing.assert_allclose(ShrunkMean()(returns), turned, rtol=1e-8)
