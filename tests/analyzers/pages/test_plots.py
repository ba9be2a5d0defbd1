import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from ledgers import backtest_of, curve, study_of

from meanrisk.analyzers import plot_backtest, plot_orders, plot_study

ODD = "_a$_$b"


@pytest.fixture(autouse=True)
def saved_and_closed():
    yield
    plt.gcf().savefig(io.BytesIO(), format="svg")  # a name that was taken for a formula fails here
    plt.close("all")


def test_a_backtest_shows_wealth_and_drawdown():
    figure = plot_backtest(backtest_of({ODD: curve([0.1, -0.5])}))
    wealth, drawdown = (axes.lines[0].get_ydata() for axes in figure.axes)
    assert [*wealth, *drawdown] == pytest.approx([10_000, 11_000, 5_500, 0, 0, -0.5])
    assert [text.get_text() for text in figure.legends[0].texts] == [ODD]


def test_a_study_shows_the_best_mean_first():
    study = study_of({"EW": [0, 1, 2], ODD: [2, 3, 7], "none": [np.nan] * 3}, [0, 100, 200])
    (axes,) = plot_study(study).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == [ODD, "EW", "none"]
    assert [line.get_xdata()[0] for line in axes.lines] == [4, 1]


def test_orders_of_many_assets_add_up_to_the_account():
    positions = pd.DataFrame({"weight_before": 0.001, "weight_after": 0.0019}, range(500))
    (axes,) = plot_orders(positions.rename({0: ODD})).axes
    assert [label.get_text() for label in axes.get_yticklabels()][-2:] == ["470 more", "cash"]
    for bars, cash in zip(axes.containers, (0.5, 0.05), strict=True):
        assert (bars.datavalues.sum(), bars.datavalues[-1]) == pytest.approx((1, cash))
