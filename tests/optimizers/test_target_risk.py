"""The most return within a risk, against plain CVXPY."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
import reference
from markets import factor_returns

from meanrisk.optimizers import (
    Annual,
    ConflictingLimitsError,
    Fit,
    InputError,
    Limits,
    MeanAbsoluteDeviation,
    MeanCDaR,
    MeanCVaR,
    MeanEVaR,
    MeanRisk,
    MeanSemivariance,
    MeanVariance,
    Moments,
    Risk,
    TargetRisk,
    WassersteinMeanVariance,
)


def deviation(rows):
    return lambda u: cp.norm((rows - rows.mean(0)) @ u) / (len(rows) - 1) ** 0.5


def semideviation(rows):
    return lambda u: cp.norm(cp.neg((rows - rows.mean(0)) @ u)) / (len(rows) - 1) ** 0.5


def drawdown(rows):
    def risk(u):
        levels, alpha = np.vstack([0 * rows[0], rows.cumsum(0)]) @ u, cp.Variable()
        falls = cp.cummax(levels)[1:] - levels[1:]
        return alpha + cp.sum(cp.pos(falls - alpha)) / (0.05 * len(rows))

    return risk


def plain(stated):
    return lambda rows: lambda u: stated(rows)[0](u) / 100


def most_return(rows, risk, cap, horizon, held, short, haircut=lambda u: 0):
    """Return the summed earnings at a fee of 0.1%, a payback of 10 and a rate of 1 bp."""
    mean, x, drifted, total, constraints = rows.mean(0), 1.0, held, 0, []
    for _ in range(horizon):
        u, fee, following = cp.Variable(len(mean), nonneg=not short), cp.Variable(), cp.Variable()
        gain = mean @ u + 1e-4 * (x - fee - cp.sum(u)) - haircut(u)
        constraints += [fee >= 0.001 * cp.norm1(u - drifted), cp.sum(u) <= x - fee]
        constraints += [100 * risk(u) <= 100 * cap * (x - fee), cp.norm1(u) <= 2 * (x - fee)]
        constraints.append(following <= x - fee + gain)
        total, x, drifted = total + gain - fee / 10, following, cp.multiply(u, 1 + mean)
    return cp.Problem(cp.Maximize(1e3 * total), constraints).solve("CLARABEL") / 1e3


@dataclass
class Squares(Risk):
    rows: np.ndarray

    def state(self, holdings):
        return cp.sum_squares(holdings @ self.rows.T) / len(self.rows), []

    def value(self, holdings):
        return self.unit * ((holdings @ self.rows.T) ** 2).sum() / len(self.rows)


class MeanSquare(MeanRisk):
    """A user's own quadratic risk, with only the two methods that are needed."""

    def fit_risk(self, market):
        return Fit(Squares(1e-4, market.rows / 0.01))


CASES = {
    "variance": (MeanVariance, deviation, 0.006, 0.006),
    "semivariance": (MeanSemivariance, semideviation, 0.004**2, 0.004),
    "CVaR": (MeanCVaR, plain(reference.cvar), 0.01, 0.01),
    "deviation": (MeanAbsoluteDeviation, plain(reference.absolute_deviation), 0.005, 0.005),
    "drawdown": (MeanCDaR, drawdown, 0.02, 0.02),
    "own": (MeanSquare, lambda rows: lambda u: cp.norm(rows @ u) / 120**0.5, 0.006**2, 0.006),
}


@pytest.mark.parametrize(
    ("assets", "horizon", "short"), [(6, 1, 0), (6, 3, 1), (45, 2, 0), (45, 1, 1)]
)
@pytest.mark.parametrize("case", CASES)
def test_it_earns_what_the_plain_statement_does(case, assets, horizon, short):
    (kind, risk, given, cap), returns = CASES[case], factor_returns(assets)
    held, limits = np.full(assets, 0.5 / assets), Limits(short=bool(short), leverage=2)
    model = kind(horizon, objective=TargetRisk(given), payback=10, limits=limits)
    plan = model.plan(returns, held, 1e-4, 0.001)
    rows = returns.to_numpy()
    earned = plan.wealth[-1] - 1 + 0.9 * plan.costs.sum()
    assert earned == pytest.approx(most_return(rows, risk(rows), cap, horizon, held, short), 1e-6)
    assert not plan.notices


