"""Backtrader analyzers, metrics, statistics and pages.

Plotting and statistics libraries are loaded only when a page or a test needs them.
"""

from .files import safe_file_name, write_csv
from .frontier_records import Frontiers
from .metrics import Metrics, measure, ranking
from .pages.backtest import write_report
from .pages.frontier import write_frontier_report
from .pages.study import write_study_report
from .recorders import Costs, Trades, Turnover, Wealth, Weights
from .records import Backtest, ModelRun, Study
from .statistics.comparisons import compare, verdict
from .statistics.study_summary import summarize
from .tearsheets.analyzer import Tearsheet
from .tearsheets.page import write_tearsheet

__all__ = [
    "Backtest",
    "Costs",
    "Frontiers",
    "Metrics",
    "ModelRun",
    "Study",
    "Tearsheet",
    "Trades",
    "Turnover",
    "Wealth",
    "Weights",
    "compare",
    "measure",
    "ranking",
    "safe_file_name",
    "summarize",
    "verdict",
    "write_csv",
    "write_frontier_report",
    "write_report",
    "write_study_report",
    "write_tearsheet",
]
