"""Progress and remarks on standard error."""

import contextlib
import logging
import os
import sys
from collections.abc import Callable, Iterator

from fegraph import launcher
from fegraph.errors import logger
from fegraph.progress import Listener, Log, listening


def _is_terminal() -> bool:
    """Under mpirun our output is a pipe, so ask where the launcher's own goes."""
    if stream := launcher.error_stream():
        return os.path.realpath(stream).startswith(("/dev/pts", "/dev/tty"))
    return sys.stderr.isatty()


class _Printer(logging.Handler):
    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__()
        self._write = write

    def emit(self, record: logging.LogRecord) -> None:
        self._write(f"{'warning' if record.levelno > logging.INFO else 'note'}: {record.getMessage()}")


@contextlib.contextmanager
def terminal() -> Iterator[None]:
    """Show notes and warnings as they come. Progress moves a bar in a terminal, and is logged anywhere else."""
    usual = logger.handlers
    with _bar() if _is_terminal() else contextlib.nullcontext((_write, Log(_write))) as (write, listener):
        logger.handlers = [_Printer(write)]
        try:
            with listening(listener):
                yield
        finally:
            logger.handlers = usual


def _write(line: str) -> None:
    """A reader that has left, as `head` does, must not end the run."""
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        # Python would try again as it ends.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


@contextlib.contextmanager
def _bar() -> Iterator[tuple[Callable[[str], None], Listener]]:
    """The functions that write above it, and that move it."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    class QuietOnBrokenPipe(Console):
        def on_broken_pipe(self) -> None:
            self.quiet = True

    console = QuietOnBrokenPipe(stderr=True, force_terminal=True, markup=False, highlight=False, soft_wrap=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())

    def write(line: str) -> None:
        with contextlib.suppress(OSError):
            console.print(line)

    with Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=3) as bar:
        # Rich stops its clock once a task is complete, and a run goes on after its fraction has reached 1.
        task = bar.add_task("starting", total=1.000001)
        yield write, lambda label, fraction: bar.update(task, description=label, completed=fraction)
