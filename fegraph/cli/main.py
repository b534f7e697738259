"""The entry point of every command: one message and exit code 2 for bad input, on any number of ranks."""

import atexit
import contextlib
import gc
import io
import json
import sys
import warnings
from collections.abc import Sequence

from fegraph import launcher
from fegraph.cli import flags
from fegraph.errors import FegraphError, FegraphWarning, Interrupted, suggest, warn
from fegraph.options.settings import COMMANDS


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
            _show(flags.parser_for(command).format_help() if command in COMMANDS else flags.overview(), first)
        else:
            return _launch(command, rest)
    except FegraphError as error:
        if first:
            print(f"fegraph: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _show(text: str, first: bool) -> None:
    if first:
        with contextlib.suppress(BrokenPipeError):
            print(text.rstrip("\n"), flush=True)


def _launch(command: str, arguments: Sequence[str]) -> int:
    # The libraries make a million lasting objects. Searching those for garbage would take a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

    from fegraph.runtime.collective import together
    from fegraph.runtime.stack import MPI

    world = MPI.COMM_WORLD
    launcher.require_one_world(world.size)
    warnings.simplefilter("ignore", FegraphWarning)
    try:
        with together(world):
            _show(_carry_out(command, arguments), world.rank == 0)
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


def _carry_out(command: str, arguments: Sequence[str]) -> str:
    """Run a command, and return what rank 0 should print."""
    from fegraph.cli.runfile import read_run_file
    from fegraph.output.tables import render
    from fegraph.output.terminal import terminal
    from fegraph.runner import run
    from fegraph.runtime.collective import on_root
    from fegraph.runtime.stack import MPI

    world = MPI.COMM_WORLD
    if command not in COMMANDS:
        raise FegraphError(f"There is no command '{command}'. {suggest(command, COMMANDS)}")
    with terminal() if world.rank == 0 else contextlib.nullcontext() as report:
        run_file, options = flags.parse_flags(command, arguments)
        if command == "plugins":
            from fegraph.studies.inventory import inventory

            if arguments:
                warn(f"`plugins` does not use {' '.join(arguments)}.")
            return render(inventory())
        stored = on_root(world, lambda: read_run_file(run_file, command) if run_file else {})
        result = run(command, stored, options, comm=world, always_save=True, report=report)
    if result.settings.get("json"):
        return json.dumps(result.facts["reeb"], indent=1)
    return f"{result}\n\nResults are in {result.folder}" if result.folder else str(result)
