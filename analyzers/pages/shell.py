"""The shell that every page shares: templates, their filters, and notices in groups."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ...common.notices import Notice
from .. import formats
from ..files import write_text
from . import settings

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
    settings.when_it_trades,
)


@dataclass(frozen=True)
class NoticeGroup:
    """The notices of one kind, by who raised them."""

    kind: str
    by_source: Mapping[str, list[Notice]]

    @property
    def total(self) -> int:
        return sum(map(len, self.by_source.values()))


def group_notices(
    notices: Iterable[tuple[str, Notice]], whole: str = "whole run"
) -> list[NoticeGroup]:
    """Group ``(model, notice)`` pairs by kind. Rare kinds lead, so floods do not bury them."""
    kinds: dict[str, dict[str, list[Notice]]] = defaultdict(lambda: defaultdict(list))
    for label, notice in notices:
        kinds[notice.kind][label or whole].append(notice)
    groups = [NoticeGroup(kind, dict(by_source)) for kind, by_source in kinds.items()]
    return sorted(groups, key=lambda group: group.total)


def write_page(template: str, context: Mapping[str, object], path: str | os.PathLike[str]) -> None:
    """Fill a file of ``templates/`` that extends ``base.html``, escaping all text, and save it."""
    write_text(_environment().get_template(template).render(context), path)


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
