"""Telling a routine note from one that changes how far a result can be trusted."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler

_MOST_HELD = 1_000_000


class Routine(str):
    """A note on a fault that every feed has, and that was mended at no cost to the result.

    It is only a marker, on the way into a `Race` and into the log. Programs get plain strings.
    """

    __slots__ = ()


def is_routine(record: logging.LogRecord) -> bool:
    """Return whether a logged note is routine."""
    return any(isinstance(part, Routine) for part in record.args or ())


@contextmanager
def held_notes() -> Iterator[list[str]]:
    """Yield a list that ends up with the notes logged meanwhile, for another process to log again."""
    log, held, notes = logging.getLogger("ersight"), BufferingHandler(_MOST_HELD), list[str]()
    log.addHandler(held)
    propagates, log.propagate = log.propagate, False
    try:
        yield notes
    finally:
        log.removeHandler(held)
        log.propagate = propagates
        notes += ((Routine if is_routine(record) else str)(record.getMessage()) for record in held.buffer)
