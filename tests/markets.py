"""Small seeded markets for tests."""

import numpy as np
import pandas as pd


def random_returns(seed=0, rows=250, assets=4):
    """Fat-tailed daily returns with one common factor, for assets A, B, C, ..."""
    rng = np.random.default_rng(seed)
    factor = rng.standard_t(5, (rows, 1)) * 0.006 * rng.uniform(0.5, 1.5, assets)
    own = rng.standard_t(5, (rows, assets)) * rng.uniform(0.004, 0.012, assets)
    names = [chr(65 + i) if assets <= 26 else f"A{i}" for i in range(assets)]
    dates = pd.bdate_range("2015-01-05", periods=rows)
    return pd.DataFrame(factor + own + rng.uniform(4e-4, 16e-4, assets), dates, names)


def random_prices(seed=0, rows=250, assets=4):
    return (100 * (1 + random_returns(seed, rows, assets)).cumprod()).rename_axis("Date")
