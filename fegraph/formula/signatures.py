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

    If u is on offer, a function that can be called with one argument gets u. Parameters with defaults keep them.
    """
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        signature = inspect.signature(lambda *_: None)
    parameters = list(signature.parameters.values())
    if "u" in offered and _takes_one(signature):
        _note_misleading_names(name, parameters[0], parameters[1:], offered)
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
    _note_misleading_names(name, None, [each for each in named if each not in required], offered)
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


def _takes_one(signature: inspect.Signature) -> bool:
    try:
        signature.bind(None)
    except TypeError:
        return False
    return True


def _note_misleading_names(
    name: str, gets_u: inspect.Parameter | None, optional: Sequence[inspect.Parameter], offered: Sequence[str]
) -> None:
    # NumPy's own functions call their argument x, and take it by position only.
    if gets_u and gets_u.name in offered and gets_u.name != "u" and gets_u.kind != gets_u.POSITIONAL_ONLY:
        note(
            f"The function for '{name}' takes one argument, so its `{gets_u.name}` is u. "
            f"For the variable {gets_u.name}, write lambda u, {gets_u.name}: …"
        )
    for parameter in optional:
        if parameter.name in offered:
            note(
                f"In the function for '{name}', `{parameter.name}` keeps its default. Without one it gets the variable."
            )
