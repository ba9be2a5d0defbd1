import dataclasses
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from html_pages import Page
from ledgers import backtest_of, curve, rebalanced
from markets import random_prices, random_returns

from meanrisk.analyzers import Backtest, ranking, write_report
from meanrisk.analyzers.pages import backtest_charts as charts
from meanrisk.analyzers.pages import figures
from meanrisk.analyzers.pages.backtest_findings import headline, remarks, sharpe_differences
from meanrisk.analyzers.pages.palette import dash_overlaps, pens
from meanrisk.common import Notice

NAMES = ["<u>x", "a$_$b", "=1+1", "../x", "NA", 7203]
NOISE = random_returns(rows=300).to_numpy() - random_returns(rows=300).to_numpy().mean(axis=0)


def test_the_page_shows_the_books_and_keeps_text_as_text(tmp_path):
    prices = random_prices(rows=61, assets=6).set_axis(NAMES, axis=1)
    flood = tuple(
        Notice("target capped", f"<u>event {n}.", prices.index[n % 61]) for n in range(3000)
    )
    runs = (
        rebalanced("EW", prices, np.full(6, 1 / 6)),
        rebalanced("<u>short", prices, [1.5, -0.4, 0, 0, 0, 0.1], notices=flood),
    )
    backtest = Backtest(
        runs,
        benchmark=None,
        risk_free=pd.Series(0.02, prices.index),
        bars_per_year=252.0,
        sources=("Simulated <u>prices",),
        settings={"look_back": 1000, "<u>models": ["EW", {"payback": None}]},
        notices=(Notice("<u>stale", "Old prices."),),
    )
    links = {"EW": "tearsheets/E W.html"}
    write_report(backtest, tmp_path / "one.html", links)
    with matplotlib.rc_context({"lines.marker": "o", "font.size": 30, "timezone": "Asia/Tokyo"}):
        write_report(backtest, tmp_path / "two.html", links)
        assert matplotlib.rcParams["font.size"] == 30
    assert (tmp_path / "one.html").read_bytes() == (tmp_path / "two.html").read_bytes()

    page = Page(tmp_path / "one.html")
    assert "u" not in page.tags
    for text in (*map(str, NAMES), "Simulated <u>prices", "look back 1000", "EW, payback: none"):
        assert text in page.text
    assert "3,001 warnings: <u>stale (1), target capped (3,000)." in page.text
    assert len(set(re.findall(r"<u>event \d+\.", page.text))) == 3000
    assert page.links == ["tearsheets/E%20W.html"]
    assert len(page.images) == 3 * 2 + 2 + 2
    wealth, fees = runs[0].wealth, runs[0].trades.fee.sum()
    ranked = next(row for row in page.rows if re.fullmatch(r"\dEW", row[0]))
    assert ranked[2] == f"{wealth.iloc[-1] / 10_000 - 1:.2%}"
    assert page.row("EW")[:2] == [f"{fees:.2f}", f"{fees / 10_000:.2%}"]


def test_cash_ruin_and_a_very_short_run_still_render(tmp_path):
    backtest = backtest_of({"cash": curve([0.0, 0.0]), "bust": curve([-1.5])})
    write_report(backtest, tmp_path / "report.html", {})
    text = Page(tmp_path / "report.html").text
    assert "No run has a Sharpe ratio" in text
    assert "cash took no risk" in text
    assert "bust lost everything" in text
    assert "not tested: bust was ruined" in text
    assert "undefined" in text
    assert not re.search(r"\b(nan|inf)\b", text)


@pytest.mark.parametrize(
    ("drifts", "opening", "remark"),
    [
        (
            (3, 0, 0),
            "Equal weights (EW) came first",
            "No model had a higher Sharpe ratio than equal",
        ),
        ((0, 0, 3), "The benchmark, index, beat every model", "than the benchmark, index."),
        ((0, 9, 0), "M came first", "Unlikely to be luck: M above EW and M above index."),
        ((0, 0.1, 0), "M came first", "Every difference tested could be luck"),
    ],
)
def test_the_summary_says_plainly_who_won(drifts, opening, remark):
    ew, model, index = (curve(NOISE[:, place] + drift / 1e3) for place, drift in enumerate(drifts))
    backtest = backtest_of({"M": model, "EW": ew}, index.rename("index"))
    table = ranking(backtest)
    assert headline(table).startswith(opening)
    assert remark in " ".join(remarks(table, sharpe_differences(backtest, table)))


def test_without_equal_weights_the_first_model_is_the_reference():
    idle = np.where(np.arange(300) < 10, NOISE[:, 2], 0)
    curves = {"A": NOISE[:, 0], "B": NOISE[:, 1] + 0.002, "same": NOISE[:, 0], "idle": idle}
    backtest = backtest_of({label: curve(returns) for label, returns in curves.items()})
    table = ranking(backtest)
    rows = {row.model: row for row in sharpe_differences(backtest, table)}
    assert {row.against for row in rows.values()} == {"A"}
    assert rows["B"].difference == table.sharpe_annual["B"] - table.sharpe_annual["A"]
    assert rows["B"].low < rows["B"].difference < rows["B"].high
    assert dataclasses.astuple(rows["same"])[2:6] == (0, 0, 0, 1)
    assert rows["idle"].untested == "idle was at risk on too few bars"


def test_many_assets_share_a_band_and_the_image_stays_small():
    dates = pd.bdate_range("2000-01-03", periods=5000)
    weights = pd.DataFrame(np.random.default_rng(0).dirichlet(np.ones(500), 5000), dates)
    weights[499] += 0.01
    run = dataclasses.replace(backtest_of({"A": curve([0.0])}).runs[0], weights=weights)
    colours = charts.asset_colours([run])
    assert (len(colours), next(iter(colours))) == (12, "499")
    with figures.page_style():
        assert len(charts.weights_chart(weights, colours).source) < 150_000


def test_a_curve_that_would_hide_another_is_dashed():
    curves = {"A": curve(NOISE[:, 0]), "B": curve(NOISE[:, 1]), "C": curve(NOISE[:, 0] + 1e-7)}
    chosen = dash_overlaps(pens(curves), curves)
    assert [pen.dashed for pen in chosen.values()] == [False, False, True]
    assert len({pen.colour for pen in chosen.values()}) == 3
