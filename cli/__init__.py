"""The command line: arguments, progress and messages. Commands import what they need when run."""

import sys
from collections.abc import Sequence

import typer

from ..common.errors import MeanRiskError, SolverError
from . import backtest, frontier, study, trade
from .terminal import complain

app = typer.Typer(
    help="Mean-risk portfolio optimization, backtested in Backtrader.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (backtest.backtest, study.study, frontier.frontier, trade.trade):
    app.command()(_command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input exits with 2, any other failure with 1, and Ctrl-C with 130."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")  # a name may not fit the console
    try:
        app(args=arguments, prog_name="meanrisk")
    except MeanRiskError as error:
        complain(str(error))
        sys.exit(1 if type(error) in (MeanRiskError, SolverError) else 2)
