import os
import subprocess
import sys
import textwrap

import backtrader as bt
import numpy as np
import pandas as pd
import pytest
from html_pages import Page
from ledgers import curve
from markets import random_prices, random_returns

from meanrisk.analyzers import Tearsheet, measure, write_tearsheet
from meanrisk.common import InputError

RETURNS = random_returns(rows=60).to_numpy()


@pytest.fixture
def sheet(tmp_path):
    def write(wealth, title="Test", **options):
        write_tearsheet(wealth, tmp_path / "sheet.html", title=title, **options)
        assert [path.name for path in tmp_path.iterdir()] == ["sheet.html"]
        page = Page(tmp_path / "sheet.html")
        assert "quantstats failed" not in page.text
        return page

    return write


def test_figures_agree_with_ours_on_weekly_bars_at_a_varying_rate(sheet):
    wealth = curve([0, 0, *RETURNS[2:, 0]], freq="W-FRI")
    index = curve([*RETURNS[:2, 1] + 0.05, *RETURNS[2:, 1]], freq="W-FRI").rename("<u>a$_$b")
    rates = pd.Series(np.linspace(0, 0.3, len(wealth)), wealth.index)
    page = sheet(wealth.tz_localize("Asia/Tokyo"), "<u>{{x}}", benchmark=index, risk_free=rates)
    both = [measure(wealth, rates), measure(index, rates)]
    assert page.row("Sharpe") == [f"{one.sharpe_annual:.2f}" for one in both]
    assert page.row("Cumulative Return") == [f"{one.total_return:.2%}" for one in both]
    assert page.row("CAGR") == [f"{one.annual_return:.2%}" for one in both]
    assert page.row("Max Drawdown") == [f"{-one.max_drawdown:.2%}" for one in both]
    assert page.row("Start Period") == [f"{wealth.index[1]:%Y-%m-%d}"] * 2
    assert page.row("Best Week")[0] == f"{RETURNS[2:, 0].max():.2%}"
    assert page.row("2020")[12] == f"{100 * (wealth['2020'].iloc[-1] / 10_000 - 1):.1f}"
    assert "u" not in page.tags
    assert "<u>{{x}}" in page.text and "against <u>a$_$b" in page.text
    assert len(page.images) == 6


def test_large_returns_are_not_taken_for_prices(sheet):
    page = sheet(curve([0.1, 1.5, 0.1]))
    assert page.row("Cumulative Return") == ["202.50%"]
    assert page.row("Sharpe") == [f"{measure(curve([0.1, 1.5, 0.1])).sharpe_annual:.2f}"]


def test_a_drawdown_from_the_first_bar_to_the_last_is_listed(sheet):
    page = sheet(curve([-0.1, 0.05, -0.1]))
    assert page.row("Max Drawdown") == ["-14.95%"]
    assert page.row("2020-01-07") == ["2020-01-09", "-14.95%", "3"]


def test_cash_has_no_ratios_beside_a_benchmark(sheet):
    cash = curve([1.05 ** (1 / 252) - 1] * 60)
    page = sheet(cash, benchmark=curve(RETURNS[:, 0]), risk_free=0.05)
    assert (page.row("CAGR")[0], page.row("Max Drawdown")[0]) == ("5.00%", "0.00%")
    assert page.row("Sharpe")[0] == page.row("Sortino")[0] == "undefined"
    assert page.row("Sharpe")[1] == f"{measure(curve(RETURNS[:, 0]), 0.05).sharpe_annual:.2f}"


def test_ruin_is_stated(sheet):
    page = sheet(curve([0.1, 0.2, -1.5]))
    assert "Ruined: wealth fell to zero or less on 2020-01-09" in page.text
    assert page.row("Cumulative Return") == ["-166.00%"]
    assert page.row("Sharpe") == ["undefined"]


