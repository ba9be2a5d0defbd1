"""Small inputs that break similar tools."""

import itertools
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from markets import random_returns

from meanrisk.optimizers import (
    ConflictingLimitsError,
    CustomWeights,
    EqualWeight,
    Group,
    InputError,
    Limits,
    MaximumRatio,
    MeanCVaR,
    MeanVariance,
    MinimumRisk,
    Moments,
    SolverError,
    UnreachableTargetError,
    WassersteinMeanVariance,
    WorstCaseCVaR,
)
from meanrisk.optimizers.ledger import wealth_after_trade
from meanrisk.optimizers.solving import solvers

RISKS = [MeanVariance, MeanCVaR, WorstCaseCVaR, WassersteinMeanVariance]
RETURNS = random_returns(1, 400)


def assert_real_books(plan, mean, held, rate, cost):
    wealth, held = 1.0, np.asarray(held, dtype=float)
    for t, weights in enumerate(plan.weights.to_numpy()):
        after = reference.trade(wealth, held, weights, cost)
        assert plan.costs[t] == pytest.approx(wealth - after, abs=1e-12)
        held = weights * after * (1 + mean)
        wealth = held.sum() + after * (1 - weights.sum()) * (1 + rate)
        assert plan.wealth[t + 1] == pytest.approx(wealth, abs=1e-12)


@given(st.integers(0, 10**6))
def test_wealth_after_a_trade_solves_its_equation(seed):
    rng = np.random.default_rng(seed)
    held, weights = rng.normal(0.1, 0.3, (2, 6)) * rng.integers(0, 2, (2, 6))
    cost = rng.uniform(0, 0.05, 6)
    expected = reference.trade(1.0, held, weights, cost)
    assert wealth_after_trade(1.0, held, weights, cost) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("kind", [*RISKS, EqualWeight])
def test_an_empty_column_is_left_out_and_named(kind):
    plan = kind().plan(RETURNS.assign(E=np.nan))
    pd.testing.assert_frame_equal(plan.weights.drop(columns="E"), kind().plan(RETURNS).weights)
    assert (plan.weights["E"] == 0).all()
    assert "E" in next(n.message for n in plan.notices if n.kind == "asset left out")


def test_a_held_asset_that_is_left_out_is_sold_for_a_fee():
    plan = EqualWeight().plan(RETURNS.assign(E=np.nan), {"E": 0.5})
    assert plan.trades[0, -1] == -0.5
    assert plan.costs[0] == pytest.approx(0.005 + 0.995 * 0.01 / 1.01)


def test_identical_assets():
    covariance = [[0.04, 0.04, 0], [0.04, 0.04, 0], [0, 0, 0.01]]
    plan = MeanVariance(objective=MinimumRisk()).plan(Moments([0.1, 0.1, 0.05], covariance))
    np.testing.assert_allclose(plan.weights.iloc[0], [0.1, 0.1, 0.8], atol=1e-6)


@pytest.mark.parametrize("kind", RISKS)
@pytest.mark.parametrize("cash", [True, False])
@pytest.mark.parametrize(
    "returns",
    [random_returns(0, 5, 10), RETURNS.assign(B=0.0), RETURNS[["A"]], RETURNS * 0],
    ids=["five rows", "a constant price", "one asset", "all constant"],
)
def test_thin_data_gives_a_valid_plan(kind, cash, returns):
    plan = kind(horizon=2, cash=cash).plan(returns)
    assert np.isfinite(plan.risk)
    assert plan.weights.to_numpy().min() >= 0
    assert plan.cash.min() >= -1e-12
    assert cash or plan.cash.max() <= 1e-12


def test_an_unreachable_target_gives_the_best_reachable():
    with pytest.raises(UnreachableTargetError, match=r"best reachable is 0\.1 ") as caught:
        MeanVariance(target=0.12).plan(Moments([0.05, 0.10], np.eye(2)), cost=0)
    assert pickle.loads(pickle.dumps(caught.value)).best == pytest.approx(0.10)


@pytest.mark.parametrize("horizon", [1, 6])
def test_the_best_reachable_target_is_reachable_and_no_more(horizon):
    market = Moments([0.05, 0.10], np.eye(2))
    with pytest.raises(UnreachableTargetError) as caught:
        MeanVariance(horizon, target=0.5, payback=2).plan(market)
    best = caught.value.best
    assert MeanVariance(horizon, target=best, payback=2).plan(market).status == "optimal"
    with pytest.raises(UnreachableTargetError):
        MeanVariance(horizon, target=best + 1e-6, payback=2).plan(market)


