"""Progress and remarks on standard error."""

import contextlib
import logging
import os
import sys
from collections.abc import Iterator

import psutil
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from fegraph.errors import logger
from fegraph.progress import Log, listening

_LAUNCHERS = ("mpirun", "mpiexec", "mpiexec.hydra", "prterun", "orterun")


def _is_terminal() -> bool:
    """Under mpirun our output is a pipe, so ask where the launcher's own goes."""
    with contextlib.suppress(psutil.Error, OSError):
        for parent in psutil.Process().parents()[:3]:
            if parent.name() in _LAUNCHERS:
                return os.readlink(f"/proc/{parent.pid}/fd/2").startswith(("/dev/pts", "/dev/tty"))
    return sys.stderr.isatty()


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """A reader that has left, as `head` does, must not end the run."""
        self.quiet = True


class _Printer(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console = console

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):
            self.console.print(f"{'warning' if record.levelno > logging.INFO else 'note'}: {record.getMessage()}")


@contextlib.contextmanager
def terminal() -> Iterator[None]:
    """Show notes and warnings as they come. Progress moves a bar in a terminal, and is logged anywhere else."""
    interactive = _is_terminal()
    console = _Console(stderr=True, force_terminal=interactive, markup=False, highlight=False, soft_wrap=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=3)
    # Rich stops its clock once a task is complete, and a run goes on after its fraction has reached 1.
    task = bar.add_task("starting", total=1.000001)

    def move_bar(label: str, fraction: float) -> None:
        bar.update(task, description=label, completed=fraction)

    def write(line: str) -> None:
        with contextlib.suppress(OSError):
            console.print(line)

    usual = logger.handlers
    logger.handlers = [_Printer(console)]
    try:
        with (
            bar if interactive else contextlib.nullcontext(),
            listening(move_bar if interactive else Log(write)),
        ):
            yield
    finally:
        logger.handlers = usual
