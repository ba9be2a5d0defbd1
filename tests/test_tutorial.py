"""The tutorial and the notebook run as they are written."""

import re
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from markets import random_prices
from matplotlib import pyplot
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_tutorial_leads_to_a_report_a_comparison_and_orders(cli, capsys):
    prices = random_prices(0, 1270, 5).set_axis(["AAPL", "JPM", "XOM", "PG", "KO"], axis=1)
    prices.set_axis(pd.bdate_range(end="2012-12-31", periods=1270)).to_csv("prices.csv")
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if language == "csv":
            Path("account.csv").write_text(block)
        elif language == "python":
            exec(block, {})
            assert "60/40" in capsys.readouterr().out
            assert pyplot.gcf().axes[0].has_data()
            pyplot.close("all")
        else:
            quicker = ["--experiments=3", "--workers=1"] * (" study " in block)
            code, _, error = cli(block.removeprefix("meanrisk"), *quicker)
            assert (code, error) == (0, "")
    assert "MINV" in Path("results/report.html").read_text(encoding="utf-8")
    assert set(pd.read_csv("study/experiments.csv")["status"]) == {"ok"}
    assert not pd.read_csv("orders/orders.csv").empty


@pytest.mark.slow
def test_the_notebook_shows_each_result_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    book = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    cells = [cell for cell in book.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    NotebookClient(book, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [[max(set(one.data) - {"text/plain"}) for one in cell.outputs] for cell in cells[1:]]
    assert shown == [["image/png" if ".plot()" in c.source else "text/html"] for c in cells[1:]]
    assert not list(tmp_path.iterdir())
