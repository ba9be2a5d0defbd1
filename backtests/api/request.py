"""A command's keywords, laid over its TOML file, as the objects that the library takes."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...analyzers import when_it_trades
from ...common.errors import InputError
from ...common.fields import build
from ...common.notices import Notice, not_used
from ...common.options import NARROWER, File, options_of
from ...common.rates import infer_bars_per_year
from ...feeds import ReadOptions, match_assets, read_flows
from ...feeds.cash_returns import is_per_bar
from ..setup.data import MarketData, Source, load_data
from ..setup.models import Model, get_models
from ..setup.settings import Settings
from ..setup.toml_file import Config, read_config
from ..setup.values import check_type, names, split_names
from ..storage.folder import check_folder, unused_folder
from .keywords import check_keywords
from .listener import LISTENER

_MOST_SOURCES = 12
_OF_FILES = ("price_column", "sheet", "dividends")


class Request:
    """What the user asked for. A keyword wins over the file, and the file over the default."""

    def __init__(self, command: str, keywords: Mapping[str, Any], **positional: Any) -> None:
        check_keywords(command, keywords)
        self.command, listener = command, LISTENER.get()
        self.say, self.progress, self._saves = listener.say, listener.progress, listener.saves
        check_type("config", keywords.get("config") or "", File)
        given = {k: v for k, v in {**keywords, **positional}.items() if v is not None}
        self.config = read_config(given["config"]) if given.get("config") else Config()
        self.values: dict[str, Any] = {}
        for layer in (self._from_file(), given):
            self._lay(layer)
        for key in self.values.keys() & {"tickers", "assets"}:
            self.values[key] = split_names(self.values[key], key)
        if isinstance(self.get("prices"), list | tuple | Iterator):
            self.values["prices"] = list(self.values["prices"])
            if not self.values["prices"]:
                raise InputError("The list of prices is empty. Give files or DataFrames.")
        self.settings = build(Settings, self._terms())
        self.config = replace(self.config, spelling=self.spelling)
        self._weighted: list[str] = []

    def get(self, name: str, default: Any = None) -> Any:
        return self.values.get(name, default)

    def some(self, *names: str) -> dict[str, Any]:
        """Return those of the named options that were given."""
        return {name: self.values[name] for name in names if name in self.values}

    @property
    def spelling(self) -> ReadOptions:
        """How dates and numbers are written in any file of the run."""
        return ReadOptions(**self.some("date_order", "decimal", "encoding"))

    def models(self, default: Sequence[str], key: str = "models") -> list[Model]:
        """Return the models asked for; else the file's own beside EW; else ``default``."""
        named = self.config.models(self.settings.seed)
        usual = list(dict.fromkeys(["EW", *named]) if named else default)
        chosen = get_models(self.get(key, usual), self.settings.seed, named, self.spelling)
        self._weighted = [name for model in chosen for name in model.weighted]
        return chosen

    def data(self, until: Any = None) -> MarketData:
        """Load the data, say where it came from, and fit ``settings`` to it."""
        source = build(Source, self.values)
        data = load_data(source, self.settings.seed, until, self.say, self._weighted)
        for line in data.sources[:_MOST_SOURCES]:
            self.say(line)
        if (more := len(data.sources) - _MOST_SOURCES) > 0:
            self.say(f"... and {more} more sources, listed with the results.")
        costs, known = self.settings.asset_costs, [*data.assets, *data.others]
        matched = zip(match_assets(costs, known, "asset in the costs"), costs.values(), strict=True)
        varies = self.get("vary_rate", is_per_bar(data.risk_free))
        self.settings = replace(self.settings, asset_costs=dict(matched), vary_rate=varies)
        return replace(data, notices=(*data.notices, *self._doubts(data)))

    def _doubts(self, data: MarketData) -> Iterator[Notice]:
        """Remark on options that the others leave nothing to do, or that the dates belie."""
        get, dates = self.get, data.prices.close.index
        has_file = isinstance(data.risk_free, pd.Series)
        if get("vary_rate") and not has_file:
            yield not_used("--vary-rate", "the risk-free rate is constant")
        if get("rate_unit") and not has_file:
            yield not_used("--rate-unit", "--risk-free names no file")
        if get("trim") and isinstance(self.settings.every, str):
            yield not_used("--trim", f"--every {self.settings.every} never trades between plans")
        if get("payback") and get("fees") == "without":
            yield not_used("--payback", "the frontiers are without fees")
        for name in () if get("prices") is not None else _OF_FILES:
            if get(name):
                yield not_used(f"--{name.replace('_', '-')}", "no file of prices was given")
        stated = self.settings.bars_per_year if len(dates) > 1 else None
        if stated and not 0.6 < stated / (found := infer_bars_per_year(dates)) < 1.6:
            message = f"Yearly figures take {stated:g} bars for a year; the dates have {found:g}."
            yield Notice("bars a year", message)

    def ready(self, models: Sequence[Model], data: MarketData) -> list[Model]:
        """Return the models under the data's names of assets, and say when they will trade."""
        if "every" in options_of(self.command):
            own = {model.label: vars(model) for model in models}
            self.say(when_it_trades({**vars(self.settings), "models": own}))
        return [model.on_assets([*data.assets, *data.others]) for model in models]

    def out(self, default: str, resumes: bool = False) -> Path | None:
        """Return the folder to write to, if any. Unless its work ``resumes``, it must be free."""
        if self.get("out"):
            folder = Path(self.get("out")).expanduser()
        elif self._saves:
            folder = Path(default) if resumes else unused_folder(default)
        else:
            return None
        check_folder(folder, resumes or self.get("overwrite", False))
        return folder

    def _from_file(self) -> dict[str, Any]:
        """Return the file's values, less the terms that mean nothing to this command."""
        values, own = self.config.options(self.command), self.config.sections.get(self.command, {})
        unused = {*names(Settings), "models", "workers"} - options_of(self.command).keys()
        if idle := sorted(unused & own.keys()):
            self.say(f"Ignored in [{self.command}]: {', '.join(idle)}. {NARROWER[self.command]}")
        if self.command == "trade":  # those of [run] describe a simulated account
            unused |= {"cash", "deposit"} - own.keys()
        return {key: value for key, value in values.items() if key not in unused}

    def _lay(self, layer: Mapping[str, Any]) -> None:
        values = dict(layer)
        for name, option in options_of(self.command).items():
            if name in layer and name not in names(Settings):  # those are checked once read
                check_type(name, layer[name], option.kind)
            if option.help and (off := option.help.off) and off in layer:
                if layer.get(name) == layer[off]:
                    raise InputError(f"Give {name} or {off}, not both.")
                values[name] = not values.pop(off)
        values |= _costs(values.pop("cost", {}), values.pop("asset_costs", {}), self.values)
        self.values |= values

    def _terms(self) -> dict[str, Any]:
        terms = dict(self.values)
        if self.command == "trade":  # there they are facts about today's account
            return {key: value for key, value in terms.items() if key not in ("cash", "deposit")}
        if "deposit" in terms:
            terms["deposit"] = _deposit(terms["deposit"], self.spelling)
        if "deposit_every" in terms and not isinstance(terms.get("deposit"), float):
            raise InputError("--deposit-every goes with a --deposit that is one amount.")
        return terms


