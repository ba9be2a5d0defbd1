from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import random_prices

from meanrisk.backtests import MarketData, Model, Settings, plan_orders, run_backtest
from meanrisk.feeds import Holdings

PRICES = random_prices(0, 130, 4)
TRADE = "trade p.csv --holdings h.csv --lookback 100"


@pytest.fixture(autouse=True)
def files(tmp_path):
    PRICES.to_csv(tmp_path / "p.csv")
    (tmp_path / "h.csv").write_text("asset,shares\nB,40\ncash,1000\n")


@pytest.mark.parametrize("label", ["EW", "SP-MV-CA", "R-SP-MC", "MP-MC"])
@pytest.mark.parametrize("terms", [{}, {"whole_shares": True, "band": 0.002, "min_order": 20.0}])
def test_the_orders_are_the_backtests_from_the_same_state(label, terms):
    settings = Settings(lookback=100, asset_costs={"A": 0.002}, **terms)
    (run,) = run_backtest(MarketData(PRICES, risk_free=0.03), [label], settings).runs
    compared = 0
    for date in run.plans.index[:4]:
        shares = run.trades[run.trades["date"] < date].groupby("asset")["shares"].sum().round(12)
        cash = run.wealth[date] - shares @ PRICES.loc[date, shares.index]
        data = MarketData(PRICES[:date], risk_free=0.03)
        orders = plan_orders(data, Holdings(shares.to_dict(), cash), label, settings).orders
        expected = run.trades[run.trades["date"] == date]
        assert orders["asset"].tolist() == expected["asset"].tolist()
        signed = orders["shares"].where(orders["side"] == "buy", -orders["shares"])
        np.testing.assert_allclose(signed.astype(float), expected["shares"], atol=1e-6)
        np.testing.assert_allclose(orders["fee"].astype(float), expected["fee"], atol=1e-6)
        compared += len(orders)
    assert compared > 2


@given(st.integers(0, 10**6), st.booleans())
def test_it_never_spends_more_cash_than_there_is(seed, whole):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(4)) * rng.choice([1, 1.5])
    shares = dict(zip("ABCD", rng.uniform(0, 30, 4) * rng.integers(0, 2, 4), strict=True))
    holdings = Holdings(shares, rng.uniform(1, 2000))
    settings = Settings(lookback=5, whole_shares=whole, band=rng.choice([0, 0.1]), cost=0.02)
    result = plan_orders(PRICES[-6:], holdings, Model("x", lambda returns: weights), settings)
    orders = result.orders
    spent = orders["value"].where(orders["side"] == "buy", -orders["value"]) + orders["fee"]
    assert spent.sum() <= holdings.cash
    assert result.outlook.loc["cash", "after"] == pytest.approx(
        holdings.cash - spent.sum(), abs=1e-8
    )
    assert (result.positions["shares_after"] >= 0).all()


@pytest.mark.parametrize("model", ["EW", "A=25%,B=25%,C=25%,D=25%"])
def test_the_command_prints_and_saves(cli, model):
    code, out, _ = cli(f"{TRADE} --model {model} --whole-shares")
    orders = pd.read_csv("orders/orders.csv")
    assert code == 0
    assert orders["side"].tolist() == ["sell", "buy", "buy", "buy"]
    assert (orders["shares"] % 1 == 0).all()
    assert all(f"{value:,.2f}" in out for value in orders["value"])
    assert "stale prices" in out
    after = pd.read_csv("orders/positions.csv", index_col=0)["weight_after"]
    returns = PRICES.pct_change()[-100:] @ after
    outlook = pd.read_csv("orders/outlook.csv", index_col=0)["after"]
    assert outlook["annual_return"] == pytest.approx(returns.mean() * 252)
    assert outlook["annual_volatility"] == pytest.approx(returns.std() * 252**0.5)
    assert outlook["cvar"] == pytest.approx(-returns.nsmallest(5).mean())


def test_fresh_prices_get_no_warning_and_an_asset_without_one_no_order():
    prices = PRICES.set_axis(pd.date_range(end=pd.Timestamp.today().normalize(), periods=130))
    prices.iloc[-1, 1] = np.nan
    result = plan_orders(prices, Holdings({"B": 40}, 1000), "EW", Settings(lookback=100))
    kinds = {notice.kind for notice in result.notices}
    assert "order deferred" in kinds
    assert "stale prices" not in kinds
    assert result.orders["asset"].tolist() == ["A", "C", "D"]
    assert result.outlook.loc["cash", "after"] >= 0


@pytest.mark.parametrize(
    ("holdings", "options", "message"),
    [
        ("BB,1\ncash,5", "--model EW", "Did you mean 'B'"),
        ("B,1\ncash,5", "--model EW --assets A,C", "not among --assets"),
        ("cash,0", "--model EW", "nothing to invest"),
        ("cash,5", "", "needs --model"),
        ("cash,5", "--model EW --lookback 500", "Too little history"),
    ],
)
def test_bad_input(cli, holdings, options, message):
    Path("h.csv").write_text(f"asset,shares\n{holdings}\n")
    code, _, error = cli(f"{TRADE} {options}")
    assert (code, message in error) == (2, True), error
    assert not Path("orders").exists()
