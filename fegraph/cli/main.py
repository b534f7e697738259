"""The entry point of every command: one message and exit code 2 for bad input, on any number of ranks."""

import atexit
import contextlib
import gc
import importlib
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from fegraph import launcher, registry
from fegraph.cli import flags
from fegraph.errors import FegraphError, FegraphWarning, Interrupted, warn
from fegraph.output.drawing import drawing_process
from fegraph.running.command import Command, command_named


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `fegraph COMMAND …` and return the exit code."""
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # Help needs no MPI, so the launcher's variables have to tell the first rank.
    first = launcher.is_first()
    try:
        if command == "--version":
            _show(f"fegraph {sys.modules['fegraph'].__version__}", first)
        elif {"-h", "--help"} & {command, *rest}:
            known = registry.commands().get(command)
            _show(flags.parser_for(known).format_help() if known else flags.overview(), first)
        else:
            with drawing_process() if first else contextlib.nullcontext():
                return _launch(command, rest)
    except FegraphError as error:
        if first or launcher.fails_alone():
            print(f"fegraph: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def run_module(command: Command) -> NoReturn:
    """`python -m fegraph.NAME`, which is `fegraph NAME`."""
    sys.exit(main([command.name, *sys.argv[1:]]))


def _show(text: str, first: bool) -> None:
    if first:
        try:
            print(text.rstrip("\n"), flush=True)
        except OSError as error:
            # Python would try again as it ends.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):
                raise FegraphError(f"Cannot print: {error.strerror}. Any results are stored all the same.") from None


def _launch(command: str, arguments: Sequence[str]) -> int:
    # The libraries make up to a million lasting objects. The first search for garbage waits until they have.
    gc.set_threshold(1_000_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(100_000))
    atexit.register(gc.freeze)

    from fegraph.runtime.collective import together
    from fegraph.runtime.stack import MPI

    _keep_numba_from_ffcx()
    world = MPI.COMM_WORLD
    launcher.require_one_world(world.size)
    warnings.simplefilter("ignore", FegraphWarning)
    try:
        with together(world):
            _show(_carry_out(command_named(command), arguments), world.rank == 0)
    except FegraphError as error:
        if world.rank == 0:
            print(f"fegraph: {error}", file=sys.stderr, flush=True)
        world.Barrier()
        return 130 if isinstance(error, Interrupted) else 2
    except Exception:
        # A fault of the program: one traceback is enough.
        if world.rank == 0:
            raise
        return 1
    return 0


def _keep_numba_from_ffcx() -> None:
    """FFCx imports it for kernels that no command uses, and that takes a tenth of a small run."""
    if "numba" not in sys.modules:
        sys.modules["numba"] = None  # type: ignore[assignment]
        try:
            with contextlib.suppress(ImportError):
                importlib.import_module("ffcx.codegeneration.utils")
        finally:
            del sys.modules["numba"]


def _carry_out(command: Command, arguments: Sequence[str]) -> str:
    """Run a command, and return what rank 0 should print."""
    from fegraph.cli.runfile import read_run_file
    from fegraph.output.terminal import terminal
    from fegraph.running.runner import run
    from fegraph.runtime.collective import on_root
    from fegraph.runtime.stack import MPI

    world = MPI.COMM_WORLD
    with terminal() if world.rank == 0 else contextlib.nullcontext():
        run_file, options = flags.parse_flags(command, arguments)
        if command.listing:
            if arguments:
                warn(f"`{command.name}` does not use {' '.join(arguments)}.")
            return command.listing()
        stored = on_root(world, lambda: read_run_file(run_file, command, "hamiltonian" in options) if run_file else {})
        result = run(command, stored, options, comm=world, always_save=True)
    if result.settings.get("json"):
        return json.dumps(result.facts[command.name], indent=1)
    return f"{result}\n\nResults are in {result.folder}" if result.folder else str(result)
