"""A report as one offline HTML file: a verdict in plain words, then sections of figures and tables."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from ersight.data.files.output import PathLike, new_file
from ersight.pages.figures import Json
from ersight.pages.theme import SCRIPT_COLOURS, in_either_theme
from ersight.version import VERSION


@dataclass(frozen=True)
class Section:
    """A heading, a paragraph, and what they introduce."""

    heading: str
    text: str = ""
    figures: Sequence[Json] = ()
    table: pd.DataFrame | None = None
    folded: bool = False
    """Whether the table starts hidden."""
    narrow: bool = False
    """Whether the figures stay narrower than a wide page."""


def page_text(template: str, **values: Any) -> str:
    """Return a page. Every value is escaped, and all that it needs is inside it."""
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters.update(cell=_cell, themed=in_either_theme)
    pages.filters["figure"] = lambda figure: json.loads(to_json_plotly(figure))
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return pages.get_template(template).render(
        plotly=get_plotlyjs, version=VERSION, colours=SCRIPT_COLOURS, **values
    )


def write_page(path: PathLike, template: str, **values: Any) -> None:
    """Write a page, whole or not at all."""
    page = page_text(template, **values)
    with new_file(path) as scratch:
        # A race is named after its file, whose name need not be valid UTF-8.
        scratch.write_text(page, encoding="utf-8", errors="replace")


def write_document(
    path: PathLike, title: str, verdict: Sequence[str], sections: Sequence[Section], *, failed: bool = False
) -> None:
    """Write a report. The verdict's first line is its headline."""
    write_page(path, "document.html", title=title, verdict=verdict, sections=sections, failed=failed)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return "" if value != value else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"
