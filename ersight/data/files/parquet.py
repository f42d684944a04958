"""Reading a Parquet file. It needs pyarrow."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ersight.data.extras import require
from ersight.data.files.tables import Schema, check_rows, locate, parse_table
from ersight.data.files.text import check_bytes
from ersight.errors import InputError


def parquet_header(path: Path) -> list[str]:
    """Return the names of a file's columns."""
    with _opened(path) as file:
        return list(file.schema_arrow.names)


def read_parquet(path: Path, schema: Schema) -> pd.DataFrame:
    """Return those of the schema's columns that the file has, parsed and indexed by row number."""
    with _opened(path) as file:
        header, about = file.schema_arrow.names, file.metadata
        check_rows(about.num_rows, str(path))
        check_bytes(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)), path)
        wanted = [header[place] for place in locate(str(path), header, schema).values()]
        # Without pandas' own metadata, an index that was saved is a column like any other.
        cells = file.read(wanted, use_threads=False).to_pandas(ignore_metadata=True, use_threads=False)
    return parse_table(cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), schema, str(path))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    require("pyarrow", "parquet")
    import pyarrow
    import pyarrow.parquet

    try:
        with path.open("rb") as stream:
            yield pyarrow.parquet.ParquetFile(stream)
    except (pyarrow.ArrowException, OSError):
        raise InputError(f"{path} cannot be read as Parquet. It may be cut off: save it again.") from None
