"""The example of what a horizon is for."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np

SCRIPT = Path(__file__).parents[1] / "examples" / "planning_ahead.py"


def test_planning_ahead_wins_after_costs_and_spreads_a_sale(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(SCRIPT), "60"])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    utilities, sale = (
        np.array(re.findall(r"(-?[\d.]+)%", part), dtype=float)
        for part in capsys.readouterr().out.split("A large sale")
    )
    single, ahead = utilities[:-1], utilities[-1]
    assert 0 < single.argmax() < len(single) - 1  # the best payback lies among those tried
    assert ahead > 1.03 * single.max() > 0
    assert sale[0] < 70 and sale.sum() > 90
    assert (np.diff(sale[:5]) < 0).all() and sale[4] > 1
