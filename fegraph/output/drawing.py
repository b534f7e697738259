"""Turning a result's plots into the contents of their files.

Matplotlib takes as long to start as a small run takes. So a command starts it at once in a process of its own, on
whichever core is idle. That process then draws the plots side by side, while the run writes its other files.
"""

import io
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from fegraph.errors import printable

#: The content of each file by its name, or why it could not be made. If none could, that stands under "plots".
type Drawn = dict[str, bytes | str]

_process: ContextVar[subprocess.Popen[bytes] | None] = ContextVar("process", default=None)
#: Those that are being drawn.
_figures: dict[str, Any] = {}


@contextmanager
def drawing_process() -> Iterator[None]:
    """It draws the one result that this block saves. It ends with its input, and so also if the run is killed."""
    # It finds fegraph where this process does. Signals to the run do not reach it.
    program = f"import sys; sys.path = {sys.path!r}; from {__name__} import serve; serve()"
    command = [sys.executable, "-c", program]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env=os.environ | {"OMP_NUM_THREADS": "1"}, start_new_session=True, **pipes)
    token = _process.set(process)
    try:
        yield
    finally:
        _process.reset(token)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def begin_drawing(result: Any, formats: Sequence[str]) -> Callable[[], Drawn]:
    """The function that waits for the plots of a result. Without a process to draw them, it does so itself."""
    draw_here = partial(_drawn, result, formats, map)
    if not ((process := _process.get()) and process.stdin and process.stdout):
        return draw_here
    answers = process.stdout
    with suppress(BrokenPipeError):
        pickle.dump((result, formats), process.stdin)
        process.stdin.flush()

    def wait() -> Drawn:
        try:
            return dict(pickle.load(answers))
        except (EOFError, pickle.UnpicklingError):
            # A long run may well outlive it.
            return draw_here()

    return wait


def why_failed(error: Exception) -> str:
    return f"{type(error).__name__}: {printable(error, 200)}"


def serve() -> None:
    """The program of that process."""
    import gc
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    from fegraph.runtime import caches, machine

    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(OSError):
        # In a list of processes, it should not pass for a rank.
        Path("/proc/self/comm").write_text("fegraph-plots")
    gc.disable()
    caches.prepare()
    from fegraph.output.plots.layout import warm_up

    # It brings most of what any plots need.
    import_module("fegraph.output.plots.solution")
    warm_up()
    result, formats = pickle.load(sys.stdin.buffer)

    def side_by_side(function: Callable[[str], Any], names: Sequence[str]) -> list[Any]:
        first, *others = names
        workers = max(1, min(len(others), machine.usable(len(machine.cores())) - 1))
        # Each is forked, and so has the figures. None may keep the run waiting for an answer, if this process dies.
        with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), os.close, (answers.fileno(),)) as pool:
            later = pool.map(function, others)
            return [function(first), *later]

    pickle.dump(_drawn(result, formats, side_by_side), answers)
    answers.flush()


def _drawn(result: Any, formats: Sequence[str], each: Callable[..., Any]) -> Drawn:
    try:
        _figures.update(result.figures())
    except OSError:
        raise
    except Exception as error:
        return {"plots": why_failed(error)}
    try:
        names = [f"{name}.{suffix}" for name in _figures for suffix in formats]
        return dict(zip(names, each(_content, names), strict=True)) if names else {}
    finally:
        _figures.clear()


def _content(name: str) -> bytes | str:
    figure, _, suffix = name.rpartition(".")
    try:
        _figures[figure].savefig(content := io.BytesIO(), format=suffix)
    except Exception as error:
        return why_failed(error)
    return content.getvalue()
