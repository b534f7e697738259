"""Reading one option's value, however it was written."""

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import GenericAlias
from typing import Any

from fegraph.errors import FegraphError, suggest

#: 1.000 or 2.500, which much of the world writes for thousands.
_POINT_AND_THREE_DIGITS = re.compile(r"[1-9]\d?\d?\.\d{3}")
#: A decimal comma, or a mark between thousands.
_MARK_IN_NUMBER = re.compile(r"\d[,'’\s]\d|\d\.\d{3}\.\d")
_HOW_TO_WRITE = "write numbers with a decimal point and nothing between thousands, and part them by spaces"


@dataclass(frozen=True)
class Reader:
    """Brings a value into its one form, or raises ValueError with a reason. `accepts` is its type in Python."""

    read: Callable[[Any], Any]
    accepts: Any

    def __call__(self, value: Any) -> Any:
        return self.read(value)


def _reader(accepts: Any) -> Callable[[Callable[[Any], Any]], Reader]:
    return lambda read: Reader(read, accepts)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping) and getattr(value, "ndim", 1) > 0


def _single(value: Any) -> Any:
    if not _is_list(value):
        return value
    if len(items := list(value)) != 1:
        raise ValueError("it takes one value")
    return items[0]


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Reader:
    """A finite number in a range, which may be written as a formula such as 2^-10."""

    def read(value: Any) -> float:
        result = _float(_single(value))
        if not math.isfinite(result):
            raise ValueError("it must be a finite number")
        if result < low or (above and result == low):
            raise ValueError(f"it must be {'greater than' if above else 'at least'} {low:g}")
        if result > high:
            raise ValueError(f"it must be at most {high:g}")
        return result

    return Reader(read, float | str)


positive = number(0, above=True)


def _float(value: Any) -> float:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        from fegraph.formula.parser import parse

        try:
            return float(parse(str(value), ()))
        except FegraphError:
            if _MARK_IN_NUMBER.search(str(value)):
                raise ValueError(_HOW_TO_WRITE) from None
            raise ValueError("it must be a number such as 0.25, 1e-4 or 2^-10") from None


def whole(low: int, high: int) -> Reader:
    def read(value: Any) -> int:
        value = _single(value)
        if isinstance(value, str) and _POINT_AND_THREE_DIGITS.fullmatch(value.strip()):
            raise ValueError(f"it can mean {float(value):g} or {value.replace('.', '')}, so write one of those")
        exact = isinstance(value, numbers.Integral) or (isinstance(value, str) and value.strip().isdecimal())
        result = int(value) if exact and not isinstance(value, bool) else number()(value)
        if result != int(result) or not low <= result <= high:
            raise ValueError(f"it must be a whole number from {low} to {high:,}")
        return int(result)

    return Reader(read, int)


def several(read: Reader, *, distinct: bool = True, empty: bool = False) -> Reader:
    """A list. One value stands for a list of one, and text is split at spaces and at ', '."""

    def read_all(value: Any) -> tuple[Any, ...]:
        items = [word for item in (value if _is_list(value) else [value]) for word in _words(item)]
        if not items and not empty:
            raise ValueError("it needs at least one value")
        results = [read(item) for item in items]
        return tuple(dict.fromkeys(results) if distinct else results)

    return Reader(read_all, read.accepts | GenericAlias(Iterable, read.accepts))


def one_or_several(read: Reader) -> Reader:
    """For an option that only some commands take as a list. One value stays as the others record it."""
    read_all = several(read)

    def read_any(value: Any) -> Any:
        try:
            values = read_all(value)
        except ValueError:
            # One value may have spaces, as `1 / 64` has.
            if _is_list(value) and len(value := list(value)) > 1:
                raise
            return read(value)
        return values if values[1:] else values[0]

    return Reader(read_any, read_all.accepts)


def as_list(value: Any) -> tuple[Any, ...]:
    """The values that `one_or_several` has read."""
    return value if isinstance(value, tuple) else (value,)


