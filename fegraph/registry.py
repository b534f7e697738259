"""Finding plugins through entry points. Each is imported only when it is asked for."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from fegraph.errors import FegraphError, suggest

KINDS = ("graph", "plane", "hamiltonian")


@cache
def entries(kind: str) -> tuple[EntryPoint, ...]:
    """The entry points in the group `fegraph.<kind>`, by name."""
    return tuple(sorted(entry_points(group=f"fegraph.{kind}"), key=lambda entry: entry.name))


def names(kind: str) -> list[str]:
    """The names of the installed plugins of one kind."""
    return sorted({entry.name for entry in entries(kind)})


def package_of(entry: EntryPoint) -> str:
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
