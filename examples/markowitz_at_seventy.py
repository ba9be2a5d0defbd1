"""The recipe of Boyd and others, "Markowitz Portfolio Construction at Seventy" (2024).

Its forecasts are SYNTHETIC: the next five days' returns plus noise. They look ahead on purpose, so
the result shows the method and says nothing of what can be earned.

python examples/markowitz_at_seventy.py [PRICES [START]]
"""

import sys

import numpy as np
import pandas as pd

import meanrisk
from meanrisk.feeds import read_prices, sample_market
from meanrisk.optimizers import (
    Annual,
    BoxUncertainty,
    DatedForecasts,
    ExponentialCovariance,
    Limits,
    MeanVariance,
    TargetRisk,
)

CORRELATION = 0.15

path, start = [*sys.argv[1:], None, None][:2]
prices = read_prices(path) if path else sample_market()[0].close
coming = prices.pct_change(fill_method=None).rolling(5).mean().shift(-5)
spread = coming.std().to_numpy() * (CORRELATION**-2 - 1) ** 0.5
noise = np.random.default_rng(0).normal(size=coming.shape) * spread
synthetic = pd.DataFrame(CORRELATION**2 * (coming + noise)).dropna(how="all")

model = MeanVariance(
    objective=TargetRisk(Annual(0.10)),
    mean=DatedForecasts(synthetic),
    uncertainty=BoxUncertainty(width=float(np.nanquantile(synthetic.abs(), 0.2))),  # the haircut
    covariance=ExponentialCovariance(halflife=125),
    payback=1,
    limits=Limits(
        lower=-0.05, upper=0.10, leverage=1.6, turnover=0.2, soft=["risk", "leverage", "turnover"]
    ),
)
result = meanrisk.backtest(
    prices,
    {"synthetic forecasts": model, "EW": "EW"},
    start=start or prices.index[-250],
    lookback=500,
    every=1,
    cost="0.02%",  # or a table of half spreads by date and asset
    short_fee="5%",
)
print("The forecasts are synthetic and look ahead: these returns cannot be earned.")
print(result)
