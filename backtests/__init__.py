"""Whole jobs, a file for each command; ``api`` has the functions that take their flags."""

from ..common.options import Design
from ..common.settings import Settings, Source
from .backtest import run_backtest
from .frontier import run_frontiers, save_frontiers
from .optimize import Allocation, plan_weights, save_allocation
from .setup.data import MarketData, load_data
from .setup.frontier_variants import Variants
from .setup.models import THESIS_MODELS, Model, get_model
from .setup.toml_file import Config, read_config
from .storage.backtest_folder import save_backtest
from .study import run_study, save_study
from .trade import Orders, plan_orders, save_orders
from .tune import run_tuning

__all__ = [
    "THESIS_MODELS",
    "Allocation",
    "Config",
    "Design",
    "MarketData",
    "Model",
    "Orders",
    "Settings",
    "Source",
    "Variants",
    "get_model",
    "load_data",
    "plan_orders",
    "plan_weights",
    "read_config",
    "run_backtest",
    "run_frontiers",
    "run_study",
    "run_tuning",
    "save_allocation",
    "save_backtest",
    "save_frontiers",
    "save_orders",
    "save_study",
]
