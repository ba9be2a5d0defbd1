"""Today's orders, from the same strategy that the backtest runs."""

from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from ..analyzers import write_csv
from ..analyzers.metrics import sample_cvar
from ..common.errors import InputError, MeanRiskError, unknown
from ..common.notices import Notice
from ..common.rates import per_bar
from ..feeds import Holdings
from ..optimizers import Plan
from ..strategies import RebalanceStrategy
from .backtest import data_notices, describe_model
from .engine import Stage, check_terms
from .setup.data import MarketData, as_data
from .setup.models import Model, get_models
from .setup.period import rates_on
from .setup.settings import Settings
from .storage.describe import describe
from .storage.folder import FilePath, result_folder

_OLDEST_PRICE_DAYS = 14


@dataclass(frozen=True, eq=False)
class Orders:
    """What to trade at the latest closes.

    Attributes:
        orders: Sales first: ``asset``, ``side``, ``shares``, ``price``, ``value`` and ``fee``.
        positions: By asset: ``price``, and shares and weights before and after.
        outlook: For the account ``before`` and ``after``: ``wealth``, ``cash``, and from the
            window's returns the ``annual_return`` (mean times bars a year), ``annual_volatility``
            and ``cvar`` (95%, of one bar).
        plan: The optimizer's plan, with its own target, expected wealth and risk.
    """

    date: pd.Timestamp
    orders: pd.DataFrame
    positions: pd.DataFrame
    outlook: pd.DataFrame
    plan: Plan
    notices: tuple[Notice, ...]
    sources: tuple[str, ...]
    settings: dict[str, Any]


class _Today(RebalanceStrategy):
    """The strategy, on an account that already holds something."""

    def next(self) -> None:
        holdings: Holdings = self.cerebro.holdings
        self.broker.cash = holdings.cash
        for name, shares in holdings.shares.items():
            if shares:
                self.broker.positions[self.getdatabyname(name)] = bt.Position(shares, 1.0)
        super().next()
        self.window = self.rebalancer.window(self.p.lookback)


def plan_orders(
    data: Any, holdings: Holdings, model: str | Model, settings: Settings | None = None
) -> Orders:
    """Return the orders that a backtest would send on the last date from this account.

    Nothing is borrowed: purchases and fees never come to more than cash and sales.
    """
    data = as_data(data)
    settings = replace(settings or Settings(), fill="close", strict=True)
    (chosen,) = get_models([model], settings.seed)
    check_terms(data, [chosen], settings)
    last = len(data.prices.close) - 1
    stage = Stage.latest(data, last, settings)
    rates, notices = rates_on(data, stage.dates, vary=False)
    prices, before = _value(data, holdings)
    wealth = holdings.cash + float(before @ prices.fillna(0.0))
    if not wealth > 0:
        raise InputError(f"The account is worth {wealth:,.2f}, so there is nothing to invest.")

    cerebro = stage.cerebro(stage.broker(wealth, leverage=None), _Today, chosen, end=None)
    cerebro.holdings = holdings
    try:
        strategy = cerebro.run()[0]
    except MeanRiskError:
        raise
    except Exception as error:
        raise MeanRiskError(f"Model '{chosen.label}' failed: {error!r}") from error
    journal = strategy.rebalancer.journal
    orders = _order_table(journal.orders, settings)
    signed = {asset: shares for _, asset, shares, _ in journal.orders}
    after = before + pd.Series(signed, dtype=float).reindex(before.index, fill_value=0.0)
    cash = (
        holdings.cash
        - float((after - before) @ prices.fillna(0.0))
        - orders["fee"].to_numpy().sum()
    )

    positions = pd.DataFrame({"price": prices}).rename_axis("asset")
    outlook = {}
    for name, shares, money in (("before", before, holdings.cash), ("after", after, cash)):
        values = shares * prices.fillna(0.0)
        total = money + values.sum()
        positions[f"shares_{name}"], positions[f"weight_{name}"] = shares, values / total
        figures = _outlook(values / total, strategy.window, rates.iloc[0], stage.bars_per_year)
        outlook[name] = {"wealth": total, "cash": money, **figures}
    notices += [*_staleness(stage), *data_notices(data, stage.prices.close.index[0], stage.start)]
    if cash < -1e-9 * wealth:
        notices.append(Notice("still in debt", f"These orders leave cash at {cash:,.2f}."))
    facts = {"date": stage.start, "risk_free": float(rates.iloc[0]), **asdict(settings)}
    facts |= {"cash": holdings.cash, "models": {chosen.label: describe_model(chosen)}}
    return Orders(
        date=stage.start,
        orders=orders,
        positions=positions,
        outlook=pd.DataFrame(outlook).rename_axis("figure"),
        plan=strategy.plan,
        notices=(*notices, *journal.notices),
        sources=data.sources,
        settings=describe({**facts, "data_sha256": data.digest()}),
    )


def save_orders(orders: Orders, folder: FilePath, *, overwrite: bool = False) -> None:
    """Write ``orders.csv``, ``positions.csv``, ``outlook.csv`` and ``run.json``."""
    notices = [str(notice) for notice in orders.notices]
    facts = {"sources": list(orders.sources), "settings": orders.settings, "notices": notices}
    with result_folder(folder, "trade", facts, overwrite) as draft:
        for name in ("orders", "positions", "outlook"):
            write_csv(getattr(orders, name), draft / f"{name}.csv")


def _value(data: MarketData, holdings: Holdings) -> tuple[Any, Any]:
    """Return each asset's latest price and the shares held."""
    close: Any = data.prices.close
    held = {name: shares for name, shares in holdings.shares.items() if shares}
    for name in held:
        if name in data.others:
            raise InputError(f"'{name}' is held but not among --assets. Add it, or leave it out.")
        if name not in close.columns:
            raise unknown("asset in the holdings", name, close.columns)
        latest = close[name].last_valid_index()
        if latest is None or (close.index[-1] - latest).days > _OLDEST_PRICE_DAYS:
            raise InputError(
                f"'{name}' is held but has no recent price. Update the prices, or take it out of "
                "the holdings."
            )
    return close.ffill().iloc[-1], pd.Series(held, dtype=float).reindex(close.columns, fill_value=0)


def _order_table(sent: list[Any], settings: Settings) -> pd.DataFrame:
    rows = []
    for _, asset, shares, price in sent:
        value = abs(shares) * price
        fee = value * settings.asset_costs.get(asset, settings.cost)
        rows.append((asset, "buy" if shares > 0 else "sell", abs(shares), price, value, fee))
    return pd.DataFrame(
        rows, columns=pd.Index(["asset", "side", "shares", "price", "value", "fee"])
    )


def _outlook(weights: Any, window: pd.DataFrame, rate: float, per_year: float) -> dict[str, float]:
    """Return the figures of these weights over the window; NaN if it lacks one of their assets."""
    returns = window.to_numpy() @ weights[window.columns].to_numpy()
    returns += (1 - weights.sum()) * per_bar(rate, per_year)
    if weights.drop(window.columns).any():
        returns *= np.nan
    return {
        "annual_return": float(returns.mean() * per_year),
        "annual_volatility": float(returns.std(ddof=1) * per_year**0.5),
        "cvar": sample_cvar(-returns),
    }


def _staleness(stage: Stage) -> list[Notice]:
    age = (date.today() - stage.start.date()).days
    if age <= max(4, 365 / stage.bars_per_year):
        return []
    message = f"The latest prices are {age:,} days old. Update them before you trade."
    return [Notice("stale prices", message, stage.start)]
