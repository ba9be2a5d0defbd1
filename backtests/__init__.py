"""Whole jobs: a backtest, a study of many, today's orders, and their results on disk."""

from .backtest import run_backtest
from .config import Config, read_config
from .data import MarketData, Source, load_data
from .draws import Design
from .frontier import run_frontiers, save_frontiers
from .frontier_variants import Variants
from .models import THESIS_MODELS, Model, get_model
from .results import save_backtest
from .settings import Settings
from .study import run_study
from .trade import Orders, plan_orders, save_orders

__all__ = [
    "THESIS_MODELS",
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
    "read_config",
    "run_backtest",
    "run_frontiers",
    "run_study",
    "save_backtest",
    "save_frontiers",
    "save_orders",
]
