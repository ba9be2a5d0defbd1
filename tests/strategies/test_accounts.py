"""Calendars, costs, deposits and given weights against a NumPy ledger, on both venues."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
import reference
from markets import random_prices
from setups import VENUES, Recording, on_panel, our_broker, run, table

from meanrisk.analyzers import measure
from meanrisk.common import InputError
from meanrisk.feeds import PriceTable
from meanrisk.optimizers import BuyAndHold, CostModel, EqualWeight, GivenWeights
from meanrisk.strategies import Commission, Rebalancer

PRICES = random_prices(4, 290, 3)[8:]  # the first window ends on Monday 19 January 2015
RUN = PRICES[2:]
THIRDS = np.full(3, 1 / 3)
FLAT = table("2021-01-13", A=[50] * 255, B=[20] * 255)
both = pytest.mark.parametrize("venue", VENUES)


def daily(annual):
    return (1 + annual) ** (1 / 252) - 1


def firsts(freq, dates=RUN.index):
    return np.flatnonzero(~dates.to_period(freq).duplicated())


def every(bars, weights=THIRDS):
    return dict.fromkeys(bars, weights)


def assert_books(result, expected):
    np.testing.assert_allclose(result.wealth, expected[0], rtol=1e-9)
    assert result.costs.to_numpy().sum() == pytest.approx(expected[1], rel=1e-8)


@both
@pytest.mark.parametrize(
    ("word", "bars"),
    [
        ("week", firsts("W")),
        ("month", firsts("M")),
        ("month-end", [0, *firsts("M")[1:] - 1]),
        ("quarter", firsts("Q")),
        ("year", firsts("Y")),
    ],
)
def test_a_calendar_trades_on_its_bars_and_no_others(venue, word, bars):
    result = venue(PRICES, EqualWeight(), every=word, rate=0.03)
    assert_books(result, reference.account_ledger(RUN, every(bars), cost=0.01, rate=daily(0.03)))
    assert set(result.trades["date"]) == set(RUN.index[bars]) - {RUN.index[-1]}


def test_a_month_end_before_a_holiday_is_known_only_to_preloaded_feeds():
    prices = random_prices(0, 115, 2).drop(pd.to_datetime(["2015-03-31"]))["2015-02-10":]

    def dates(preload):
        cerebro = bt.Cerebro(stdstats=False, preload=preload)
        trades = run(prices, EqualWeight(), cerebro=cerebro, every="month-end").trades
        return trades["date"].dt.strftime("%m-%d").unique().tolist()

    assert dates(True) == ["02-12", "02-27", "03-30", "04-30", "05-29"]
    assert dates(False) == ["02-12", "02-27", "04-01", "04-30", "05-29"]


@both
def test_without_trimming_it_trades_every_so_many_bars(venue):
    result = venue(PRICES, EqualWeight(), every=21, trim=False)
    assert_books(result, reference.account_ledger(RUN, every(range(0, 300, 21)), cost=0.01))


@both
@pytest.mark.parametrize(
    "fees",
    [
        {"order_fee": 1.5},
        {"share_fee": 0.005, "min_fee": 1.0},
        {"cost": 0.001, "order_fee": 1.0, "share_fee": 0.01, "min_fee": 4.0},
    ],
)
def test_fees_by_order_by_share_and_at_least(venue, fees):
    rows = np.tile([[0.7, -0.2, 0.5], [-0.1, 0.8, 0.3]], (7, 1))
    weights = pd.DataFrame(rows, RUN.index[firsts("M")], RUN.columns)
    terms = {"cost": 0.0, **fees}
    result = venue(PRICES, weights, every="month", **terms)
    targets = dict(zip(firsts("M"), rows, strict=True))
    assert_books(result, reference.account_ledger(RUN, targets, **terms))


def test_costs_are_split_by_kind():
    terms = {"cost": 0.001, "order_fee": 1.0, "share_fee": 0.01, "min_fee": 5.0}
    result = on_panel(FLAT, {"A": 0.8, "B": 0.1}, every="year", whole_shares=True, **terms)
    assert result.trades["shares"].tolist()[:2] == [160, 49]
    paid = {"commission": 8.98, "share fees": 2.09, "order fees": 2.0, "minimum fees": 2.53}
    assert result.costs.iloc[0].to_dict() == pytest.approx(paid)


@both
def test_a_stock_loan_fee_and_a_loan(venue):
    weights, terms = np.array([1.0, 0.6, -0.3]), {"borrow_rate": 0.06, "short_fee": 0.04}
    result = venue(PRICES, lambda _: weights, every="month", cost=0.001, rate=0.02, **terms)
    per_bar = {name: daily(rate) for name, rate in {**terms, "rate": 0.02}.items()}
    targets = every(firsts("M"), weights)
    assert_books(result, reference.account_ledger(RUN, targets, cost=0.001, **per_bar))
    flat = venue(FLAT, {"A": -0.5}, cost=0.0, short_fee=0.04)
    assert flat.wealth.iloc[-1] == pytest.approx(9_800, abs=10)
    assert flat.costs["stock loan"].sum() == pytest.approx(10_000 - flat.wealth.iloc[-1])


def impact_market():
    volume = np.random.default_rng(0).uniform(2e4, 8e4, PRICES.shape)
    volume = pd.DataFrame(volume, PRICES.index, PRICES.columns)
    spread = PRICES.pct_change().rolling(63, min_periods=2).std()
    traded = (volume * PRICES)[1:].rolling(63, min_periods=1).mean()
    return PriceTable(PRICES, volume=volume), (spread / np.sqrt(traded))[2:].to_numpy()


@both
def test_market_impact_is_the_same_in_the_ledger_and_for_the_optimizer(venue):
    prices, thinness = impact_market()
    optimizer = Recording(EqualWeight())
    optimizer.takes_cost_model = True
    result = venue(prices, optimizer, every="month", cash=1e6, cost=0.001, impact=0.8)
    targets = every(firsts("M"))
    expected = reference.account_ledger(RUN, targets, cash=1e6, cost=0.001, impact=0.8 * thinness)
    assert_books(result, expected)
    fees = result.trades.groupby("date")["fee"].sum()
    for bar, (*_, cost, plan) in zip(firsts("M"), optimizer.calls, strict=False):
        assert isinstance(cost, CostModel)
        planned = plan.costs[0] * result.wealth.iloc[bar]
        assert planned == pytest.approx(fees[RUN.index[bar]], rel=1e-8)


def test_an_optimizer_that_knows_only_rates_gets_rates():
    optimizer = Recording(EqualWeight())
    on_panel(impact_market()[0], optimizer, every="year", impact=1.0, short_fee=0.02)
    assert {call[3] for call in optimizer.calls} == {0.01}


@both
def test_impact_without_volumes_is_refused(venue):
    with pytest.raises(InputError, match="Volume column"):
        venue(PRICES, EqualWeight(), impact=1.0)


@both
@pytest.mark.parametrize("amount", [500.0, -300.0])
@pytest.mark.parametrize("word", ["month", "quarter"])
def test_money_moves_on_its_day(venue, amount, word):
    result = venue(PRICES, EqualWeight(), every=word, cost=0.002, rate=0.02, deposit=amount)
    flows, targets = every(firsts("M")[1:], amount), every(firsts(word[0].upper()))
    terms = {"cost": 0.002, "rate": daily(0.02), "flows": flows}
    assert_books(result, reference.account_ledger(RUN, targets, **terms))
    assert result.flows[result.flows != 0].index.tolist() == RUN.index[list(flows)].tolist()


@both
def test_deposits_on_flat_prices_are_no_return(venue):
    result = venue(FLAT, EqualWeight(), cost=0.0, deposit=500)
    assert result.wealth.iloc[-1] == pytest.approx(10_000 + 12 * 500)
    assert measure(result.wealth, flows=result.flows).total_return == pytest.approx(0, abs=1e-12)


@both
@pytest.mark.parametrize("rules", [{"band": 0.05}, {"whole_shares": True}, {"min_order": 200.0}])
def test_order_rules_neither_strand_a_deposit_nor_leave_a_withdrawal_unpaid(venue, rules):
    terms = {"every": "year", "order_fee": 1.0, **rules}
    saving = venue(PRICES, EqualWeight(), deposit=700, **terms)
    spending = venue(PRICES, EqualWeight(), deposit=-70, **terms)
    for result, most in ((saving, 400), (spending, 700)):
        cash = ((1 - result.weights.sum(axis=1)) * result.wealth).drop(RUN.index[firsts("M")])
        assert cash.between(-1e-8, most).all()


@both
@pytest.mark.parametrize(("freq", "word", "count"), [("QE", "month", 24), ("ME", "week", 35)])
def test_long_bars_get_every_deposit_that_fell_due_in_them(venue, freq, word, count):
    prices = table("2021-01-01", freq, A=[50] * 11)
    assert venue(prices, EqualWeight(), deposit=100, deposit_every=word).flows.sum() == 100 * count


@both
def test_dated_amounts_are_paid_on_the_next_bar_or_named(venue):
    amounts = {"2014-01-01": 1.0, "2015-03-07": 400.0, "2015-03-08": 100.0, "2020-01-01": 9.0}
    result = venue(PRICES, EqualWeight(), deposit=pd.Series(amounts))
    assert result.flows[result.flows != 0].to_dict() == {pd.Timestamp("2015-03-09"): 500.0}
    (notice,) = result.notices
    assert "1.00 in all" in notice.message
    assert "9.00 in all" in notice.message


@both
@pytest.mark.parametrize("fill", ["close", "open"])
def test_an_account_that_runs_dry_says_when(venue, fill):
    result = venue(FLAT, EqualWeight(), cost=0.0, deposit=-3000, fill=fill)
    (notice,) = [notice for notice in result.notices if notice.kind != "no open"]
    assert (notice.kind, notice.date) == ("account empty", pd.Timestamp("2021-05-03"))
    assert result.flows.sum() == pytest.approx(-10_000)
    assert result.wealth.iloc[-1] == 0
    metrics = measure(result.wealth, flows=result.flows)
    assert (metrics.total_return, metrics.ruined) == (pytest.approx(0, abs=1e-9), False)


def test_a_strategy_of_ones_own_can_pay_in():
    class Saver(bt.Strategy):
        params = (("optimizer", None), ("lookback", None), ("warn", None))

        def __init__(self):
            self.desk = Rebalancer(self)

        def next(self):
            if len(self) == 1:
                self.desk.rebalance({"A": 0.5, "B": 0.5})
            elif len(self) == 5:
                self.desk.pay_in(2000)

    result = run(FLAT[:8], broker=our_broker(0), strategy=Saver)
    assert [result.shares("A"), result.shares("B")] == pytest.approx([120, 300])


def test_a_monthly_run_with_fees_and_deposits_agrees_with_the_bt_package():
    peer = pytest.importorskip("bt")
    terms = {"every": "month", "cost": 0.001, "order_fee": 1.0, "cash": 1e5, "deposit": 2000.0}
    result = on_panel(PRICES, {"A": 0.55, "B": 0.3}, **terms)
    assert not result.notices  # no order is skipped, which bt would send
    due, algos = RUN.index[firsts("M")], peer.algos

    def wealth(weigh):
        saving = peer.AlgoStack(algos.RunOnDate(*due[1:]), algos.CapitalFlow(2000.0))
        steps = [algos.Or([saving, algos.RunOnce()]), weigh, algos.Rebalance()]
        test = peer.Backtest(
            peer.Strategy("x", steps), RUN, initial_capital=1e5, integer_positions=False,
            commissions=lambda shares, price: 1.0 + 0.001 * abs(shares) * price, progress_bar=False,
        )  # fmt: skip
        test.run()
        return test.strategy.values[RUN.index.difference(due)]  # on those days, bt's is after fees

    # bt takes each fee out of the order and we out of all wealth, which moves weights by 0.02%.
    ours = result.wealth.drop(due)
    np.testing.assert_allclose(ours, wealth(algos.WeighSpecified(A=0.55, B=0.3)), rtol=5e-5)
    spent = result.trades.assign(spent=lambda trades: trades["value"] + trades["fee"])
    spent = spent.pivot(index="date", columns="asset", values="spent")
    with_fees = result.weights.loc[due, ["A", "B"]] + spent.div(result.wealth[due], axis=0)
    np.testing.assert_allclose(ours, wealth(algos.WeighTarget(with_fees)), rtol=1e-9)


@both
def test_dated_weights_hold_from_their_dates_and_the_rest_is_cash(venue):
    weights = pd.DataFrame({"A": [0.6, 0.2], "C": [0.4, 0.5]}, ["2015-02-10", "2015-06-06"])
    result = venue(PRICES, weights, every="year", rate=0.02)
    first, second = RUN.index.searchsorted(weights.index)
    targets = {first: [0.6, 0, 0.4], second: [0.2, 0, 0.5], firsts("Y")[1]: [0.2, 0, 0.5]}
    assert_books(result, reference.account_ledger(RUN, targets, cost=0.01, rate=daily(0.02)))
    assert [notice.kind for notice in result.notices] == ["no weights yet"]


@both
def test_given_weights_wait_only_for_a_price(venue):
    prices = PRICES[:80].copy()
    prices.iloc[:55, 1] = np.nan
    result = venue(prices, {"A": 0.6, "B": 0.4}, lookback=50, cost=0.0)
    assert result.trades.query("asset == 'B'")["date"].min() == prices.index[55]
    assert "40.0% stays in cash" in str(result.notices)


@both
def test_buy_and_hold_trades_once_and_invests_deposits(venue):
    held = venue(PRICES, BuyAndHold())
    assert_books(held, reference.account_ledger(RUN, every([0]), cost=0.01))
    saving = venue(PRICES, BuyAndHold({"A": 0.7, "B": 0.3}), deposit=500)
    flows, targets = every(firsts("M")[1:], 500), {0: [0.7, 0.3, 0]}
    assert_books(saving, reference.account_ledger(RUN, targets, cost=0.01, flows=flows))
    assert (saving.trades["shares"] > 0).all()


@both
def test_spare_cash_buys_the_whole_shares_that_are_most_missed(venue):
    prices = table(A=[480] * 30, B=[950] * 30, C=[310] * 30, D=[720] * 30, E=[1400] * 30)
    result = venue(prices, EqualWeight(), cost=0.001, whole_shares=True)
    assert result.trades["shares"].tolist() == [4, 2, 6, 3, 1]
    assert result.weights.iloc[-1].sum() > 0.92


def test_a_deposit_too_small_for_a_dear_share_buys_the_cheap_ones_that_are_missed():
    prices = FLAT[:30].assign(A=2500.0, B=1e-5)
    result = on_panel(prices, EqualWeight(), every="year", cost=0.0, whole_shares=True, deposit=900)
    assert result.trades["value"].tolist() == pytest.approx([5000, 5000, 450])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: on_panel(PRICES, EqualWeight(), every="montly"), "Did you mean 'month'"),
        (lambda: on_panel(PRICES, EqualWeight(), deposit_every=0), "deposit_every"),
        (lambda: on_panel(PRICES, EqualWeight(), deposit=pd.Series([5.0])), "by dates"),
        (lambda: on_panel(PRICES, EqualWeight(), min_fee=-1), "negative"),
        (lambda: on_panel(PRICES, {"AA": 0.5}), "Did you mean 'A'"),
        (lambda: on_panel(PriceTable(PRICES, from_returns=True), {"A": 1}, share_fee=1), "returns"),
        (
            lambda: run(PriceTable(PRICES, from_returns=True), {"A": 1}, whole_shares=True),
            "these are returns",
        ),
        (lambda: GivenWeights({"A": 60, "B": 40}), "0.6 for 60%"),
        (lambda: GivenWeights(pd.DataFrame({"A": [1.0]}, ["03/04/2020"])), "indexed by dates"),
        (lambda: Commission(order_fee=-1), "negative"),
        (lambda: our_broker(short_fee="4%"), "annual rate"),
    ],
)
def test_bad_terms_name_their_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
