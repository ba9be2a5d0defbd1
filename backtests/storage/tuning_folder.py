"""A tuning's tables, its page and its chosen model on disk."""

from pathlib import Path

from ...analyzers import write_csv
from ...analyzers.files import write_text
from ...analyzers.pages.tuning import write_tuning_report
from ...analyzers.tuning import Tuning
from .folder import write_tables
from .tables import AccountTables

CHOICE = "chosen.toml"


def write_tuning(tuning: Tuning, folder: Path, report: bool) -> None:
    """Write each file whole, and remove any that an earlier run wrote and this one does not."""
    write_csv(tuning.ranking(), folder / "candidates.csv")
    write_csv(tuning.years(), folder / "picks.csv")
    write_csv(tuning.figures().to_frame(), folder / "findings.csv")
    write_tables(AccountTables(tuning.trial), folder, "metrics", "wealth", "trades", "notices")
    if tuning.toml is None:
        (folder / CHOICE).unlink(missing_ok=True)
    else:
        write_text(tuning.toml, folder / CHOICE)
    if report:
        write_tuning_report(tuning, folder / "report.html")
    else:
        (folder / "report.html").unlink(missing_ok=True)
