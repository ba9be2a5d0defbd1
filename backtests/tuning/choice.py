"""The chosen candidate as a TOML file that ``trade`` and ``backtest`` accept from any folder."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...common.fields import declared
from ...common.settings import Settings
from ..setup.toml_file import Config, to_toml
from ..storage.describe import describe
from .candidates import Candidate, ancestors

_FILES = (
    *("base", "file", "factors", "weights", "risk_free", "members", "fx", "cost_table"),
    *("scores", "values"),
)
_CODE = ("base", "kind", "constraints", "penalty", "mean", "covariance", "scores")
# Of no use to a real account, but for the table of costs, which the source names.
_LEFT_OUT = ("type", "cash", "deposit", "deposit_every", "deposit_growth", "strict", "cost_table")


def choice_as_toml(candidate: Candidate, config: Config, source: Mapping[str, Any]) -> str | None:
    """Return the file's text, or None unless it reads back as the same model.

    ``source`` holds further keys of ``[run]``, such as the assets and the risk-free rate.
    """
    has_costs = candidate.settings.cost_table is None or "cost_table" in source
    if candidate.table is None or not has_costs:
        return None
    tables = dict(reversed(list(ancestors(candidate.table, config))))
    tables = _anchored(tables, config.path.parent)
    name = "chosen"
    while name in tables:
        name += "+"
    # A file that a flag names is in the working folder, and one in the TOML file is beside it.
    tables[name] = _anchored(_anchored(candidate.table, config.path.parent), Path())
    terms = declared(Settings)
    changed = {k: v for k, v in describe(candidate.settings).items() if k not in _LEFT_OUT}
    run = {
        key: _percent(value) if terms[key].unit.show(value) else value
        for key, value in changed.items()
    }
    content = {
        "run": {**_anchored(source, Path()), "lookback": candidate.settings.lookback, **run},
        "backtest": {"models": ["EW", name]},
        "trade": {"model": name},
        "optimize": {"model": name},
        "models": tables,
    }
    try:
        text = to_toml(content)
        again = Config(Path(), tomllib.loads(text)).models(candidate.settings.seed)[name]
    except (InputError, TypeError, ValueError):
        return None
    same = {**describe(candidate.model), "label": name} == describe(again)
    return text if same else None


def _percent(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _percent(item) for key, item in value.items()}
    return f"{100 * value:.12g}%"


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    """Return a table in which the files that it names, relative to ``folder``, have full paths."""
    if isinstance(value, Mapping):
        inner = key == "scores" and "kind" not in value  # its keys are the scores' names
        return {
            name: _anchored(item, folder, key if inner else name) for name, item in value.items()
        }
    if isinstance(value, list):
        return [_anchored(item, folder, key) for item in value]
    if not isinstance(value, str):
        return value
    if key in _CODE and ":" in value:
        where, _, name = value.rpartition("=")[2].rpartition(":")
        file = folder / (where if where.endswith(".py") else f"{where}.py")
        return f"{file.resolve()}:{name}" if file.is_file() else value
    is_file = key in _FILES and (folder / value).is_file()
    return str((folder / value).resolve()) if is_file else value
