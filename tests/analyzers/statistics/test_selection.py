from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from meanrisk.analyzers.statistics import selection


def noise(seed, bars, columns):
    return np.random.default_rng(seed).standard_normal((bars, columns)) / 100


def test_overfitting_probability_follows_the_papers_steps(monkeypatch):
    monkeypatch.setattr(selection, "BLOCKS", 8)
    excess = noise(0, 160, 6) + np.linspace(0, 0.001, 6)
    blocks, logits = np.split(excess, 8), []
    for half in combinations(range(8), 4):
        inside, outside = (
            np.vstack([blocks[k] for k in range(8) if (k in half) == side]) for side in (1, 0)
        )
        winner = (inside.mean(axis=0) / inside.std(axis=0)).argmax()
        rank = stats.rankdata(outside.mean(axis=0) / outside.std(axis=0))[winner] / 7
        logits.append(np.log(rank / (1 - rank)))
    expected = np.mean(np.array(logits) < 0)
    assert 0.1 < expected < 0.9
    assert selection.overfitting_probability(excess) == pytest.approx(expected)
    repeated = np.hstack([excess, excess[:, :2] * (1 + 1e-12)])
    assert selection.overfitting_probability(repeated) == pytest.approx(expected)
    assert np.isnan(selection.overfitting_probability(repeated[:, [0, 6]]))


def test_the_deflated_ratio_of_the_papers_example():
    """Five years of days with an annual ratio of 2.5, skewness -3 and kurtosis 10, the best of 100
    trials whose annual ratios have a variance of 1/2. Bailey and López de Prado give 0.9004.

    Two values have a kurtosis of 1 plus the squared skewness, so they fit it, to a bar's rounding.
    """
    share = optimize.brentq(lambda p: (1 - 2 * p) / np.sqrt(p * (1 - p)) - 3, 0.01, 0.49)
    returns = stats.zscore(np.arange(1250) >= round(1250 * share), ddof=1) + 2.5 / 250**0.5
    tried = stats.zscore(np.arange(100.0), ddof=1) * (0.5 / 250) ** 0.5
    assert selection.deflated_sharpe(returns, tried) == pytest.approx(0.9004, abs=2e-4)


def test_the_confidence_set_ranks_by_sharpe_ratio_and_keeps_twins_together():
    excess = noise(1, 1500, 6)
    excess -= excess.mean(axis=0)
    excess[:, :2] += 0.003
    excess[:, 2] = 10 * (excess[:, 2] + 0.0005)  # the highest mean, at ten times the risk
    excess = np.column_stack([excess, excess[:, 0], excess[:, 5]])
    assert np.flatnonzero(selection.confidence_set(excess)).tolist() == [0, 1, 6]
    assert selection.confidence_set(excess[:, [3, 4, 5]]).all()


def test_a_pick_sees_only_earlier_returns_and_a_later_ruin_does_not_count():
    dates = pd.bdate_range("2001-01-01", "2004-06-30")
    excess = pd.DataFrame(noise(2, len(dates), 3), dates, ["cash", "early", "steady"])
    excess += [0, 0.01, 0.005]
    excess["cash"] = 1e-17
    excess.loc["2003-01-01":, "early"] = np.nan
    picks = selection.walk_forward(excess, selection.pick_dates(dates, 1))
    assert picks.index.strftime("%Y-%m-%d").tolist() == ["2002-01-01", "2003-01-01", "2004-01-01"]
    assert picks.tolist() == ["early", "early", "steady"]
    assert selection.pick_dates(dates[40:], 1)[0].year == 2003


def test_rounding_does_not_decide_a_tie():
    returns = noise(3, 100, 1)[:, 0]
    assert selection.best(pd.DataFrame({"first": returns, "second": returns + 1e-15})) == "first"
