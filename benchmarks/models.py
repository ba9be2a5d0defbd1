"""Time the practitioners' models against skfolio: python benchmarks/models.py [ASSETS]

Each side estimates and solves one period on 1000 days, fully invested and with no fee. skfolio is
timed on each solver that suits the model, and its fastest counts.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from harness import factor_prices, machine, race

# isort: split
import numpy as np
import pandas as pd
from skfolio import RiskMeasure, moments, prior
from skfolio.optimization import MeanRisk, ObjectiveFunction, RiskBudgeting
from sklearn.linear_model import LinearRegression

from meanrisk import optimizers as ours

CONIC, LINEAR = ("CLARABEL",), ("CLARABEL", "HIGHS")


def cases(window: pd.DataFrame, factors: pd.DataFrame) -> list[tuple[str, Any, Callable, Any]]:
    """Return each model's name, our optimizer, skfolio's given a solver, and the solvers."""
    least, parity, count = ours.MinimumRisk(), ours.RiskParity(), window.shape[1]
    shrunk = prior.EmpiricalPrior(covariance_estimator=moments.LedoitWolf())
    regressed = prior.TimeSeriesFactorModel(prior.LoadingMatrixRegression(LinearRegression()))
    market = prior.EmpiricalPrior(mu_estimator=moments.EquilibriumMu(2.5))
    # With so small a tau its covariance stays the sample's, as ours does.
    viewed = prior.BlackLitterman(
        ["S0 == 0.001", "S1 - S2 == 0.0005"], tau=1e-6, prior_estimator=market
    )
    views = ours.BlackLitterman({"S0": 0.001, "S1 - S2": 0.0005})
    utility = ObjectiveFunction.MAXIMIZE_UTILITY
    return [
        (
            "risk parity, variance",
            ours.MeanVariance(objective=parity, covariance=ours.LedoitWolf()),
            partial(RiskBudgeting, prior_estimator=shrunk),
            CONIC,
        ),
        (
            "risk parity, CVaR",
            ours.MeanCVaR(objective=parity),
            partial(RiskBudgeting, RiskMeasure.CVAR),
            CONIC,
        ),
        (
            "MINV",
            ours.MinimumVariance(),
            partial(MeanRisk, prior_estimator=shrunk, max_weights=max(4 / count, 0.05)),
            CONIC,
        ),
        (
            "least CDaR",
            ours.MeanCDaR(objective=least),
            partial(MeanRisk, risk_measure=RiskMeasure.CDAR),
            LINEAR,
        ),
        (
            "least EVaR",
            ours.MeanEVaR(objective=least),
            partial(MeanRisk, risk_measure=RiskMeasure.EVAR),
            CONIC,
        ),
        (
            "least variance, given factors",
            ours.MeanVariance(objective=least, covariance=ours.FactorCovariance(factors)),
            partial(MeanRisk, prior_estimator=regressed),
            CONIC,
        ),
        (
            "Black-Litterman",
            ours.MeanVariance(mean=views, objective=ours.RiskAversion(1.25), cash=False),
            partial(MeanRisk, utility, risk_aversion=1.25, prior_estimator=viewed),
            CONIC,
        ),
    ]


def main(assets: int) -> None:
    window = factor_prices(assets, 1001).pct_change().iloc[1:]
    factors = window.T.groupby(np.arange(assets) % 8).mean().T.add_prefix("F")
    print(machine())
    print(f"{assets} assets{'ms':>26} {'skfolio':>8} {'ratio':>6}  largest gap in weights")
    for name, model, peer, solvers in cases(window, factors):
        given = {"factors": factors} if "factors" in name else {}
        runners = {s: partial(peer(solver=s).fit, window, **given) for s in solvers}
        plan = partial(model.plan, window, cost=0.0)
        gap = np.abs(plan().weights.iloc[0] - runners[solvers[0]]().weights_).max()
        times = race({"ours": plan, **runners}, rounds=3)
        mine, theirs = 1e3 * times.pop("ours"), 1e3 * min(times.values())
        print(f"{name:30} {mine:5.0f} {theirs:8.0f} {theirs / mine:6.1f}  {gap:.0e}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
