"""One function for each command. `functions.pyi` spells them out for editors."""

from fegraph import registry
from fegraph.running.python import function_for

_FUNCTIONS = {command.function: function_for(command) for command in registry.commands().values() if command.function}
globals().update(_FUNCTIONS)
__all__ = sorted(_FUNCTIONS)
