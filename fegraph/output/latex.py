"""`results.tex`: a table for LaTeX's booktabs, in which each value has its error and its known digits only."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import ROUND_UP, Decimal
from numbers import Integral
from typing import Any

from fegraph.errors import printable
from fegraph.output.tables import ERRORS, Arrays, cell, rows_of, total_error

_TITLES = {"eps": r"$\varepsilon$", "tau": r"$\tau$", "time": "$t$", "x": "$x$", "y": "$y$"}
_TITLES |= {name: rf"$D_{{{name}}}/\kappa$" for name in ("xx", "xy", "yy")}
#: These say how a row was computed. Where all rows agree on one, it stands above the table, to leave room on a page.
_METHOD = (
    "graph",
    "plane",
    "scheme",
    "degree",
    "cells",
    "spacing",
    "unknowns",
    "graph_unknowns",
    "integrator",
    "propagator",
)
_SPECIALS = {letter: "\\" + letter for letter in "&%$#_{}"}
_SPECIALS |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SPECIALS |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_NUMBER = re.compile(r"-?[\d.]+(e[+-]\d+)?")


def as_latex(table: Arrays, heading: Mapping[str, str]) -> str:
    """A `tabular` to be input, after comments with the lines of the `heading`."""
    rows = rows_of(table)
    errors = {name for names in ERRORS.values() for name in names}
    entries = {name: [_entry(name, row) for row in rows] for name in table if name not in errors}
    shared = {name: cell(name, rows[0]) for name in _METHOD if len(set(entries.get(name, ()))) == 1}
    columns = {name: own for name, own in entries.items() if name not in shared and set(own) != {"--"}}
    comments = [r"Needs \usepackage{booktabs}.", *(f"{title}: {line}" for title, line in heading.items())]
    if common := [f"{name} {value}" for name, value in shared.items() if value != "-"]:
        comments.append(f"In all rows: {', '.join(common)}")
    if errors & table.keys():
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


def _entry(name: str, row: Mapping[str, Any]) -> str:
    text = cell(name, row)
    if not _NUMBER.fullmatch(text):
        return "--" if text in ("", "-") else _escaped(text)
    if isinstance(row[name], Integral):
        return f"${text}$"
    if name == "tau" and math.frexp(row[name])[0] == 0.5:
        return f"$2^{{{math.frexp(row[name])[1] - 1}}}$"
    error = total_error(name, row)
    if math.isinf(error):
        return f"${_typeset(Decimal(text))}$ (unconverged)"
    return f"${_typeset(Decimal(text), error)}$"


def _typeset(value: Decimal, error: float = 0.0) -> str:
    """The error is rounded up, to the last place of the value."""
    numbers = [value, Decimal(f"{error:.1e}").quantize(value, ROUND_UP)] if error else [value]
    power = max(numbers, key=abs).adjusted()
    if -3 <= power < 6 and "E" not in str(value):
        return r" \pm ".join(f"{number:f}" for number in numbers)
    digits = r" \pm ".join(f"{number.scaleb(-power):f}" for number in numbers)
    factor = rf"({digits}) \times " if error else "" if digits == "1" else rf"{digits} \times "
    return f"{factor}10^{{{power}}}"


def _escaped(text: str) -> str:
    return printable(text, 1000).translate(str.maketrans(_SPECIALS))
