"""Results as text."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fegraph.arrays import Array
from fegraph.output.files import plain

_DIGITS = {
    "stderr": 2,
    "variance_stderr": 2,
    "order": 3,
    "slope": 3,
    "seconds": 3,
    "memory_gb": 3,
    "error": 4,
}
_PRECISE = ("rate", "level", "lower", "upper", "alpha", "beta", "area", "x", "y", "probability")


def rows_of(table: Mapping[str, Sequence[Any] | Array]) -> list[dict[str, Any]]:
    return [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]


def render(rows: Sequence[Mapping[str, Any]]) -> str:
    """A table as wide as its content, so that no number is ever cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, value in rows[0].items():
        table.add_column(name, justify="left" if isinstance(value, str) else "right")
    for row in rows:
        table.add_row(*(Text(_cell(name, plain(value))) for name, value in row.items()))
    text = io.StringIO()
    Console(file=text, width=1000, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _cell(name: str, value: Any) -> str:
    if value is None or (name == "degree" and not value):
        return "-"
    if isinstance(value, float):
        if name in ("error", "stderr", "variance_stderr"):
            return f"{value:.{_DIGITS[name] - 1}e}"
        return f"{value:.{10 if name in _PRECISE else _DIGITS.get(name, 6)}g}"
    return str(value)
