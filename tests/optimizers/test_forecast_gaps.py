import numpy as np
import pandas as pd
from markets import random_returns

from meanrisk.optimizers import DatedForecasts, MeanVariance


def test_an_asset_with_no_forecast_is_expected_to_earn_what_cash_does():
    returns = random_returns()
    table = pd.DataFrame({"A": [1e-3], "B": [np.nan], "C": [2e-3]}, returns.index[:1])
    plan = MeanVariance(mean=DatedForecasts(table)).plan(returns, risk_free=1e-4, cost=0)
    whole = MeanVariance(mean=[1e-3, 1e-4, 2e-3, 1e-4]).plan(returns, risk_free=1e-4, cost=0)
    pd.testing.assert_frame_equal(plan.weights, whole.weights)
    assert "No view on 'B', 'D'" in str(plan.notices)
