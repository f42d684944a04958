"""The manual's links lead somewhere, and so do the code's mentions of its pages."""

import re
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

CHECKOUT = Path(__file__).parents[1]
PAGES = sorted([*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/**/*.md")])


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def anchors(page):
    """Return the headings' anchors as GitHub makes them, which numbers any repeats."""
    found = []
    for opening, heading in pairwise(tokens(page)):
        if opening.type == "heading_open":
            words = "".join(part.content for part in heading.children)
            found.append(re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-"))
    return {f"{name}-{n}" if (n := found[:k].count(name)) else name for k, name in enumerate(found)}


def broken_links(page):
    parts = (part for token in tokens(page) for part in token.children or ())
    links = filter(None, (part.attrGet("href") or part.attrGet("src") for part in parts))
    return [link for link in links if not leads_somewhere(page, urlsplit(link))]


def leads_somewhere(page, address):
    if address.scheme:
        return True
    target = page.parent / unquote(address.path) if address.path else page
    return target.exists() and (not address.fragment or unquote(address.fragment) in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(CHECKOUT).as_posix())
def test_every_relative_link_and_anchor_resolves(page):
    assert broken_links(page) == []


def test_a_missing_page_picture_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `car's` lap\n\n[a](#the-cars-lap) [b](page.md#lap) [c](gone.md) ![d](gone.png)\n\n"
        "[e](https://example.org/x) `[f](code.md)`\n\n| g |\n|---|\n| [h](cell.md) |\n"
    )
    assert broken_links(page) == ["page.md#lap", "gone.md", "gone.png", "cell.md"]


def test_the_pages_that_the_code_names_exist():
    code = (file for folder in ("ersight", "studies") for file in (CHECKOUT / folder).rglob("*.py"))
    named = {name for file in code for name in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8"))}
    assert named
    assert [name for name in named if not (CHECKOUT / name).exists()] == []
