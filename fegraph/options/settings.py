"""Every option, once: its default, its limits and its help. Flags, run files and Python share them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from fegraph.errors import FegraphError, suggest, warn
from fegraph.options import values
from fegraph.options.values import formula, number, several, whole

_positive = number(0, above=True)
_names = several(values.name)


def _option(default: Any, read: values.Reader, metavar: str, about: str) -> Any:
    """A field of `Settings`. The `metavar` ends in '...' for a list, and is empty for a switch."""
    return field(default=default, metadata={"read": read, "metavar": metavar, "help": about})


@dataclass(frozen=True)
class Settings:
    """The options of one run. None leaves the choice to the problem or the plugin."""

    hamiltonian: Any = _option("paper", formula, "H", "a registered name, or a formula in x, y")
    height: float | None = _option(4.0, _positive, "Z", "truncate this far above the highest critical value")
    top: float | None = _option(None, number(), "Z", "truncate at this level instead")
    box: Any = _option(None, values.box, "XMIN XMAX YMIN YMAX", "look for the basin in this box only")
    initial: Any = _option("exp(-z)", formula, "F", "initial value, in x, y, H and z = H − min H")
    reaction: Any = _option("0", formula, "F", "the reaction b, in u")
    noise: Any = _option("cos(u)", formula, "F", "the noise coefficient g, in u")
    covariance: Any = _option("exp(-r^2)/pi", formula, "F", "covariance in r, or matern(NU, LENGTH)")
    noise_rank: int = _option(1000, whole(1, 4000), "N", "most features in the noise field")
    weight: Any = _option("exp(-sqrt(z+1))", formula, "F", "weight γ of the norm, in z")

    time: float = _option(0.25, number(0), "T", "end time")
    tau: float = _option(2**-10, _positive, "DT", "time step")
    paths: int = _option(100, whole(1, 10**9), "N", "number of sample paths")
    seed: int = _option(0, whole(0, 2**64 - 1), "N", "seed of the noise")

    graph: tuple[str, ...] = _option(("fe",), _names, "NAME...", "graph plugins")
    cells: tuple[int, ...] | None = _option(
        None,
        several(whole(1, 20_000), distinct=False),
        "N...",
        "graph cells: one total, or one count per edge",
    )
    degree: tuple[int, ...] = _option((4,), several(whole(1, 10)), "P...", "degrees of the graph's elements")
    orbit_points: int | None = _option(None, whole(1, 1024), "N", "quadrature points on each orbit")

    plane: tuple[str, ...] = _option(("fd", "aligned"), _names, "NAME...", "plane plugins")
    spacing: tuple[float, ...] | None = _option(
        None, several(_positive), "H...", "mesh sizes; by default about 2,300 unknowns, 0.1 for the paper"
    )
    plane_degree: int | None = _option(None, whole(1, 2), "P", "degree of the plane's elements")
    damping: float = _option(1.0, number(0, 1e3), "FACTOR", "scales the damping of `aligned`; 0 switches it off")
    mesh: str | None = _option(None, values.path, "FILE.msh", "a gmsh mesh for the plane `fe`")
    eps: tuple[float, ...] = _option((1.0, 1e-2, 1e-4, 1e-6, 1e-8), several(number(0)), "EPS...", "values of ε")

    halvings: int = _option(5, whole(1, 12), "N", "how often the step is halved")
    refinements: int = _option(4, whole(1, 8), "N", "how many meshes, each twice as fine as the last")
    modes: int = _option(5, whole(1, 200), "N", "how many rates")
    at: tuple[float, ...] = _option((), several(number(), empty=True), "Z...", "levels at which to give α and β")
    json: bool = _option(False, values.switch, "", "print one JSON object")
    probe: tuple[tuple[float, float], ...] = _option((), values.points, "X Y", "a point to report; repeatable")
    save_at: tuple[float, ...] = _option((), several(number(0), empty=True), "T...", "times to report")
    samples: int = _option(3, whole(0, 100), "N", "how many sample paths to keep")

    propagator: str = _option(
        "auto",
        values.choice("auto", "stored", "polynomial", "mfn"),
        "NAME",
        "auto, stored, polynomial or mfn",
    )
    ranks_per_path: int = _option(1, whole(1, 10**6), "K", "ranks that share one mesh")
    memory: float | None = _option(None, _positive, "GB", "memory to plan for on each node; by default what is free")
    dry_run: bool = _option(False, values.switch, "", "print unknowns, propagator, memory and time, and stop")
    out: str | None = _option(None, values.path, "FOLDER", "result folder; by default a new one under results/")
    overwrite: bool = _option(False, values.switch, "", "replace the results in --out")
    resume: bool = _option(False, values.switch, "", "go on from the checkpoint in --out")
    checkpoint_every: float = _option(60.0, number(0), "SECONDS", "time between checkpoints; 0 for none")


OPTIONS = {option.name: option for option in fields(Settings)}


@dataclass(frozen=True)
class Command:
    """What a command is for, the options that it reads, and its own defaults."""

    summary: str
    options: tuple[str, ...]
    defaults: Mapping[str, Any] = field(default_factory=dict)


_SHAPE = ("hamiltonian", "height", "top", "box")
_EQUATION = ("initial", "reaction", "noise", "covariance", "noise_rank", "time", "tau", "paths", "seed")
GRAPH = ("graph", "cells", "degree", "orbit_points")
PLANE = ("plane", "spacing", "plane_degree", "damping", "mesh", "eps")
_FOLDER = ("out", "overwrite")
#: These decide how a run is carried out, and leave its numbers alone.
EXECUTION = ("propagator", "ranks_per_path", "memory", "dry_run", *_FOLDER, "resume", "checkpoint_every")

COMMANDS = {
    "ap": Command(
        "The gap between the plane solution and its graph limit, against ε.",
        (*_SHAPE, *_EQUATION, "weight", *GRAPH, *PLANE, *EXECUTION),
    ),
    "solve": Command(
        "Mean, variance and sample paths of one problem, on the plane or (--eps 0) on the graph.",
        (*_SHAPE, *_EQUATION, *GRAPH, *PLANE, "probe", "save_at", "samples", *EXECUTION),
        {"plane": ("aligned",), "eps": (1e-2,)},
    ),
    "convergence": Command(
        "The strong order in time of exponential Euler on the graph.",
        (*_SHAPE, *_EQUATION, "weight", *GRAPH, "halvings", *EXECUTION),
        {"graph": ("fv",), "height": 8.0, "time": 1.0, "paths": 600},
    ),
    "compare": Command(
        "Error, order and cost of graph plugins under refinement, on the same noise paths.",
        (*_SHAPE, *_EQUATION, "weight", *GRAPH, "refinements", *EXECUTION),
        {"graph": ("fv", "fe"), "degree": (1, 2, 4)},
    ),
    "spectrum": Command(
        "The slowest decay rates on the graph, and their modes.",
        (*_SHAPE, *GRAPH, "modes", "ranks_per_path", *_FOLDER),
    ),
    "reeb": Command("The Reeb graph of H, with α and β.", (*_SHAPE, "at", "json", *_FOLDER)),
    "plugins": Command("The installed plugins.", ()),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option_name(key: str) -> str:
    """The option that a key means, whatever its letter case and dashes."""
    name = key.strip().lstrip("-").lower().replace("-", "_").replace(" ", "_")
    squeezed = {option.replace("_", ""): option for option in OPTIONS}
    if name.replace("_", "") not in squeezed:
        hint = suggest(name.replace("_", "-"), [flag(option)[2:] for option in OPTIONS])
        raise FegraphError(f"Unknown option '{key}'. {hint.split('Choose')[0]}--help lists the options.")
    return squeezed[name.replace("_", "")]


def read_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the options from one source, and bring names and values into their one form."""
    options: dict[str, Any] = {}
    for key, value in given.items():
        name = option_name(key)
        if value is None:
            continue
        if name in options:
            raise FegraphError(f"{flag(name)} is given twice, the second time as '{key}'. Keep one.")
        try:
            options[name] = OPTIONS[name].metadata["read"](value)
        except ValueError as error:
            shown = " ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            raise FegraphError(f"{flag(name)} cannot be '{shown[:60]}': {error}.") from None
    for first, second in (("height", "top"), ("resume", "overwrite")):
        if all(options.get(name, False) is not False for name in (first, second)):
            raise FegraphError(f"{flag(first)} and {flag(second)} exclude each other. Give one of them.")
    return options


def settings_for(command: str, *sources: Mapping[str, Any]) -> Settings:
    """A command's defaults, overridden by each source in turn."""
    chosen = dict(COMMANDS[command].defaults)
    for source in map(read_options, sources):
        if "top" in source or "height" in source:
            chosen.update(top=None, height=None)
        chosen.update(source)
    if "mesh" in chosen and not any("plane" in read_options(source) for source in sources):
        chosen["plane"] = ("fe",)
    used = COMMANDS[command].options
    if unused := sorted(named_options(command, *sources) - set(used)):
        warn(f"`{command}` does not use {', '.join(map(flag, unused))}.")
    return Settings(**{name: value for name, value in chosen.items() if name in used})


def named_options(command: str, *sources: Mapping[str, Any]) -> set[str]:
    """The options that the user has chosen. A stored run lists all, and of those the defaults do not count."""
    defaults = vars(Settings(**COMMANDS[command].defaults))
    named: set[str] = set()
    for source in sources:
        # Only the record of a run has both of these, which exclude each other.
        stored = {"height", "top"} <= source.keys()
        named |= {name for name, value in read_options(source).items() if not (stored and value == defaults[name])}
    return named
