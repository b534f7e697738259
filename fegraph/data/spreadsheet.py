"""The columns of a CSV file, as people and spreadsheets save it."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fegraph.arrays import Array
from fegraph.data.choice import axes_by_name
from fegraph.errors import FegraphError, note, printable

MAX_ROWS = 4_000_000
#: A space stands for any run of them. Of separators that serve equally well, the first wins.
_SEPARATORS = "\t;|, "
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eEdD][-+]?\d+)?")
_MISSING = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "?", ".", "_", "missing"]
_HEAD = 200


@dataclass(frozen=True)
class Sheet:
    """The cells by the names of their columns. The index counts the lines of the file from 1."""

    cells: pd.DataFrame
    origin: str
    has_header: bool

    def numbers(self, name: str) -> Array:
        """A column, with NaN for its empty cells."""
        values = self._parsed(name)
        if _has_thousands(values):
            raise FegraphError(
                f"The column {printable(name)} of {self.origin} seems to part thousands, as in 999 and 1,002 or 1.002. "
                "That cannot be told from a decimal mark. Save it without the separator."
            )
        return values

    def _parsed(self, name: str) -> Array:
        column = self.cells[name]
        if column.dtype.kind in "fiu":
            return column.to_numpy(dtype=float)
        # Coordinates and rounded values repeat, so each text is read once.
        codes, distinct = pd.factorize(column.astype(object).fillna(""))
        texts = pd.Series(distinct).astype(str).str.strip().str.strip("'\"=").str.strip()
        plain = _with_decimal_points(texts.str.replace(r"[\s']", "", regex=True))
        values = pd.to_numeric(plain.str.replace(r"(?<=\d)[dD](?=[-+\d])", "e", regex=True), errors="coerce")
        if (bad := (values.isna() & ~texts.str.lower().isin(_MISSING)).to_numpy()[codes]).any():
            raise FegraphError(
                f"Line {column.index[bad][0]} of {self.origin} has '{printable(column[bad].iloc[0])}' in the column "
                f"{printable(name)}, which is no number. Mend it, or leave the cell empty."
            )
        return values.to_numpy(dtype=float)[codes]

    def is_numeric(self, name: str) -> bool:
        """Are most of its first cells?"""
        texts = self.cells[name].dropna().iloc[:_HEAD].astype(str).str.strip()
        texts = texts[~texts.str.lower().isin(_MISSING)]
        return self.cells[name].dtype.kind in "fiu" or 2 * sum(map(_is_number, texts)) > len(texts)


def _has_thousands(values: Array) -> bool:
    """Then the numbers that seem to have three decimals are all smaller than many whole ones."""
    sizes = np.abs(values[np.isfinite(values)])
    broken = sizes[sizes % 1 > 0]
    if not broken.size or broken.min() < 1 or not np.allclose(broken, np.round(broken, 3), rtol=1e-12):
        return False
    return len(np.unique(sizes[(sizes > max(broken.max(), 100)) & (sizes < 1000)])) >= 5 and broken.max() < 100


def _with_decimal_points(texts: pd.Series) -> pd.Series:
    """Where both marks occur in a number, the later one is the decimal mark. A comma alone is one, too.

    But commas that all have three digits after them, beside numbers with a point, part thousands.
    """
    commas = texts[texts.str.contains(",", regex=False)]
    if commas.empty:
        return texts
    grouped = commas.str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?").all()
    if grouped and (texts.str.contains(".", regex=False).any() or (commas.str.count(",") > 1).any()):
        return texts.str.replace(",", "")
    is_grouped = texts.str.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
    if not (is_grouped & texts.str.contains(",", regex=False)).any():
        return texts.str.replace(",", ".")
    return texts.where(~is_grouped, texts.str.replace(".", "")).str.replace(",", ".")


def read_sheet(text: str, origin: str) -> Sheet:
    """Lines before the table, such as a title, are skipped, and so are comments, repeated headers and a footer."""
    text = text.replace("−", "-")
    if text.count("\n") > MAX_ROWS:
        raise FegraphError(f"{origin} has more than {MAX_ROWS:,} lines. Save a part of it, or save it as NetCDF.")
    lines = text.split("\n", _HEAD)[:_HEAD]
    separator = max(_SEPARATORS, key=lambda each: _count_of_rows(lines, each))
    rows = [_split(line, separator) for line in lines]
    if not _count_of_rows(lines, separator):
        raise FegraphError(
            f"{origin} is not a NumPy archive, NetCDF or G-EQDSK, and has no rows of numbers as CSV would. "
            "Save the field in one of those formats; a CSV file has the columns x, y and a value."
        )
    width = Counter(len(row) for row in rows if _is_data(row)).most_common(1)[0][0]
    first = _start_of_data(rows, width)
    header = _header(rows[:first], width, [row[:1] for row in rows[first : first + 3]] == [["1"], ["2"], ["3"]])
    names = header or [f"column{k + 1}" for k in range(width)]
    if any(rows[first][len(names) :]):
        raise _too_long(first + 1, origin, len(names))
    names += [f"column{k + 1}" for k in range(len(names), width)]
    cells = _cells(text, separator, first, names, origin)
    return Sheet(_without_remarks(cells, origin), origin, bool(header))


def _split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip("'\"= ")))


def _is_data(row: list[str]) -> bool:
    return len(row) >= 2 and sum(map(_is_number, row)) >= 2 and not row[0].startswith("#")


def _start_of_data(rows: list[list[str]], width: int) -> int:
    """A few lines of numbers before the header, such as a date or the grid's size, belong to the title."""
    starts = [index for index, row in enumerate(rows) if _is_data(row) and len(row) >= width - 1]
    header = next((index for index, row in enumerate(rows) if axes_by_name(row) and not _is_data(row)), -1)
    return next((index for index in starts[:4] if index > header), starts[0])


