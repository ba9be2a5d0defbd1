"""The functions give what the commands give, as tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markets import random_prices

import meanrisk
from meanrisk.common import InputError
from meanrisk.optimizers import MeanCVaR

PRICES = random_prices(0, 90, 4).round(4)
MODELS = {"models": "EW,SP-MV-CA", "no_report": True}
CALLS = {
    "backtest": {**MODELS, "every": "month", "deposit": 100, "order_fee": 1},
    "study": {**MODELS, "experiments": 2, "days": 5, "min_assets": 2, "workers": 1},
    "frontier": {**MODELS, "points": 3, "payback": "6 months"},
    "trade": {"model": "SP-MV-CA", "holdings": "h.csv", "whole_shares": True},
}


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


@pytest.mark.parametrize("name", CALLS)
def test_a_function_writes_nothing_and_saves_what_its_command_writes(cli, name):
    PRICES.to_csv("p.csv")
    Path("h.csv").write_text("asset,shares\nB,40\ncash,1000\n")
    result = getattr(meanrisk, name)("p.csv", lookback=40, **CALLS[name])
    assert len(list(Path().iterdir())) == 2
    flags = [f"--{k.replace('_', '-')}={v}".removesuffix("=True") for k, v in CALLS[name].items()]
    code, out, _ = cli(f"{name} p.csv --lookback 40 --out theirs", *flags)
    assert code == 0
    assert set(repr(result).splitlines()) <= set(out.splitlines())
    assert result.save("ours", **({} if name == "trade" else {"report": False})) == Path("ours")
    assert files("ours") == files("theirs") != {}
    assert list(result.notices) == ["model", "date", "kind", "message"]
    assert len(result.metrics) >= 2
    with pytest.raises(InputError, match="not empty"):
        result.save("ours")
    assert result.plot("plots/plot.png").axes[0].has_data()
    assert Path("plots/plot.png").stat().st_size > 5_000


def test_models_in_every_form_and_tables_that_add_up():
    dated = pd.DataFrame({"a": [0.6, 0.2], "B": [0.4, 0.5]}, PRICES.index[[40, 60]])
    models = {
        "label": "ew",
        "optimizer": MeanCVaR(),
        "function": lambda returns: [0.25] * 4,
        "fixed": {"a": "60%", "B": 0.3, "cash": 0.1},
        "text": "A=60%,B=30%",
        "dated": dated,
    }
    result = meanrisk.backtest(PRICES, models, lookback=40, cost=0.002)
    assert list(result.wealth) == list(models)
    assert set(result.metrics.index) == set(models)
    np.testing.assert_allclose(result.wealth["label"], result.wealth["function"])
    np.testing.assert_allclose(result.wealth["fixed"], result.wealth["text"])
    np.testing.assert_allclose(result.plans.loc["fixed"].iloc[0], [0.6, 0.3, 0, 0])
    np.testing.assert_allclose(result.plans.loc["dated"].iloc[[0, -1], :2], dated)
    trades = result.trades[result.trades["model"] == "dated"]
    shares = trades[trades["date"] < PRICES.index[-1]].groupby("asset")["shares"].sum()
    held = result.weights.loc["dated"].iloc[-1] * result.wealth["dated"].iloc[-1]
    np.testing.assert_allclose(held[["A", "B"]], shares * PRICES.iloc[-1, :2])
    assert result.costs.loc["dated"].to_numpy().sum() == pytest.approx(trades["fee"].sum())
    assert result.flows.empty


def test_given_weights_alone_need_no_history():
    result = meanrisk.backtest(PRICES, {"A": 1.0}, start=PRICES.index[2], cost=0)
    np.testing.assert_allclose(
        result.wealth["weights"], 1e4 * PRICES["A"][2:] / PRICES["A"].iloc[2]
    )


def test_users_text_stays_text():
    def broken(returns):
        raise ValueError("<i>no\x1b[2J")

    result = meanrisk.backtest(PRICES, {"<b>$a$\x1b": broken, "EW": "EW"}, lookback=40, days=3)
    page = result._repr_html_()
    assert "&lt;b&gt;" in page and "&lt;i&gt;" in page
    assert "<b>" not in page and "<i>" not in page
    assert "<b>$a$" in repr(result) and "\x1b" not in repr(result)
    assert set(result.notices["model"]) == {"<b>$a$\x1b"}


def test_a_long_table_prints_briefly_and_keeps_every_row():
    prices = random_prices(1, 12, 60)
    result = meanrisk.trade(prices, {"cash": 1e6}, "EW", lookback=5)
    assert len(result.orders) == 60
    assert "20 more" in repr(result)
    np.testing.assert_allclose(result.weights["after"], 1 / 60)
