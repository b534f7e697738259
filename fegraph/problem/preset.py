"""Named Hamiltonians, and what they bring with them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fegraph import registry
from fegraph.errors import FegraphError, suggest
from fegraph.problem.equation import Equation


@dataclass(frozen=True)
class Preset:
    """A named Hamiltonian that brings defaults of its own.

    `meshes` maps a command to its default graph meshes, each (cells per edge, orbit points).
    `sides` are those of the `box`, as `--sides` takes them. The fields that its `equation` sets
    hold in every command that has them, unless the user gives others.
    """

    source: Any
    box: tuple[float, float, float, float] | None = None
    meshes: Mapping[str, Sequence[tuple[tuple[int, ...], int]]] = field(default_factory=dict)
    sides: str | Sequence[str] = "open"
    equation: Equation | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.equation, Equation | None):
            raise TypeError(f"a Preset's equation must be a fegraph.Equation, not {type(self.equation).__name__}")


def named_preset(source: Any) -> Preset | None:
    """That of a registered name, or the one that is given. A formula, a callable or data has none."""
    if isinstance(source, str) and (name := registry.spelled("hamiltonian", source)):
        source = registry.load("hamiltonian", name)
        return source if isinstance(source, Preset) else Preset(source)
    return source if isinstance(source, Preset) else None


def preset_of(source: Any) -> Preset:
    """Look up a registered name; wrap anything else as it is."""
    if preset := named_preset(source):
        return preset
    if isinstance(source, str) and re.fullmatch(r"[A-Za-z]{3,}[\w-]*", name := source.strip()):
        known = registry.names("hamiltonian")
        raise FegraphError(
            f"There is no Hamiltonian named '{name}'. {suggest(name, known)} Or give a formula in x and y."
        )
    return Preset(source)
