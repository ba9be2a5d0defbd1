"""Backtrader's books against a NumPy ledger."""

import json

import numpy as np
import pandas as pd
import pytest
import reference
from markets import random_prices
from setups import Recording, our_broker, run

from meanrisk import strategies
from meanrisk.backtests import THESIS_MODELS, MarketData, Settings, get_model, run_backtest
from meanrisk.optimizers import Limits, MeanVariance, Years

LOOKBACK = 120
PRICES = random_prices(2, LOOKBACK + 24, 5)
POLICIES = ("LN", "LN-RISKY", "FCF", "NS", "TC", "TC-RISKY")


def daily(annual):
    return (1 + annual) ** (1 / 252) - 1


def replay(prices, calls, lookback, cap=np.inf, trim=True, **terms):
    """Follow the recorded plans, checking that each was made from the ledger's own state."""
    returns, seen = prices.pct_change(), []

    def decide(bar, weights, wealth):
        window, holdings, _, _, plan = calls[bar // 5]
        if bar % 5 == 0:
            seen.clear()
            np.testing.assert_allclose(holdings, weights, atol=1e-9)
            np.testing.assert_allclose(window, returns[bar + 1 : bar + lookback + 1], atol=1e-15)
        elif not trim:
            return None
        seen.append(wealth)
        row = plan.weights.to_numpy()[min(bar % 5, len(plan.weights) - 1)]
        if plan.feedback:
            row = plan.feedback([value / seen[0] for value in seen])
        return row * min(1, cap / max(np.abs(row).sum(), 1e-9))

    return reference.ledger(prices[lookback:], decide, **terms)


@pytest.mark.parametrize("label", [*THESIS_MODELS, "SP-SV", "MP-MAD", "EW-CA", "SP-MV-CA"])
@pytest.mark.parametrize("rate", [0.03, -0.005])
def test_every_model_matches_the_ledger(label, rate):
    model = get_model(label)
    optimizer = Recording(model.optimizer)
    result = run(PRICES, optimizer, our_broker(rate=rate), lookback=LOOKBACK, trim=model.trim)
    expected = replay(PRICES, optimizer.calls, LOOKBACK, trim=model.trim, rate=daily(rate))
    np.testing.assert_allclose(result.wealth, expected, rtol=1e-9)
    assert {call[2:4] for call in optimizer.calls} == {(daily(rate), 0.01)}
    assert not result.audit.refused
    assert min(result.audit.cash) >= 0


@pytest.mark.parametrize("label", THESIS_MODELS)
def test_every_model_matches_the_ledger_on_real_prices(label, stocks):
    prices = stocks.iloc[4000:5101, :8]
    optimizer = Recording(get_model(label).optimizer)
    result = run(prices, optimizer, our_broker(rate=0.02), lookback=1000)
    expected = replay(prices, optimizer.calls, 1000, rate=daily(0.02))
    np.testing.assert_allclose(result.wealth, expected, rtol=1e-9)
    assert not result.audit.refused
    assert min(result.audit.cash) >= 0


@pytest.mark.parametrize("label", POLICIES)
def test_policies_that_borrow_and_sell_short_match_the_ledger(label):
    prices = random_prices(2, LOOKBACK + 24, 5) * np.exp(
        np.outer(np.arange(144), [0, 0, 0, -3e-3, 0])
    )
    optimizer = Recording(get_model(label).optimizer)
    broker = our_broker(rate=0.02, borrow_rate=0.06, leverage=1.5)
    result = run(prices, optimizer, broker, lookback=LOOKBACK)
    terms = {"rate": daily(0.02), "borrow_rate": daily(0.06)}
    expected = replay(prices, optimizer.calls, LOOKBACK, cap=1.5, **terms)
    np.testing.assert_allclose(result.wealth, expected, rtol=1e-9)
    assert not result.audit.refused
    assert label == "NS" or (result.trades.groupby("asset")["shares"].cumsum() < 0).any()


def test_a_loan_pays_the_borrowing_rate_and_the_cap_is_recorded():
    broker = our_broker(rate=0.02, borrow_rate=0.10, leverage=2)
    result = run(PRICES, lambda returns: [2, 1, -1, 0, 0.5], broker)
    weights = np.array([2, 1, -1, 0, 0.5]) * 2 / 4.5
    terms = {"rate": daily(0.02), "borrow_rate": daily(0.10)}
    expected = reference.ledger(PRICES[2:], lambda *_: weights, **terms)
    np.testing.assert_allclose(result.wealth, expected, rtol=1e-9)
    assert max(result.audit.cash[3:]) < 0
    assert "4.5; scaled to 2" in result.notices("leverage capped")[0].message


def test_costs_by_asset_and_short_sales_reach_optimizer_and_ledger_alike():
    broker = our_broker(cost=0.002)
    broker.addcommissioninfo(strategies.ProportionalCommission(commission=0.03), name="B")
    optimizer = Recording(MeanVariance(limits=Limits(short=True, leverage=1.6), target=3e-3))
    result = run(PRICES, optimizer, broker, lookback=LOOKBACK)
    cost = np.array([0.002, 0.03, 0.002, 0.002, 0.002])
    np.testing.assert_array_equal(optimizer.calls[0][3], cost)
    expected = replay(PRICES, optimizer.calls, LOOKBACK, cost=cost)
    np.testing.assert_allclose(result.wealth, expected, rtol=1e-9)


@pytest.mark.parametrize("vary", [False, True])
def test_a_dated_rate_is_read_as_of_the_start_or_of_each_date(vary):
    rates = pd.Series([0.5, 0.04, -0.01], PRICES.index[[0, 2, 50]])
    result = run(PRICES, lambda returns: {"A": 0.5}, our_broker(rate=rates, vary=vary))
    annual = np.where((np.arange(2, len(PRICES)) >= 50) & vary, -0.01, 0.04)
    weights = np.array([0.5, 0, 0, 0, 0])
    expected = reference.ledger(PRICES[2:], lambda *_: weights, rate=daily(annual))
    np.testing.assert_allclose(result.wealth, expected, rtol=1e-9)


def test_expected_ledgers_on_real_prices(shared, stocks):
    expected = json.loads((shared / "expected-plans.json").read_text())
    ledgers = expected["ledgers"]
    data = MarketData(stocks[expected["assets"]], risk_free=ledgers["risk_free_annual"])
    labels = list(ledgers["final_wealth"])
    for result in run_backtest(data, labels, start=ledgers["start"], days=100, workers=1).runs:
        tolerance = 1e-9 if result.label == "EW" else 1e-4
        final = ledgers["final_wealth"][result.label]
        assert result.wealth.iloc[-1] == pytest.approx(final, rel=tolerance)
        assert (len(result.wealth), result.wealth.iloc[0]) == (101, 10_000)


@pytest.mark.parametrize(
    ("label", "strategy", "params"),
    [
        ("EW", strategies.EqualWeightStrategy, {}),
        ("SP-MV", strategies.MeanVarianceStrategy, {}),
        ("SP-MC", strategies.MeanCVaRStrategy, {}),
        ("R-SP-MC", strategies.WorstCaseCVaRStrategy, {}),
        ("MP-MV", strategies.MultiPeriodMeanVarianceStrategy, {}),
        ("MP-MC", strategies.MultiPeriodMeanCVaRStrategy, {}),
        ("R-MP-MV", strategies.WassersteinMeanVarianceStrategy, {}),
        (
            "MP-MV-CA",
            strategies.MeanVarianceStrategy,
            {"horizon": 5, "payback": Years(1), "trim": False},
        ),
        ("MINV", strategies.MinimumVarianceStrategy, {}),
        ("RP", strategies.RiskParityStrategy, {}),
        ("SP-CDAR", strategies.MeanCDaRStrategy, {}),
        ("SP-EVAR", strategies.MeanEVaRStrategy, {}),
        ("LN-RISKY", strategies.LiNgStrategy, {"cash": False}),
        ("FCF", strategies.FreeCashFlowStrategy, {}),
        ("NS", strategies.NoShortSalesStrategy, {}),
        ("TC", strategies.TimeConsistentStrategy, {}),
    ],
)
def test_each_strategy_class_is_its_label(label, strategy, params):
    result = run(PRICES, None, our_broker(leverage=2), strategy, lookback=LOOKBACK, **params)
    (labelled,) = run_backtest(PRICES, [label], Settings(lookback=LOOKBACK)).runs
    np.testing.assert_allclose(result.wealth, labelled.wealth, rtol=1e-12)


@pytest.mark.parametrize("label", [*THESIS_MODELS, *POLICIES, "MP-MC-CA"])
@pytest.mark.parametrize("fill", ["close", "open"])
def test_later_prices_change_no_earlier_decision(label, fill):
    date = PRICES.index[LOOKBACK + 10]
    changed = PRICES.copy()
    changed[changed.index > date] *= [3, 0.4, 1.2, np.nan, 1]
    settings = Settings(lookback=LOOKBACK, fill=fill)
    one, other = (run_backtest(p, [label], settings).runs[0] for p in (PRICES, changed))
    pd.testing.assert_frame_equal(one.plans[:date], other.plans[:date], check_exact=True)
    early = [run.trades[run.trades["date"] <= date] for run in (one, other)]
    pd.testing.assert_frame_equal(*early, check_exact=True)
    assert len(early[0]) > 0
    assert one.wealth.iloc[-1] != other.wealth.iloc[-1]


def test_a_horizon_costs_a_cost_aware_model_no_more_fees():
    fees = np.zeros(2)
    for seed in range(4):
        prices = random_prices(seed, 350, 6)
        result = run_backtest(prices, ["SP-MV-CA", "MP-MV-CA"], Settings(lookback=250), workers=1)
        fees += [run.trades["fee"].sum() for run in result.runs]
    assert fees[1] < 1.02 * fees[0]
