"""Finding things by name: plugins through entry points, and commands in their folder. Each is imported on demand."""

import importlib
import inspect
import pkgutil
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fegraph.errors import FegraphError, suggest

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

KINDS = ("graph", "plane", "integrator", "hamiltonian")
COMMAND_FOLDER = str(Path(__file__).with_name("commands"))


@cache
def entries(kind: str) -> tuple["EntryPoint", ...]:
    """The entry points in the group `fegraph.<kind>`, by name."""
    from importlib.metadata import entry_points  # It takes longer to import than all of `--help`.

    return tuple(sorted(entry_points(group=f"fegraph.{kind}"), key=lambda entry: entry.name))


def names(kind: str) -> list[str]:
    """The names of the installed plugins of one kind."""
    return sorted({entry.name for entry in entries(kind)})


def spelled(kind: str, text: str) -> str | None:
    """The installed name that a text means, as it stands or else in lower case with hyphens."""
    name = text.strip()
    return next((each for each in (name, name.lower().replace("_", "-")) if each in names(kind)), None)


def package_of(entry: "EntryPoint") -> str:
    """The distribution that provides an entry point."""
    return entry.dist.name if entry.dist else entry.module


def load(kind: str, name: str) -> Any:
    """Import one plugin."""
    found = [entry for entry in entries(kind) if entry.name.lower() == name.lower()]
    if not found:
        raise FegraphError(f"There is no {kind} plugin '{name}'. {suggest(name, names(kind))}")
    if len({entry.value for entry in found}) > 1:
        packages = " and ".join(map(package_of, found))
        raise FegraphError(f"{packages} both provide the {kind} plugin '{name}'. Uninstall one of them.")
    try:
        return found[0].load()
    except FegraphError:
        raise
    except (Exception, SystemExit) as error:
        raise FegraphError(
            f"The {kind} plugin '{name}' is broken ({type(error).__name__}: {error}). "
            f"Repair or uninstall the package {package_of(found[0])}."
        ) from error


def load_class(kind: str, name: str, base: type) -> Any:
    """Import a plugin that has to be a complete subclass of `base`."""
    plugin = load(kind, name)
    if not (isinstance(plugin, type) and issubclass(plugin, base)):
        raise FegraphError(f"The {kind} plugin '{name}' is broken: it must be a subclass of {base.__name__}.")
    if inspect.isabstract(plugin):
        missing = ", ".join(sorted(getattr(plugin, "__abstractmethods__", ())))
        raise FegraphError(f"The {kind} plugin '{name}' is broken: it has to define {missing}.")
    return plugin


@cache
def commands() -> dict[str, Any]:
    """The `COMMAND` of each module in the folder of commands, by that module's name."""
    modules = pkgutil.iter_modules([COMMAND_FOLDER])
    return {module.name: importlib.import_module(f"fegraph.commands.{module.name}").COMMAND for module in modules}
