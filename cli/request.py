"""A command's flags, laid over its TOML file, as the objects that the library takes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..backtests import Config, MarketData, Model, Settings, Source, load_data, read_config
from ..backtests.setup.models import get_models
from ..backtests.setup.values import build
from ..backtests.storage.folder import check_folder, unused_folder
from ..common.errors import InputError
from .terminal import show_sources


class Request:
    """What the user asked for. A flag wins over the file, and the file over the default."""

    def __init__(self, command: str, flags: Mapping[str, Any]) -> None:
        self.config = read_config(flags["config"]) if flags.get("config") else Config()
        given = {key: value for key, value in flags.items() if value not in (None, (), [])}
        self.values = self.config.options(command)
        if isinstance(given.get("cost"), str):
            given |= _costs(given.pop("cost"), self.values.get("asset_costs", {}))
        self.values |= given
        for key in ("tickers", "assets", "models"):
            if isinstance(self.values.get(key), str):
                self.values[key] = _split(self.values[key], key)
        self.settings = build(Settings, self.values)

    def get(self, name: str, default: Any = None) -> Any:
        return self.values.get(name, default)

    def models(self, default: Sequence[str]) -> list[Model]:
        """Return the models asked for; else the file's own beside EW; else ``default``."""
        named = self.config.models(self.settings.seed)
        labels = self.get("models") or list(dict.fromkeys(["EW", *named]) if named else default)
        if not isinstance(labels, list):
            raise InputError("models must be a list of labels.")
        return get_models(labels, self.settings.seed, named)

    def data(self, until: Any = None) -> MarketData:
        """Load the data, and say where it came from."""
        data = load_data(build(Source, self.values), self.settings.seed, until)
        show_sources(data.sources)
        return data

    def folder(self, default: str) -> Path:
        """Return the folder to write to, once it is known to be free."""
        folder = Path(self.get("out") or unused_folder(default))
        check_folder(folder, self.get("overwrite", False))
        return folder


def _split(text: str, key: str) -> list[str]:
    parts = [part.strip() for part in text.split(",") if part.strip()]
    if not parts:
        raise InputError(f"--{key} is empty. Give names with commas between them.")
    return parts


def _costs(text: str, by_asset: Mapping[str, Any]) -> dict[str, Any]:
    """Read ``1%`` or ``1%,AAPL=0.1%``."""
    parts = [part.rpartition("=") for part in _split(text, "cost")]
    general = [rate for name, _, rate in parts if not name]
    if len(general) > 1:
        raise InputError(f"--cost: '{text}' has several rates. Use a decimal point: 0.5%.")
    costs = {"asset_costs": {**by_asset, **{name: rate for name, _, rate in parts if name}}}
    return {**costs, "cost": general[0]} if general else costs