def _deposit(given: Any, spelling: ReadOptions) -> float | pd.Series:
    """Read one amount, or amounts by date."""
    if isinstance(given, Mapping | pd.Series | pd.DataFrame):
        return read_flows(pd.Series(given) if isinstance(given, Mapping) else given)
    if isinstance(given, str | os.PathLike) and Path(given).expanduser().exists():
        return read_flows(given, spelling)
    try:
        return float(str(given))
    except ValueError:
        raise InputError(f"--deposit: '{given}' is no file, and no amount like 1500.") from None


def _costs(cost: Any, by_asset: Any, earlier: Mapping[str, Any]) -> dict[str, Any]:
    """Read a rate, rates by asset, or text with both: ``1%,AAPL=0.1%``."""
    check_type("asset_costs", by_asset, Mapping[str, Any])
    general = [cost]
    if hasattr(cost, "items"):
        general, by_asset = [], {**by_asset, **dict(cost.items())}
    elif isinstance(cost, str):
        parts = [part.rpartition("=") for part in split_names(cost, "cost")]
        general = [rate for name, _, rate in parts if not name]
        named = {name: rate for name, _, rate in parts if name}
        if len(named) + len(general) < len(parts):
            raise InputError(f"--cost: '{cost}' names an asset twice. Keep one rate.")
        by_asset = {**by_asset, **named}
    if len(general) > 1:
        raise InputError(f"--cost: '{cost}' has several rates. Use a decimal point: 0.5%.")
    costs = {"asset_costs": {**earlier.get("asset_costs", {}), **by_asset}}
    return {**costs, "cost": general[0]} if general else costs
