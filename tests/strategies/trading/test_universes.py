"""Late listings, delistings, holidays and other calendars."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from markets import random_prices
from setups import Recording, bars, our_broker, run, stock_broker, table

from meanrisk.backtests import MarketData, Model, Settings, run_backtest
from meanrisk.common import InputError
from meanrisk.feeds import read_prices
from meanrisk.optimizers import EqualWeight, Limits, MeanVariance

NAN = np.nan
BROKERS = [our_broker, stock_broker]
MODES = [{}, {"runonce": False}, {"preload": False}]


def their_feeds(prices, keep_gaps):
    frames = {name: bars(prices[name]) for name in prices}
    return {
        n: bt.feeds.PandasData(dataname=f if keep_gaps else f.dropna()) for n, f in frames.items()
    }


@pytest.fixture(params=["ours", "missing bars", "NaN bars"])
def feed(request):
    return lambda p: p if request.param == "ours" else their_feeds(p, request.param == "NaN bars")


@pytest.mark.parametrize("mode", MODES)
def test_a_late_listing_joins_once_it_has_a_window(feed, mode):
    prices = table(A=np.arange(10.0, 21), B=[NAN] * 7 + [50, 51, 52, 53])
    result = run(feed(prices), EqualWeight(), cerebro=bt.Cerebro(**mode), every=1)
    first = result.trades.groupby("asset")["date"].min()
    assert first.tolist() == [prices.index[2], prices.index[9]]
    assert result.notices("asset joined")[0].date == prices.index[9]
    assert np.isfinite(result.audit.values).all()


@pytest.mark.parametrize("broker", BROKERS)
@pytest.mark.parametrize("mode", MODES)
def test_a_holiday_gets_no_fill_and_windows_align_by_date(feed, broker, mode):
    prices = random_prices(0, 14, 2)
    tuesday = prices.index[6]
    prices.loc[tuesday, "B"] = NAN
    optimizer = Recording(EqualWeight())
    result = run(feed(prices), optimizer, broker(), cerebro=bt.Cerebro(**mode), lookback=3)
    assert result.trades[result.trades["date"] == tuesday]["asset"].tolist() in ([], ["A"])
    for fill in result.trades.itertuples():
        assert fill.price == prices.loc[fill.date, fill.asset]
    np.testing.assert_allclose(optimizer.calls[1][0], prices.ffill().pct_change()[6:9])
    assert result.wealth.index.tolist() == prices.index[3:].tolist()
    assert np.isfinite(result.audit.values).all()
    assert result.notices("order deferred")[0].date == tuesday


def test_a_deferred_order_goes_out_on_the_next_price():
    prices = table(A=[10] * 6, B=[10, 10, NAN, 20, 20, 20])
    result = run(prices, EqualWeight(), our_broker(0), trim=False)
    assert result.trades["date"].tolist() == prices.index[2:4].tolist()
    assert result.shares("B") == pytest.approx(250)


@pytest.mark.parametrize("broker", BROKERS)
@pytest.mark.parametrize("mode", MODES)
def test_a_delisted_holding_is_sold_at_its_last_price(feed, broker, mode):
    prices = table(A=[10] * 30, B=[20] * 5 + [8] + [NAN] * 24)
    result = run(feed(prices), EqualWeight(), broker(cost=0.0), cerebro=bt.Cerebro(**mode))
    assert result.shares("B") == 0
    assert result.trades[result.trades["asset"] == "B"]["price"].iloc[-1] == 8
    (notice,) = result.notices("delisted")
    assert (notice.date - prices.index[5]).days == 15
    assert result.shares("A") == pytest.approx(700)
    assert not result.audit.refused


@pytest.mark.parametrize("broker", BROKERS)
def test_a_changing_universe_at_flat_prices_keeps_wealth(feed, broker):
    prices = table(A=[5] * 10 + [NAN] * 40, B=[7] * 50, C=[9] * 50, D=[NAN] * 30 + [3] * 20)
    result = run(feed(prices), EqualWeight(), broker(cost=0.0))
    np.testing.assert_allclose(result.wealth, 10_000, rtol=1e-12)
    assert result.shares("D") == pytest.approx(10_000 / 9)


def test_limits_may_name_an_asset_that_has_not_joined():
    prices = random_prices(0, 60, 3)
    prices.iloc[:25, 2] = NAN
    result = run(prices, MeanVariance(limits=Limits(upper={"C": 0.1})), lookback=20)
    assert not result.notices("optimization failed")
    with pytest.raises(InputError, match="Unknown asset"):
        run(prices, MeanVariance(limits=Limits(upper={"Z": 0.1})), lookback=20)


@pytest.mark.parametrize(("freq", "count"), [("B", 252), ("D", 365), ("W-FRI", 52), ("ME", 12)])
def test_a_year_in_cash_earns_the_annual_rate(freq, count):
    prices = table(freq=freq, A=np.linspace(10, 20, count + 3))
    result = run(prices, lambda returns: [0], our_broker(rate=0.05))
    assert result.wealth.iloc[-1] == pytest.approx(10_500, rel=1e-12)
    assert result.strategy.broker.fundvalue == pytest.approx(105)  # a return, not a deposit


def test_any_strategy_earns_interest():
    cerebro = bt.Cerebro(preload=False)
    cerebro.broker = our_broker(rate=-0.01)
    cerebro.adddata(bt.feeds.PandasData(dataname=bars(table(A=[1] * 253)["A"])))
    cerebro.run()
    assert cerebro.broker.getvalue() == pytest.approx(9_900, rel=1e-12)


def test_stocks_beside_a_seven_day_asset():
    prices = random_prices(0, 200, 2).set_axis(pd.date_range("2021-01-04", periods=200))
    prices.loc[prices.index.day_of_week > 4, "A"] = NAN
    result = run_backtest(prices, ["EW"], Settings(lookback=41), start="2021-02-15")
    trades = result.runs[0].trades
    assert result.bars_per_year == 365
    assert trades[trades["asset"] == "A"]["date"].dt.day_of_week.max() == 4
    assert result.runs[0].plans.iloc[0].tolist() == [0.5, 0.5]


@pytest.mark.parametrize("broker", [lambda: our_broker(rate=0.05), stock_broker])
@pytest.mark.parametrize("mode", MODES)
def test_feeds_that_tick_at_different_hours_make_one_bar(broker, mode):
    prices = random_prices(3, 20, 2)
    late = bars(prices["B"]).set_axis(prices.index + pd.Timedelta(hours=16))
    feeds = {**their_feeds(prices[["A"]], False), "B": bt.feeds.PandasData(dataname=late)}
    result = run(feeds, EqualWeight(), broker(), cerebro=bt.Cerebro(**mode))
    np.testing.assert_allclose(result.wealth, run(prices, EqualWeight(), broker()).wealth)


def test_a_feed_in_tokyo_keeps_its_dates():
    import pytz

    prices, zone = table("2021-01-28", A=[1, 2, 3, 4]), pytz.timezone("Asia/Tokyo")
    feed = bt.feeds.PandasData(dataname=bars(prices["A"]).tz_localize(zone), tz=zone)
    result = run({"A": feed}, EqualWeight())
    assert next(iter(result.strategy.rebalancer.journal.plans)) == pd.Timestamp("2021-02-01")


def test_hourly_bars():
    prices = random_prices(0, 30, 2).set_axis(pd.date_range("2021-01-04", periods=30, freq="h"))
    daily = run(prices.set_axis(pd.bdate_range("2021-01-04", periods=30)), EqualWeight())
    np.testing.assert_allclose(run(prices, EqualWeight()).wealth, daily.wealth)


@pytest.mark.parametrize(
    ("rows", "closes", "message"),
    [
        ([0, 1, 2, 3], [1, 1, 0, 1], "'A' has the price 0.0 on 2021-03-03"),
        ([0, 1, 1, 2], [1, 1, 2, 1], "'A' has two different prices .* on 2021-03-02"),
        ([3, 2, 1, 0], [1, 1, 1, 1], "oldest to newest"),
    ],
)
def test_a_broken_feed_is_named_with_the_date(rows, closes, message):
    close = table(A=closes)["A"]
    feed = bt.feeds.PandasData(dataname=bars(close).set_axis(close.index[rows]))
    with pytest.raises(InputError, match=message):
        run({"A": feed}, EqualWeight())


def test_assets_join_a_real_universe_as_their_history_allows(shared):
    prices = read_prices(shared / "formats" / "pypfopt_stock_prices.csv")
    (result,) = run_backtest(prices, ["EW-CA"], start="2008-01-01").runs
    assert result.wealth.index[-1] == prices.index[-1]
    first = result.trades.groupby("asset")["date"].min()
    for name in ("GOOG", "MA", "GM", "FB"):
        assert 1000 <= prices[name][: first[name]].count() - 1 < 1005
    assert "BABA" not in first


@pytest.mark.parametrize("listing", ["2018-12-01", "2019-07-01", "2019-11-01"])
def test_a_seven_day_asset_that_lists_late_leaves_a_years_interest_right(listing):
    prices = table("2017-01-02", "D", A=[10] * 1095, B=[20] * 1095)
    prices.loc[prices.index.day_of_week > 4, "A"] = NAN
    prices.loc[:listing, "B"] = NAN
    data = MarketData(prices, risk_free=0.05)
    cash = Model("cash", lambda returns: {})
    result = run_backtest(data, [cash], Settings(lookback=400), start="2019-01-01")
    assert result.runs[0].wealth.iloc[-1] == pytest.approx(10_500, abs=1)


def test_monthly_bars_dated_on_different_days_are_one_bar():
    prices = random_prices(0, 40, 2)
    ends = {"A": "ME", "B": "BME"}
    parts = [prices[n].set_axis(pd.date_range("2015", periods=40, freq=ends[n])) for n in ends]
    split, joined = pd.concat(parts, axis=1, sort=True), prices.set_axis(parts[0].index)
    one, other = (
        run_backtest(MarketData(p, risk_free=0.05), ["SP-MV"], Settings(lookback=12))
        for p in (split, joined)
    )
    pd.testing.assert_series_equal(one.runs[0].wealth, other.runs[0].wealth)
    assert [notice.kind for notice in one.notices] == ["dates joined"]
    in_cash = run(split, lambda returns: {}, our_broker(rate=0.05)).wealth
    years = (in_cash.index[-1] - in_cash.index[0]).days / 365.25
    assert in_cash.iloc[-1] == pytest.approx(10_000 * 1.05**years, rel=5e-3)
