"""Closed days, halts, ends, membership and currencies, all at once and one by one."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from markets import random_prices
from setups import VENUES, on_panel, our_broker, run, table
from untidy import NAMES, untidy_ledger, untidy_market

import meanrisk
from meanrisk.feeds import convert_prices, read_prices
from meanrisk.optimizers import EqualWeight, Group, Limits, MeanVariance, MinimumRisk

NAN = np.nan
both = pytest.mark.parametrize("venue", VENUES)
QUICK = {"cost": 0, "workers": 1}


@both
@pytest.mark.parametrize("seed", range(8))
def test_the_books_are_those_of_the_ledger(venue, seed):
    prices, rates, spells = untidy_market(seed)
    dates, every = prices.index, ["month", 3, "week", 11][seed % 4]

    def rule(row, allowed):
        weights = np.random.default_rng([seed, row]).uniform(0.2, 1, len(NAMES)) * allowed
        return weights / weights.sum() * (1 if seed % 2 else 0.9)

    def optimizer(returns):
        allowed = np.isin(NAMES, returns.columns)
        return rule(dates.get_loc(returns.index[-1]), allowed)[allowed]

    in_dollars = prices.assign(UK=prices["UK"] / 100 * rates.reindex(dates).ffill())
    due = {"month": dates.day == 1, "week": dates.day_of_week == 0}.get(every)
    plans = range(20, len(dates), every) if due is None else [20, *np.flatnonzero(due[21:]) + 21]
    expected = untidy_ledger(in_dollars, spells, rule, list(plans), 0.004, 40, 20)
    converted = convert_prices(prices, "USD", rates, "USD,UK=GBp")
    terms = {"lookback": 40, "min_history": 20, "every": every, "trim": False, "cost": 0.004}
    result = venue(converted, optimizer, members=spells, **terms)
    np.testing.assert_allclose(result.wealth, expected, rtol=1e-9)
    stale = [t.asset for t in result.trades.itertuples() if np.isnan(prices.at[t.date, t.asset])]
    assert sorted(stale) == ["BACK", "GONE", "LEFT"]  # their payouts


@pytest.mark.parametrize("seed", range(3))
def test_later_prices_and_members_change_no_earlier_plan(seed):
    prices, _, spells = untidy_market(seed)
    model = MeanVariance(objective=MinimumRisk())
    terms = {"lookback": 60, "min_history": 25, "every": 7, "trim": False}
    whole = on_panel(prices, model, members=spells, **terms)
    for cut in prices.index[[130, 215, 290]]:
        other = prices.copy()
        other.loc[other.index > cut] *= np.random.default_rng(0).uniform(0.8, 1.2, len(NAMES))
        other.loc[other.index > cut, "UK"] = NAN
        later = spells.assign(end=spells["end"].fillna(prices.index[400]))
        changed = on_panel(other, model, members=later, **terms)
        pd.testing.assert_frame_equal(changed.plans[:cut], whole.plans[:cut])
        assert not changed.plans.equals(whole.plans)


def test_that_prices_resume_decides_only_that_a_position_is_not_paid_out():
    prices = random_prices(0, 80, 3)
    prices.iloc[30:60, 1] = NAN
    ended = prices.assign(B=prices["B"][:30])
    halt, end = (on_panel(p, EqualWeight(), lookback=5) for p in (prices, ended))
    paid = end.trades.query("asset == 'B'")["date"].max()
    assert (paid - prices.index[29]).days == 17  # the first bar after 14 days
    pd.testing.assert_frame_equal(*(r.trades[r.trades["date"] < paid] for r in (halt, end)))
    assert not halt.trades.query("asset == 'B'")["date"].isin(prices.index[30:60]).any()


HALT = table(A=[100] * 60, B=[100] * 20 + [NAN] * 25 + [70] * 15)


@both
@pytest.mark.parametrize("model", [EqualWeight(), {"A": 0.5, "B": 0.5}])
def test_a_halt_keeps_its_loss_unless_delist_after_is_given(venue, model):
    assert venue(HALT, model, cost=0).wealth.iloc[-1] == pytest.approx(8_500)
    assert venue(HALT, model, cost=0, delist_after=14).wealth.iloc[-1] == pytest.approx(10_000)


def test_without_preloading_a_halt_ends_but_a_monthly_fund_does_not():
    prices = table(A=[100] * 130, B=[100] * 20 + [NAN] * 25 + [70] * 85, FUND=[10] * 130)
    prices.loc[np.arange(130) % 21 > 0, "FUND"] = NAN
    weights, cerebro = {"A": 0.2, "B": 0.4, "FUND": 0.4}, bt.Cerebro(preload=False)
    result = run(prices, weights, our_broker(0), cerebro=cerebro)
    assert [notice.message[:3] for notice in result.notices("delisted")] == ["'B'"]
    assert "--bars month" in result.notices("mixed frequencies")[0].message


def test_a_halt_that_outlasts_the_run_is_not_paid_out():
    result = meanrisk.backtest(HALT, ["EW"], lookback=2, end=HALT.index[40], **QUICK)
    assert (result.trades.query("asset == 'B'")["shares"] > 0).all()
    assert "stale value" in set(result.notices["kind"])


def test_limits_hold_for_the_whole_account_beside_a_halted_position():
    prices = random_prices(1, 90, 4)
    prices.iloc[50:80, 3] = NAN
    limits = Limits(lower=0.15, upper=0.3, groups=[Group("AD", ["A", "D"], upper=0.48)])
    model = MeanVariance(objective=MinimumRisk(), limits=limits)
    result = on_panel(prices, model, lookback=30, cost=0)
    assert not [n for n in result.notices if n.kind == "optimization failed"]
    plans = result.plans.loc[prices.index[55] : prices.index[79]]
    np.testing.assert_allclose(plans["D"], result.weights["D"][plans.index])
    np.testing.assert_allclose(plans.sum(axis=1), 1)
    assert plans[["A", "B", "C"]].stack().between(0.15 - 1e-7, 0.3 + 1e-7).all()
    assert (plans["A"] + plans["D"]).max() < 0.48 + 1e-7


@both
def test_one_that_leaves_is_sold_at_the_next_trade_and_one_that_joins_has_its_history(venue):
    prices = random_prices(0, 40, 3)
    days = prices.index
    spells = {"ticker": ["a", "B", "C", "Z"], "start": days[[0, 0, 25, 0]]}
    members = pd.DataFrame(spells | {"end": [None, days[16], None, None]})
    result = venue(prices, EqualWeight(), members=members, lookback=10)
    by_asset = result.trades.groupby("asset")["date"]
    assert (by_asset.max()["B"], by_asset.min()["C"]) == (days[17], days[25])
    assert result.weights["B"].iloc[-1] == 0
    assert "1 of the 4 members in this period have no prices" in str(result.notices)


def test_every_command_asks_the_same_universe():
    prices = random_prices(0, 120, 4)
    prices.iloc[:80, 2] = NAN
    members = pd.DataFrame({"ticker": list("ABC"), "start": prices.index[0]})
    terms = {"lookback": 60, "min_history": 25, "members": members}
    drawn = {"min_assets": 2, "max_assets": 4, "days": 3, "experiments": 40, "workers": 1}
    rows = meanrisk.study(prices, ["EW"], **drawn, **terms).record.table
    assert (rows["assets"].str.contains("C") <= (rows["start"] >= prices.index[105])).all()
    assert set("|".join(rows["assets"])) == set("ABC|") and rows["start"].min() < prices.index[60]
    plans = meanrisk.backtest(prices, ["MINV"], start=prices.index[25], every=1, **terms, **QUICK)
    today = meanrisk.trade(prices[:-1], holdings={"cash": 1e4}, model="MINV", cost=0, **terms)
    np.testing.assert_allclose(today.weights["after"], plans.plans.iloc[-1], atol=1e-6)
    assert today.weights["after"]["C"] > 0
    assert list(meanrisk.frontier(prices, ["SP-MV"], **terms).record.assets.index) == list("ABC")


def test_facts_of_the_market_are_told_once_and_the_worst_comes_first():
    prices = random_prices(0, 60, 30)
    prices.iloc[20:, 10:] = NAN
    prices.iloc[40:, 0] /= 2
    result = meanrisk.backtest(prices, ["EW", "EW-CA", "RP"], lookback=15, **QUICK)
    assert result.notices.query("kind == 'delisted'")["model"].tolist() == [""] * 20
    lines = result.warnings()
    assert len(lines) == result.notices["kind"].nunique() and "suspected split" in lines[0]


@pytest.mark.parametrize(
    ("name", "weights", "start", "wealth"),
    [
        ("weekend", "STOCK=60%,COIN=40%", "2024-08-20", 10_600),
        ("halt", "A=50%,B=50%", "2024-01-01", 8_500),
        ("crsp_halt", "AAA=50%,BBB=50%", None, 5_500),
    ],
)
def test_known_answers(shared, name, weights, start, wealth):
    file = shared / "inputs" / f"{name}.csv"
    result = meanrisk.backtest(file, weights, start=start, every="month", **QUICK)
    assert result.wealth.iloc[-1].item() == pytest.approx(wealth)


def test_a_stock_beside_a_monthly_fund_and_in_euros(shared):
    prices = read_prices(shared / "market" / "stocks.csv")[["JPM", "PG"]]
    prices["PG"] = prices["PG"].groupby(prices.index.to_period("M")).tail(1)
    terms = {"start": "2018-12-31", "end": "2023-12-29", "every": "month-end", **QUICK}
    result = meanrisk.backtest(prices, "JPM=50%,PG=50%", **terms)
    assert result.wealth.iloc[-1].item() == pytest.approx(20_194.99, abs=0.005)
    terms = {"currency": "EUR", "quoted": "USD", "fx": shared / "market" / "DEXUSEU.csv", **QUICK}
    result = meanrisk.backtest(prices, "JPM=100%", start="2017-01-03", end="2017-12-29", **terms)
    assert result.wealth.iloc[-1].item() == pytest.approx(10_864.18, abs=0.005)
    assert result.record.without_currencies["JPM=100%"] == pytest.approx(0.253928, abs=1e-6)
