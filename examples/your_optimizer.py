"""Your optimizer in our strategy, ranked beside ours under the same costs.

    python examples/your_optimizer.py

The command line takes the same function, or any estimator such as skfolio's:

    meanrisk backtest --models EW,SP-MV,examples/your_optimizer.py:inverse_volatility
    meanrisk backtest --models EW,HRP=skfolio.optimization:HierarchicalRiskParity
"""

import pandas as pd

import meanrisk


def inverse_volatility(returns: pd.DataFrame) -> pd.Series:
    weights = 1 / returns.std()
    return weights / weights.sum()


if __name__ == "__main__":
    models = {"EW": "EW", "SP-MV": "SP-MV", "mine": inverse_volatility}
    result = meanrisk.backtest(meanrisk.feeds.simulate_prices(), models, days=100)
    print(result.metrics[["total_return", "sharpe_annual", "cost"]])
