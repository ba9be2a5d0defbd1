"""A market to try things on, with no file and no network."""

from importlib.util import find_spec

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.sizes import MAX_ASSETS, refuse_over
from .table import PriceTable

_FIRST_DATE = np.datetime64("2015-01-02")
_MAX_BARS = 50_000


def simulate_prices(assets: int = 8, bars: int = 1500, seed: int = 0) -> pd.DataFrame:
    """Return ``bars`` made-up weekday closes of so many ``assets``, from a ``seed`` and from 100.

    Daily log returns are ``drift + beta * market + own``, where both shocks are Student t with 5
    degrees of freedom. A year's drift is 4% to 14%, the market's volatility 15%, betas 0.6 to
    1.4 and each asset's own volatility 10% to 25%.
    """
    if assets < 1 or bars < 2 or seed < 0:
        raise InputError("A simulated market needs 1 asset, 2 bars and a seed of 0, or more.")
    refuse_over(assets, MAX_ASSETS, "assets", "Simulate fewer.")
    refuse_over(bars, _MAX_BARS, "bars", "Simulate fewer.")
    rng = np.random.default_rng(seed)
    drift = rng.uniform(0.04, 0.14, assets) / 252
    beta = rng.uniform(0.6, 1.4, assets)
    volatility = rng.uniform(0.10, 0.25, assets)
    shocks = rng.standard_t(5, (bars, assets + 1)) * np.sqrt(3 / 5 / 252)
    steps = drift + 0.15 * beta * shocks[:, :1] + volatility * shocks[:, 1:]
    steps[0] = 0.0
    days = np.busday_offset(_FIRST_DATE, np.arange(bars)).astype("datetime64[ns]")
    names = pd.Index([f"SIM{number + 1}" for number in range(assets)])
    return pd.DataFrame(100 * np.exp(steps.cumsum(0)), pd.DatetimeIndex(days, name="Date"), names)


def sample_market(seed: int = 0) -> tuple[PriceTable, pd.Series | None]:
    """Return prices and a benchmark; the first note says what they are.

    They are the real S&P 500 sample that ships with skfolio if that is installed, and otherwise
    ``simulate_prices`` from ``seed``, with no benchmark.
    """
    if find_spec("skfolio") is None:
        note = (
            f"Simulated prices (seed {seed}), not a real market. "
            "Install meanrisk[demo] for real sample prices."
        )
        return PriceTable(simulate_prices(seed=seed), notes=(note,)), None
    from skfolio.datasets import load_sp500_dataset, load_sp500_index

    close, index = (_dated(load()) for load in (load_sp500_dataset, load_sp500_index))
    note = (
        f"Real sample prices from skfolio: adjusted closes of {close.shape[1]} S&P 500 stocks, "
        f"{close.index[0]:%Y-%m-%d} to {close.index[-1]:%Y-%m-%d}."
    )
    return PriceTable(close, notes=(note,)), index.iloc[:, 0].rename("S&P 500")


def _dated(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(pd.DatetimeIndex(frame.index, name="Date").as_unit("ns"))
