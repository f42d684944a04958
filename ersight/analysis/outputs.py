"""The output folder of a long analysis, which need not write one."""

from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from ersight.data.output import PathLike, new_folder


def optional_folder(
    out: PathLike | None, replaces: Collection[str] = ()
) -> AbstractContextManager[Path | None]:
    """Return `new_folder`, or a context of None. Entered before the work, it finds a bad place at once."""
    return nullcontext() if out is None else new_folder(out, replaces)
