"""Backtrader analyzers, metrics, statistics and pages.

Plotting and statistics libraries are loaded only when a page or a test needs them.
"""

from .files import safe_file_name, write_csv
from .metrics import Metrics, measure, ranking
from .recorders import Costs, Trades, Turnover, Wealth, Weights
from .records import Backtest, ModelRun, Study
from .report import write_report

__all__ = [
    "Backtest",
    "Costs",
    "Metrics",
    "ModelRun",
    "Study",
    "Trades",
    "Turnover",
    "Wealth",
    "Weights",
    "measure",
    "ranking",
    "safe_file_name",
    "write_csv",
    "write_report",
]
