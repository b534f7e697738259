"""Ctrl-C and SIGTERM end a run in good order, at the next point where its ranks meet.

Open MPI's mpirun does not wait for that. It sends SIGCONT, after a quarter of a second SIGTERM, and after another
SIGKILL. So what must not be lost is saved at once, on any of these signals, and without a word to other ranks.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from fegraph import launcher
from fegraph.errors import FegraphError, Interrupted

_STOPS = (signal.SIGINT, signal.SIGTERM)

_received: list[int] = []
_actions: list[Callable[[int], None]] = []
_acting = threading.RLock()


def signalled() -> bool:
    """Has this rank been asked to stop? Its next `exchange` will then raise on all ranks."""
    return bool(_received)


def interruption() -> Interrupted | None:
    return Interrupted(f"Stopped by {signal.Signals(_received[0]).name}.", _received[0]) if _received else None


@contextmanager
def on_signal(action: Callable[[int], None]) -> Iterator[None]:
    """Call `action` with each signal's number, even in the middle of a step.

    It may be called twice, and from another thread. So it may neither use MPI nor wait for the main thread.
    """
    _actions.append(action)
    try:
        yield
    finally:
        with _acting:
            _actions.remove(action)


def last_words(remedy: str) -> AbstractContextManager[None]:
    """Say why the run stops, if Open MPI ends it. Its mpirun passes on no more output, so we write where it does."""
    numbers: list[int] = []

    def say(number: int) -> None:
        is_new = number == signal.SIGTERM and number not in numbers
        numbers.append(number)
        if is_new and signal.SIGCONT in numbers and launcher.is_open_mpi() and launcher.is_first():
            with open(launcher.error_stream() or os.devnull, "a", errors="replace") as stream:
                print(f"fegraph: Stopped by mpirun.{remedy}", file=stream)

    return on_signal(say)


@contextmanager
def deferred_signals() -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into an orderly stop. A second Ctrl-C, a moment later, ends the process."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    first = 0.0

    def handle(number: int, _: Any) -> None:
        nonlocal first
        # A launcher forwards the signal that the terminal has just delivered too.
        if first and number == signal.SIGINT and time.monotonic() - first > 1:
            raise KeyboardInterrupt
        if number in _STOPS:
            first = first or time.monotonic()
            _received.append(number)
        _act(number)

    previous = {number: signal.signal(number, handle) for number in (*_STOPS, signal.SIGCONT)}
    signal.siginterrupt(signal.SIGCONT, False)
    try:
        with _listening():
            yield
    except FegraphError as error:
        # Whoever catches the refusal must not lose the signal with it.
        if not _received or isinstance(error, Interrupted):
            raise
        stop = Interrupted(f"{error} {interruption()}", _received[0])
        vars(stop).update(vars(error))
        raise stop from None
    else:
        if late := interruption():
            raise late
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _received.clear()


@contextmanager
def _listening() -> Iterator[None]:
    """Python's handlers wait until a compiled kernel returns. A thread can act meanwhile."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)

    def listen() -> None:
        while number := os.read(reading, 1)[0]:
            if number in (*_STOPS, signal.SIGCONT):
                _act(number)

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    previous = signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        os.write(writing, bytes(1))
        listener.join()
        os.close(reading)
        os.close(writing)


def _act(number: int) -> None:
    with _acting:
        for action in list(_actions):
            # If there is an orderly stop after all, it meets the same failure and reports it.
            with suppress(FegraphError, OSError):
                action(number)
