"""The shell that every page shares: templates and their filters."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from .. import formats
from ..files import write_text
from . import settings
from .palette import pens

_FILTERS = (
    formats.number,
    formats.percent,
    formats.p_value,
    formats.day,
    formats.counted,
    formats.listed,
    formats.setting,
    formats.duration,
    settings.setting_rows,
    settings.model_rows,
    settings.spelt_out,
    settings.when_it_trades,
)


def write_page(template: str, context: Mapping[str, object], path: str | os.PathLike[str]) -> None:
    """Fill a file of ``templates/`` that extends ``base.html``, escaping all text, and save it."""
    write_text(_environment().get_template(template).render(context), path)


def prepare_pages(*templates: str) -> None:
    """Do the part of a first page that needs no data: load Matplotlib, its fonts and templates."""
    from . import backtest_charts, figures

    line = {"": pd.Series([1.0, 10.0], pd.to_datetime(["2000-01-01", "2020-01-01"]))}
    with figures.page_style():
        backtest_charts.wealth_chart(line, pens(line, None))
    for template in (*templates, "base.html", "parts.html"):
        _environment().get_template(template)


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update({function.__name__: function for function in _FILTERS})
    return environment
