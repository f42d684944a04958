"""Putting a study's tables into the docs."""

import re
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).parent.parent / "docs"


def as_markdown(table: pd.DataFrame) -> str:
    """Return a table whose cells are already formatted."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(str).to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def publish(page: str, name: str, table: pd.DataFrame) -> None:
    """Print a table, and write it between `<!-- name -->` and `<!-- end -->` in a page of the docs."""
    text, path = as_markdown(table), DOCS / page
    print(f"\n{text}\n", flush=True)
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    updated, places = marked.subn(
        lambda found: f"{found[1]}{text}\n{found[2]}", path.read_text(encoding="utf-8")
    )
    if places != 1:
        raise LookupError(f"{path} should mark one place for {name}.")
    path.write_text(updated, encoding="utf-8")
