"""quantstats, borrowed for a moment with its guesses and side effects switched off."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import matplotlib
import matplotlib.colors
import pandas as pd

from ..pages.figures import page_style
from ..pages.palette import COLOURS, GREY


@contextmanager
def quantstats_session(cash: pd.Series) -> Iterator[Any]:
    """Yield the ``quantstats`` module, set to draw off screen in the pages' style.

    Left alone it takes large positive returns for prices, knows one constant risk-free rate, and
    overlooks a drawdown that lasts from the first bar to the last. Here its input is always
    returns, and their excess is over ``cash``, the dated return per bar.
    """

    def prepare(data: Any, rf: float = 0.0, nperiods: Any = None, apply_rf: bool = True) -> Any:
        return data.sub(cash, axis=0) if apply_rf and nperiods else data.copy()

    def are_returns(data: Any) -> Any:
        return pd.Series(True, data.columns) if isinstance(data, pd.DataFrame) else True

    def details_from_a_peak(falls: Any) -> Any:
        peak = (0 * falls.iloc[:1]).shift(-1, freq="D")
        return details(pd.concat([peak, falls]))

    with page_style(), _quiet(), _off_screen(), ExitStack() as stack:
        # seaborn redefines the colours "r", "g" and "b" whenever quantstats sets its theme.
        stack.callback(_restore_colours, dict(matplotlib.colors.get_named_colors_mapping()))
        with matplotlib.rc_context():
            quantstats: Any = importlib.import_module("quantstats")
        details = quantstats.stats.drawdown_details
        for module, name, replacement in (
            (quantstats.utils, "_prepare_returns", prepare),
            (quantstats.utils, "_looks_like_returns", are_returns),
            (quantstats.stats, "drawdown_details", details_from_a_peak),
            (quantstats._plotting.core, "_FLATUI_COLORS", [GREY, *COLOURS]),
        ):
            stack.enter_context(patch.object(module, name, replacement))
        yield quantstats


@contextmanager
def _quiet() -> Iterator[None]:
    log = logging.getLogger("matplotlib")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        log.setLevel(level)


@contextmanager
def _off_screen() -> Iterator[None]:
    """Use Agg, then put the user's backend back without loading it: it may need a display."""
    import matplotlib.pyplot as plt

    backend, module, figures = (
        matplotlib.rcParams._get("backend"),
        plt._backend_mod,
        plt.get_fignums(),
    )
    plt.switch_backend("agg")
    try:
        with plt.ioff():
            yield
    finally:
        for figure in set(plt.get_fignums()) - set(figures):
            plt.close(figure)
        matplotlib.rcParams._set("backend", backend)
        plt._backend_mod = module


def _restore_colours(colours: dict[str, Any]) -> None:
    mapping = matplotlib.colors.get_named_colors_mapping()
    for name, colour in colours.items():
        if mapping[name] is not colour:
            mapping[name] = colour
