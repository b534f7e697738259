"""One run at a time in a result folder."""

import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from fegraph.errors import FegraphError, warn

#: The locks that this run holds: it may take them again, to save its result.
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder, and keep other runs out of it. The system lifts the lock however the process ends."""
    path = folder.resolve() / ".fegraph-lock"
    if path in _held.get():
        yield
        return
    with _locked_file(path, folder):
        token = _held.set(_held.get() | {path})
        try:
            yield
        finally:
            _held.reset(token)
            with suppress(OSError):
                path.unlink()


def _locked_file(path: Path, folder: Path) -> IO[str]:
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as closing:
            file = closing.enter_context(path.open("a+"))
            _acquire(file, folder)
            # Its last holder may have removed the file between our opening and locking it.
            if path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno())):
                file.truncate(0)
                print(f"process {os.getpid()} on {socket.gethostname()}", file=file, flush=True)
                closing.pop_all()
                return file


def _acquire(file: IO[str], folder: Path) -> None:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.seek(0)
        raise FegraphError(
            f"{folder} is in use by another run ({file.read().strip() or 'just starting'}). "
            "Wait for it to end, stop it, or choose another --out."
        ) from None
    except OSError:
        warn(f"The file system of {folder} has no locks. Make sure that no other run writes there.")
