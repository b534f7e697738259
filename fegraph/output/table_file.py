"""`results.csv`: writing it, and reading it back only if it is whole."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.output import files

_TYPES = {"f": "float", "i": "int", "U": "str"}


def write_table(path: Path, table: Mapping[str, Array]) -> dict[str, Any]:
    """Write the table, and return the entries of `run.json` that describe it."""
    with files.atomic(path) as file:
        file.write(as_text(table).encode())
    columns = {name: _TYPES[column.dtype.kind] for name, column in table.items()}
    return {"columns": columns, "rows": len(next(iter(table.values()), ())), "table_digest": _digest(table)}


def read_table(path: Path, record: Mapping[str, Any], least_rows: int) -> dict[str, Array]:
    """An editor may have changed its line ends, and a user may have added columns. The values must be the same."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        reader = csv.DictReader(io.StringIO(text))
        rows = list(reader)
        if missing := [name for name in record["columns"] if name not in (reader.fieldnames or ())]:
            raise ValueError(f"it lacks the column(s) {', '.join(missing)}" if text.strip() else "it is empty")
        if len(rows) < least_rows:
            raise ValueError(f"it is cut short, and has {len(rows)} of its {least_rows} row(s)")
        if any(None in row.values() for row in rows) or not ("table_digest" in record or text.endswith("\n")):
            raise ValueError("it is cut short, and lacks the end of a row")
        table = {name: _column(name, kind, rows) for name, kind in record["columns"].items()}
        if record.get("table_digest") not in (None, _digest(table)):
            raise ValueError("its numbers are not those that were written: it is cut short, edited or another run's")
    except (OSError, ValueError, csv.Error) as error:
        raise files.damaged(path, error) from None
    return table


def _column(name: str, kind: str, rows: list[dict[str, str]]) -> Array:
    try:
        return np.array([row[name] or ("nan" if kind == "float" else "") for row in rows]).astype(kind)
    except ValueError:
        raise ValueError(f"its column {name} lacks a number") from None


def as_text(table: Mapping[str, Array]) -> str:
    """Numbers keep every digit. A value that does not exist is an empty field, and an unbounded error `inf`."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    columns = ([None if value != value else value for value in column.tolist()] for column in table.values())
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def _digest(table: Mapping[str, Array]) -> str:
    return files.digest(as_text(dict(sorted(table.items()))).encode())
