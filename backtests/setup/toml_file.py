"""A TOML file of run settings and named models."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...common.sizes import refuse_over
from ..storage.folder import FilePath
from .data import Source
from .draws import Design
from .frontier_variants import Variants
from .models import Model
from .settings import Settings
from .toml_models import read_model
from .values import check_keys, check_type, names

_LARGEST_BYTES = 10_000_000
_PLAIN = {"experiments": int, "show": int, "workers": int, "scheduler": str, "thesis": bool}
_PLAIN |= {"out": str, "holdings": str, "model": str}
_RUN = [*names(Source), *names(Settings), "models", "workers"]
_SECTIONS = {
    "backtest": [*_RUN, "start", "days", "end", "out"],
    "study": [*_RUN, *names(Design), "experiments", "show", "scheduler", "thesis", "out"],
    "frontier": [*_RUN, *names(Variants), "end", "out"],
    "trade": [*_RUN, "holdings", "model", "out"],
}
_SECTIONS["run"] = list(dict.fromkeys(key for keys in _SECTIONS.values() for key in keys))


@dataclass(frozen=True)
class Config:
    """A file's content. Paths in it are relative to its folder."""

    path: Path = Path()
    sections: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def options(self, command: str) -> dict[str, Any]:
        """Return ``[run]``, overridden by the command's own section."""
        options = {**self.sections.get("run", {}), **self.sections.get(command, {})}
        folder = self.path.parent
        if isinstance(options.get("prices"), str):
            options["prices"] = [options["prices"]]
        if isinstance(options.get("prices"), list):
            options["prices"] = [str(folder / str(name)) for name in options["prices"]]
        for key in ("out", "holdings", "risk_free", "benchmark"):
            value = options.get(key)
            if isinstance(value, str) and (key in _PLAIN or (folder / value).exists()):
                options[key] = str(folder / value)
        return options

    def models(self, seed: int = 0) -> dict[str, Model]:
        """Return the named models. One may build on another that comes before it."""
        named: dict[str, Model] = {}
        for label, table in self.sections.get("models", {}).items():
            try:
                named[label] = read_model(label, table, seed, named, self.path.parent)
            except InputError as error:
                raise InputError(f"{self.path}, model '{label}': {error}") from error
        return named


def read_config(path: FilePath) -> Config:
    """Read a TOML file. An unknown key is an error that suggests the nearest one."""
    path = Path(path)
    try:
        refuse_over(path.stat().st_size, _LARGEST_BYTES, "bytes", f"Is {path} a TOML file?")
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        content = tomllib.loads(raw.decode(encoding))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8, as TOML must be. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    sections = check_keys(content, [*_SECTIONS, "models"], str(path))
    if not isinstance(sections.get("models", {}), dict):
        raise InputError(f"{path}: the list of models belongs under [run].")
    for name in sections.keys() & _SECTIONS:
        sections[name] = check_keys(sections[name], _SECTIONS[name], f"[{name}] of {path}")
        for key in sections[name].keys() & _PLAIN:
            check_type(key, sections[name][key], _PLAIN[key])
    return Config(path, sections)
