"""A grid from a table with one row for each of its points."""

import numpy as np
import pandas as pd

from fegraph.arrays import Array
from fegraph.data.choice import Choice, axes_by_name, find, is_latitude, is_longitude, listed
from fegraph.data.field import MAX_POINTS, Field, Label
from fegraph.data.labelled import choices_of, entry_of
from fegraph.data.spreadsheet import Sheet
from fegraph.errors import FegraphError, note, place, printable

#: Fewer rows than this share of the grid's points mean that there is no grid.
_LEAST_FILLED = 0.05


def field_in_table(sheet: Sheet, choice: Choice) -> Field:
    """Points without a row are missing."""
    sheet = _selected(sheet, choice.selected)
    columns = [name for name in sheet.cells if sheet.is_numeric(name) and not _is_counter(sheet, name)]
    axes = _axes(sheet, columns, choice)
    others = [name for name in columns if name not in axes]
    if not others:
        raise FegraphError(f"{sheet.origin} has no column of values beside {listed(axes)}. Add one.")
    x, columns_of_rows = _lines(sheet, axes[0])
    y, rows_of_rows = _lines(sheet, axes[1])
    if len(x) * len(y) > min(MAX_POINTS, len(sheet.cells) / _LEAST_FILLED):
        raise FegraphError(
            f"The {len(sheet.cells):,} points of {sheet.origin} are scattered: they have {len(x):,} values of "
            f"{printable(axes[0])} and {len(y):,} of {printable(axes[1])}. Interpolate them onto a grid."
        )
    nodes = columns_of_rows * len(y) + rows_of_rows
    labels = _labels(sheet, nodes, axes)
    varying = [name for name in others if name not in labels and sheet.cells[name].nunique() > 1]
    if labels and not (choice.field in labels and len(labels) == 1):
        name = next(name for name in labels if name != choice.field)
        entries = _entries(sheet, name)[0]
        raise FegraphError(f"{sheet.origin} holds a grid for each {printable(name)}. {choices_of(entries, name)}")
    name = choice.field_among(others if choice.field else varying or others, sheet.origin)
    given = sheet.numbers(name)
    values = np.full((len(x), len(y)), np.nan)
    values.flat[nodes] = given
    if (clash := ~np.isclose(values.flat[nodes], given, rtol=0, atol=0, equal_nan=True)).any():
        node = nodes[clash][0]
        raise FegraphError(
            f"{sheet.origin} gives different values at {place((x[node // len(y)], y[node % len(y)]))}, on the lines "
            f"{listed(sheet.cells.index[nodes == node])}. Keep one row for each point."
        )
    names = printable(axes[0]), printable(axes[1])
    label = Label(sheet.origin, printable(name), "", names, is_longitude(axes[0]) and is_latitude(axes[1]))
    return Field.in_memory(label, x, y, values)


def _entries(sheet: Sheet, name: str) -> tuple[Array, Array]:
    """The distinct entries of a column, and each row's index among them."""
    column = sheet.numbers(name) if sheet.is_numeric(name) else sheet.cells[name].astype(str).to_numpy(dtype=str)
    return np.unique(column, return_inverse=True)


def _selected(sheet: Sheet, selected: dict[str, str]) -> Sheet:
    for wanted, value in selected.items():
        name = find(wanted, list(sheet.cells), f"{sheet.origin} has no column", "--select")
        entries, index = _entries(sheet, name)
        chosen = sheet.cells[index == entry_of(entries, value, name, sheet.origin)]
        sheet = Sheet(chosen.drop(columns=name), sheet.origin, sheet.has_header)
    return sheet


def _is_counter(sheet: Sheet, name: str) -> bool:
    """The row numbers that pandas and R put first."""
    column = sheet.cells[name]
    is_first = name == sheet.cells.columns[0] and sheet.cells.shape[1] > 3
    return bool(is_first and column.dtype.kind in "fiu" and column.is_unique and (column % 1 == 0).all())


def _axes(sheet: Sheet, columns: list[str], choice: Choice) -> tuple[str, ...]:
    if choice.spacings:
        raise FegraphError(f"For a table, --axes takes the names of two columns: {listed(columns)}.")
    if choice.axes:
        names = tuple(find(name, columns, f"{sheet.origin} has no column of numbers", "--axes") for name in choice.axes)
        return names[::-1] if is_latitude(names[0]) and is_longitude(names[1]) else names
    if customary := axes_by_name(columns):
        return customary
    if len(columns) == 3 and not sheet.has_header:
        note(f"{sheet.origin} has no header. Its columns are taken as x, y and H.")
        return tuple(columns[:2])
    raise FegraphError(
        f"{sheet.origin} has no columns named x and y, or lon and lat. Its numbers are in {listed(columns)}. Name the "
        "coordinates with --axes X Y. A table needs one row for each point, with x, y and a value."
    )


def _lines(sheet: Sheet, name: str) -> tuple[Array, Array]:
    """The distinct values of a coordinate, and each row's index among them. Rounding may have split a value."""
    given = sheet.numbers(name)
    if not np.isfinite(given).all():
        line = sheet.cells.index[~np.isfinite(given)][0]
        raise FegraphError(f"Line {line} of {sheet.origin} has no {printable(name)}. Fill it in, or remove the line.")
    distinct, index = np.unique(given, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > 1e-7 * np.ptp(distinct)
    return _with_lost_lines(distinct[is_new], (np.cumsum(is_new) - 1)[index])


def _with_lost_lines(lines: Array, index: Array) -> tuple[Array, Array]:
    """On an even axis, a whole line without rows is missing data too, and no wider step."""
    gaps = np.diff(lines)
    if len(gaps) < 8:
        return lines, index
    steps = np.round(gaps / np.median(gaps))
    is_even = np.abs(gaps / np.median(gaps) - steps).max() < 0.05 and steps.min() == 1
    if not is_even or not 0 < np.mean(steps > 1) < 0.1 or steps.sum() > 2 * len(gaps):
        return lines, index
    places = np.r_[0, np.cumsum(steps)].astype(int)
    return np.interp(np.arange(places[-1] + 1), places, lines), places[index]


def _labels(sheet: Sheet, nodes: Array, axes: tuple[str, ...]) -> list[str]:
    """The columns that tell several grids apart, as a time does. Each has few entries."""
    most = np.bincount(nodes).max()
    if most == 1:
        return []
    few = [name for name in sheet.cells if name not in axes and 1 < sheet.cells[name].nunique() <= most]
    return [name for name in few if (pd.Series(sheet.cells[name].to_numpy()).groupby(nodes).nunique() > 1).any()]