def test_with_a_wasserstein_ball():
    returns, held = factor_returns(8), np.zeros(8)
    model = WassersteinMeanVariance(objective=TargetRisk(0.006), payback=10, radius=3e-4)
    plan, rows = model.plan(returns, held, 1e-4, 0.001), returns.to_numpy()
    risk = plain(lambda rows: reference.wasserstein(rows, 3e-4))(rows)
    best = most_return(rows, risk, 0.006, 1, held, False, lambda u: 3e-4 * cp.norm(u))
    assert plan.wealth[-1] - 1 + 0.9 * plan.costs.sum() == pytest.approx(best, 1e-6)


@pytest.mark.parametrize("assets", [6, 40])
def test_a_cap_on_evar_finds_the_plan_of_least_evar_for_its_return(assets):
    returns = factor_returns(assets)
    least = MeanEVaR(target=0.0012).plan(returns, cost=0.0)
    plan = MeanEVaR(objective=TargetRisk(least.risk)).plan(returns, cost=0.0)
    assert plan.wealth[-1] - 1 == pytest.approx(0.0012, rel=2e-6)


def test_twelve_percent_a_year_is_the_closed_form_whatever_the_fee():
    mean, covariance = np.array([4e-4, 6e-4]), np.array([[2e-4, 5e-5], [5e-5, 4e-4]])
    best = np.linalg.solve(covariance, mean)
    best *= 0.12 / np.sqrt(252 * best @ covariance @ best)
    model = MeanVariance(objective=TargetRisk("12% a year"))
    assert model.objective.volatility == Annual(0.12)
    free, dear = (model.plan(Moments(mean, covariance), cost=c).weights.iloc[0] for c in (0, 0.01))
    assert free.to_numpy() == pytest.approx(best, abs=1e-5)
    assert np.sqrt(252 * dear @ covariance @ dear) == pytest.approx(0.12, rel=1e-6)


@pytest.mark.parametrize("kind", [MeanVariance, MeanCVaR])
def test_a_cap_out_of_reach_is_an_error_or_is_missed_least(kind):
    returns, objective = factor_returns(30), TargetRisk(Annual(0.02))
    with pytest.raises(ConflictingLimitsError, match="the least that the other limits allow is"):
        kind(objective=objective, cash=False).plan(returns, cost=0.0)
    plan = kind(objective=objective, cash=False, limits=Limits(soft="risk")).plan(returns, cost=0.0)
    rows, u = returns.to_numpy(), cp.Variable(30, nonneg=True)
    risk = deviation(rows) if kind is MeanVariance else plain(reference.cvar)(rows)
    least = cp.Problem(cp.Minimize(100 * risk(u)), [cp.sum(u) == 1]).solve("CLARABEL") / 100
    assert plan.risk ** (0.5 if kind is MeanVariance else 1) == pytest.approx(least, rel=1e-6)
    assert plan.notices[0].message.endswith(f"misses it by {least * 252**0.5 - 0.02:.2%}.")


def test_a_yearly_figure_in_place_of_one_per_bar_is_told():
    returns, model = factor_returns(6), MeanVariance(objective=TargetRisk(0.12))
    assert [notice.kind for notice in model.plan(returns).notices] == ["loose risk cap"]
    with pytest.raises(InputError, match="12% a year"):
        model.check_units(returns, 252)
    MeanCDaR(objective=TargetRisk(0.12)).check_units(returns, 252)
    with pytest.raises(InputError, match="whole window"):
        MeanCDaR(objective=TargetRisk(Annual(0.12)))


def test_forecasts_and_rates_may_be_yearly():
    returns, daily = factor_returns(2), 1.08 ** (1 / 252) - 1
    for mean in (Annual(0.08), {"S0": "8% a year", "S1": daily}):
        plan = MeanVariance(mean=mean, target=Annual(0.05)).plan(returns, None, Annual(0.02), 0.0)
        rate, target = 1.02 ** (1 / 252) - 1, 1.05 ** (1 / 252) - 1
        assert plan.weights.iloc[0].sum() == pytest.approx((target - rate) / (daily - rate))
