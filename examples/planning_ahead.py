"""What a horizon is for: forecasts that decay, and trades that move the price.

python examples/planning_ahead.py [BARS]
"""

import sys

import numpy as np
import pandas as pd

from meanrisk.optimizers import CostModel, MeanVariance, Moments, RiskAversion

ASSETS, HORIZON, AVERSION = 6, 10, 10.0
COVARIANCE = 0.012**2 * (0.7 * np.eye(ASSETS) + 0.3)
COST = CostModel(rate=0.0005, impact=0.005)
# Each expected return is a premium plus a fast and a slow signal, which halve in 1 and 60 bars.
PREMIUM, SIZES, DECAY = 0.0004, np.array([0.002, 0.0005]), 0.5 ** (1 / np.array([1, 60]))


def forecasts(bars: int) -> np.ndarray:
    """Return the true expected returns as known on each bar: bars by periods ahead by assets."""
    rng = np.random.default_rng(0)
    signals = [rng.normal(0, SIZES, (ASSETS, 2))]
    for _ in range(bars - 1):
        signals.append(
            DECAY * signals[-1] + rng.normal(0, SIZES * (1 - DECAY**2) ** 0.5, (ASSETS, 2))
        )
    return PREMIUM + np.einsum("bas,ps->bpa", signals, DECAY ** np.arange(HORIZON)[:, None])


def utility(optimizer: MeanVariance, known: np.ndarray) -> float:
    """Plan on every bar and make the first trade. Return a year's expected gain, less costs and
    the charge for risk."""
    held, total = np.zeros(ASSETS), 0.0
    for forecast in known:
        plan = optimizer.plan(Moments(forecast, COVARIANCE), held, cost=COST)
        bought = plan.holdings[0]
        total += bought @ forecast[0] - plan.costs[0] - AVERSION * bought @ COVARIANCE @ bought
        held = bought * (1 + forecast[0]) / plan.wealth[1]
    return 252 * total / len(known)


def compare(bars: int) -> pd.Series:
    """One period can only weigh a fee by a payback, which cannot suit both signals."""
    known, objective = forecasts(bars), RiskAversion(AVERSION)
    models = {
        f"one period, payback {payback:g}": MeanVariance(objective=objective, payback=payback)
        for payback in (0.5, 1, 1.5, 2, 3, 5, 10)
    }
    models[f"{HORIZON} periods"] = MeanVariance(HORIZON, objective=objective, payback=1)
    return pd.Series({name: utility(model, known) for name, model in models.items()})


def large_sale() -> pd.Series:
    """Return the share of wealth sold on each day, from an account that is all one stock."""
    optimizer = MeanVariance(HORIZON, objective=RiskAversion(AVERSION), payback=1)
    plan = optimizer.plan(Moments([0.0], [[0.02**2]]), [1.0], cost=COST)
    return pd.Series(-plan.trades[:, 0], pd.RangeIndex(1, HORIZON + 1, name="day"))


if __name__ == "__main__":
    percent = "{:.1%}".format
    print("Utility a year, after costs")
    print(compare(int(sys.argv[1]) if len(sys.argv) > 1 else 250).map(percent).to_string())
    print("\nA large sale")
    print(large_sale().map(percent).to_string())
