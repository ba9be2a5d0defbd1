"""The book of examples/signal_to_book.py, beside plans of one period and a plan blind to fees.

python benchmarks/signals.py [large | index_stocks]
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import harness  # first: it limits the threads

# isort: split
import meanrisk

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from signal_to_book import book, terms

MARKETS = {
    "large": ("large.csv", "2004-01-02"),
    "index_stocks": ("index_stocks.csv.gz", "2015-02-06"),
}


def compare(market: str) -> None:
    file, start = MARKETS[market]
    models = {
        "blind to fees": replace(book, horizon=1, payback=None),
        **{f"one period, payback {n}": replace(book, horizon=1, payback=n) for n in (1, 2, 4, 8)},
        "eight periods": book,
    }
    result = meanrisk.backtest(harness.market_file(file), models, start=start, **terms)
    table, runs = result.metrics.loc[list(models)], result.record.runs
    table["utility"] = 52 * (table["mean"] - book.objective.omega * table["variance"])
    table["plans with a view"] = [run.signal.active for run in runs]
    shown = ["sharpe_annual", "annual_return", "annual_turnover", "utility", "plans with a view"]
    print(market, table[shown].round(4).to_string(), *result.summary()[2:], sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or MARKETS:
        compare(name)