@pytest.mark.parametrize(("returns", "total"), [([], "0.00%"), ([0.1], "10.00%")])
def test_very_short_runs_and_late_benchmarks_say_what_is_missing(sheet, returns, total):
    text = sheet(curve(returns), benchmark=curve([0.0] * 3)[2:]).text
    assert f"Total return {total}" in text
    assert "need at least 2 returns" in text
    assert "benchmark is left out: it begins on 2020-01-08" in text


@pytest.mark.parametrize("benchmark", ["SPY", curve([0.0]) * [1e-6, -1e-6]])
def test_a_benchmark_must_be_prices(tmp_path, benchmark):
    with pytest.raises(InputError, match="The benchmark"):
        write_tearsheet(curve([0.1]), tmp_path / "x.html", title="", benchmark=benchmark)
    assert not list(tmp_path.iterdir())


def test_a_fresh_process_stays_silent_keeps_its_settings_and_writes_the_same_bytes(tmp_path):
    wealth = curve(RETURNS[:5, 0])
    wealth.to_pickle(tmp_path / "wealth")
    script = """
        import matplotlib, matplotlib.pyplot as plt, pandas as pd
        from meanrisk.analyzers import write_tearsheet

        matplotlib.rcParams["font.size"] = 30
        mine = plt.figure()
        def state():
            return dict(matplotlib.rcParams), matplotlib.colors.to_hex("b"), plt.get_fignums()
        before = state()
        write_tearsheet(pd.read_pickle("wealth"), "fresh.html", title="Test")
        assert state() == before and plt.gcf() is mine
        assert type(plt.figure().canvas) is type(mine.canvas)
    """
    command, environment = [sys.executable, "-c", textwrap.dedent(script)], {"MPLBACKEND": "pdf"}
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | environment, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    write_tearsheet(wealth, tmp_path / "here.html", title="Test")
    assert (tmp_path / "fresh.html").read_bytes() == (tmp_path / "here.html").read_bytes()


class Buy(bt.Strategy):
    params = (("shares", 10), ("note", None))

    def nextstart(self):
        self.buy(size=self.p.shares)


def cerebro_on(prices, **options):
    cerebro = bt.Cerebro(stdstats=False, maxcpus=1)
    for name, closes in prices.items():
        bars = pd.DataFrame(dict.fromkeys(("open", "high", "low", "close"), closes))
        cerebro.adddata(bt.feeds.PandasData(dataname=bars), name=name)
    cerebro.addanalyzer(Tearsheet, **options)
    return cerebro


def test_the_analyzer_uses_the_brokers_rate_and_a_feed_as_benchmark(tmp_path):
    prices = random_prices(rows=8, assets=2)
    cerebro = cerebro_on(prices, output=tmp_path / "buy.html", benchmark="B")
    cerebro.broker.rate = 0.1
    cerebro.addstrategy(Buy)
    analysis = cerebro.run()[0].analyzers.tearsheet.get_analysis()
    wealth = 10_000 + 10 * (prices.A - prices.A.iloc[1]) * (prices.index > prices.index[0])
    ratios = [measure(one, 0.1).sharpe_annual for one in (wealth, prices.B)]
    assert analysis["sharpe_annual"] == pytest.approx(ratios[0])
    assert Page(tmp_path / "buy.html").row("Sharpe") == [f"{ratio:.2f}" for ratio in ratios]


def test_each_run_of_a_sweep_gets_its_own_sheet(tmp_path):
    cerebro = cerebro_on(random_prices(rows=2, assets=1), output=tmp_path / "s.html")
    cerebro.optstrategy(Buy, shares=[10, 20], note=[None, {"a": 1}, {"a": 2}])
    outputs = {run.analyzers[0].get_analysis()["output"] for (run,) in cerebro.run()}
    assert outputs == {str(path) for path in tmp_path.iterdir()}
    assert len(outputs) == 6
    assert str(tmp_path / "s-shares20.html") in outputs


def test_an_unknown_benchmark_feed_is_refused_before_the_run(tmp_path):
    cerebro = cerebro_on(random_prices(rows=2), output=tmp_path / "s.html", benchmark="SPY")
    with pytest.raises(InputError, match="Unknown benchmark feed 'SPY'"):
        cerebro.run()
