from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import random_prices

import meanrisk
from meanrisk import optimizers as o
from meanrisk.backtests import MarketData, Model, Settings, plan_orders, run_backtest
from meanrisk.common import InputError
from meanrisk.feeds import Holdings, PriceTable

PRICES = random_prices(0, 130, 4)
TRADE = "trade p.csv --holdings h.csv --lookback 100"


def shares_before(run, date):
    shares = run.trades[run.trades["date"] < date].groupby("asset")["shares"].sum()
    return shares.where(shares.abs() > 1e-12, 0.0)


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
        shares = shares_before(run, date)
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


RULES = [
    {"band": 0.05},
    {"min_order": 120.0},
    {"whole_shares": True},
    {"deposit": 500.0},
    {"deposit": -900.0},
    {"cost": 0.01, "asset_costs": {"A": 0.002}},
    {"order_fee": 4.0},
    {"min_fee": 9.0},
    {"share_fee": 0.1},
    {"short_fee": 0.1},
    {"impact": 1.0},
    {"leverage": 1.0},
    {"trim": False},
]
INVESTORS = [{"drift": 0.02}, {"buy_only": True}, {"drift": 0.02, "buy_only": True}]
PAIRS = [*combinations(RULES, 2), *product(INVESTORS[:2], RULES[:5])]
LONG_SHORT = {"A": 0.7, "B": -0.2, "C": 0.4}
MODELS = [
    "EW",
    "BH",
    "BH-VT",
    "recommended",
    "MP-MV-CA",
    "RP",
    Model("x", LONG_SHORT),
    Model("x", o.BuyAndHold({"A": 0.5, "D": 0.3})),
    Model(
        "x", o.MeanVariance(objective=o.RiskAversion(9), limits=o.Limits(short=True, leverage=1.5))
    ),
]


@pytest.mark.parametrize(
    ("seed", "rules"),
    list(enumerate([*RULES, *({**one, **other} for one, other in PAIRS), *INVESTORS])),
    ids=str,
)
def test_trade_agrees_with_the_backtest_under_each_rule_and_pair(seed, rules):
    rng = np.random.default_rng(seed)
    close = random_prices(seed, 92, 4)
    table = PriceTable(close, volume=close * 0 + rng.uniform(50, 500, close.shape))
    settings = Settings(**{"lookback": 30, "every": 7, "deposit_every": 7, "cost": 0.001, **rules})
    traded = 0
    for model in (MODELS[place] for place in rng.choice(len(MODELS), 3, replace=False)):
        (run,) = run_backtest(MarketData(table), [model], settings, days=16, workers=1).runs
        traded += len(run.trades)
        for date in run.wealth.index[[0, 7, 14]]:
            shares = shares_before(run, date)
            paid = 0.0 if run.flows is None else run.flows.get(date, 0.0)
            cash = run.wealth[date] - paid - shares @ close.loc[date, shares.index]
            known = MarketData(PriceTable(close[:date], volume=table.volume[:date]))
            found = plan_orders(known, Holdings(shares.to_dict(), cash), model, settings, paid)
            expected = run.trades[run.trades["date"] == date].set_index("asset")
            change = found.positions["shares_after"] - found.positions["shares_before"]
            np.testing.assert_allclose(
                change, expected["shares"].reindex(change.index, fill_value=0.0), atol=1e-5
            )
            assert found.orders["fee"].sum() == pytest.approx(expected["fee"].sum(), abs=1e-5)
    assert traded


FLAT = pd.DataFrame({"AAA": 100.0, "BBB": 50.0, "CCC": 20.0}, PRICES.index[:3])
HELD = {"AAA": 50, "BBB": 60, "CCC": 100, "cash": 0}


@pytest.mark.parametrize(("deposit", "side"), [(500, "buy"), (-500, "sell")])
def test_a_band_holds_back_no_deposit(deposit, side):
    result = meanrisk.trade(
        FLAT, HELD, "AAA=50%,BBB=30%,CCC=20%", band="5%", deposit=deposit, cost=0
    )
    assert result.orders["value"].tolist() == pytest.approx([250, 150, 100])
    assert set(result.orders["side"]) == {side}
    assert result.metrics["cash"].tolist() == pytest.approx([deposit, 0], abs=1e-6)


def test_a_withdrawal_of_more_than_all_sells_everything():
    result = meanrisk.trade(FLAT, HELD, "EW", deposit=-20_000, cost=0, lookback=2)
    assert result.orders["shares"].tolist() == [50, 60, 100]
    assert "can pay 10,000.00" in repr(result)


@pytest.mark.parametrize(
    "export",
    [
        "Symbol,Quantity,Market Value\nbbb,40,{value}\ncash,9,9",
        "Symbol,Quantity,Last Price\nBBB,40,{price}\ncash,9,",
    ],
)
def test_the_prices_are_checked_against_the_export(export, tmp_path):
    def kinds(price):
        (tmp_path / "e.csv").write_text(export.format(price=price, value=40 * price))
        return set(meanrisk.trade(FLAT, tmp_path / "e.csv", "AAA=50%,BBB=50%").notices["kind"])

    assert kinds(50.4) == {"stale prices"}
    assert kinds(55) == kinds(45) == {"stale prices", "prices differ"}
    for price in (0.5, 25, 75, 5000):
        with pytest.raises(InputError, match="prices at 50, as with another unit"):
            kinds(price)


def test_pence_against_pounds(shared):
    files = (shared / "inputs" / name for name in ("pence.csv", "ibkr_pounds.csv"))
    with pytest.raises(InputError, match="BBB at 50 and the prices at 5,000"):
        meanrisk.trade(*files, "AAA=50%,BBB=50%")
