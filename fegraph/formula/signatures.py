"""Which variables a user's Python function asks for, and calling it with those."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, note
from fegraph.formula.callables import Pointwise


def by_name(
    name: str, function: Callable[..., Any], offered: Sequence[str]
) -> tuple[tuple[str, ...], Callable[..., Any]]:
    """The variables that the function for the option `name` takes, and a function of them in that order.

    If u is on offer, a function that can be called with one argument gets u, unless it names another variable.
    Parameters with defaults keep them.
    """
    signature = _signature(function)
    parameters = list(signature.parameters.values())
    if "u" in offered and _takes_one(signature):
        if (variable := _name_of(parameters[0])) in offered and variable != "u":
            raise FegraphError(
                f"The function for '{name}' calls its one argument `{variable}`, which can mean two things. "
                f"For a function of u, write lambda u: …; for one of {variable}, write lambda u, {variable}: …"
            )
        _note_defaults(name, parameters[1:], offered)
        return ("u",), Pointwise(name, function)

    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    required = [each for each in named if each.default is each.empty]
    strangers = [each.name for each in required if each.name not in offered]
    if strangers or (parameters and not named):
        problem = f"asks for '{strangers[0]}'" if strangers else "does not name its arguments"
        raise FegraphError(
            f"The function for '{name}' {problem}. Name those that it needs among {', '.join(offered)}, as in "
            f"lambda {', '.join(offered[:3])}: …, and give any other a default."
        )
    _note_defaults(name, [each for each in named if each not in required], offered)
    variables = tuple(each.name for each in required)
    spatial = [variable for variable in variables if variable != "t"]

    def call(*arrays: Array, **time: float) -> Any:
        values = dict(zip(spatial, arrays, strict=True)) | time
        positional = [values.pop(each.name) for each in required if each.kind == each.POSITIONAL_ONLY]
        return function(*positional, **values)

    pointwise = Pointwise(name, call)

    def of_variables(*arguments: Any) -> Any:
        """t is one number, so that a function may branch on it."""
        values = dict(zip(variables, arguments, strict=True))
        time = {"t": values.pop("t")} if "t" in values else {}
        return pointwise(*np.broadcast_arrays(*values.values()), **time) if values else call(**time)

    return variables, of_variables


def require_order(name: str, function: Callable[..., Any], variables: Sequence[str]) -> None:
    """A function that gets its arguments by position may call them anything, but not by another variable's name."""
    required = [each for each in _signature(function).parameters.values() if each.default is each.empty]
    names = [_name_of(each) for each in required[:2]]
    if any(own in variables and own != variable for own, variable in zip(names, variables, strict=False)):
        raise FegraphError(
            f"The function for '{name}' gets {' and '.join(variables[:2])}, in that order, but names its arguments "
            f"{', '.join(each.name for each in required)}. Write lambda {', '.join(variables[:2])}: …"
            + f", or give a formula, which may have {' and '.join(variables[2:])} too."
            * bool(variables[2:])
        )


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return inspect.signature(lambda *_: None)


def _name_of(parameter: inspect.Parameter) -> str:
    """It is empty if it says nothing: NumPy's own functions call their argument x, and take it by position only."""
    return parameter.name if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""


def _takes_one(signature: inspect.Signature) -> bool:
    try:
        signature.bind(None)
    except TypeError:
        return False
    return True


def _note_defaults(name: str, optional: Sequence[inspect.Parameter], offered: Sequence[str]) -> None:
    for parameter in optional:
        if parameter.name in offered:
            note(
                f"In the function for '{name}', `{parameter.name}` keeps its default. Without one it gets the variable."
            )
