"""Backtrader's brokers as they really behave: any commission scheme, interest and fillers."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from markets import random_prices
from setups import our_broker, run, stock_broker, table

from meanrisk.analyzers import Wealth
from meanrisk.feeds import PriceTable
from meanrisk.optimizers import EqualWeight
from meanrisk.strategies import Commission


class Tariff(bt.CommInfoBase):
    """A user's scheme: whatever ``fee`` makes of an order's shares and value."""

    params = (("stocklike", True), ("commtype", bt.CommInfoBase.COMM_FIXED), ("fee", None))

    def _getcommission(self, size, price, pseudoexec):
        return self.p.fee(abs(size), abs(size) * price)


def random_scheme(rng):
    fixed, rate, step = rng.uniform(0.5, 20), rng.uniform(0, 0.01), rng.uniform(100, 3000)
    fees = [
        lambda shares, value: fixed,
        lambda shares, value: fixed + rate * value,
        lambda shares, value: max(fixed, rate * value),
        lambda shares, value: min(max(1.0, 0.05 * shares), 0.01 * value),
        lambda shares, value: value * (0.02 if value < step else 0.001),
        lambda shares, value: fixed * (1 + value // step),
    ]
    ours = Commission(commission=rate, order_fee=fixed / 4, share_fee=0.02, min_fee=fixed)
    return [*(Tariff(fee=fee) for fee in fees), ours][rng.integers(7)]


@pytest.mark.parametrize("seed", range(60))
def test_no_order_is_refused_under_any_scheme(seed):
    rng = np.random.default_rng(seed)
    prices = random_prices(seed, 25, 5) * rng.uniform(0.05, 3, 5)
    make = [our_broker, stock_broker][rng.integers(2)]
    broker = make(cash=float(rng.choice([500, 1e4, 1e6])), coc=bool(rng.integers(2)))
    broker.addcommissioninfo(random_scheme(rng))
    if rng.random() < 0.3:
        broker.set_slippage_perc(0.004)
    low = rng.choice([0, 0, -0.3])

    def rule(returns):
        weights = rng.uniform(low, 1, 5) + np.eye(5)[rng.integers(5)]
        return weights / max(weights.sum(), 1.0)

    result = run(prices, rule, broker, every=3, whole_shares=bool(rng.integers(2)))
    assert not result.audit.refused
    assert len(result.trades) > 0
    assert result.notices("ruin") or min(result.audit.cash) >= 0
    sales = result.trades[result.trades["shares"] < 0]
    assert result.notices("ruin") or (sales["fee"] <= -sales["value"] * (1 + 1e-6)).all()


@pytest.mark.parametrize(
    "fee", [lambda _, value: 5 + 0.001 * value, lambda _, value: max(1, 5e-4 * value)]
)
def test_fixed_fees_on_real_prices_are_paid_and_named(fee, stocks):
    broker = stock_broker()
    broker.addcommissioninfo(Tariff(fee=fee))
    result = run(stocks.loc["2019-06-26":"2020-06-28"].iloc[:, :6], EqualWeight(), broker)
    assert not result.audit.refused
    assert result.notices("fixed fees")


def test_the_notice_on_fixed_fees_gives_their_share_and_skipped_orders_are_counted():
    broker = stock_broker()
    broker.addcommissioninfo(Tariff(fee=lambda _, value: 5 + 0.001 * value))
    result = run(random_prices(0, 60, 6), EqualWeight(), broker)
    (notice,) = result.notices("fixed fees")
    sent = len(result.strategy.rebalancer.journal.orders)
    assert f"{5 * sent:,.2f}, {5 * sent / 10_000:.0%} of" in notice.message
    assert len(result.notices("order not worth its fee")) == 1
    broker = stock_broker(cash=1e6)
    broker.addcommissioninfo(Tariff(fee=lambda _, value: 5 + 0.001 * value))
    assert not run(random_prices(0, 60, 6), EqualWeight(), broker, every="month").notices(
        "fixed fees"
    )


@pytest.mark.parametrize("make", [our_broker, stock_broker])
def test_flat_prices_bring_no_orders_of_dust(make):
    broker = make(coc=True)
    broker.addcommissioninfo(Commission(order_fee=1.0))
    result = run(table(A=[3.3] * 30, B=[7.7] * 30, C=[0.9] * 30), EqualWeight(), broker)
    assert len(result.trades) == 3
    assert not result.strategy.notices


@pytest.mark.parametrize("make", [our_broker, stock_broker])
def test_reversing_a_position_leaves_no_rest(make):
    rng = np.random.default_rng(0)
    signs, prices = iter([1, -1] * 50), random_prices(0, 80, 3)
    result = run(prices, lambda _: next(signs) * rng.uniform(0, 0.3, 3), make(coc=True), every=1)
    assert not result.strategy.notices
    assert not result.audit.refused


def test_whole_shares_that_cost_exactly_the_cash_are_bought():
    prices = table(A=[0.1] * 5, B=[0.7] * 5, C=[1.1] * 5)
    for cash in 23.1 * np.arange(1, 12):
        result = run(prices, EqualWeight(), stock_broker(cash=cash), whole_shares=True)
        assert not result.audit.refused
        assert 0 <= result.audit.cash[-1] < 1e-9


@pytest.mark.parametrize("preload", [True, False])
@pytest.mark.parametrize("coc", [True, False])
def test_interest_on_shorts_is_reserved_for(coc, preload):
    broker = stock_broker(coc=coc)
    broker.setcommission(commission=0, interest=0.03)
    rows = iter([[1.3, 0, -0.3], [0, 1.3, -0.3]] * 20)
    cerebro = bt.Cerebro(stdstats=False, preload=preload)
    flat = table(A=[10] * 60, B=[20] * 60, C=[30] * 60)
    result = run(flat, lambda _: next(rows), broker, cerebro=cerebro, trim=False)
    assert not result.audit.refused
    assert max(result.shares("A") * 10, result.shares("B") * 20) == pytest.approx(13_000, rel=0.01)
    assert result.wealth.iloc[-1] == pytest.approx(10_000 - 3000 * 0.03 * 78 / 365, abs=1)


def with_volume(close, volume):
    return PriceTable(close, volume=pd.DataFrame(dict.fromkeys(close, volume), close.index))


@pytest.mark.parametrize(("coc", "shares"), [(True, 105), (False, 106)])
def test_a_filler_sees_the_volume_of_the_bar_whose_price_it_gets(coc, shares):
    prices = with_volume(table(A=[10] * 4), [1030, 1040, 1050, 1060])
    broker = stock_broker(coc=coc, filler=bt.broker.fillers.FixedBarPerc(perc=10))
    assert run(prices, EqualWeight(), broker).trades["shares"].tolist() == [shares]


def test_a_filler_without_volumes_is_explained():
    broker = stock_broker(coc=True, filler=bt.broker.fillers.FixedSize(size=50))
    result = run(table(A=[10] * 6), EqualWeight(), broker)
    assert result.trades.empty
    assert "Volume column" in result.strategy.notices[0].message


def test_a_delisting_is_closed_whatever_the_filler():
    close = table(A=[10] * 50, B=[10] * 20 + [np.nan] * 30)
    broker = stock_broker(coc=True, filler=bt.broker.fillers.FixedSize(size=50))
    result = run(with_volume(close, 1e6), EqualWeight(), broker)
    assert result.trades.query("asset == 'B'")["shares"].iloc[-1] == pytest.approx(-500)
    assert result.shares("B") == 0


def test_the_broker_is_left_as_it_was_found():
    broker = stock_broker(filler=(filler := bt.broker.fillers.FixedSize(size=50)))
    run(with_volume(table(A=[10] * 6), 1e6), EqualWeight(), broker)
    assert "_execute" not in vars(broker)
    assert broker.p.filler is filler


def test_added_cash_earns_no_interest_for_the_bar_before_it():
    class Saver(bt.Strategy):
        def next(self):
            if len(self) == 1:
                self.broker.add_cash(1000)

    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = our_broker(rate=0.05)
    cerebro.adddata(bt.feeds.PandasData(dataname=table(close=[10] * 2)))
    cerebro.addstrategy(Saver)
    cerebro.addanalyzer(Wealth)
    wealth = cerebro.run()[0].analyzers[0].get_analysis()
    assert wealth.iloc[1] == pytest.approx(10_000 * 1.05 ** (1 / 252) + 1000, rel=1e-12)
