"""The settings and the software of a run, as `run.json` holds them."""

import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from fegraph.options.option import flag
from fegraph.output.files import digest, plain

FORMAT = "fegraph-run"
VERSION = 1

_PACKAGES = ("fegraph", "numpy", "scipy", "numba", "sympy", "mpi4py")


def recorded_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The options by their flag names. An object from Python leaves its name and a digest."""
    return {flag(name)[2:]: _recorded(value) for name, value in settings.items()}


def _recorded(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float | tuple):
        return plain(value)
    if hasattr(value, "free_symbols"):
        return _as_formula(value)
    return {"python": getattr(value, "__qualname__", type(value).__name__), "digest": _digest(value)}


def _as_formula(expression: Any) -> str:
    from sympy import E, Float, Symbol

    exact = {number: Float(number, 17) for number in expression.atoms(Float)}
    return str(expression.xreplace(exact | {E: Symbol("e")}))


def _digest(value: Any) -> str:
    """A digest of a grid's data, or of a function's values at some fixed arguments."""
    if not callable(value):
        # The equation of a `Preset` is among the settings.
        parts = [part for name, part in getattr(value, "__dict__", {"": repr(value)}).items() if name != "equation"]
        data = (part.tobytes() if isinstance(part, np.ndarray) else str(_recorded(part)).encode() for part in parts)
        return digest(b"".join(data))
    arguments = np.abs(np.sinh(np.linspace(-5, 5, 64))), np.sinh(3 * np.cos(np.arange(64)))
    for attempt in (arguments, arguments[:1]):
        try:
            with np.errstate(all="ignore"):
                return _digest(" ".join(f"{number:.10g}" for number in np.ravel(value(*attempt))))
        except Exception:
            continue
    return ""


def signed(record: Mapping[str, Any]) -> dict[str, Any]:
    """With digests of its settings and of all of it. They show an edit, but not a change of layout."""
    content = {key: value for key, value in record.items() if key != "own_digests"}
    parts = {"settings": content.get("settings"), "all": content}
    normal = json.loads(json.dumps(plain(parts)), parse_int=float)
    return content | {"own_digests": {name: _digest(json.dumps(part, sort_keys=True)) for name, part in normal.items()}}


def is_edited(record: Mapping[str, Any], part: str) -> bool:
    """Has this `part` changed since it was signed? The records of earlier releases do not tell."""
    stored = record.get("own_digests")
    return isinstance(stored, dict) and stored.get(part) != signed(record)["own_digests"][part]


def file_digest(path: str | None) -> str:
    try:
        return digest(Path(path)) if path else ""
    except OSError:
        return ""


def versions() -> dict[str, str]:
    from fegraph.runtime.stack import MPI, PETSc, SLEPc, dolfinx_version

    found = {"python": platform.python_version(), "dolfinx": dolfinx_version()}
    found |= {
        name: ".".join(map(str, library.Sys.getVersion())) for name, library in (("petsc", PETSc), ("slepc", SLEPc))
    }
    found["mpi"] = "{} {}".format(MPI.get_vendor()[0], ".".join(map(str, MPI.get_vendor()[1])))
    return found | {name: metadata.version(name) for name in _PACKAGES}
