import numpy as np
import pandas as pd
import pytest
from ledgers import backtest_of, curve, rebalanced
from markets import random_prices

from meanrisk.analyzers import contributions, measure
from meanrisk.backtests import Model, Settings, Source, run_backtest
from meanrisk.feeds import PriceTable


def test_one_bar_splits_by_weight_times_return():
    prices = pd.DataFrame({"A": [10, 12], "B": [10, 9]}, curve([0]).index)
    table = contributions(rebalanced("M", prices, [0.5, 0.25], fee=0), bars_per_year=1)
    assert list(table.index) == ["A", "B", "cash", "costs"]
    assert list(table.annual_return) == pytest.approx([0.1, -0.025, 0, 0])
    assert list(table.return_share) == pytest.approx([4 / 3, -1 / 3, 0, 0])


@pytest.mark.parametrize("fill", ["close", "open"])
def test_parts_equal_those_from_prices_and_add_up(fill):
    """With a short sale, its loan fee, interest, deposits and a delisting."""
    close = random_prices(rows=70, assets=3)
    close.iloc[45:, 2] = np.nan
    opens = close * np.random.default_rng(0).uniform(0.99, 1.01, close.shape)
    terms = Settings(lookback=5, every=7, fill=fill, short_fee=0.05, order_fee=1, deposit=3_000)
    model = Model("M", {"A": 0.7, "B": -0.3, "C": 0.4})
    source = Source(prices=[PriceTable(close, opens)], risk_free=0.04)
    (run,) = run_backtest(source, [model], terms, start=close.index[5], workers=1).runs
    table = contributions(run, 252)

    marks = close.ffill().loc[run.wealth.index]
    shares = run.weights.mul(run.wealth, axis=0) / marks
    gains = shares * marks.diff()
    if fill == "open":  # shares that were bought did not earn the night's gap
        gains -= (shares.diff() * (opens.loc[marks.index] - marks.shift())).fillna(0)
    parts = gains.div(run.wealth.shift(), axis=0)[1:]
    flows = run.flows.reindex(marks.index, fill_value=0)
    returns = ((run.wealth - flows) / run.wealth.shift() - 1)[1:]
    linked = parts.mul(np.log1p(returns) / returns, axis=0).sum() / np.log1p(returns).sum()
    np.testing.assert_allclose(table.return_share[:3], linked, rtol=1e-8)
    np.testing.assert_allclose(table.risk_share[:3], parts.apply(returns.cov) / returns.var(), 1e-8)
    metrics = measure(run.wealth, trades=run.trades, flows=run.flows, costs=run.costs)
    assert list(table.sum()) == pytest.approx([1, metrics.annual_return, 1, 1])
    # Cash is what is left over, so it shows any cost or fill that was put on the wrong account.
    scale = table.annual_return.sum() / np.log1p(returns).sum() * len(returns) / 252
    interest = table.weight["cash"] * np.log(1.04) * scale
    assert table.annual_return["cash"] == pytest.approx(interest, rel=0.1)
    assert table.annual_return["costs"] == pytest.approx(-metrics.annual_cost * scale, rel=0.05)


@pytest.mark.parametrize("returns", [[], [0.0, 0.0], [0.1, -1.5]])
def test_no_bars_no_risk_and_ruin_have_no_shares(returns):
    table = contributions(backtest_of({"M": curve(returns)}).runs[0], 252)
    assert table[["return_share", "risk_share"]].isna().all(axis=None)
    assert table.weight.sum() == 1