def _words(item: Any) -> list[Any]:
    """The narrow spaces of typeset numbers part no words, and neither does a space before 000 or 050."""
    if not isinstance(item, str):
        return [item]
    words = re.split(r"(?a)\s+(?!(?<=\d )0\d\d)", item.strip())
    return [word.rstrip(",") for word in words if word not in ("", ",")]


@_reader(Iterable[float] | Iterable[Iterable[float]])
def points(value: Any) -> tuple[tuple[float, float], ...]:
    """Pairs X Y, nested or flat."""
    read = several(number(), distinct=False, empty=True)
    nested = _is_list(value) and any(_is_list(item) for item in value)
    rows = [read(row) for row in value] if nested else [read(value)]
    if any(len(row) % 2 for row in rows):
        raise ValueError("each point needs two numbers, X Y")
    return tuple(pair for row in rows for pair in zip(row[::2], row[1::2], strict=True))


@_reader(Iterable[float])
def point(value: Any) -> tuple[float, float]:
    if len(found := points(value)) != 1:
        raise ValueError("it must be one point, X Y")
    return found[0]


@_reader(Iterable[float])
def box(value: Any) -> tuple[float, ...]:
    sides = tuple(side for pair in points(value) for side in pair)
    if len(sides) != 4 or sides[0] >= sides[1] or sides[2] >= sides[3]:
        raise ValueError("it must be XMIN XMAX YMIN YMAX, with each minimum below its maximum")
    return sides


@_reader(str | float | Callable[..., Any])
def formula(value: Any) -> Any:
    """Text, a number, or an object from Python; it is parsed where it is used."""
    value = _single(value) if isinstance(value, list) else value
    if isinstance(value, bool | Mapping) or (isinstance(value, str) and not value.strip()):
        raise ValueError("it must be a formula")
    return repr(float(value)) if isinstance(value, int | float) else value


@_reader(Any)
def stream_function(value: Any) -> Any:
    """A formula, a path, or any object from Python."""
    if isinstance(value, os.PathLike):
        return os.path.join(os.curdir, value) if not os.path.dirname(value) else os.fspath(value)
    return value if hasattr(value, "data_vars") else formula(value)


@_reader(str | Mapping[str, Any] | Iterable[str])
def selection(value: Any) -> tuple[str, ...]:
    """Words NAME=VALUE. They are not split at spaces, which names may have."""
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    pairs = [str(word).partition("=") for word in (value if _is_list(value) else [value])]
    if not all(key.strip() and item.strip() for key, _, item in pairs):
        raise ValueError("it takes words NAME=VALUE, such as time=2016-07-07, level=500 or time=#0")
    return tuple(f"{key.strip()}={item.strip()}" for key, _, item in pairs)


@_reader(Iterable[str | float])
def axes(value: Any) -> tuple[str, ...]:
    words = [str(word).strip() for word in value] if _is_list(value) else _words(str(value))
    if len(words) != 2:
        raise ValueError("it takes the names of x and y, or their two spacings")
    return tuple(words)


@_reader(str)
def name(value: Any) -> str:
    if not isinstance(value := _single(value), str):
        raise ValueError("it must be a name")
    return value.strip()


def choice(*names: str) -> Reader:
    def read(value: Any) -> str:
        if (chosen := name(value).lower()) not in names:
            raise ValueError(suggest(chosen, names).rstrip("."))
        return chosen

    return Reader(read, str)


@_reader(str | Iterable[str])
def sides(value: Any) -> tuple[str, ...]:
    """A word for the sides in x, and one for those in y."""
    words = several(choice("open", "wall", "periodic"), distinct=False)(value)
    if len(words) > 2:
        raise ValueError("it takes one word, or one for x and one for y")
    return words[0], words[-1]


@_reader(str | os.PathLike[str])
def path(value: Any) -> str:
    if not isinstance(value := _single(value), str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise ValueError("it must be a path")
    return os.path.expanduser(value)


@_reader(bool)
def switch(value: Any) -> bool:
    word = str(_single(value)).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("it must be true or false")
    return word in ("true", "yes", "on", "1")
