"""A tuning's tables, its page and its chosen model on disk."""

from pathlib import Path

from ...analyzers import ranking, write_csv
from ...analyzers.files import write_text
from ...analyzers.pages.tuning import write_tuning_report
from ...analyzers.tuning import Tuning
from .backtest_folder import by_model, owned_notices, side_by_side
from .folder import notice_table

CHOICE = "chosen.toml"


def write_tuning(tuning: Tuning, folder: Path, report: bool) -> None:
    """Write each file whole, and remove any that an earlier run wrote and this one does not."""
    trial = tuning.trial
    tables = {
        "candidates": tuning.ranking(),
        "picks": tuning.years(),
        "findings": tuning.figures().to_frame(),
        "metrics": ranking(trial).rename_axis("model"),
        "wealth": side_by_side(trial, "wealth"),
        "trades": by_model(trial, "trades").droplevel(1),
        "notices": notice_table(owned_notices(trial)),
    }
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    if tuning.toml is None:
        (folder / CHOICE).unlink(missing_ok=True)
    else:
        write_text(tuning.toml, folder / CHOICE)
    if report:
        write_tuning_report(tuning, folder / "report.html")
    else:
        (folder / "report.html").unlink(missing_ok=True)