def _count_of_rows(lines: list[str], separator: str) -> int:
    """How many rows of data this separator finds. Decimal commas make false ones, which have spaces in a number."""
    rows = [_split(line, separator) for line in lines]
    return sum(
        _is_data(row) and not any(re.search(r"\d +(?!\d{3}\b)[-\d]", cell) and _is_number(cell) for cell in row)
        for row in rows
    )


def _header(rows: list[list[str]], width: int, has_counter: bool) -> list[str]:
    """The last line before the data that names its columns; or the one before that, if the last has their units."""
    rows = [row[1:] if len(row) > width and row[0] in ("#", "%") else row for row in rows]
    rows = [[row[0].lstrip("#% "), *row[1:]] for row in rows if sum(map(bool, row)) >= min(3, width)]
    named = [row for row in rows if axes_by_name(row)]
    fitting = named or [row for row in rows if len(row) == width]
    if not fitting:
        return []
    # R leaves the column of row numbers without a name.
    names = [""] * (has_counter and len(fitting[-1]) == width - 1) + fitting[-1]
    return [name if name and name not in names[:k] else f"{name}column{k + 1}" for k, name in enumerate(names)]


def _cells(text: str, separator: str, first: int, names: list[str], origin: str) -> pd.DataFrame:
    """One column more than there are names shows a line that is too long."""
    try:
        cells = pd.read_csv(
            io.StringIO(text.split("\n", first)[-1]),
            sep=r"\s+" if separator == " " else separator,
            names=[*names, "\0"],
            index_col=None,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
            low_memory=False,
        )
    except (ValueError, OverflowError) as error:
        raise FegraphError(
            f"The table in {origin} has lines of different lengths, counted from line {first + 1}: "
            f"{printable(str(error).rpartition(':')[2], 100)}. Give each line the same columns."
        ) from None
    cells.index = pd.RangeIndex(first + 1, first + 1 + len(cells))
    extra = cells.pop("\0").dropna()
    if len(long := extra[extra.astype(str).map(_is_number).astype(bool)]):
        raise _too_long(long.index[0], origin, len(names))
    return cells.dropna(axis="columns", how="all")


def _too_long(line: int, origin: str, width: int) -> FegraphError:
    return FegraphError(
        f"Line {line} of {origin} has more than {width} cells. Give each line the same columns; with decimal commas, "
        "part them by semicolons."
    )


def _without_remarks(cells: pd.DataFrame, origin: str) -> pd.DataFrame:
    """A line of data has at least its two coordinates."""
    counts = sum(
        column.notna() if column.dtype.kind in "fiu" else column.astype(str).str.match(r"""[\s'"=]*[-+]?[.,]?\d""")
        for _, column in cells.items()
    )
    is_data = counts >= 2
    if cells.iloc[:, 0].dtype.kind not in "fiu":
        is_data &= ~cells.iloc[:, 0].astype(str).str.startswith("#")
    if (skipped := ~is_data & cells.notna().any(axis="columns")).any():
        first = cells.index[skipped][0]
        note(f"{skipped.sum():,} line(s) of {origin} hold no data, and are skipped. The first is line {first}.")
    return cells[is_data]
