"""The output folder of a long analysis, which need not write one."""

from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from ersight.data.files.output import REPORT_FILE, PathLike, check_own_folder, new_folder


def optional_folder(
    out: PathLike | None, own: str, others: Collection[str] = (), replaces: Collection[str] = ()
) -> AbstractContextManager[Path | None]:
    """Return `new_folder`, or a context of None. Entered before the work, it finds a bad place at once.

    The analysis writes the file `own`, its report and `others`, and may write any of `replaces`.
    """
    if out is None:
        return nullcontext()
    check_own_folder(out, own, [REPORT_FILE, *others, *replaces])
    return new_folder(out, replaces)


POSTERIOR_FILE, SUMMARY_FILE = "posterior.nc", "summary.csv"
