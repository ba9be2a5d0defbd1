"""An explanation's tables on disk."""

from pathlib import Path

from ...analyzers.files import write_csv
from ...optimizers.explanation import Explanation
from .reading import read_csv


def write_explanation(explanation: Explanation, folder: Path) -> None:
    write_csv(explanation.assets, folder / "assets.csv")
    write_csv(explanation.metrics.rename_axis("figure").to_frame("value"), folder / "metrics.csv")
    write_csv(explanation.binding, folder / "binding.csv")


def read_explanation(folder: Path, goal: str) -> Explanation:
    assets, metrics, binding = (
        read_csv(folder / f"{name}.csv", text=1, index=1).astype(float)
        for name in ("assets", "metrics", "binding")
    )
    return Explanation(goal, assets, metrics["value"].rename_axis(None).rename(None), binding)
