"""How long work reports its progress, without the library printing anything."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int | None], None]
"""Called with a task's name, the steps done, and the steps in all if that is known."""


def quietly(task: str, done: int, total: int | None) -> None:
    """Report nothing."""


def labelled(progress: Progress, label: str) -> Progress:
    """Return a reporter that puts a label before each task's name."""
    return lambda task, done, total: progress(f"{label}: {task}", done, total)
