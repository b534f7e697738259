"""How fegraph says that something is wrong, doubtful or worth knowing."""

import difflib
import logging
import warnings
from collections.abc import Iterable

#: Every note and warning passes through here, so that a run can store them with its result.
logger = logging.getLogger("fegraph")
logger.setLevel(logging.INFO)
logger.addHandler(logging.NullHandler())
logger.propagate = False


class FegraphError(Exception):
    """A run cannot give a trustworthy answer. The message names the cause and a remedy."""


class Interrupted(FegraphError):
    """A signal stopped the run."""


class FegraphWarning(UserWarning):
    """The run goes on, but its numbers may not mean what they seem to."""


def warn(message: str) -> None:
    """Raise a doubt about the numbers. It is shown, and stored with the result."""
    logger.warning(message)
    warnings.warn(message, FegraphWarning, stacklevel=2)


def note(message: str) -> None:
    """Report a choice or a fact. Commands show it, and it is stored with the result."""
    logger.info(message)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name and lists the rest."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."


def place(point: Iterable[float]) -> str:
    """A point as messages show it."""
    x, y = (round(float(coordinate), 12) + 0.0 for coordinate in point)
    return f"({x:.7g}, {y:.7g})"
