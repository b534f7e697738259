"""Telling whoever listens how far a run has come."""

import datetime
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

type Listener = Callable[[str, float], None]

#: The seconds before the first line of a log, and the most after which another is due.
FIRST_LINE = 10.0
LONGEST_SILENCE = 600.0

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Log:
    """A listener that writes lines. They come more seldom as the run goes on, and a short run has none."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._start = time.monotonic()
        self._due = FIRST_LINE

    def __call__(self, label: str, fraction: float) -> None:
        if (elapsed := time.monotonic() - self._start) >= self._due:
            self._due = elapsed + min(max(FIRST_LINE, elapsed / 10), LONGEST_SILENCE)
            share = f", {fraction:.0%}" if fraction else ""
            self._write(f"progress: {datetime.timedelta(seconds=round(elapsed))} {label}{share}")


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass the progress of a block on to listener(label, fraction)."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def progress(label: str, fraction: float = 0.0) -> None:
    if listener := _listener.get():
        listener(label, fraction)
