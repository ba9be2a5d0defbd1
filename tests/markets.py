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


def factor_returns(assets, seed=0, rows=120):
    rng = np.random.default_rng(seed)
    moves = rng.normal(0, 0.008, (rows, 1)) * rng.uniform(0.5, 1.5, assets)
    moves += rng.normal(0.0008, 0.012, (rows, assets))
    dates = pd.bdate_range("2020-01-01", periods=rows)
    return pd.DataFrame(moves, dates, [f"S{k}" for k in range(assets)])


def planted(seed, worths, decays, assets=30, rows=1000):
    """Return returns, scores dated at each close, and what they say of the next bar's return."""
    rng, decays = np.random.default_rng(seed), np.array(decays)[:, None]
    scores = rng.normal(size=(rows, len(worths), assets))
    for row in range(1, rows):
        scores[row] = decays * scores[row - 1] + (1 - decays**2) ** 0.5 * scores[row]
    truth = np.einsum("k,tkn->tn", worths, scores)
    moves = rng.normal(0.0003, 0.01, (rows, 1)) + rng.normal(0, 0.015, (rows, assets))
    moves[1:] += truth[:-1]
    labels = pd.bdate_range("2010-01-01", periods=rows), [f"S{k}" for k in range(assets)]
    tables = [pd.DataFrame(scores[:, k], *labels) for k in range(len(worths))]
    return pd.DataFrame(moves, *labels), tables, pd.DataFrame(truth, *labels)
