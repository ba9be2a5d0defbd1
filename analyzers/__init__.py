"""Backtrader analyzers, metrics, statistics and pages.

Plotting and statistics libraries are loaded only when a page or a test needs them.
"""

from .comparisons import compare, verdict
from .files import safe_file_name, write_csv
from .frontier_records import Frontiers
from .frontier_report import write_frontier_report
from .metrics import Metrics, measure, ranking
from .recorders import Costs, Trades, Turnover, Wealth, Weights
from .records import Backtest, ModelRun, Study
from .report import write_report
from .study_report import write_study_report
from .study_tables import summarize
from .tearsheet import write_tearsheet
from .tearsheet_analyzer import Tearsheet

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
