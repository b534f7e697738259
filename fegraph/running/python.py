"""The Python function of a command. Its signature and its docstring come from the command's options."""

import inspect
import signal
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from fegraph import launcher
from fegraph.errors import FegraphError, Interrupted, logger
from fegraph.options.option import stated_fields
from fegraph.problem.domain import HEIGHT, Domain
from fegraph.problem.equation import Equation
from fegraph.progress import Log, listening
from fegraph.running.command import Command
from fegraph.running.settings import Defaults, Source

if TYPE_CHECKING:
    from fegraph.output.result import Result

#: The arguments that are no options, with their types and their help.
_OBJECTS = {
    "equation": (Equation, "the equation as one object; the arguments of its fields override it"),
    "domain": (Domain, "the domain as one object, which may also come first; the arguments of its fields override it"),
    "comm": (Any, "the MPI communicator, by default the world; call this on all its ranks, and each gets the result"),
}


def function_for(command: Command) -> Callable[..., "Result"]:
    """It also takes what a run file may hold: other commands' options, and keys in any spelling."""

    def function(
        hamiltonian: Any = None, equation: Any = None, *, domain: Any = None, comm: Any = None, **options: Any
    ) -> "Result":
        from fegraph.running.runner import run
        from fegraph.runtime.stack import MPI

        if comm is None or comm == MPI.COMM_WORLD:
            comm = MPI.COMM_WORLD
            launcher.require_one_world(comm.size)
        if isinstance(hamiltonian, Equation):
            raise FegraphError("An Equation comes second, after H or a Domain. Or give it by name, as equation=.")
        if isinstance(hamiltonian, Domain) and domain is None:
            domain = hamiltonian
            hamiltonian = None
        objects = [*_source_of("domain", domain), *_source_of("equation", equation)]
        if domain is not None and command.defaults["height"]:
            # A domain is the same in every function that cuts the plane at a default height.
            objects.insert(0, Defaults(height=HEIGHT))
        try:
            with listening(Log(logger.info)) if comm.rank == 0 else nullcontext():
                return run(command, *objects, {"hamiltonian": hamiltonian, **options}, comm=comm)
        except Interrupted as stop:
            raise _as_python_stops(stop, shown=comm.rank == 0) from None

    signature = signature_for(command)
    function.__name__ = function.__qualname__ = command.function
    function.__module__ = "fegraph.functions"
    function.__doc__ = docstring_for(command)
    function.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
    vars(function)["__signature__"] = signature
    return function


def _as_python_stops(stop: Interrupted, shown: bool) -> BaseException:
    """A sweep catches the errors of its runs and goes on. A signal is meant for the whole script."""
    if stop.number == signal.SIGINT:
        return KeyboardInterrupt(str(stop))
    if shown:
        print(f"fegraph: {stop}", file=sys.stderr, flush=True)
    if callable(own_handler := signal.getsignal(stop.number)):
        own_handler(stop.number, None)
    return SystemExit(128 + stop.number)


def signature_for(command: Command) -> inspect.Signature:
    parameters = []
    for name, (default, annotation, _) in _arguments(command).items():
        positional = name in ("hamiltonian", "equation")
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD if positional else inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(name, kind, default=default, annotation=annotation))
    return inspect.Signature(parameters, return_annotation="Result")


def docstring_for(command: Command) -> str:
    return "\n".join(
        [
            command.summary,
            "",
            f"This is `fegraph {command.name}`. None stands for any argument's default.",
            "",
            "Args:",
            *(f"    {name}: {about}." for name, (_, _, about) in _arguments(command).items()),
        ]
    )


def _arguments(command: Command) -> dict[str, tuple[Any, Any, str]]:
    """The default, type and help of each argument, in their order."""
    options = {
        name: (each.default, _optional(each.reader.accepts), each.help) for name, each in command.options.items()
    }
    objects = {name: (None, _optional(kind), about) for name, (kind, about) in _OBJECTS.items()}
    arguments = {"hamiltonian": options["hamiltonian"], "equation": objects["equation"], "domain": objects["domain"]}
    if not command.options.keys() & {each.name for each in fields(Equation)}:
        del arguments["equation"]
    return arguments | options | {"comm": objects["comm"]}


def _optional(kind: Any) -> Any:
    return kind if kind is Any else kind | None


def _source_of(name: str, given: Any) -> list[Source]:
    if given is None:
        return []
    kind: Any = _OBJECTS[name][0]
    if not isinstance(given, kind):
        raise FegraphError(
            f"`{name}` must be a fegraph.{kind.__name__}, not {type(given).__name__}. Give other options by name."
        )
    return [stated_fields(given)]
