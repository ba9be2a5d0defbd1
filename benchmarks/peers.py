"""The peers' statements of our problems.

None can take a fee out of the budget, so they get the easier problem without one. Cash is an extra
column of constant returns, or the unspent budget. Each gets every solver that suits it.
"""

import tempfile
from dataclasses import dataclass
from typing import Any

import cvxportfolio as cvx
import numpy as np
import pandas as pd
import riskfolio
from pypfopt import EfficientCVaR, EfficientFrontier
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk


def midpoint(mean: np.ndarray) -> float:
    return (mean.mean() + mean.max()) / 2


@dataclass(frozen=True)
class Task:
    """The least risk that earns ``target``; without one, the least when fully invested."""

    window: pd.DataFrame
    cvar: bool
    target: float | None
    cap: float = 1.0


def pyportfolioopt(task: Task, solver: str) -> np.ndarray:
    rows, assets = 100 * task.window.to_numpy(), task.window.shape[1]
    bounds: Any = [(0.0, task.cap)] * assets
    if task.target is not None:
        rows, bounds = np.column_stack([rows, np.zeros(len(rows))]), [*bounds, (0.0, 1.0)]
    kind: Any = EfficientCVaR if task.cvar else EfficientFrontier
    risk = rows if task.cvar else np.cov(rows, rowvar=False)
    model = kind(rows.mean(axis=0), risk, weight_bounds=bounds, solver=solver)
    if task.target is None:
        model.min_cvar() if task.cvar else model.min_volatility()
    else:
        model.efficient_return(100 * task.target)
    return model.weights[:assets]


def skfolio(task: Task, solver: str) -> np.ndarray:
    measure = RiskMeasure.CVAR if task.cvar else RiskMeasure.VARIANCE
    terms = {"min_return": task.target, "budget": None, "max_budget": 1.0} if task.target else {}
    model = MeanRisk(risk_measure=measure, max_weights=task.cap, solver=solver, **terms)
    return model.fit(task.window).weights_


def riskfolio_lib(task: Task, solver: str) -> np.ndarray:
    returns, assets = (
        task.window.assign(cash=0.0) if task.target else task.window,
        task.window.shape[1],
    )
    portfolio = riskfolio.Portfolio(returns=returns, lowerret=task.target)
    if task.cap < 1:
        portfolio.ainequality = np.eye(assets, returns.shape[1])
        portfolio.binequality = np.full((assets, 1), task.cap)
    portfolio.solvers = [solver]
    portfolio.mu, portfolio.cov = returns.mean().to_frame().T, returns.cov()
    weights = portfolio.optimization(rm="CVaR" if task.cvar else "MV", obj="MinRisk")
    return weights.to_numpy()[:assets, 0]


class Midpoint(MeanRisk):
    """skfolio's optimizer with the midpoint target of each window."""

    def fit(self, X: pd.DataFrame, y: Any = None) -> "Midpoint":
        self.min_return = midpoint(X.to_numpy().mean(axis=0))
        return super().fit(X)


def skfolio_walk_forward(prices: pd.DataFrame, solver: str) -> np.ndarray:
    returns = prices.pct_change().iloc[1:]
    folds = WalkForward(train_size=1000, test_size=5)
    model = Midpoint(risk_measure=RiskMeasure.CVAR, budget=None, max_budget=1.0, solver=solver)
    return cross_val_predict(model, returns, cv=folds).returns


def cvxportfolio(prices: pd.DataFrame, solver: str) -> pd.Series:
    """Five periods of least variance for a required return, re-planned daily, with a 1% fee."""
    returns = prices.pct_change().shift(-1).iloc[:-1].assign(cash=0.0)
    target = midpoint(returns.iloc[:1000, :-1].mean().to_numpy())
    policy = cvx.MultiPeriodOptimization(
        -1e4 * cvx.FullCovariance(),
        [cvx.LongOnly(applies_to_cash=True), cvx.ReturnsForecast() >= target],
        planning_horizon=5,
        solver=solver,
    )
    with tempfile.TemporaryDirectory() as folder:
        data = cvx.UserProvidedMarketData(
            returns=returns, cash_key="cash", min_history=pd.Timedelta(0), base_location=folder
        )
        costs = [cvx.TransactionCost(a=0.01, b=None)]
        simulator = cvx.MarketSimulator(market_data=data, costs=costs, base_location=folder)
        return simulator.backtest(policy, start_time=returns.index[1000], initial_value=1e4).v
