"""Orders are sized for the broker that they meet."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from markets import random_prices
from setups import bars, our_broker, run, stock_broker, table

from meanrisk.backtests import Model, Settings, run_backtest
from meanrisk.common import InputError, MeanRiskWarning
from meanrisk.optimizers import EqualWeight, MeanVariance
from meanrisk.strategies import ProportionalCommission, RiskFreeBroker

PRICES = random_prices(1, 60, 3)
OPENS = PRICES.shift(1).bfill() * np.random.default_rng(0).uniform(0.97, 1.03, PRICES.shape)


def feeds():
    return {n: bt.feeds.PandasData(dataname=bars(PRICES[n], OPENS[n])) for n in PRICES}


def in_turn(*answers):
    """Return a rule that gives these answers one after another, then the last for ever."""
    left = list(answers)

    def rule(returns):
        answer = left.pop(0) if len(left) > 1 else left[0]
        if isinstance(answer, Exception):
            raise answer
        return answer

    return rule


@pytest.mark.parametrize("broker", [our_broker, stock_broker])
def test_sixty_forty_after_fees(broker):
    flat = table(A=[50] * 4, B=[20] * 4)
    result = run(flat, lambda returns: [0.6, 0.4], broker(cost=0.001, cash=100_000))
    assert result.trades["value"].round(2).tolist() == [59_940.06, 39_960.04]
    assert not result.audit.refused


@pytest.mark.parametrize("order", [["A", "B"], ["B", "A"]])
@pytest.mark.parametrize("broker", [our_broker, stock_broker])
def test_all_of_one_asset_into_another(order, broker):
    flat = table(A=[50] * 5, B=[20] * 5)[order]
    result = run(flat, in_turn({"B": 1}, {"A": 1}), broker(cost=0.01), every=1)
    assert result.shares("B") == 0
    assert result.shares("A") == pytest.approx(10_000 / 1.01 * 0.99 / 1.01 / 50)


def test_an_asset_that_costs_more_than_its_weight():
    dear = table(A=[60_000] * 5)
    assert run(dear, lambda r: [0.5], our_broker(0)).shares("A") == pytest.approx(
        0.083333, abs=1e-6
    )
    whole = run(dear, lambda r: [0.5], our_broker(0), whole_shares=True)
    assert whole.trades.empty
    assert "'A'" in whole.notices("under one share")[0].message


@pytest.mark.parametrize("cheat_on_open", [False, True])
@pytest.mark.parametrize(("price", "shares"), [(101, 99), (100, 100)])
def test_whole_shares_are_sized_at_the_open_that_fills_them(cheat_on_open, price, shares):
    frame = table(close=[100] * 4, open=[100, 100, 100, price])
    feed = bt.feeds.PandasData(dataname=bars(frame["close"], frame["open"]))
    cerebro = bt.Cerebro(cheat_on_open=cheat_on_open)
    result = run({"A": feed}, EqualWeight(), stock_broker(), cerebro=cerebro, whole_shares=True)
    assert result.trades[["shares", "price"]].to_numpy().tolist() == [[shares, price]]


class MinimumFee(bt.CommInfoBase):
    params = (("stocklike", True), ("commtype", bt.CommInfoBase.COMM_FIXED))

    def _getcommission(self, size, price, pseudoexec):
        return max(1.0, 0.005 * abs(size))


@pytest.mark.parametrize(
    "prepare",
    [
        lambda broker: None,
        lambda broker: broker.set_slippage_perc(0.005),
        lambda broker: broker.set_slippage_fixed(0.25, slip_out=True),
        lambda broker: broker.set_slippage_perc(0.05),
        lambda broker: (broker.set_coc(True), broker.set_slippage_perc(0.005)),
        lambda broker: broker.setcommission(
            0.02, commtype=bt.CommInfoBase.COMM_FIXED, stocklike=True
        ),
        lambda broker: broker.addcommissioninfo(MinimumFee()),
        lambda broker: broker.setcommission(0.001, leverage=2),
    ],
)
@pytest.mark.parametrize("whole", [False, True])
def test_a_full_rebalance_is_never_rejected_by_the_stock_broker(prepare, whole):
    broker = stock_broker(0.002, cash=1e6)
    prepare(broker)
    rule = in_turn(*np.random.default_rng(1).dirichlet(np.ones(3), 20))
    result = run(feeds(), rule, broker, whole_shares=whole)
    assert not result.audit.refused
    assert not result.notices("order not filled")
    held = sum(result.shares(name) * PRICES[name].iloc[-1] for name in PRICES)
    assert held / result.wealth.iloc[-1] == pytest.approx(1, abs=0.02)
    assert not whole or (result.trades["shares"] % 1 == 0).all()


def test_next_open_fills_match_a_ledger():
    result = run(feeds(), EqualWeight(), stock_broker(0.0))
    shares, wealth = 10_000 / 3 / OPENS.iloc[3], [10_000]
    for bar in range(3, len(PRICES)):
        shares = shares @ OPENS.iloc[bar] / 3 / OPENS.iloc[bar]
        wealth.append(shares @ PRICES.iloc[bar])
    np.testing.assert_allclose(result.wealth, wealth, rtol=1e-9)


@pytest.mark.parametrize("coc", [False, True])
def test_slippage_is_not_clipped_to_a_missing_or_later_range(coc):
    broker = stock_broker(coc=coc, slip_perc=0.01, slip_open=True)
    result = run(table(A=[100, 100, 100, 50]), EqualWeight(), broker)
    assert result.trades["price"].tolist() == [pytest.approx(101 if coc else 50.5)]


def test_a_feed_with_closes_only_fills_at_the_next_close_and_says_so():
    feed = bt.feeds.PandasData(dataname=PRICES[["A"]].rename(columns={"A": "close"}))
    result = run({"A": feed}, EqualWeight(), stock_broker())
    assert result.trades["price"].iloc[0] == PRICES["A"].iloc[3]
    assert np.isfinite(result.audit.values).all()
    assert len(result.notices("no open")) == 1


def test_what_the_broker_leaves_unfilled_is_reported():
    broker = stock_broker(filler=bt.broker.fillers.FixedSize(size=10))
    with pytest.warns(MeanRiskWarning, match="order not filled"):
        result = run(feeds(), EqualWeight(), broker, warn=True)
    assert "of 'A'" in result.notices("order not filled")[0].message


def test_a_broker_that_does_not_lend_cuts_purchases_and_says_so():
    result = run(PRICES, lambda returns: [1, 0.5, 0], our_broker(0))
    assert min(result.audit.cash) >= 0
    assert "50.00% of wealth" in result.notices("purchases cut")[0].message


def test_a_band_and_a_minimum_order_skip_small_trades():
    banded = run(PRICES, EqualWeight(), band=0.01)
    sales = banded.trades[banded.trades["shares"] < 0]
    assert 0 < len(sales) < 15
    assert (-sales["value"].to_numpy() > 0.0099 * banded.wealth[sales["date"]].to_numpy()).all()
    least = run(PRICES, EqualWeight(), min_order=40)
    assert len(least.trades) > 3
    assert least.trades["value"].abs().min() >= 40
    assert min(banded.audit.cash + least.audit.cash) >= 0


def test_without_trimming_only_the_plan_trades():
    dates = run(PRICES, EqualWeight(), trim=False).trades["date"]
    assert set(dates) == set(PRICES.index[2:-1:5])
    forecast = pd.DataFrame([[2e-3, 0, 0], [2e-3, 0, 0], [0, 2e-3, 0]], columns=PRICES.columns)
    optimizer = MeanVariance(3, mean=forecast, target=1e-3)
    trades = run(PRICES[:25], optimizer, our_broker(0), lookback=20, trim=False).trades
    assert trades[trades["date"] == PRICES.index[22]]["asset"].tolist() == ["A", "B"]
    assert trades["date"].max() == PRICES.index[22]


def test_a_failed_optimization_keeps_the_holdings():
    answers = ({"A": 0.5}, ZeroDivisionError("oops"), {"B": 1})
    result = run(PRICES[:15], in_turn(*answers))
    (failure,) = result.notices("optimization failed")
    assert (failure.date, "oops" in failure.message) == (PRICES.index[7], True)
    assert not result.trades["date"].between(PRICES.index[7], PRICES.index[11]).any()
    assert result.shares("A") == 0 < result.shares("B")
    with pytest.raises(ZeroDivisionError):
        run(PRICES[:15], in_turn(*answers), strict=True)


@pytest.mark.parametrize("fill", ["close", "open"])
def test_ruin_ends_the_run(fill):
    prices = table(A=[100, 100, 100, 100, 100, 30, 200, 210, 220])
    settings = Settings(lookback=2, fill=fill, cost=0, band=0.0)
    (result,) = run_backtest(prices, [Model("x", lambda returns: [2.0])], settings).runs
    assert result.wealth.round(6).tolist() == [10_000] * 3 + [-4_000]
    assert result.trades["shares"].sum() == pytest.approx(0, abs=1e-9)
    assert "ruin" in [notice.kind for notice in result.notices]


def test_too_little_history_is_not_silent():
    with pytest.warns(MeanRiskWarning, match="never traded"):
        run(PRICES, EqualWeight(), lookback=1000, warn=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ProportionalCommission(commission=1), "0.01 for 1%"),
        (lambda: RiskFreeBroker(rate=2), "0.02 for 2%"),
        (lambda: run(PRICES), "Give an optimizer"),
        (lambda: run(PRICES, EqualWeight), "instance"),
        (lambda: run(PRICES, EqualWeight(), every=0), "every"),
        (lambda: run(PRICES, EqualWeight(), benchmark="Z"), "Unknown feed"),
    ],
)
def test_bad_settings_name_their_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_futures_accounting_is_refused():
    broker = stock_broker()
    broker.setcommission(0.01, commtype=bt.CommInfoBase.COMM_PERC)
    with pytest.raises(InputError, match="stocklike=True"):
        run(PRICES, EqualWeight(), broker)
