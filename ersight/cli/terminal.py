"""The terminal. Markup is off, so that a name in a user's file is only ever text."""

import logging
import re

from rich.console import Console

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(message: str, style: str = "", console: Console = out) -> None:
    """Print a message unwrapped, so that a path in it can be copied, and without control characters."""
    console.print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", message), style=style, soft_wrap=True)


class Notes(logging.Handler):
    """Prints the library's warnings."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print one."""
        say(f"Note: {record.getMessage()}", "yellow", err)
