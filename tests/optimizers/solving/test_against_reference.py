"""The fast path gives the objective of a plain CVXPY statement."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import reference
from markets import random_returns
from risk_pairs import MODELS, ball

from meanrisk.optimizers import (
    BoxUncertainty,
    EllipsoidalUncertainty,
    Group,
    Limits,
    MeanCVaR,
    RiskAversion,
    WorstCaseCVaR,
)
from meanrisk.optimizers.solving import compiled

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:invalid value")


def window(seed):
    """Six assets; all but one kind in eight are degenerate in some way."""
    rows = random_returns(seed, 160, 6).to_numpy().copy()
    match seed % 8:
        case 1:
            rows[:, 1] = rows[:, 0]
        case 2:
            rows[:, 2] = 0.0
        case 3:
            rows = rows[:5]
        case 4:
            rows = rows.round(2)
        case 5:
            rows[:, 3] = -0.6 * rows[:, 0] + 0.4 * rows[:, 3]
        case 6:
            rows += 8e-4 + 2e-5 * np.arange(6) - rows.mean(axis=0)
        case 7:
            rows *= [0.05, 0.3, 1, 1, 2, 4]
    return rows


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_objectives_agree_on_seeded_windows(name):
    kind, options, risk = MODELS[name]
    for seed in range(24 if name in ("semivariance", "deviation") else 64):
        rng = np.random.default_rng(seed)
        rows, horizon = window(seed), int(rng.choice([1, 3]))
        held = rng.dirichlet(np.ones(7))[:6] * rng.integers(2)
        payback, rate = [None, 252][rng.integers(2)], rng.choice([0, 8e-5])
        cost = 0.0 if seed % 8 == 6 else 0.01  # a fee of 1% would cap the target: see below
        plan = kind(horizon=horizon, payback=payback, **options).plan(rows, held, rate, cost)
        best, _ = reference.solve(
            risk(rows), rows.mean(axis=0), plan.target, horizon=horizon, held=held, rate=rate,
            cost=cost, payback=payback, haircut=ball(name),
        )  # fmt: skip
        assert plan.risk == pytest.approx(best, rel=1e-6, abs=1e-12), seed
        assert plan.solver == "CLARABEL", (seed, plan.notices)


@pytest.mark.parametrize("name", MODELS)
def test_nearly_equal_means_cap_the_target_at_the_edge_of_what_is_feasible(name):
    kind, options, risk = MODELS[name]
    simplex = {"solver": "HIGHS", "primal_feasibility_tolerance": 1e-10}
    for seed in range(8):
        rows, horizon = window(8 * seed), 1 + 2 * (seed % 2)
        rows += 8e-4 + 1e-7 * np.arange(6) - rows.mean(axis=0)
        plan = kind(horizon=horizon, **options).plan(rows, risk_free=8e-5)
        assert plan.status == "capped"
        gains = np.diff(plan.wealth) + plan.costs
        assert (gains >= plan.target * (1 + plan.target) ** np.arange(horizon) - 1e-9).all()
        if name != "wasserstein":
            assert 0 < 8.005e-4 / 1.01 - plan.target < 1.001e-4 * 8.005e-4  # the widest margin
        # Interior-point references are not accurate at the edge; the simplex method is.
        if name in ("cvar", "worst", "deviation"):
            problem = (risk(rows), rows.mean(axis=0), plan.target)
            best, _ = reference.solve(*problem, horizon=horizon, rate=8e-5, options=simplex)
            assert plan.risk == pytest.approx(best, rel=1e-6), seed


@pytest.mark.parametrize("name", MODELS)
def test_every_limit_combines_with_every_risk(name):
    kind, options, risk = MODELS[name]
    returns = random_returns(3, 160, 6)
    held, cost = np.array([0.3, 0.1, 0.1, 0.1, 0.1, 0.1]), np.linspace(0.001, 0.01, 6)
    limits = Limits(
        lower=-0.1, upper={"A": 0.25, "F": 0.3}, groups=[Group("g", ["B", "C"], 0.15, 0.35)],
        turnover=0.5, min_cash=0.05, leverage=1.1,
    )  # fmt: skip

    def stated(u, worth, change, wealth):
        pair = u[1] + u[2]
        return [
            u >= -0.1 * worth, u[0] <= 0.25 * worth, u[5] <= 0.3 * worth, pair >= 0.15 * worth,
            pair <= 0.35 * worth, cp.norm1(change) <= 0.5 * wealth, cp.sum(u) <= 0.95 * worth,
            cp.norm1(u) <= 1.1 * worth,
        ]  # fmt: skip

    rows = returns.to_numpy()
    plan = kind(horizon=2, limits=limits, payback=252, **options).plan(returns, held, 5e-5, cost)
    shared = {"horizon": 2, "held": held, "rate": 5e-5, "cost": cost, "payback": 252}
    problem = (risk(rows), rows.mean(axis=0), plan.target)
    best, _ = reference.solve(*problem, **shared, haircut=ball(name), short=True, limits=stated)
    free, _ = reference.solve(*problem, **shared, haircut=ball(name), short=True)
    assert plan.risk == pytest.approx(best, rel=1e-6)
    assert free < 0.999 * best


@pytest.mark.parametrize("name", MODELS)
def test_risk_aversion_with_forecasts_by_period(name):
    kind, options, risk = MODELS[name]
    rows = random_returns(5, 160, 4).to_numpy()
    forecast = np.random.default_rng(5).uniform(0, 4e-3, (3, 4))
    omega = 30.0 if "variance" in name else 0.05
    optimizer = kind(horizon=3, mean=forecast, objective=RiskAversion(omega), payback=5, **options)
    plan = optimizer.plan(rows, cost=0.001)
    best, _ = reference.solve(
        risk(rows), forecast, None, horizon=3, cost=0.001, payback=5, omega=omega,
        haircut=ball(name),
    )  # fmt: skip
    earned = (np.diff(plan.wealth) + plan.costs - plan.costs / 5).sum()
    assert plan.risk - earned / omega == pytest.approx(best, rel=1e-6)
    assert np.abs(np.diff(plan.weights, axis=0)).max() > 0.01


@pytest.mark.parametrize("name", ["variance", "cvar"])
@pytest.mark.parametrize("shape", ["box", "ellipsoid"])
def test_uncertain_means(name, shape):
    kind, _, risk = MODELS[name]
    rows = random_returns(2, 400, 5).to_numpy()
    errors = np.cov(rows, rowvar=False) / len(rows)
    uncertainty, haircut = {
        "box": (BoxUncertainty(0.5), lambda u: 0.5 * np.sqrt(errors.diagonal()) @ cp.abs(u)),
        "ellipsoid": (
            EllipsoidalUncertainty(0.5),
            lambda u: 0.5 * cp.norm(np.linalg.cholesky(errors).T @ u),
        ),
    }[shape]
    plan = kind(horizon=2, uncertainty=uncertainty).plan(rows)
    mean, u = rows.mean(axis=0), cp.Variable(5, nonneg=True)
    top = cp.Problem(cp.Maximize(1e3 * (mean @ u - haircut(u))), [cp.sum(u) == 1]).solve() / 1e3
    assert plan.target == pytest.approx((top + mean.mean() - haircut(np.full(5, 0.2)).value) / 2)
    best, _ = reference.solve(risk(rows), mean, plan.target, horizon=2, haircut=haircut)
    assert plan.risk == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_a_plan_does_not_depend_on_earlier_ones(name):
    kind, options, _ = MODELS[name]
    optimizer = kind(horizon=2, **options)
    compiled._maps.clear()
    first = optimizer.plan(window(0))
    for seed in (4, 7):
        optimizer.plan(window(seed), risk_free=1e-4)
    again = pickle.loads(pickle.dumps(optimizer)).plan(window(0))
    np.testing.assert_array_equal(again.weights, first.weights)
    assert None not in compiled._maps.values()


def test_a_problem_too_large_to_compile_gets_the_same_answer(monkeypatch):
    expected = MeanCVaR(horizon=2).plan(window(0))
    monkeypatch.setattr(compiled, "_LARGEST", 0)
    assert MeanCVaR(horizon=2).plan(window(0)).risk == pytest.approx(expected.risk, rel=1e-8)


def test_worst_case_cvar_can_exceed_every_single_cvar():
    steady = np.full((100, 1), -0.02)
    rare = np.r_[np.full(1, -0.09), np.zeros(99)][:, None]
    optimizer = WorstCaseCVaR(scenarios=lambda _: {"a": steady, "b": rare}, cash=False)
    plan = optimizer.plan(random_returns(assets=1).to_numpy(), cost=0)
    # Alone the sets have CVaRs of 0.02 and 0.018. With one threshold: min over alpha of
    # max(0.4 - 19 alpha, 0.018 + 0.8 alpha), where the two lines cross.
    assert plan.risk == pytest.approx(0.018 + 0.8 * 0.382 / 19.8)
