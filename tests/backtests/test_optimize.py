"""Today's weights and their explanation, against plain CVXPY."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from markets import random_prices
from reference import TIGHT

import meanrisk
from meanrisk import optimizers as o
from meanrisk.common import InputError

PRICES = random_prices(3, 301, 6)
RETURNS = PRICES.pct_change().dropna()
MEAN, COVARIANCE = 252 * RETURNS.mean().to_numpy(), 252 * RETURNS.cov().to_numpy()


def least_variance(caps, more=lambda w: []):
    w = cp.Variable(6, nonneg=True)
    limits = [cp.sum(w) == 1, w <= caps, *more(w)]
    cp.Problem(cp.Minimize(cp.quad_form(w, COVARIANCE)), limits).solve(**TIGHT)
    return w.value


def spread(weights):
    return (weights @ COVARIANCE @ weights) ** 0.5


def test_capped_weights_their_figures_and_what_each_cap_costs():
    result = meanrisk.optimize(PRICES, "min-variance", max_weight="20%", risk_free="2%")
    best, rate = least_variance(0.2), 252 * (1.02 ** (1 / 252) - 1)
    np.testing.assert_allclose(result.weights, best, atol=1e-6)
    expected = [MEAN @ best, spread(best), (MEAN @ best - rate) / spread(best), 0]
    np.testing.assert_allclose(result.metrics, expected, atol=1e-5)
    shares = best * (COVARIANCE @ best) / spread(best) ** 2
    np.testing.assert_allclose(result.assets["risk_share"], shares, atol=1e-5)
    capped = PRICES.columns[best > 0.2 - 1e-7]
    assert list(result.binding.index) == [f"at most 20% in {name}" for name in capped] != []
    for name, row in zip(capped, result.binding.to_dict("records"), strict=True):
        free = least_variance(np.where(PRICES.columns == name, 1, 0.2))
        assert row["annual_volatility"] == pytest.approx(spread(free) - spread(best), abs=1e-6)
        assert row["annual_return"] == pytest.approx(MEAN @ (free - best), abs=1e-5)
        assert row["risk"] == pytest.approx(spread(free) / spread(best) - 1, abs=1e-5)


def test_only_the_limits_that_bind_are_listed():
    limits = o.Limits(groups=[o.Group("x", ["A", "B"], upper=0.05), o.Group("y", ["C"], upper=0.9)])
    model = o.MeanVariance(
        objective=o.MinimumRisk(), limits=limits, constraints=lambda w, _: [w[2] <= 0.95]
    )
    binding = meanrisk.optimize(PRICES, model).binding
    assert list(binding.index) == ["at most 5% in group 'x'"]
    cost = spread(least_variance(1)) - spread(least_variance(1, lambda w: [w[0] + w[1] <= 0.05]))
    assert binding["annual_volatility"].iloc[0] == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize(
    ("terms", "name"),
    [
        ({"limits": o.Limits(max_assets=2)}, "at most 2 assets"),
        ({"limits": o.Limits(lower={"A": 0.6})}, "at least 60% in A"),
        ({"constraints": lambda w, _: [cp.norm(w) <= 0.41]}, "your own constraints"),
    ],
)
def test_other_limits_are_lifted_too(terms, name):
    result = meanrisk.optimize(PRICES, o.MeanVariance(objective=o.MinimumRisk(), **terms))
    lifted = result.metrics["annual_volatility"] + result.binding.loc[name, "annual_volatility"]
    assert lifted == pytest.approx(spread(least_variance(1)), abs=1e-6)


def test_the_textbook_ratio_and_a_volatility():
    y = cp.Variable(6, nonneg=True)
    cp.Problem(cp.Minimize(cp.quad_form(y, COVARIANCE)), [MEAN @ y == 1]).solve(**TIGHT)
    found = meanrisk.optimize(PRICES, "max_sharpe").weights
    np.testing.assert_allclose(found, y.value / y.value.sum(), atol=1e-5)
    result = meanrisk.optimize(PRICES, o.MeanVariance(objective=o.TargetRisk("8% a year")))
    assert result.metrics["annual_volatility"] == pytest.approx(0.08, abs=1e-6)
    assert result.binding["annual_volatility"].tolist() == pytest.approx([0.008], abs=1e-6)


@pytest.mark.parametrize("label", ["recommended", "SP-MC-CA", "RP-VT", "EW"])
def test_they_are_the_weights_that_a_backtest_buys_and_trade_explains(label):
    terms, date = {"lookback": 100, "cost": 0.001, "max_weight": 0.3}, PRICES.index[200]
    result = meanrisk.optimize(PRICES, label, end=date, **terms)
    plan = meanrisk.backtest(PRICES, label, start=date, days=1, **terms).plans.iloc[0]
    np.testing.assert_allclose(result.weights, plan, atol=1e-9)
    orders = meanrisk.trade(PRICES[:date], {"cash": 1000}, label, **terms)
    pd.testing.assert_frame_equal(orders.binding, result.binding)
    assert "Share" in repr(orders) and ("The plan aims" in repr(orders)) == (label != "EW")


def test_a_short_file_sets_the_window_and_a_newcomer_is_counted():
    prices = PRICES.assign(F=PRICES["F"][200:])
    prices.iloc[:3, :4] = prices.iloc[-1, [0, 5]] = np.nan
    text = repr(meanrisk.optimize(prices))
    assert "from 296 returns" in text  # those of A, which lacks three first prices and the last
    assert "Left out for a shorter history: 1 asset." in text
    assert meanrisk.optimize(prices, min_history=60, lookback=250).weights["F"] > 0


def test_the_command_saves_and_takes_a_files_only_model(cli):
    PRICES.to_csv("p.csv")
    Path("m.toml").write_text('[models.mine]\nbase = "MINV"\nlimits = { turnover = "5%" }')
    code, printed, _ = cli("optimize p.csv --config m.toml")
    assert (code, "Weights for mine" in printed) == (0, True)
    assert "The turnover limit has no effect" in printed
    assert pd.read_csv("weights/assets.csv")["weight"].sum() == pytest.approx(1)
    assert "For orders, use trade" in cli("optimize p.csv --deposit 5")[2]
    with pytest.raises(InputError, match="one --model, not 2"):
        meanrisk.optimize(PRICES, "EW,RP")


def test_the_cap_reaches_frontiers_studies_and_tunings():
    terms = {"lookback": 30, "max_weight": "25%", "workers": 1}
    assert meanrisk.frontier(PRICES, "SP-MV", points=3, **terms).weights.max().max() < 0.250001
    study = meanrisk.study(PRICES, "min-variance", experiments=1, days=5, **terms)
    assert study.record.example.runs[0].plans.max().max() == pytest.approx(0.25)
    monthly = PRICES[:60].set_axis(pd.date_range("2010-01-31", periods=60, freq="ME"))
    grid = {"max_weight": ["20%", "50%"]}
    tuned = meanrisk.tune(monthly, "min-variance", grid=grid, every="year", warm_up=1, **terms)
    assert tuned.candidates["annual_return"].nunique() == 2
    assert "max_weight" in tuned.toml
