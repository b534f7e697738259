"""The plugin classes, by name."""

import inspect
from typing import Any

from fegraph import registry
from fegraph.errors import FegraphError
from fegraph.spaces.graph import GraphOperator
from fegraph.spaces.plane import PlaneOperator


def graph_plugin(name: str) -> type[GraphOperator]:
    return _checked("graph", name, GraphOperator)


def plane_plugin(name: str) -> type[PlaneOperator]:
    return _checked("plane", name, PlaneOperator)


def _checked(kind: str, name: str, base: type) -> Any:
    plugin = registry.load(kind, name)
    if not (isinstance(plugin, type) and issubclass(plugin, base)):
        raise FegraphError(f"The {kind} plugin '{name}' is broken: it must be a subclass of {base.__name__}.")
    if inspect.isabstract(plugin):
        missing = ", ".join(sorted(getattr(plugin, "__abstractmethods__", ())))
        raise FegraphError(f"The {kind} plugin '{name}' is broken: it has to define {missing}.")
    return plugin