def test_a_default_target_out_of_reach_is_capped_and_says_so():
    plan = MeanVariance().plan(RETURNS[["A"]])
    assert plan.status == "capped"
    assert plan.target == pytest.approx(RETURNS["A"].mean() / 1.01)
    assert [notice.kind for notice in plan.notices] == ["target capped"]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (Limits(upper=0.3), "sum to 90%"),
        (Limits(lower=0.4), "sum to 120%"),
        (Limits(lower={"B": 0.4}, upper=0.35), "'B', 40%, is above its upper bound, 35%"),
        (Limits(min_cash=0.1), "min_cash is 10%"),
        (Limits(turnover=0.2), "turnover limit of 20% .*free_entry.*; full investment"),
        (
            Limits(upper={"A": 0.2}, leverage=3, groups=[Group("tech", ["A"], lower=0.5)]),
            "each other: the upper bounds on assets; at least 50% in group 'tech'. Widen",
        ),
    ],
)
@pytest.mark.parametrize("objective", [None, MinimumRisk(), MaximumRatio()])
def test_limits_that_contradict_each_other_are_named(limits, message, objective):
    with pytest.raises(ConflictingLimitsError, match=message):
        MeanVariance(cash=False, limits=limits, objective=objective).plan(RETURNS[["A", "B", "C"]])


def test_free_entry_lifts_the_turnover_limit_once():
    optimizer = MeanVariance(cash=False, limits=Limits(turnover=0.2, free_entry=True))
    assert optimizer.plan(RETURNS).cash[0] == pytest.approx(0)
    assert optimizer.plan(RETURNS, {"A": 1e-17}).cash[0] == pytest.approx(0)  # only rounding
    assert np.abs(optimizer.plan(RETURNS, {"D": 1.0}).trades).sum() == pytest.approx(0.2)


@pytest.mark.parametrize("kind", RISKS)
@pytest.mark.parametrize("objective", [None, MaximumRatio()])
def test_cash_when_every_mean_is_below_the_risk_free_rate(kind, objective):
    plan = kind(horizon=2, objective=objective).plan(RETURNS, {"A": 0.3}, risk_free=0.01)
    assert not plan.weights.to_numpy().any()
    assert "all cash" in [notice.kind for notice in plan.notices]


@pytest.mark.parametrize("kind", [MeanVariance, MeanCVaR])
@pytest.mark.parametrize(("cash", "rate"), [(True, -2e-4), (False, 0.0), (True, 0.0)])
@pytest.mark.parametrize("seed", range(3))
def test_no_cost_is_paid_without_a_trade(kind, cash, rate, seed):
    held = np.random.default_rng(seed).dirichlet(np.ones(4))
    plan = kind(horizon=3, target=2e-4, cash=cash).plan(RETURNS, held, rate)
    assert_real_books(plan, RETURNS.mean().to_numpy(), held, rate, 0.01)
    gains = np.diff(plan.wealth) + plan.costs
    assert (gains >= 2e-4 * 1.0002 ** np.arange(3) - 1e-10).all()
    assert plan.cash.min() > 0.3 if cash else abs(plan.cash).max() < 1e-12


@pytest.mark.parametrize("target", [2e-4, None])
def test_without_cash_the_plan_is_near_the_best_over_all_directions_of_trade(target):
    held, mean = np.array([0.4, 0.1, 0.3, 0.2]), RETURNS.mean().to_numpy()
    plan = MeanVariance(target=target, cash=False).plan(RETURNS, held)
    u, best = cp.Variable(4, nonneg=True), np.inf
    risk = cp.Minimize(cp.quad_form(u, 1e4 * RETURNS.cov().to_numpy()))
    for signs in itertools.product([-1, 1], repeat=4):
        size = cp.multiply(np.array(signs), u - held)
        stated = [size >= 0, cp.sum(u) + 0.01 * cp.sum(size) == 1, mean / plan.target @ u >= 1]
        best = min(best, cp.Problem(risk, stated).solve(solver=cp.CLARABEL) / 1e4)
    # The exact optimum trades a little extra only to shrink wealth, and with it the risk.
    assert best * (1 - 1e-6) <= plan.risk <= best * (1 + 1e-3)


@pytest.mark.parametrize("fault", ["raises", "wrong", "nan", "infeasible"])
def test_the_next_solver_answers_when_the_first_fails(monkeypatch, fault):
    expected, real = MeanCVaR().plan(RETURNS), solvers.solve

    def faulty(problem, solver):
        if solver != "CLARABEL" or problem.risk is None:
            return real(problem, solver)
        if fault in ("raises", "infeasible"):
            raise (SolverError if fault == "raises" else solvers.InfeasibleError)("broken")
        answer = real(problem, solver)
        answer.solution[:, :4] *= 0.5 if fault == "wrong" else np.nan
        return answer

    monkeypatch.setattr(solvers, "solve", faulty)
    plan = MeanCVaR().plan(RETURNS)
    assert plan.solver == "HIGHS"
    assert plan.risk == pytest.approx(expected.risk, rel=1e-6)
    assert "CLARABEL failed" in next(n.message for n in plan.notices if n.kind == "solver retried")


