"""A command's options as the keywords of a function."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ...common.errors import InputError, unknown
from ...common.options import COMMANDS, NARROWER, options_of

F = TypeVar("F", bound=Callable[..., Any])


class KeywordError(InputError, TypeError):
    """A keyword that the function does not take."""


def command(function: F) -> F:
    """Show a command's keywords in its function's signature and docstring."""
    options, own = options_of(function.__name__), inspect.signature(function)
    positional, parameter = COMMANDS[function.__name__][0], inspect.Parameter
    parameters = [
        parameter(
            name,
            parameter.POSITIONAL_OR_KEYWORD if name in positional else parameter.KEYWORD_ONLY,
            default=None,
            annotation=getattr(option.kind, "__forward_arg__", option.kind),
        )
        for name, option in options.items()
    ]
    function.__dict__["__signature__"] = own.replace(parameters=parameters)
    lines = [
        f"    {name}{f' = {shown.metavar}' if shown.metavar else ''}: {shown.text}"
        for name, option in options.items()
        if (shown := option.help) and name not in positional
    ]
    heading = "Keywords, as the command's flags, with defaults in brackets:"
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", heading, *lines])
    return function


def check_keywords(command: str, names: Iterable[str]) -> None:
    """Refuse a name that the command does not take, with the reason or the nearest one."""
    options = options_of(command)
    for name in names:
        if name in options:
            continue
        if command in NARROWER and name in options_of("backtest") and name != "models":
            raise KeywordError(
                f"{command} takes no --{name.replace('_', '-')}. {NARROWER[command]}"
            )
        raise KeywordError(str(unknown(f"keyword of {command}:", name, options)))
