"""Frontiers and tunings that were saved. Their folders hold their tables, and not their records."""

import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...analyzers.formats import setting
from ...analyzers.pages.plots import plot_lines
from ...analyzers.records import FRONTIER
from ...common.errors import InputError
from ...common.notices import Notice
from ...common.settings import FilePath
from ..storage.folder import MANIFEST, result_folder
from ..storage.reading import read_csv, read_notice, read_notice_table
from ..storage.saved_accounts import by_date, read_trades
from ..storage.study_folder import Store
from ..storage.tuning_folder import CHOICE
from .result import Drawn, Result, Table, figure, named_rows
from .tune import COLUMNS


@dataclass(frozen=True)
class Manifest:
    """What a folder says of its run."""

    kind: str
    folder: Path
    sources: tuple[str, ...]
    settings: Mapping[str, Any]
    notices: Iterable[tuple[str, Notice]]


class _Saved(Result[Manifest]):
    def __init__(self, folder: Path, facts: Mapping[str, Any], notices: list[Any]) -> None:
        sources = tuple(facts.get("sources", ()))
        super().__init__(
            Manifest(facts["kind"], folder, sources, facts["settings"], notices), folder
        )
        own = ("format", "kind", "versions", "files")
        self._facts = {key: value for key, value in facts.items() if key not in own}

    def save(self, folder: FilePath, *, overwrite: bool = False) -> Path:
        """Copy the files. Return the folder."""
        files = [path for path in self.record.folder.glob("[!.]*") if path.is_file()]
        with result_folder(folder, self.record.kind, self._facts, overwrite) as draft:
            for path in (path for path in files if path.name != MANIFEST):
                shutil.copy(path, draft)
        return self._saved(folder)

    def _owned_notices(self) -> Iterable[tuple[str, Notice]]:
        return self.record.notices


class SavedFrontiers(_Saved):
    """The ``points``, ``weights``, ``metrics`` and ``assets`` of ``meanrisk.frontier``."""

    def __init__(self, folder: Path, facts: Mapping[str, Any]) -> None:
        owned = (text.split(": ", 1) for text in facts["notices"])
        notices = [(who.removeprefix("whole run"), read_notice(text)) for who, text in owned]
        super().__init__(folder, facts, notices)
        text = ["model", "measure", "kind", "asset"]
        self.points = read_csv(folder / "frontier.csv", text)
        self.assets = read_csv(folder / "assets.csv", text)
        weights = self.points.filter(regex="^weight_")
        self.weights = weights.rename(columns=lambda name: name.removeprefix("weight_"))
        self.metrics = self.points.drop(columns=weights.columns)

    def summary(self) -> list[str | Table]:
        year = self.record.settings["bars_per_year"]
        rows = [
            [
                _curve(row),
                row["kind"],
                row["measure"],
                figure(row["risk"], ".3%"),
                figure(row["expected_return"] * year, ".2%"),
            ]
            for row in self.metrics.to_dict("records")
            if row["kind"] != FRONTIER
        ]
        headings = ["Model", "Portfolio", "Measure", "Risk", "Return\na year"]
        return [f"Frontiers on {self.record.settings['end']}", Table(headings, rows, left=3)]

    def _figure(self) -> Drawn:
        drawn = self.metrics.query("kind in ('frontier', 'fixed rule')")
        names = [_curve(row) for row in drawn.to_dict("records")]
        returns = drawn.set_index("annual_volatility")["annual_return"]
        lines = {str(name): line for name, line in returns.groupby(pd.Index(names), sort=False)}
        return plot_lines(lines, "Volatility a year", "Return a year")


class SavedTuning(_Saved):
    """The tables of ``meanrisk.tune``, and its ``toml``. A stopped one has only ``candidates``."""

    def __init__(self, folder: Path, facts: Mapping[str, Any]) -> None:
        self._is_whole = (folder / "findings.csv").exists()
        super().__init__(folder, facts, read_notice_table(folder) if self._is_whole else [])
        self.toml = (folder / CHOICE).read_text("utf-8") if (folder / CHOICE).exists() else None
        if not self._is_whole:
            (store := Store("tuning", facts["settings"])).read(folder)
            labels = ["EW", *(one["model"]["label"] for one in facts["settings"]["candidates"])]
            rows = {labels[n]: row for n, row in sorted(store.done.items()) if n}
            self.candidates = pd.DataFrame.from_dict(rows, "index").drop(
                "excess", axis=1, errors="ignore"
            )
            return
        self.candidates = read_csv(folder / "candidates.csv", 1, index=1)
        self.metrics = read_csv(folder / "metrics.csv", 1, index=1)
        findings = read_csv(folder / "findings.csv", 2, index=1)["value"]
        self.findings = findings.map(_finding)
        self.picks = read_csv(folder / "picks.csv", ["candidate"], ["Date"], index=1)
        self.wealth, self.trades = by_date(folder / "wealth.csv"), read_trades(folder)

    def summary(self) -> list[str | Table]:
        table = self.metrics if self._is_whole else self.candidates
        figures = table.reindex(columns=[key for key, _ in COLUMNS.values()]).astype(float)
        rows = named_rows(figures, COLUMNS)
        if not self._is_whole:
            opening = "This tuning was stopped, and the same command resumes it. Finished so far:"
            return [opening, Table(["Candidate", *COLUMNS], rows)]
        findings = [[str(name), setting(value)] for name, value in self.findings.items()]
        return [Table(["Account", *COLUMNS], rows), Table(["Finding", "Value"], findings)]

    def _figure(self) -> Drawn:
        if not self._is_whole:
            raise InputError("This tuning was stopped, so it has no accounts to plot. Resume it.")
        return plot_lines(
            {str(name): one.dropna() for name, one in self.wealth.items()}, "", "Wealth"
        )


def _curve(row: Mapping[Any, Any]) -> str:
    terms = {"cash_asset": "cash", "short_sales": "short sales", "fees": "fees"}
    chosen = ", ".join(words for key, words in terms.items() if row[key])
    return row["model"] + f" (with {chosen})" * bool(chosen)


def _finding(text: Any) -> bool | float:
    return text == "True" if text in ("True", "False") else float(text or "nan")
