"""Young assets' earlier returns."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from setups import Recording, on_panel

import meanrisk
from meanrisk.backtests import Model, Settings, run_backtest
from meanrisk.optimizers import EqualWeight, MeanVariance, MinimumRisk


def like_assets(seed, rows, assets, missing):
    rng = np.random.default_rng(seed)
    returns = rng.normal(4e-4, 0.01, (rows + 1, 1)) + rng.normal(0, 0.01, (rows + 1, assets))
    dates = pd.bdate_range("1980-01-07", periods=rows + 1)
    prices = pd.DataFrame(100 * (1 + returns).cumprod(axis=0), dates).add_prefix("S")
    prices.iloc[:missing, -1] = np.nan
    return prices


def last_window(prices, lookback, min_history):
    seen = Recording(EqualWeight())
    longer = pd.concat([prices, prices[-1:].shift(1, "B")])
    settings = Settings(lookback=lookback, min_history=min_history)
    run_backtest(longer, [Model("x", seen)], settings, days=1, workers=1)
    return seen.calls[0][0]


def test_the_moments_are_stambaughs_within_the_noise_of_the_fills():
    prices = like_assets(0, 9000, 4, 7500)
    prices.iloc[7500:] = np.sqrt(prices.iloc[7500:] * prices.iloc[7500])  # half the volatility
    returns, window = prices.pct_change(fill_method=None)[1:], last_window(prices, 9000, 1500)
    old, both = returns.iloc[:, :3].to_numpy(), returns.dropna().to_numpy()
    short, long = np.cov(both.T, ddof=0), np.cov(old.T, ddof=0)
    slopes = np.linalg.solve(short[:3, :3], short[:3, 3])
    mean = both[:, 3].mean() + slopes @ (old.mean(axis=0) - both[:, :3].mean(axis=0))
    variance = short[3, 3] + slopes @ (long - short[:3, :3]) @ slopes
    np.testing.assert_array_equal(window[-1500:], both)
    assert window["S3"].mean() == pytest.approx(mean, rel=1e-9)  # five whole rounds of residuals
    found = np.cov(window.to_numpy().T, ddof=0)[3]
    np.testing.assert_allclose(found, [*long @ slopes, variance], rtol=0.03)
    assert variance > 1.5 * short[3, 3]  # its own calm years would have misled


@pytest.mark.parametrize(("assets", "own", "least"), [(5, 300, 250), (60, 300, 250)])
def test_least_variance_does_not_pile_into_a_young_asset(assets, own, least):
    shares = []
    for seed in range(30):
        window = last_window(like_assets(seed, 1000, assets, 1000 - own), 1000, least)
        weights = np.linalg.solve(window.cov(), np.ones(assets))
        shares.append(weights[-1] / weights.sum())
    assert np.mean(shares) == pytest.approx(1 / assets, abs=0.04)


def test_an_asset_with_a_few_returns_is_given_the_risk_of_a_typical_one():
    window = last_window(like_assets(0, 1000, 40, 997), 1000, 3)
    spreads, likeness = window.std(), window.corr()["S0"]
    assert spreads["S39"] == pytest.approx(spreads.median(), rel=0.1)
    assert likeness["S39"] == pytest.approx(likeness.median(), abs=0.07)


def test_a_month_against_the_market_makes_a_newcomer_neither_a_hedge_nor_a_winner():
    prices = like_assets(0, 1000, 40, 980)
    moves = prices.iloc[980:, :-1].pct_change().mean(axis=1).fillna(0)
    noise = np.random.default_rng(1).normal(0.01, 0.06, 21)
    prices.iloc[980:, -1] = 100 * (1 - 0.5 * moves + noise).cumprod()
    fills = last_window(prices, 1000, 20)[:980]
    market = fills.iloc[:, :-1].mean(axis=1)
    assert fills["S39"].cov(market) / market.var() > 0.5
    assert abs(fills["S39"].mean() - market.mean()) < 3e-4


@pytest.mark.parametrize("assets", [4, 40])
def test_fills_change_only_when_the_history_has_doubled(assets):
    seen = Recording(EqualWeight())
    on_panel(like_assets(0, 420, assets, 250), seen, lookback=240, min_history=40, every=1)
    young = [call[0][f"S{assets - 1}"] for call in seen.calls if call[0].shape[1] == assets]
    changes = [(b - a).abs().max() > 1e-15 for a, b in pairwise(young)]
    assert (np.flatnonzero(changes) + 41).tolist() == [80, 160]


def test_a_model_trades_no_more_for_the_fills():
    model, turnover = MeanVariance(objective=MinimumRisk()), []
    for missing in (0, 500):
        prices = like_assets(1, 900, 5, missing)
        plans = on_panel(prices, model, lookback=600, min_history=210, cost=0).plans
        turnover.append(plans[prices.index[720] :].diff().abs().sum().sum())
    assert turnover[1] < 1.2 * turnover[0]


def test_every_risk_holds_a_young_asset_from_min_history_on():
    prices = like_assets(2, 130, 3, 70)
    labels = ["EW", "RP", "MINV", "SP-MV", "SP-MC", "MP-MC", "SP-CDAR", "recommended"]
    result = meanrisk.backtest(prices, labels, lookback=100, min_history=30, workers=1)
    assert "optimization failed" not in set(result.notices["kind"])
    young = result.plans["S2"].unstack("model")
    assert result.wealth.index[0] == prices.index[30] and not young[: prices.index[99]].any(
        axis=None
    )
    assert (young.loc[prices.index[100], ["EW", "RP", "MINV", "recommended"]] > 0).all()
