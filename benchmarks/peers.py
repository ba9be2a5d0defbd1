"""The peers' statements of our problems.

None can take a fee out of the budget, so they get the easier problem without one. Cash is an extra
column of constant returns, or the unspent budget. Each gets every solver that suits it.
"""

import tempfile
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


def pyportfolioopt(window: pd.DataFrame, cvar: bool, solver: str) -> np.ndarray:
    rows = np.column_stack([window.to_numpy(), np.zeros(len(window))]) * 100
    mean = rows.mean(axis=0)
    if cvar:
        model = EfficientCVaR(mean, rows, solver=solver)
    else:
        model = EfficientFrontier(mean, np.cov(rows, rowvar=False), solver=solver)
    model.efficient_return(midpoint(mean[:-1]))
    return model.weights[:-1]


class Midpoint(MeanRisk):
    """skfolio's optimizer with the midpoint target of each window."""

    def fit(self, X: pd.DataFrame, y: Any = None) -> "Midpoint":
        self.min_return = midpoint(X.to_numpy().mean(axis=0))
        return super().fit(X)


def _skfolio(cvar: bool, solver: str) -> MeanRisk:
    measure = RiskMeasure.CVAR if cvar else RiskMeasure.VARIANCE
    return Midpoint(risk_measure=measure, budget=None, max_budget=1.0, solver=solver)


def skfolio(window: pd.DataFrame, cvar: bool, solver: str) -> np.ndarray:
    return _skfolio(cvar, solver).fit(window).weights_


def riskfolio_lib(window: pd.DataFrame, cvar: bool, solver: str) -> np.ndarray:
    mean = window.to_numpy().mean(axis=0)
    portfolio = riskfolio.Portfolio(returns=window.assign(cash=0.0), lowerret=midpoint(mean))
    portfolio.solvers = [solver]
    portfolio.mu, portfolio.cov = portfolio.returns.mean().to_frame().T, portfolio.returns.cov()
    weights = portfolio.optimization(rm="CVaR" if cvar else "MV", obj="MinRisk")
    return weights.to_numpy()[:-1, 0]


def skfolio_walk_forward(prices: pd.DataFrame, solver: str) -> np.ndarray:
    returns = prices.pct_change().iloc[1:]
    folds = WalkForward(train_size=1000, test_size=5)
    return cross_val_predict(_skfolio(True, solver), returns, cv=folds).returns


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
