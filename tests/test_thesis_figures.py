"""The example that redraws the thesis's figures."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib.image import imread

SCRIPT = Path(__file__).parents[1] / "examples" / "thesis_figures.py"


def test_it_draws_every_figure_and_prints_the_worked_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [str(SCRIPT), str(tmp_path / "new")])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    for number in ("1", "2", "3a", "3b", "4", "5", "7", "8", "9", "10"):
        pixels = imread(tmp_path / "new" / f"figure_{number}.png")
        assert (pixels[..., 2] - pixels[..., 0] > 0.5).sum() > 300  # a blue curve
    printed = capsys.readouterr().out
    for figures in ("0.5405 1.0753 3.7408", "16.5077", "3.7275", "0.00378529", "0.115908"):
        assert figures in printed
    assert float(re.search(r"Summed CVaR (\S+)", printed)[1]) == pytest.approx(2.25, abs=0.15)
