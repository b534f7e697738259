"""Integrator plugins, by name."""

import numbers

from fegraph import registry
from fegraph.errors import FegraphError
from fegraph.integrators.base import Integrator


def integrator_plugin(name: str) -> type[Integrator]:
    plugin = registry.load_class("integrator", name, Integrator)
    if not isinstance(getattr(plugin, "order", None), numbers.Real):
        raise FegraphError(f"The integrator plugin '{name}' is broken: it has to declare its order, as a number.")
    return plugin
