"""Impact, the stock-loan fee and the payback, against plain CVXPY and NumPy."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import reference
from markets import random_returns
from scipy.optimize import brentq

from meanrisk.optimizers import (
    CostModel,
    InputError,
    Limits,
    MaximumRatio,
    MeanVariance,
    MinimumRisk,
    RiskAversion,
    Years,
    trace_frontier,
)
from meanrisk.optimizers.ledger import wealth_after_trade

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def utility(rows, held, cost, horizon, omega, payback, span):
    """Return the best utility, with each fee charged for ``span`` periods, and the holdings."""
    mean, (risk, scale) = rows.mean(axis=0), reference.variance(rows)
    x, drifted, fees, total, constraints, plan = 1.0, held, [], 0, [], []
    for _ in range(horizon):
        u, fee, following = cp.Variable(len(mean)), cp.Variable(), cp.Variable()
        traded = cp.abs(u - drifted)
        gain = mean @ u - cost.short_fee * cp.sum(cp.neg(u))
        constraints += [
            fee >= cost.rate * cp.sum(traded) + cost.impact @ traded**1.5,
            cp.sum(u) <= x - fee, cp.norm1(u) <= 1.3 * (x - fee), following <= x - fee + gain,
        ]  # fmt: skip
        fees.append(fee)
        total += gain - sum(fees[-span:]) / payback - omega * risk(u) / scale
        x, drifted = following, cp.multiply(u, 1 + mean)
        plan.append(u)
    best = cp.Problem(cp.Maximize(1e3 * total), constraints).solve(**reference.TIGHT) / 1e3
    return best, np.array([u.value for u in plan])


@pytest.mark.parametrize("assets", [5, 60])
@pytest.mark.parametrize(("horizon", "payback", "span"), [(1, 5, 1), (3, 5, 1), (3, 2, 2)])
def test_impact_and_the_stock_loan_fee(assets, horizon, payback, span):
    rng = np.random.default_rng(assets)
    rows, held = random_returns(6, 90, assets).to_numpy() - 1e-3, rng.dirichlet(np.ones(assets))
    cost = CostModel(rate=2e-4, impact=rng.uniform(0.001, 0.005, assets), short_fee=1e-4)
    optimizer = MeanVariance(
        horizon, objective=RiskAversion(5), payback=payback, amortize=span > 1,
        limits=Limits(short=True, leverage=1.3),
    )  # fmt: skip
    plan = optimizer.plan(rows, held, cost=cost)
    best, holdings = utility(rows, held, cost, horizon, 5, payback, span)
    traded = np.abs(plan.trades)
    np.testing.assert_allclose(plan.costs, 2e-4 * traded.sum(1) + traded**1.5 @ cost.impact)
    gains = plan.holdings @ rows.mean(axis=0) - 1e-4 * np.maximum(-plan.holdings, 0).sum(axis=1)
    np.testing.assert_allclose(np.diff(plan.wealth), gains - plan.costs, atol=1e-14)
    charged = np.convolve(plan.costs, np.ones(span))[:horizon].sum() / payback
    assert gains.sum() - charged - 5 * plan.risk == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose(plan.holdings, holdings, atol=1e-3)
    assert plan.holdings.min() < -0.01


def test_the_best_ratio_under_impact_beats_its_neighbours():
    rows, cost = (
        random_returns(2, 200, 2).to_numpy() + 3e-3,
        CostModel(impact=np.array([0.05, 0.005])),
    )
    plan = MeanVariance(objective=MaximumRatio(), payback=100).plan(rows, cost=cost)

    def ratio(share):
        weights = np.array([share, 1 - share])
        after = brentq(lambda y: 1 - y - cost.impact @ (weights * y) ** 1.5, 0, 1)
        return (rows.mean(0) @ weights - (1 / after - 1) / 100) / (rows @ weights).std(ddof=1)

    shares = np.linspace(0, 1, 501)
    assert plan.weights.iloc[0, 0] == pytest.approx(max(shares, key=ratio), abs=2e-3)


def test_wealth_after_a_trade_with_impact_solves_its_equation():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        held, weights = rng.normal(0.1, 0.3, (2, 6)) * rng.integers(0, 2, (2, 6))
        rates, impact = rng.uniform(0, 0.05, (2, 6))
        after = wealth_after_trade(1.0, held, weights, rates, impact)
        traded = np.abs(weights * after - held)
        assert after + rates @ traded + impact @ traded**1.5 == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("assets", [5, 40])
def test_least_risk_weighs_fees_when_asked(assets):
    rows, held = random_returns(3, 200, assets).to_numpy(), np.full(assets, 1 / assets)
    plan = MeanVariance(objective=MinimumRisk(2.5)).plan(rows, held, cost=0.001)
    u, (risk, scale) = cp.Variable(assets, nonneg=True), reference.variance(rows)
    fee = 0.001 * cp.norm1(u - held)
    spent = cp.Variable()
    objective = cp.Minimize(2.5 * 252 * risk(u) / scale + spent)
    best = cp.Problem(objective, [spent >= fee, cp.sum(u) + spent == 1]).solve(**reference.TIGHT)
    assert 2.5 * 252 * plan.risk + plan.costs[0] == pytest.approx(best, rel=1e-6)
    blind = MeanVariance(objective=MinimumRisk(), payback=252).plan(rows, held, cost=0.001)
    assert 0 < plan.costs[0] < 0.98 * blind.costs[0]


@pytest.mark.parametrize(("frequency", "bars"), [("B", 252), ("W", 52), ("ME", 12)])
def test_a_year_follows_the_bars(frequency, bars):
    returns = random_returns(1, 120).set_axis(pd.date_range("2000", periods=120, freq=frequency))
    plans = [MeanVariance(payback=p).plan(returns, cost=0.001) for p in (Years(1), bars)]
    pd.testing.assert_frame_equal(plans[0].weights, plans[1].weights)
    assert trace_frontier(MeanVariance(), returns, cost=0.001, points=2).payback == bars


def test_a_horizon_does_not_make_a_cost_aware_model_trade_more():
    returns, fees = random_returns(7, 400, 8), {}
    for name, optimizer in {
        "single": MeanVariance(payback=Years(1)),
        "multi": MeanVariance(5, payback=Years(1)),
        "charged once": MeanVariance(5, payback=252),
    }.items():
        held, fees[name] = optimizer.plan(returns[:250]).weights.iloc[0], 0.0
        for first in range(10, 150, 10):
            plan = optimizer.plan(returns[first : first + 250], held)
            held, fees[name] = plan.weights.iloc[0], fees[name] + plan.costs.sum()
    assert fees["multi"] < 1.05 * fees["single"]
    assert fees["charged once"] > 1.1 * fees["single"]


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (CostModel(order_fee=1), "cost.convex"),
        (CostModel(impact=-1), "impact cannot be negative"),
        (CostModel(impact={"A": 0.01}), "impact has no value for 'B'"),
        (CostModel(short_fee=4), "fraction per bar"),
    ],
)
def test_a_cost_model_that_cannot_be_used(cost, message):
    with pytest.raises(InputError, match=message):
        MeanVariance().plan(random_returns(), cost=cost)