def test_a_failure_of_every_solver_is_not_called_infeasible(monkeypatch):
    def broken(problem, solver):
        raise SolverError("broken")

    monkeypatch.setattr(solvers, "solve", broken)
    with pytest.raises(SolverError, match=r"CLARABEL failed.*HIGHS failed.*CVXOPT failed"):
        MeanVariance().plan(RETURNS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MeanVariance().plan(100 * (1 + RETURNS).cumprod()), "look like prices"),
        (lambda: MeanVariance().plan(0.3 * (1 + RETURNS).cumprod()), "look like prices"),
        (lambda: MeanVariance().plan(100 * RETURNS), "percentages"),
        (lambda: MeanVariance().plan(RETURNS[:1]), "At least 2 rows"),
        (lambda: MeanVariance().plan(RETURNS.assign(B="x")), "only numbers"),
        (lambda: MeanVariance().plan(RETURNS.mask(RETURNS.iloc[9, 1] == RETURNS)), "'B' at 2015"),
        (lambda: MeanVariance().plan(RETURNS, {"AA": 0.5}), "Did you mean 'A'"),
        (lambda: MeanVariance().plan(RETURNS, [0.5]), "4 assets"),
        (lambda: MeanVariance().plan(RETURNS, [2500] * 4), "fractions of wealth"),
        (lambda: MeanVariance().plan(RETURNS, cost=1), "cost must be"),
        (lambda: MeanVariance().plan(RETURNS, cost={"A": 0.01}), "no value for 'B'"),
        (lambda: MeanVariance().plan(RETURNS, risk_free=np.nan), "finite"),
        (lambda: MeanVariance().plan(Moments([1.16, 1.2], np.eye(2))), "gross"),
        (lambda: MeanVariance().plan(Moments([0.1, 0.2], [[1, 2], [2, 1]])), "semidefinite"),
        (lambda: MeanVariance().plan(np.zeros((3, 2001))), "limit of 2,000"),
        (lambda: MeanCVaR().plan(np.zeros((200_001, 1))), "limit of 200,000"),
        (lambda: MeanCVaR().plan(Moments([0.1], [[1.0]])), "moments are not enough"),
        (lambda: MeanCVaR(beta=95), "beta"),
        (lambda: MeanCVaR(horizon=0), "horizon"),
        (lambda: MeanCVaR(horizon=261), "limit of 260"),
        (lambda: MeanCVaR(solver="clarabl"), "Did you mean 'CLARABEL'"),
        (lambda: MeanCVaR(target=0.1, objective=MinimumRisk()), "not both"),
        (lambda: MeanCVaR(limits=Limits(upper={"Z": 0.1})).plan(RETURNS), "Unknown asset"),
        (lambda: Limits(upper=30), "0.3 for 30%"),
        (lambda: WassersteinMeanVariance(solver="HIGHS").plan(RETURNS), "does not fit"),
        (lambda: WorstCaseCVaR(scenarios=lambda r: {"a": r[["A"]]}).plan(RETURNS), "set 'a'"),
        (lambda: CustomWeights(lambda r: [np.nan] * 4).plan(RETURNS), "not finite"),
        (lambda: CustomWeights(lambda r: None).plan(RETURNS), "no weights"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_holdings_are_matched_by_name():
    by_name = MeanVariance(payback=252).plan(RETURNS, pd.Series({"D": 0.5, "A": 0.2}))
    by_place = MeanVariance(payback=252).plan(RETURNS.to_numpy(), [0.2, 0, 0, 0.5])
    np.testing.assert_array_equal(by_name.weights, by_place.weights)


def test_the_bootstrapped_radius_is_a_typical_standard_error():
    rows = np.random.default_rng(0).normal(1e-3, 0.02, (1000, 30))
    radius = WassersteinMeanVariance().plan(rows).diagnostics["radius"]
    assert radius == pytest.approx(0.02 / 1000**0.5, rel=0.04)
    assert WassersteinMeanVariance(quantile=0.95).plan(rows).diagnostics["radius"] > 1.1 * radius


def test_the_robust_target_is_the_midpoint_of_worst_case_means():
    plan = WassersteinMeanVariance(radius=4e-4).plan(RETURNS, cost=0)
    mean = RETURNS.mean().to_numpy()
    best = 2 * plan.target - (mean.mean() - 4e-4 / 2)
    assert np.linalg.norm(np.maximum(mean - best, 0)) == pytest.approx(4e-4)


def test_a_radius_of_zero_is_the_nominal_model():
    robust, nominal = WassersteinMeanVariance(radius=0).plan(RETURNS), MeanVariance().plan(RETURNS)
    assert robust.risk**2 == pytest.approx(nominal.risk, rel=1e-7)
