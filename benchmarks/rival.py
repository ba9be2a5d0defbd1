"""skfolio's nearest statement of SP-MV-CA, as an optimizer that meanrisk can run."""

from types import SimpleNamespace

import pandas as pd
from skfolio.optimization import MeanRisk


class SkfolioMeanVariance:
    """The least variance for the midpoint target, net of fees spread over 252 bars."""

    def plan(
        self, returns: pd.DataFrame, holdings: pd.Series, risk_free: float, cost: float
    ) -> SimpleNamespace:
        excess = returns - risk_free  # skfolio's unspent budget earns nothing
        mean = excess.mean()
        model = MeanRisk(
            min_return=(mean.mean() + mean.max()) / 2,
            budget=None,
            max_budget=1.0,
            transaction_costs=cost / 252,
            previous_weights=holdings.to_numpy(),
        )
        weights = model.fit(excess).weights_.clip(0)
        return SimpleNamespace(weights=pd.DataFrame([weights], columns=returns.columns))
