"""From two scores to a neutral book that plans eight weeks ahead, and its report.

python examples/signal_to_book.py [PRICES [START]]
"""

import sys

import meanrisk
from meanrisk.optimizers import LedoitWolf, Limits, MeanVariance, Reversal, RiskAversion, Signals

book = MeanVariance(
    horizon=8,
    mean=Signals(["momentum", Reversal(span=1)]),  # or your own: {"value": table, "news": function}
    covariance=LedoitWolf(),
    objective=RiskAversion(10),
    payback=1,  # each fee counts in full, in the week that it is paid
    limits=Limits(short=True, net=0, leverage=2),
)
terms = {"bars": "week", "every": 1, "lookback": 520, "min_history": 104, "cost": "0.05%"}

if __name__ == "__main__":
    prices, start = [*sys.argv[1:], None, None][:2]  # with no prices, the sample's
    result = meanrisk.backtest(prices, {"book": book}, start=start or "2005-01-07", **terms)
    print(result)
    result.save("results-signal", overwrite=True)
