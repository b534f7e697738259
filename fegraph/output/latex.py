"""`results.tex`: a table for LaTeX's booktabs, in which each value has its error and its known digits only."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Integral
from typing import Any

from fegraph.errors import printable
from fegraph.estimation.budget import Rows
from fegraph.output.tables import ERROR_COLUMNS, Arrays, cell, rounded_up, rows_of, total_error

_TITLES = {"eps": r"$\varepsilon$", "tau": r"$\tau$", "time": "$t$", "x": "$x$", "y": "$y$"}
_TITLES |= {name: rf"$D_{{{name}}}/\kappa$" for name in ("xx", "xy", "yy")}
#: These name the schemes of a row, and those say more of its method. What is the same throughout the table, or for each
#: scheme, stands in the comments, to leave room on a page.
_SCHEMES = ("graph", "plane", "scheme")
_METHOD = ("degree", "cells", "spacing", "unknowns", "graph_unknowns", "integrator", "propagator")
#: Several rows share each of these, and the last of them shows it.
_FITS = ("slope", "weak_slope")
_SPECIALS = {letter: "\\" + letter for letter in "&%$#_{}"}
_SPECIALS |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SPECIALS |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_NUMBER = re.compile(r"-?[\d.]+(e[+-]\d+)?")


def as_latex(table: Arrays, about: Iterable[str]) -> str:
    """A `tabular` to be input, after comments with some lines `about` it."""
    rows = rows_of(table)
    named = [name for name in _SCHEMES if name in table]
    schemes = _distinct(rows, named)
    implied = [name for name in _METHOD if name in table and len(_distinct(rows, [*named, name])) == len(schemes)]
    hidden = {*ERROR_COLUMNS, *implied, *(named if len(schemes) == 1 else ())}
    columns = {name: _column(name, rows) for name in table if name not in hidden}
    columns = {name: entries for name, entries in columns.items() if set(entries) - {"--"}}
    comments = [r"Needs \usepackage{booktabs}.", *about]
    for row in schemes if named else ():
        cells = {name: cell(name, row) for name in table if name in (*named, *implied)}
        comments.append("Method: " + ", ".join(f"{name} {text}" for name, text in cells.items() if text != "-"))
    if ERROR_COLUMNS & table.keys():
        comments.append("Each ± is the sum of the standard error and the estimated errors that results.csv has.")
    alignment = "".join("l" if table[name].dtype.kind == "U" else "r" for name in columns)
    lines = [
        *(f"% {printable(comment, 1000)}" for comment in comments),
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _line(_TITLES.get(name) or _escaped(name.replace("_", " ")) for name in columns),
        r"\midrule",
        *map(_line, zip(*columns.values(), strict=True)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _line(entries: Iterable[str]) -> str:
    return " & ".join(entries) + r" \\"


def _distinct(rows: Rows, names: Sequence[str]) -> Rows:
    """One row for each combination of these columns."""
    return list({tuple(cell(name, row) for name in names): row for row in rows}.values())


def _column(name: str, rows: Rows) -> list[str]:
    """If any of its measured numbers needs a power of ten, all get one. Each ε, τ and time decides for itself."""
    numbers = [_numbers(name, row) for row in rows]
    is_scientific = name not in _TITLES and not all(map(_is_plain, filter(None, numbers)))
    entries = []
    for row, own, following in zip(rows, numbers, [*rows[1:], {}], strict=True):
        if name in _FITS and row[name] == following.get(name):
            entries.append("")
        elif not own:
            entries.append("--" if cell(name, row) in ("", "-") else _escaped(cell(name, row)))
        elif name == "tau" and math.frexp(row[name])[0] == 0.5:
            entries.append(f"$2^{{{math.frexp(row[name])[1] - 1}}}$")
        else:
            is_plain = isinstance(row[name], Integral) or (_is_plain(own) and not is_scientific)
            text = r" \pm ".join(f"{number:f}" for number in own) if is_plain else _with_power(own)
            entries.append(f"${text}$" + " (unconverged)" * math.isinf(total_error(name, row)))
    return entries


def _numbers(name: str, row: Mapping[str, Any]) -> list[Decimal]:
    """The known digits of an entry, and its error if that is finite. Text has neither."""
    if not _NUMBER.fullmatch(text := cell(name, row)):
        return []
    value = Decimal(text)
    return [value, rounded_up(error, value)] if 0 < (error := total_error(name, row)) < math.inf else [value]


def _is_plain(numbers: Sequence[Decimal]) -> bool:
    return -4 <= max(numbers, key=abs).adjusted() < 6 and "E+" not in str(numbers[0])


def _with_power(numbers: Sequence[Decimal]) -> str:
    power = max(numbers, key=abs).adjusted() if any(numbers) else 0
    digits = r" \pm ".join(f"{number.scaleb(-power):f}" for number in numbers)
    if not power:
        return digits
    factor = rf"({digits}) \times " if numbers[1:] else "" if digits == "1" else rf"{digits} \times "
    return f"{factor}10^{{{power}}}"


def _escaped(text: str) -> str:
    return printable(text, 1000).translate(str.maketrans(_SPECIALS))
