"""Your optimizer in our strategy, ranked beside ours under the same costs.

    python examples/your_optimizer.py

The command line takes the same function, or any estimator such as skfolio's:

    meanrisk backtest --models EW,SP-MV,examples/your_optimizer.py:inverse_volatility
    meanrisk backtest --models EW,HRP=skfolio.optimization:HierarchicalRiskParity
"""

import pandas as pd

from meanrisk.analyzers import ranking
from meanrisk.backtests import Model, run_backtest
from meanrisk.feeds import simulate_prices


def inverse_volatility(returns: pd.DataFrame) -> pd.Series:
    weights = 1 / returns.std()
    return weights / weights.sum()


if __name__ == "__main__":
    models = ["EW", "SP-MV", Model("mine", inverse_volatility)]
    result = run_backtest(simulate_prices(), models, days=100, workers=1)
    print(ranking(result)[["total_return", "sharpe_annual", "cost"]])
