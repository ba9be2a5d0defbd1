"""A Typer command for each of the library's, built from the options that it declares."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Annotated

import typer

from ..common.fields import Field
from ..common.options import COMMANDS, options_of
from ..common.units import Count, Number, Switch

_PLAIN = {Switch: bool, Count: int, Number: float}  # other units are read from text


def typer_command(name: str) -> Callable[..., None]:
    """Return a function whose signature has the command's flags. Each is None unless given."""
    options = options_of(name)
    flags = {key: _flag(key, option) for key, option in options.items() if option.help}
    for key, option in options_of("backtest").items() if COMMANDS[name].why else ():
        if key not in options and option.help:  # hidden, to be refused with the reason
            flags[key] = _flag(key, option, hidden=True)

    def call(**given: object) -> None:
        from .terminal import run

        function = getattr(import_module(f"..backtests.api.{name}", __package__), name)
        run(function, {key: value for key, value in given.items() if value not in (None, (), [])})

    parameters = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for key, kind in flags.items()
    ]
    call.__dict__["__signature__"] = inspect.Signature(parameters)
    call.__name__, call.__doc__, call.__annotations__ = name, COMMANDS[name].__doc__, flags
    return call


def _flag(name: str, option: Field, hidden: bool = False) -> object:
    shown = option.help
    assert shown is not None
    if name == "prices":
        return Annotated[list[str] | None, typer.Argument(help=shown.text, show_default=False)]
    kind = list[str] if name == "grid" else _PLAIN.get(type(option.unit), str)
    spelling = "/".join(f"--{word.replace('_', '-')}" for word in (name, shown.off) if word)
    flag = typer.Option(
        spelling,
        help=shown.text,
        metavar=shown.metavar,
        rich_help_panel=shown.panel,
        show_default=False,
        hidden=hidden,
    )
    return Annotated[kind | None, flag]
