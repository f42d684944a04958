"""Help that shows no type after a flag. Typer writes `<bool>` there, as if the flag took a value."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


class Command(TyperCommand):
    """A command of `ersight`."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return its arguments and options, `--help` among them."""
        return _with_bare_flags(super().get_params(ctx))


class Commands(TyperGroup):
    """`ersight` itself."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return its options, `--help` among them."""
        return _with_bare_flags(super().get_params(ctx))


def _with_bare_flags(params: list[Any]) -> list[Any]:
    for param in params:
        if getattr(param, "is_flag", False):
            param.metavar = ""
    return params
