"""How the label ``recommended`` is chosen on early years, and judged once on later ones.

    python benchmarks/recommended.py choose     # every candidate, to the end of 2012
    python benchmarks/recommended.py judge      # the label alone, from 2013
    python benchmarks/recommended.py labels     # the usual labels, over all the years
    python benchmarks/recommended.py mixes      # simulated stocks and bond funds

A lead is the annual Sharpe ratio less that of equal weights traded on the same dates, both in
excess of the T-bill and after fees.

The rule of choice. Each candidate trades monthly on three markets at fees of 0.1% and 1%. Its score
is its mean lead plus its worst lead. In the mean the two lists of stocks count half together, as
they share their years, and the industries the other half. The first candidate, in the order below,
whose score is within 0.01 of the best one wins. A candidate is barred if in any simulated mix it
keeps less than a third of the volatility of equal weights: hiding in a near-riskless fund is no way
to invest.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import meanrisk
from meanrisk.analyzers.pages.backtest_findings import sharpe_differences
from meanrisk.backtests import Model
from meanrisk.optimizers import (
    EqualWeight,
    LedoitWolf,
    Limits,
    MeanVariance,
    MinimumVariance,
    RiskParity,
    VolatilityTarget,
)

# The file, its number of assets, its cash rate and the lookback.
MARKETS = {
    "74 stocks": ("large.csv", 74, "irx.csv", 1000),
    "23 stocks": ("stocks.csv", 23, "irx.csv", 1000),
    "10 industries": ("10_Industry_Portfolios.CSV", 10, "F-F_Research_Data_Factors.CSV", 120),
}
SHARES = {"74 stocks": 0.25, "23 stocks": 0.25, "10 industries": 0.5}
FEES = ("0.1%", "1%")
EARLY = {"74 stocks": "2004-01-02", "23 stocks": "2004-01-02", "10 industries": "1936-12-01"}
SPLIT = "2012-12-31"


def candidates(assets: int) -> list[Model]:
    """Return five ways to weigh assets, unscaled, then scaled down half way, then fully."""
    floor = Limits(lower=0.5 / assets)  # half of the money is in equal weights
    parity = {"objective": RiskParity(), "covariance": LedoitWolf()}
    bases = {
        "EW": EqualWeight(),
        "RP": MeanVariance(**parity),
        "MINV": MinimumVariance(),
        "RP with a floor": MeanVariance(**parity, limits=floor),
        "MINV with a floor": MinimumVariance(limits=floor),
    }
    models = [Model(label, base, trim=False) for label, base in bases.items()]
    for words, strength in (("half scaled", 0.5), ("scaled", 1.0)):
        for label, base in bases.items():
            scaled = VolatilityTarget(base, strength=strength)
            models.append(Model(f"{label}, {words}", scaled, trim=False))
    return models


def backtest(market: str, models: Any, **options: Any) -> Any:
    folder = Path(os.environ["MEANRISK_TEST_DATA"], "market")
    prices, _, rates, lookback = MARKETS[market]
    terms = {"risk_free": folder / rates, "vary_rate": True, "lookback": lookback, "trim": False}
    if prices == "large.csv":  # it has a row for every weekday, holidays too
        terms["bars_per_year"] = 261
    return meanrisk.backtest(folder / prices, models, strict=True, **terms, **options)


def choose(workers: int | None) -> None:
    leads = {}
    for market, (_, assets, _, _) in MARKETS.items():
        for fee in FEES:
            terms = {"start": EARLY[market], "end": SPLIT, "every": "month", "cost": fee}
            result = backtest(market, candidates(assets), workers=workers, **terms)
            sharpe = result.metrics["sharpe_annual"]
            leads[market, fee] = sharpe - sharpe["EW"]
    table = pd.DataFrame(leads).loc[[model.label for model in candidates(10)]]
    mean = table @ np.array([SHARES[market] / len(FEES) for market, _ in leads])
    score = mean + table.min(axis=1)
    kept = mixes(candidates, workers).xs("volatility", axis=1, level=-1).min(axis=1)
    allowed = score[kept.reindex(score.index) >= 1 / 3]
    table["score", ""], table["volatility kept", ""] = score, kept
    print(table.round(3).to_string())
    print("Chosen:", (allowed >= allowed.max() - 0.01).idxmax())


def judge(workers: int | None) -> None:
    print("| Market | Trades | Fee | EW | recommended | Lead | Return | Drawdown | Fees |")
    for market, (_, _, _, lookback) in MARKETS.items():
        for every in ("month", 5) if lookback == 1000 else ("month",):
            for fee in FEES:
                terms = {"start": SPLIT, "every": every, "cost": fee, "workers": workers}
                result = backtest(market, ["EW", "recommended"], **terms)
                rows = result.metrics.loc[["EW", "recommended"]]
                (gap,) = sharpe_differences(result.record, result.metrics)
                cells = [market, every, fee, *rows["sharpe_annual"].map("{:.2f}".format)]
                cells.append(f"{gap.difference:+.2f} ({gap.low:+.2f} to {gap.high:+.2f})")
                for name, spec in (("annual_return", 1), ("max_drawdown", 0), ("annual_cost", 2)):
                    cells.append(" / ".join(f"{value:.{spec}%}" for value in rows[name]))
                print("|", " | ".join(map(str, cells)), "|", flush=True)


def labels(workers: int | None) -> None:
    sharpe, models = {}, ["EW", "recommended", "MINV", "RP", "SP-MV-CA"]
    for market in MARKETS:
        for fee in FEES:
            terms = {"start": EARLY[market], "every": "month", "cost": fee, "workers": workers}
            sharpe[market, fee] = backtest(market, models, **terms).metrics["sharpe_annual"]
    print(pd.DataFrame(sharpe).loc[models].round(2).to_string())


def simulated_mix(stocks: int, bonds: int, bills: int, seed: int, months: int = 360) -> Any:
    """Return monthly prices. Stocks and bond funds have a factor each, with a Sharpe ratio of 0.4
    over cash at 2%; bills earn that 2% with a volatility of 0.2% a year."""
    rng = np.random.default_rng(seed)
    factors = rng.standard_t(5, (months, 2)) * 0.6**0.5 + 0.4 / 12**0.5
    loadings = np.zeros((2, stocks + bonds + bills))
    loadings[0, :stocks] = 0.16 * rng.uniform(0.6, 1.4, stocks)
    loadings[1, stocks : stocks + bonds] = 0.05 * rng.uniform(0.5, 2.0, bonds)
    own = np.repeat([0.15, 0.02, 0.002], [stocks, bonds, bills])
    moves = factors @ loadings + own * rng.standard_normal((months, len(own)))
    returns = 1.02 ** (1 / 12) - 1 + moves / 12**0.5
    dates = pd.date_range("1990-01-31", periods=months, freq="ME")
    return pd.DataFrame(100 * (1 + returns).cumprod(axis=0), dates).add_prefix("A")


def mixes(models: Any, workers: int | None) -> pd.DataFrame:
    """Return each model's lead, and its volatility over that of equal weights, in three mixes."""
    found = {}
    for seed, mix in enumerate([(9, 0, 1), (6, 3, 1), (20, 8, 2)]):
        terms = {"lookback": 120, "every": "month", "cost": "0.1%", "risk_free": "2%"}
        prices = simulated_mix(*mix, seed)
        result = meanrisk.backtest(prices, models(sum(mix)), days=120, workers=workers, **terms)
        rows, name = result.metrics, "{} stocks, {} bonds, {} bills".format(*mix)
        found[name, "lead"] = rows["sharpe_annual"] - rows.loc["EW", "sharpe_annual"]
        found[name, "volatility"] = (rows["variance"] / rows.loc["EW", "variance"]) ** 0.5
    return pd.DataFrame(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("step", choices=["choose", "judge", "labels", "mixes"])
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if options.step == "mixes":
        table = mixes(lambda assets: ["EW", "RP", "MINV", "recommended"], options.workers)
        print(table.round(2).to_string())
    else:
        {"choose": choose, "judge": judge, "labels": labels}[options.step](options.workers)


if __name__ == "__main__":
    main()
