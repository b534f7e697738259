"""How fegraph says that something is wrong, doubtful or worth knowing."""

import difflib
import logging
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


class _NotePrinter(logging.Handler):
    """Shows notes on standard error. Warnings have Python's own way there."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.INFO:
            with suppress(OSError, UnicodeError):
                print(f"fegraph note: {record.getMessage()}", file=sys.stderr)


#: Notes and warnings are shown through this. Its level and its handlers do not change what a result stores.
logger = logging.getLogger("fegraph")
logger.setLevel(logger.level or logging.INFO)
logger.addHandler(_NotePrinter())
logger.propagate = False


class FegraphError(Exception):
    """A run cannot give a trustworthy answer. The message names the cause and a remedy."""


class BlowUp(FegraphError):
    """The solution has left the finite numbers. A coarser run that misses this is wrong, whatever its error seems."""


class Unresolved(FegraphError):
    """A run cannot go on unless the `parameter` of its numerics is refined, by about this `factor`."""

    def __init__(self, message: str, parameter: str = "", factor: float = 2.0) -> None:
        super().__init__(message)
        self.parameter = parameter
        self.factor = factor


class TooLong(FegraphError):
    """A round of refinement would take so many `seconds`, which is more than the time limit."""

    def __init__(self, message: str, seconds: float = 0.0) -> None:
        super().__init__(message)
        self.seconds = seconds


class Interrupted(FegraphError):
    """The signal of this `number` stopped the run. It leaves the Python functions as Python's own exceptions do."""

    def __init__(self, message: str, number: int = signal.SIGINT) -> None:
        super().__init__(message)
        self.number = number


class StorageError(FegraphError):
    """A file could not be written or read. That says nothing about the problem that is being solved."""


def bare(error: FegraphError) -> FegraphError:
    """A copy without the traceback, which holds on to meshes and paths."""
    is_told_apart = isinstance(error, BlowUp | StorageError | Unresolved | TooLong)
    copy = (type(error) if is_told_apart else FegraphError)(str(error))
    vars(copy).update({name: value for name, value in vars(error).items() if is_told_apart and name != "known_on"})
    return copy


class FegraphWarning(UserWarning):
    """The run goes on, but its numbers may not mean what they seem to."""


@dataclass
class Remarks:
    """The notes and warnings of one run, each once. Under MPI only one rank should `show` its notes."""

    show: bool
    held_back: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


_remarks: ContextVar[Remarks | None] = ContextVar("remarks", default=None)
_preface: ContextVar[str] = ContextVar("preface", default="")
_as_shown: ContextVar[Callable[[Any], Any]] = ContextVar("as_shown", default=lambda point: point)


def collecting_remarks(show: bool) -> AbstractContextManager[Remarks]:
    """Collect the notes and warnings of a block."""
    return _setting(_remarks, Remarks(show))


def holding_remarks() -> AbstractContextManager[Remarks]:
    """Collect those of a block apart from the run's, and show none: its numbers may never be reported."""
    return _setting(_remarks, Remarks(show=False, held_back=True))


@contextmanager
def _setting[T](variable: ContextVar[Any], value: T) -> Iterator[T]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def prefacing_remarks(preface: str) -> AbstractContextManager[object]:
    """Begin each note and warning of a block with these words."""
    return _setting(_preface, preface)


def remarks() -> Remarks:
    """Those of the run in progress. Outside of a run none are kept."""
    return _remarks.get() or Remarks(show=True)


def warn(message: str) -> None:
    """Raise a doubt about the numbers. It is shown, and stored with the result."""
    message = _preface.get() + message
    if message not in (kept := remarks().warnings):
        kept.append(message)
        if not remarks().held_back:
            logger.warning(message)
            warnings.warn(message, FegraphWarning, stacklevel=2)


def note(message: str) -> None:
    """Report a choice or a fact. It is shown, and stored with the result."""
    message = _preface.get() + message
    if message not in (kept := remarks().notes):
        kept.append(message)
        if remarks().show:
            logger.info(message)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name and lists the rest."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."


def showing_places(convert: Callable[[Any], Any]) -> AbstractContextManager[object]:
    """In the messages of a block, convert the points of the plane to the user's own coordinates."""
    return _setting(_as_shown, convert)


def place(point: Iterable[float], digits: int = 7) -> str:
    """A point as messages show it."""
    x, y = map(float, _as_shown.get()(point))
    # What is negligible beside the other coordinate, or on any scale that fegraph takes, is rounding.
    noise = max(1e-12 * max(abs(x), abs(y)), 1e-15)
    x, y = (coordinate if not abs(coordinate) < noise else 0.0 for coordinate in (x, y))
    return f"({x:.{digits}g}, {y:.{digits}g})"


def printable(text: object, most: int = 60) -> str:
    """A name from a user's file, on one short line and without control characters."""
    plain = "".join(letter if letter.isprintable() else " " for letter in str(text)).strip()
    return plain if len(plain) <= most else f"{plain[: most - 1]}…"


def duration(seconds: float) -> str:
    """A time as messages show it."""
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} s"
