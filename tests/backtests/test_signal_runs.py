"""Signals, beta limits and dated costs, from the commands and from a user's Cerebro."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
import reference
from html_pages import Page
from markets import planted

import meanrisk
from meanrisk.analyzers import conclusions
from meanrisk.analyzers.signal import judge_signal
from meanrisk.feeds import add_feeds, read_scores
from meanrisk.optimizers import (
    Exposure,
    InputError,
    Limits,
    MeanVariance,
    MinimumRisk,
    RiskAversion,
    Signals,
)
from meanrisk.strategies import Commission, RebalanceStrategy, RiskFreeBroker

NEUTRAL = Limits(short=True, net=0, leverage=2)


def market(seed=0, worth=2e-3, assets=10, rows=400):
    returns, (scores,), _ = planted(seed, [worth], [0.9], assets, rows)
    return 100 * (1 + returns).cumprod(), scores


def book(scores):
    return MeanVariance(
        2, mean=Signals(scores), objective=RiskAversion(20), payback=2, limits=NEUTRAL
    )


def run(prices, model, **terms):
    terms = {"lookback": 200, "start": prices.index[200], "cost": 0.0002, "workers": 1} | terms
    return meanrisk.backtest(prices, {"EW": "EW", "book": model}, **terms)


def in_cerebro(prices, start, commission, **params):
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.broker = RiskFreeBroker(cash=10_000)
    cerebro.broker.addcommissioninfo(commission)
    add_feeds(cerebro, prices, start=start)
    cerebro.addstrategy(RebalanceStrategy, warn=False, **params)
    return cerebro.run()[0]


def test_the_report_judges_a_signal_and_sets_a_neutral_book_against_cash(tmp_path):
    prices, scores = market()
    result = run(prices, book({"<u>mine": scores}), every=1, out=tmp_path / "out")
    page, said = Page(tmp_path / "out/report.html"), " ".join(conclusions(result.record))
    assert "book above cash" in said and "equal weights" not in said
    assert "'<u>mine' and the forecast went with later returns" in said
    assert "Is the signal any good?" in page.text and "Against cash" in page.text
    assert "u" not in page.tags and (tmp_path / "out/signals.csv").exists()
    following = prices.pct_change().shift(-1).iloc[200:-1]
    plain = following.corrwith(scores.iloc[200:-1], axis=1).mean()
    assert result.signals.loc["book", "<u>mine", 1, 1]["mean"] == pytest.approx(plain, abs=0.01)


def test_worthless_scores_are_said_to_predict_in_under_five_percent_of_markets():
    claims = 0
    for seed in range(200):
        prices, scores = market(seed, 0.0, rows=120)
        both = np.stack([scores, scores + scores.shift(fill_value=0.0)], axis=-1)
        tables = [pd.DataFrame(row, prices.columns, ["mine", "forecast"]) for row in both[::2]]
        rows = judge_signal(dict(zip(prices.index[::2], tables, strict=True)), prices).intervals()
        claims += ((rows["low"] > 0) | (rows["high"] < 0)).any()
    assert claims <= 10


def test_later_prices_and_scores_change_no_earlier_plan():
    (prices, scores), (others, other_scores) = market(), market(1)
    prices.iloc[:150, 0] = np.nan
    cut = prices.index[300]
    changed = pd.concat([prices.loc[:cut], (others * prices.loc[cut] / others.loc[cut]).iloc[301:]])
    changed_scores = pd.concat([scores.iloc[:301], other_scores.iloc[301:]])
    first, second = (
        run(p, book([s.iloc[::3], "reversal"]), min_history=40).plans.loc["book"]
        for p, s in ((prices, scores), (changed, changed_scores))
    )
    assert first.loc[:cut].equals(second.loc[:cut]) and first.loc[:cut].to_numpy().any()
    assert not first.equals(second)


def test_beta_is_to_the_benchmark_in_every_command_and_in_a_cerebro():
    prices = market()[0]
    limits = Limits(exposures=[Exposure("beta", "beta", lower=0.4)], short=True)
    model, terms = MeanVariance(objective=MinimumRisk(), limits=limits), {"benchmark": "S0"}
    plans = run(prices, model, every=50, **terms).plans.loc["book"]
    returns = prices.pct_change().loc[: plans.index[-1]].iloc[-200:]
    betas = np.polyfit(returns["S0"], returns.iloc[:, 1:], 1)[0]
    assert plans.iloc[-1] @ betas == pytest.approx(0.4)
    own = in_cerebro(
        prices,
        plans.index[0],
        Commission(commission=0.0002),
        optimizer=model,
        lookback=200,
        every=50,
        **terms,
    )
    assert own.plan.weights.iloc[0].to_numpy() == pytest.approx(plans.iloc[-1], abs=1e-9)
    today = meanrisk.trade(
        prices.loc[: plans.index[-1]], {"cash": 1e4}, model, lookback=200, **terms
    )
    assert today.weights["after"].drop("cash", errors="ignore").to_numpy() == pytest.approx(
        plans.iloc[-1], abs=1e-6
    )
    assert meanrisk.frontier(prices, {"M": model}, lookback=200, points=3, **terms).record.curves
    with pytest.raises(InputError, match="needs a benchmark"):
        run(prices, model)


def test_costs_by_date_and_asset_are_those_of_the_numpy_ledger(tmp_path):
    prices = market(assets=3, rows=40)[0]
    table = pd.DataFrame(
        np.random.default_rng(0).uniform(0, 0.01, (40, 3)), prices.index, prices.columns
    )
    table = table.mask(table > 0.008).iloc[4::3, :2]
    rates, weights = table.ffill().reindex_like(prices).ffill().fillna(0.003), np.full(3, 1 / 3)
    wealth, held = [1e4], np.zeros(3)
    for bar in range(2, 39):
        after = reference.trade(wealth[-1], held, weights, rates.iloc[bar].to_numpy())
        held = weights * after * (prices.iloc[bar + 1] / prices.iloc[bar]).to_numpy()
        wealth.append(held.sum())
    table.rename(columns=str.lower).to_csv(tmp_path / "spreads.csv", sep=";", decimal=",")
    terms = {"lookback": 2, "every": 1, "start": prices.index[2]}
    result = meanrisk.backtest(prices, "EW", cost=f"0.3%,{tmp_path / 'spreads.csv'}", **terms)
    assert result.wealth["EW"].tolist() == pytest.approx(wealth, rel=1e-9)
    assert "no dated cost" in result.notices["kind"].tolist()
    scheme = Commission(commission=0.003, cost_table=table)
    own = in_cerebro(
        prices, terms.pop("start"), scheme, optimizer=meanrisk.optimizers.EqualWeight(), **terms
    )
    assert own.broker.getvalue() == pytest.approx(wealth[-1], rel=1e-9)
    fixed = meanrisk.backtest(prices, "EW", cost=table, order_fee=1, days=30, **terms)
    assert fixed.costs.to_numpy().sum() == pytest.approx(fixed.trades["fee"].sum())
    for wrong in (100 * table, -table, table.add_prefix("X")):
        with pytest.raises(InputError, match="table of costs"):
            meanrisk.backtest(prices, "EW", cost=wrong, days=30, **terms)


def test_a_toml_file_states_the_same_book(tmp_path):
    prices, scores = market()
    scores.stack().rename_axis(["date", "ticker"]).rename("score").to_csv(tmp_path / "mine.csv")
    assert read_scores(tmp_path / "mine.csv").to_numpy() == pytest.approx(scores.to_numpy())
    (tmp_path / "own.py").write_text("def cap(weights, assets):\n    return [weights <= 0.2]\n")
    (tmp_path / "run.toml").write_text("""
        [models.book]
        mean = { kind = "signals", scores = ["mine.csv", { kind = "reversal", span = 5 }] }
        objective = { kind = "target-risk", volatility = "8% a year" }
        constraints = "own.py:cap"
        [models.book.limits]
        short = true
        net = 0
        leverage = 2
        soft = ["leverage"]
        exposures.tilt = { values = "mine.csv", upper = 0.9 }
        [models.short]
        mean = { kind = "momentum", span = "6 months" }
    """)
    terms = {"lookback": 200, "days": 10, "cost": 0.001}
    plans = meanrisk.backtest(prices, config=tmp_path / "run.toml", **terms).plans
    options = meanrisk.optimizers
    model = MeanVariance(
        mean=Signals({"a": scores, "b": options.Reversal(5)}),
        objective=options.TargetRisk(options.Annual(0.08)),
        constraints=lambda weights, _: [weights <= 0.2],
        limits=Limits(short=True, net=0, leverage=2, exposures=[Exposure("t", scores, upper=0.9)]),
    )
    same = meanrisk.backtest(prices, {"book": model}, **terms).plans.loc["book"]
    assert plans.loc["book"].to_numpy() == pytest.approx(same.to_numpy(), abs=1e-6)
    assert same.to_numpy().any() and len(plans.loc["short"]) == 2
