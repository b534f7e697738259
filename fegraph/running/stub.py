"""The commands' functions as editors and type checkers read them.

python -m fegraph.running.stub > fegraph/functions.pyi
"""

import inspect
import re
import textwrap

from fegraph import registry
from fegraph.running.python import docstring_for, signature_for

_HEAD = """\
# Written by `python -m fegraph.running.stub`, from the options of the commands. Change those, not this.

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

from fegraph.output.result import Result
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation
"""


def stub() -> str:
    commands = sorted((each for each in registry.commands().values() if each.function), key=lambda each: each.function)
    lines = [_HEAD, "__all__ = [", *(f'    "{command.function}",' for command in commands), "]"]
    for command in commands:
        lines += ["", f"def {command.function}("]
        for parameter in signature_for(command).parameters.values():
            if parameter.name == "domain":
                lines.append("    *,")
            annotation = re.sub(r"(\w+\.)+", "", inspect.formatannotation(parameter.annotation))
            lines.append(f"    {parameter.name}: {annotation} = {parameter.default!r},")
        lines += [") -> Result:", textwrap.indent(f'"""{docstring_for(command)}\n"""', "    ")]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(stub(), end="")
