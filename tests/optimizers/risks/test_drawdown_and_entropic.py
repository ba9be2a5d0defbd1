import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import reference
from markets import random_returns
from scipy import stats
from skfolio import RiskMeasure, measures
from skfolio.optimization import MeanRisk, RiskBudgeting

from meanrisk.optimizers import (
    BoxUncertainty,
    InputError,
    Limits,
    MeanCDaR,
    MeanEVaR,
    MinimumRisk,
    RiskParity,
    trace_frontier,
)
from meanrisk.optimizers.market import read_market

RETURNS = random_returns(7, rows=200, assets=5)
both = pytest.mark.parametrize("kind", [MeanCDaR, MeanEVaR])


def plain(kind, rows, beta):
    """Return a risk for the reference problem, with every row and date in it, and its needs."""
    rows, needs = reference.PERCENT * rows, []

    def drawdown(u):
        levels, alpha = np.vstack([0 * rows[0], rows.cumsum(axis=0)]) @ u, cp.Variable()
        depths = (cp.cummax(levels) - levels)[1:]
        return alpha + cp.sum(cp.pos(depths - alpha)) / (len(rows) * (1 - beta))

    def entropic(u):
        risk, z, terms = cp.Variable(), cp.Variable(), cp.Variable(len(rows))
        needs.append(cp.ExpCone(-rows @ u - risk, z * np.ones(len(rows)), terms))
        needs.append(cp.sum(terms) <= z * len(rows) * (1 - beta))
        return risk

    return (drawdown if kind is MeanCDaR else entropic), needs


def skfolios_value(kind, gains, beta=0.95):
    if kind is MeanEVaR:
        return measures.evar(gains, beta)
    return measures.cdar(measures.get_drawdowns(gains), beta)


@pytest.mark.parametrize(("beta", "risk"), [(0.75, 0.03), (0.5, 0.025), (0.01, 0.06 / 3.96)])
def test_a_first_loss_is_a_drawdown_from_the_start(beta, risk):
    gains = pd.Series([-0.01, -0.02, 0.05, -0.02])  # drawdowns of 1, 3, 0 and 2 percent
    assert MeanCDaR(beta=beta, cash=False).plan(gains, cost=0).risk == pytest.approx(risk)


def test_the_entropic_risk_of_a_normal_and_of_too_few_rows():
    gains = pd.Series(stats.norm(0.001, 0.01).ppf((np.arange(20_000) + 0.5) / 20_000))
    model = MeanEVaR(beta=0.9, objective=MinimumRisk())
    expected = 0.01 * np.sqrt(-2 * np.log(0.1)) - 0.001
    risk = model.fit_risk(read_market(gains, None, 0, 0)).risk
    assert risk.value(np.ones((1, 1))) == pytest.approx(expected, rel=0.005)
    assert model.plan(gains.iloc[::2500], cost=0).risk == pytest.approx(-gains[0])


@both
@pytest.mark.filterwarnings("ignore:The covariance matrix is not positive")
@pytest.mark.parametrize(("rows", "assets"), [(400, 6), (60, 80)])
def test_the_least_risk_agrees_with_skfolio(kind, rows, assets):
    returns = random_returns(8, rows, assets)
    measure = RiskMeasure[kind.measure.upper()]
    theirs = MeanRisk(risk_measure=measure, max_weights=0.3).fit(returns).weights_
    plan = kind(objective=MinimumRisk(), limits=Limits(upper=0.3)).plan(returns, cost=0)
    ours = skfolios_value(kind, returns.to_numpy() @ plan.holdings[0])
    assert plan.risk == pytest.approx(ours, rel=1e-6)
    assert plan.risk == pytest.approx(skfolios_value(kind, returns.to_numpy() @ theirs), rel=1e-5)


@both
def test_risk_parity_agrees_with_skfolio(kind):
    theirs = RiskBudgeting(RiskMeasure[kind.measure.upper()]).fit(RETURNS).weights_
    ours = kind(objective=RiskParity()).plan(RETURNS).weights.iloc[0]
    np.testing.assert_allclose(ours, theirs, atol=2e-4)


@both
@pytest.mark.parametrize(("assets", "horizon", "beta"), [(5, 3, 0.9), (40, 2, 0.95), (40, 1, 0.5)])
def test_a_horizon_fees_and_a_robust_mean_agree_with_a_plain_statement(kind, assets, horizon, beta):
    returns, held = random_returns(9, 100, assets), np.eye(assets)[1] / 2
    rows, width = returns.to_numpy(), 1e-4
    model = kind(horizon, beta=beta, payback=100, uncertainty=BoxUncertainty(width=width))
    plan = model.plan(returns, held, 1e-4, 0.002)
    risk, needs = plain(kind, rows, beta)
    stated = []

    def limits(u, *_):
        stated.append(risk(u))
        return needs

    best, _ = reference.solve(
        (lambda _: stated[-1], reference.PERCENT), rows.mean(axis=0), plan.target, horizon=horizon,
        held=held, rate=1e-4, cost=0.002, payback=100, limits=limits,
        haircut=lambda u: width * cp.sum(u), options={"solver": "CLARABEL"},
    )  # fmt: skip
    assert plan.risk == pytest.approx(best, rel=2e-6)


@both
def test_a_frontier_rises_through_the_models_own_plans(kind):
    frontier = trace_frontier(kind(cash=False), RETURNS, points=5)
    table = frontier.points
    assert frontier.measure == f"{kind.__name__[4:]} 95%"
    assert (np.diff(table.risk) > 0).all() and len(table) == 5
    plan = kind(cash=False, target=table.target.iloc[2]).plan(RETURNS, cost=0)
    assert plan.risk == pytest.approx(table.risk.iloc[2], rel=1e-6)


@both
def test_cash_still_prices_and_bad_settings(kind):
    assert not kind(target=0.0).plan(RETURNS).weights.to_numpy().any()
    assert kind(objective=MinimumRisk()).plan(RETURNS * 0).risk == 0
    with pytest.raises(InputError, match="between 0 and 1"):
        kind(beta=95)


@pytest.mark.parametrize("solver", ["HIGHS", "CVXOPT"])
def test_other_solvers_take_drawdowns_but_no_exponential_cones(solver):
    risk = MeanCDaR(solver=solver).plan(RETURNS).risk
    assert risk == pytest.approx(MeanCDaR().plan(RETURNS).risk, rel=1e-6)
    with pytest.raises(InputError, match="Use CLARABEL"):
        MeanEVaR(solver=solver)


def test_fees_settle_although_exponential_cones_leave_noise():
    returns, model = 4 * random_returns(1, 132, 10), MeanEVaR(2, objective=MinimumRisk())
    for first in range(0, 12, 3):
        plan = model.plan(returns.iloc[first : first + 120], np.full(10, 0.1), cost=0.02)
        assert np.abs(plan.cash).max() < 1e-12 and not plan.notices
        assert plan.costs[0] == pytest.approx(0.02 * np.abs(plan.holdings[0] - 0.1).sum())
