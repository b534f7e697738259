"""The plots, one module for each kind of result. Their pieces are in `layout`, `fields`, `curves` and `edges`."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def drawn_by(module: str, function: str = "figures") -> Callable[[Any], Any]:
    """The function that draws a result. It is imported when it is called, since Matplotlib would slow `--help`."""
    return lambda result: getattr(import_module(f"{__name__}.{module}"), function)(result)
