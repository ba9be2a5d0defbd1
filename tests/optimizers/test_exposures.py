"""Exposures, soft limits, and the user's own constraints and penalty, against plain CVXPY."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import reference
from markets import factor_returns

from meanrisk.optimizers import (
    ConflictingLimitsError,
    Exposure,
    Group,
    InputError,
    Limits,
    MaximumRatio,
    MeanCVaR,
    MeanVariance,
    MinimumRisk,
    MinimumVariance,
    RiskAversion,
    RiskParity,
    TargetRisk,
    VolatilityTarget,
)

RISKS = {MeanVariance: (reference.variance, 10.0), MeanCVaR: (reference.cvar, 0.05)}


def agree(kind, returns, horizon, plain_limits, short=False, benchmark=None, **terms):
    (risk, omega), count = RISKS[kind], returns.shape[1]
    held, rows = np.full(count, 0.5 / count), returns.to_numpy()
    model = kind(horizon, objective=RiskAversion(omega), payback=10, **terms)
    plan = model.plan(returns, held, 0.0, 0.001, benchmark=benchmark)
    best, _ = reference.solve(
        risk(rows), rows.mean(0), None, horizon=horizon, held=held, cost=0.001, payback=10,
        short=short, limits=plain_limits, omega=omega,
    )  # fmt: skip
    earned = plan.wealth[-1] - 1 + 0.9 * plan.costs.sum()
    assert plan.risk - earned / omega == pytest.approx(best, rel=1e-6)
    return plan


@pytest.mark.parametrize("kind", RISKS)
@pytest.mark.parametrize(("assets", "horizon"), [(7, 1), (7, 3), (40, 2)])
def test_a_neutral_book_with_a_beta_a_score_and_a_sector(kind, assets, horizon):
    returns, rng = factor_returns(assets), np.random.default_rng(1)
    index = returns.iloc[:, :3].mean(axis=1)
    betas = np.polyfit(index, returns, 1)[0]
    scores = pd.DataFrame(
        rng.uniform(0, 100, (3, assets)), returns.index[[0, 50, -1]], returns.columns
    )
    scores.index += pd.to_timedelta([0, 0, 1], "D")  # the last row is not known yet
    exposures = [
        Exposure("market", "beta", lower=0, upper=0),
        Exposure("ESG", scores, lower=5),
        Exposure("pair", {"S0": 1, "S1": 1}, lower=0.1, upper=0.2),
    ]

    def plain(u, worth, *_):
        sums = [cp.sum(u) == 0, betas @ u == 0, scores.iloc[1].to_numpy() @ u >= 5 * worth]
        return [
            *sums,
            u[0] + u[1] >= 0.1 * worth,
            u[0] + u[1] <= 0.2 * worth,
            cp.norm1(u) <= 2 * worth,
        ]

    limits = Limits(short=True, leverage=2, net=0, exposures=exposures)
    assert not agree(kind, returns, horizon, plain, True, index, limits=limits).notices


def test_an_asset_with_no_score_is_told_and_a_halted_one_counts():
    returns = factor_returns(4)
    limits = Limits(exposures=[Exposure("ESG", {"S0": 80, "S1": 20, "S2": 50}, lower=70)])
    model = MeanVariance(objective=MinimumRisk(), limits=limits)
    assert "no value for 'S3'" in model.plan(returns).notices[0].message
    rest = model.beside({"S1": 0.1}).without(["S1"]).plan(returns.drop(columns="S1")).weights
    assert 0.9 * rest.iloc[0] @ [80, 50, 0] + 0.1 * 20 == pytest.approx(70)


def test_a_wrapper_passes_the_benchmark_on():
    returns = factor_returns(6)
    model = MinimumVariance(limits=Limits(exposures=[Exposure("b", "beta", lower=0.7)]))
    plan = VolatilityTarget(model, 0.9).plan(returns, benchmark=returns["S0"])
    assert plan.weights.iloc[0] @ np.polyfit(returns["S0"], returns, 1)[0] == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Limits(net=0), "needs short sales"),
        (lambda: Limits(soft="turnovr"), "turnover"),
        (lambda: Exposure("x", "alpha", upper=1), "read_scores"),
        (lambda: Exposure("x", {"A": 1}), "needs a lower or an upper"),
        (lambda: MeanVariance(objective=MaximumRatio(), limits=Limits(net=0, short=True)), "size"),
        (lambda: MeanVariance(limits=Limits(exposures=[Exposure("b", "beta", 0)])), "benchmark"),
        (lambda: MeanVariance(limits=Limits(exposures=[Exposure("b", {"S9": 1}, 0)])), "S9"),
        (lambda: MeanVariance(constraints=lambda w, _: [cp.norm(w) >= 0.5]), "must be convex"),
        (lambda: MeanVariance(constraints=lambda w, a: [w[a.index("Z")] <= 0]), "raised Value"),
        (lambda: MeanVariance(constraints=lambda w, _: None), "must return a list"),
        (lambda: MeanVariance(penalty=lambda w, _: cp.abs(w)), "one cost"),
        (lambda: MeanVariance(constraints=lambda w, _: [w[0] >= 2]), "your own constraints"),
    ],
)
def test_what_makes_no_sense_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make().plan(factor_returns(3))


@pytest.mark.parametrize("objective", [None, MinimumRisk(), RiskParity(), TargetRisk(0.03)])
@pytest.mark.parametrize("horizon", [1, 3])
def test_turnover_after_a_deposit_is_missed_only_by_what_must_be_bought(objective, horizon):
    returns, held = factor_returns(30), np.full(30, 0.8 / 30)
    terms = {"objective": objective, "cash": False}
    with pytest.raises(ConflictingLimitsError):
        MeanVariance(horizon, limits=Limits(turnover=0.05), **terms).plan(returns, held)
    limits = Limits(turnover=0.05, soft=["turnover"])
    plan = MeanVariance(horizon, limits=limits, **terms).plan(returns, held)
    turnover = np.abs(plan.trades).sum(axis=1) / plan.wealth[:-1]
    assert turnover[0] == pytest.approx(0.2 / 1.01, abs=1e-6)
    assert (turnover[1:] < 0.05 + 1e-6).all()
    assert "the turnover limit of 5%. This one misses it by 14.80%" in plan.notices[0].message


def test_a_soft_limit_that_can_be_met_changes_nothing():
    returns, held = factor_returns(8), np.full(8, 1 / 8)
    hard, soft = (
        MeanCVaR(objective=MinimumRisk(), limits=Limits(turnover=0.1, upper=0.14, soft=soft))
        for soft in (False, True)
    )
    assert hard.plan(returns, held).weights.equals(soft.plan(returns, held).weights)


def test_caps_that_are_too_low_give_way_evenly_and_hard_limits_never():
    returns, groups = factor_returns(4), [Group("first", ["S0"], upper=0.1)]
    model = MeanVariance(
        objective=MinimumRisk(), limits=Limits(upper=0.2, groups=groups, soft="upper")
    )
    assert model.plan(returns).weights.iloc[0].tolist() == pytest.approx(
        [0.1, 0.3, 0.3, 0.3], abs=1e-5
    )
    with pytest.raises(ConflictingLimitsError, match="turnover"):
        MeanVariance(cash=False, limits=Limits(upper=0.2, turnover=0.1, soft="upper")).plan(returns)


@pytest.mark.parametrize("kind", RISKS)
@pytest.mark.parametrize(("assets", "horizon"), [(7, 1), (7, 3), (40, 2)])
def test_own_constraints_hold_for_weights_after_fees(kind, assets, horizon):
    def own(weights, names):
        top = [cp.sum_largest(weights, 2) <= 0.45, cp.sum(weights) == 0.9]
        return [*top, cp.norm(weights) <= 0.39, 1000 * weights[names.index("S3")] >= 150]

    def plain(u, worth, *_):
        top = [cp.sum_largest(u, 2) <= 0.45 * worth, cp.sum(u) == 0.9 * worth]
        return [*top, cp.norm(u) <= 0.39 * worth, u[3] >= 0.15 * worth]

    agree(kind, factor_returns(assets), horizon, plain, constraints=own)


@pytest.mark.parametrize("assets", [5, 40])
@pytest.mark.parametrize(
    "cost",
    [cp.sum_squares, lambda w: -cp.sum(cp.entr(w)), lambda w: cp.sum(cp.abs(w - 0.1) ** 1.5) + 1],
)
@pytest.mark.parametrize("objective", [MinimumRisk(), MinimumRisk(3.0), RiskAversion(3.0)])
def test_a_penalty_is_in_the_units_of_the_objective(objective, cost, assets):
    returns = factor_returns(assets)
    model = MeanVariance(objective=objective, cash=False, penalty=lambda w, _: 2e-4 * cost(w))
    found, u = model.plan(returns, cost=0.0).weights.iloc[0], cp.Variable(assets, nonneg=True)
    whole = (objective.omega or 1) * cp.quad_form(u, returns.cov().to_numpy()) + 2e-4 * cost(u)
    whole -= isinstance(objective, RiskAversion) * returns.mean().to_numpy() @ u
    best = cp.Problem(cp.Minimize(1e4 * whole), [cp.sum(u) == 1]).solve("CLARABEL") / 1e4
    u.value = found.to_numpy()
    assert whole.value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("objective", [MaximumRatio(), RiskParity(), TargetRisk(0.01), None])
def test_own_constraints_are_like_limits_under_any_objective(objective):
    returns, terms = factor_returns(6), {"objective": objective}
    own = MeanVariance(constraints=lambda w, _: w[:2] >= 0.25, **terms).plan(returns)
    ours = MeanVariance(limits=Limits(lower={"S0": 0.25, "S1": 0.25}), **terms).plan(returns)
    assert own.weights.to_numpy() == pytest.approx(ours.weights.to_numpy(), abs=1e-4)


def test_a_function_that_changes_is_heard_each_time():
    returns, floor = factor_returns(4), [0.5]
    model = MeanVariance(objective=MinimumRisk(), constraints=lambda w, _: [w[0] >= floor[0]])
    for floor[0] in (0.6, 0.7):
        assert model.plan(returns).weights.iloc[0, 0] == pytest.approx(floor[0])
