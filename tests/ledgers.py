"""Records for tests, made without Backtrader."""

import numpy as np
import pandas as pd

from meanrisk.analyzers import Backtest, ModelRun, Study

TRADE_COLUMNS = ["date", "asset", "shares", "price", "value", "fee"]


def curve(returns, freq="B"):
    values = 10_000 * np.cumprod([1.0, *(1 + np.asarray(returns, dtype=float))])
    return pd.Series(values, pd.date_range("2020-01-06", periods=len(values), freq=freq))


def paid_into(plain, flows):
    """The wealth and flows of an account with the returns of `plain` and amounts by bar number."""
    values, moved = [plain.iloc[0]], {}
    for bar in range(1, len(plain)):
        grown = values[-1] * plain.iloc[bar] / plain.iloc[bar - 1]
        if bar in flows:
            moved[plain.index[bar]] = max(flows[bar], -grown)
        values.append(grown + moved.get(plain.index[bar], 0))
        if not values[-1]:
            break
    return pd.Series(values, plain.index[: len(values)]), pd.Series(moved, dtype=float)


def backtest_of(curves, benchmark=None, rate=0.0, **fields):
    """A backtest of bare wealth curves, which hold one asset and never trade."""
    runs = []
    for label, wealth in curves.items():
        weights = pd.DataFrame({"A": 1.0}, wealth.index)
        trades = pd.DataFrame(columns=TRADE_COLUMNS)
        runs.append(ModelRun(label, wealth, weights, trades, weights[:1]))
    dates = max(curves.values(), key=len).index
    return Backtest(tuple(runs), benchmark, pd.Series(rate, dates), 252.0, **fields)


def rebalanced(label, prices, targets, fee=0.01, notices=()):
    """The run that trades to `targets` (one row, or a row per date) at every close but the last."""
    targets = np.broadcast_to(targets, prices.shape)
    cash, shares, values, weights, trades = 10_000.0, np.zeros(prices.shape[1]), [], [], []
    for date, row, target in zip(prices.index, prices.to_numpy(), targets, strict=True):
        values.append(cash + shares @ row)
        weights.append(shares * row / values[-1])
        after = values[-1] - fee * np.abs(target * values[-1] - shares * row).sum()
        bought = (target * after / row - shares) * (date != prices.index[-1])
        trades += [
            (date, asset, size, price, size * price, fee * abs(size) * price)
            for asset, size, price in zip(prices.columns, bought, row, strict=True)
            if size
        ]
        cash, shares = cash - bought @ row - fee * np.abs(bought) @ row, shares + bought
    held = pd.DataFrame(weights, prices.index, prices.columns)
    fills = pd.DataFrame(trades, columns=TRADE_COLUMNS)
    return ModelRun(label, pd.Series(values, prices.index), held, fills, held[1:2], notices)


def study_of(sharpe, starts, days=100, **fields):
    """A study with the given ratios (a column per model); every other metric repeats them."""
    frame = pd.DataFrame(sharpe).rename_axis(index="experiment", columns="model")
    table = frame.melt(value_name="sharpe", ignore_index=False).reset_index()
    start = pd.Timestamp("2015-01-01") + pd.to_timedelta(np.asarray(starts)[table.experiment], "D")
    others = "mean variance cvar sharpe_alternative sharpe_annual total_return max_drawdown cost"
    table = table.assign(
        start=start,
        end=start + pd.Timedelta(days=days),
        assets="A|B",
        status="ok",
        **dict.fromkeys([*others.split(), "turnover"], table.sharpe),
        failed_plans=0,
        notices=0,
        message="",
    )
    return Study(table, **fields)
