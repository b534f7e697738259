"""Results as text."""

import io
import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_UP, Decimal
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fegraph.arrays import Array
from fegraph.output.files import plain

#: Named arrays: the columns of a result, or its fields.
type Arrays = Mapping[str, Array]

_DIGITS = dict.fromkeys(("order", "slope", "weak_slope", "memory_gb"), 3) | {"seconds": 2, "setup_seconds": 2}
_PRECISE = ("rate", "frequency", "level", "lower", "upper", "alpha", "beta", "area", "x", "y", "probability")
_ESTIMATES = ("space_error", "time_error", "variance_error", "frequency_error", "inner_space_error")
#: The columns that hold the errors of a column, the standard error first.
ERRORS = {
    "mean": ("stderr", "space_error", "time_error"),
    "variance": ("variance_stderr", "variance_error"),
    "error": ("stderr", "space_error"),
    "limit_error": ("limit_stderr", "space_error"),
    "inner_error": ("inner_stderr", "inner_space_error"),
    "weak_error": ("weak_stderr",),
    **{name: (f"{name}_stderr",) for name in ("order", "slope", "weak_slope")},
    "rate": ("space_error",),
    "frequency": ("frequency_error",),
    **dict.fromkeys(("value", "xx", "xy", "yy"), ("space_error",)),
}
ERROR_COLUMNS = {name for names in ERRORS.values() for name in names}


def select(table: Arrays, rows: Any) -> dict[str, Array]:
    """Some rows of a table, by any index of NumPy."""
    return {name: column[rows] for name, column in table.items()}


def rows_of(table: Arrays) -> list[dict[str, Any]]:
    return [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]


def render(rows: Sequence[Mapping[str, Any]]) -> str:
    """A table as wide as its content, so that no number is ever cut short."""
    names = [name for name in rows[0] if name not in ERROR_COLUMNS or not all(math.isnan(row[name]) for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in names:
        table.add_column(name, justify="left" if isinstance(rows[0][name], str) else "right")
    for row in rows:
        table.add_row(*(Text(cell(name, row)) for name in names))
    text = io.StringIO()
    Console(file=text, width=1000, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def known_digits(value: float, error: float) -> str:
    """A value down to the place of its error's first digit, or of the second if it would else be lost.

    One whose error has no bound gets two digits.
    """
    if math.isinf(error):
        return f"{value:.2g}"
    place = _exponent(float(f"{error:.1e}"))
    if not round(float(value), -place) and round(float(value), 1 - place):
        place -= 1
    rounded = round(float(value), -place) + 0.0
    if place <= 0 and (place >= -6 or abs(rounded) >= 1e-3):
        return f"{rounded:.{-place}f}"
    return f"{rounded:.{_exponent(rounded) - place}e}" if rounded else f"0e{place:+03}"


def rounded_up(error: float, value: Decimal) -> Decimal:
    """An error, to the last place of its value's known digits."""
    return Decimal(f"{error:.1e}").quantize(value, ROUND_UP)


def _exponent(value: float) -> int:
    """By its shortest decimal form: the float 1e-11 lies a little below that power of ten."""
    return Decimal(repr(value)).adjusted()


def with_error(value: float, error: float) -> str:
    """For a title. The error may be NaN, if there is no estimate."""
    if math.isnan(value):
        return "withheld"
    if not error > 0:
        return f"{value:.6g}"
    return known_digits(value, error) + (", unconverged" if math.isinf(error) else f" ± {error:.1e}")


def total_error(name: str, row: Mapping[str, Any]) -> float:
    """The sum of the errors that a row states for a column."""
    return float(sum(row[other] for other in ERRORS.get(name, ()) if row.get(other, 0) > 0))


def cell(name: str, row: Mapping[str, Any]) -> str:
    """An entry of a table, with the digits that its errors leave."""
    if name in _ESTIMATES and math.isinf(row[name]):
        return "unconverged"
    value = plain(row[name])
    if value is None and any(math.isinf(row.get(other, 0)) for other in ERRORS.get(name, ())):
        return "withheld"
    if value is None or (name == "degree" and not value):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if error := total_error(name, row):
        return known_digits(value, error)
    if name.endswith("stderr") or name in _ESTIMATES:
        return f"{value:.1e}"
    return f"{value:.3e}" if name.endswith("error") else f"{value:.{10 if name in _PRECISE else _DIGITS.get(name, 6)}g}"
