"""Telling whoever listens how far a run has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

type Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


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
