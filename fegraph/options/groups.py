"""The options that several commands share, beside those of `Domain` and `Equation`, by the stage that takes them."""

from dataclasses import dataclass, replace

from fegraph.options import values
from fegraph.options.option import Option, option, options_of, some
from fegraph.options.values import number, positive, several, whole

MAX_PATHS = 10**9
MAX_CELLS = 20_000
MAX_NOISE_RANK = 4000
#: Each saved time keeps a state on the whole mesh, in memory and in every checkpoint.
MAX_TIMES = 2000
#: The default --time-limit, in seconds. Whoever asks for a tolerance is prepared to wait longer.
TIME_LIMIT = 120.0
TOLERANCE_TIME_LIMIT = 3600.0

TIME = Option("time", 0.25, number(0), "T", "end time")
TAU = Option("tau", 2**-10, positive, "DT", "time step")
TAUS = Option("tau", TAU.default, values.one_or_several(positive), "DT...", "time steps, all on one noise")
SAVE_AT = Option("save_at", (), several(number(0), empty=True), "T...", "times to report")
NOISE_RANK = Option("noise_rank", 1000, whole(1, MAX_NOISE_RANK), "N", "most features in the noise field")
WEIGHT = Option("weight", "exp(-sqrt(z+1))", values.formula, "F", "weight γ of the norm, in z")
EPS = Option("eps", (1.0, 1e-2, 1e-4, 1e-6, 1e-8), several(number(0)), "EPS...", "values of ε")
NO_REFINE = Option("no_refine", False, values.switch, "", "keep the first meshes and steps, whatever their errors are")
PROBE = Option(
    "probe", (), values.points, "X Y", "points to report, by default the centres of the flow; the flag is repeatable"
)


@dataclass(frozen=True)
class Paths:
    """Which sample paths are taken, and by which steps."""

    integrator: str = option(values.name, "NAME", "integrator plugin, such as euler or milstein", default="euler")
    paths: int = option(whole(1, MAX_PATHS), "N", "number of Monte Carlo sample paths", default=100)
    seed: int = option(whole(0, 2**64 - 1), "N", "seed of the noise", default=0)


@dataclass(frozen=True)
class GraphMeshes:
    graph: tuple[str, ...] = option(several(values.name), "NAME...", "graph plugins", default=("fe",))
    cells: tuple[int, ...] | None = option(
        several(whole(1, MAX_CELLS), distinct=False),
        "N...",
        "graph cells: one total, or one count per edge",
        default=None,
    )
    degree: tuple[int, ...] = option(several(whole(1, 10)), "P...", "degrees of the graph's elements", default=(4,))
    orbit_points: int | None = option(whole(1, 1024), "N", "quadrature points on each orbit", default=None)


@dataclass(frozen=True)
class PlaneMeshes:
    plane: tuple[str, ...] | None = option(
        several(values.name), "NAME...", "plane plugins; by default the one that suits the problem", default=None
    )
    spacing: tuple[float, ...] | None = option(
        several(positive), "H...", "mesh sizes; by default fegraph chooses one", default=None
    )
    plane_degree: int | None = option(whole(1, 2), "P", "degree of the plane's elements", default=None)
    damping: float = option(
        number(0, 1e3), "FACTOR", "scales the streamline diffusion of `aligned`; 0 switches it off", default=1.0
    )
    mesh: str | None = option(values.path, "FILE.msh", "a gmsh mesh for the plane `fe`", default=None)


@dataclass(frozen=True)
class Accuracy:
    """What is said and done about the errors."""

    no_estimate: bool = option(values.switch, "", "skip the error estimates", default=False)
    tolerance: float | None = option(
        positive, "E", "refine until the estimated errors add up to less than this, absolutely", default=None
    )
    time_limit: float | None = option(
        positive,
        "SECONDS",
        f"the longest round of refinement; by default {TIME_LIMIT:g}, or {TOLERANCE_TIME_LIMIT:g} with --tolerance",
        default=None,
    )


@dataclass(frozen=True)
class Resources:
    """How the work is done."""

    propagator: str = option(
        values.choice("auto", "stored", "polynomial", "mfn"), "NAME", "auto, stored, polynomial or mfn", default="auto"
    )
    ranks_per_path: int = option(whole(1, 10**6), "K", "ranks that share one mesh", default=1)
    memory: float | None = option(
        positive, "GB", "memory to plan for on each node; by default what is free", default=None
    )
    dry_run: bool = option(values.switch, "", "print unknowns, propagator, memory and time, and stop", default=False)


@dataclass(frozen=True)
class Storage:
    """Where the results go."""

    out: str | None = option(
        values.path,
        "FOLDER",
        "result folder; without it a command makes one under results/, and Python none",
        default=None,
    )
    overwrite: bool = option(values.switch, "", "replace the results in that folder", default=False)
    format: tuple[str, ...] = option(
        several(values.choice("png", "pdf", "svg")), "FORMAT...", "of the figures: png, pdf or svg", default=("png",)
    )
    resume: bool = option(values.switch, "", "go on from the checkpoint in that folder", default=False)
    checkpoint_every: float = option(number(0), "SECONDS", "time between checkpoints; 0 for none", default=60.0)


#: What a command needs to take steps, and to write a result without them.
STEPPING = (NOISE_RANK, TIME, TAU, Paths)
FOLDER = some(Storage, "out", "overwrite", "format")
#: What one that solves for a list of ε without steps takes. It has no paths, and no checkpoints.
DIRECT: tuple[type | Option, ...] = (
    replace(EPS, default=(0.0,), help="values of ε; 0 is the graph"),
    Accuracy,
    NO_REFINE,
    replace(*some(Resources, "ranks_per_path"), help="ranks that share one mesh; with a plane all do, unless told"),
    *some(Resources, "memory"),
    *FOLDER,
    *some(Storage, "resume"),
)
#: The options that choose the numerics, with the values that leave the choice to fegraph.
NUMERICAL = {name: each.default for name, each in options_of(GraphMeshes, PlaneMeshes).items()}
NUMERICAL |= {"tau": None, "noise_rank": None}
#: These decide how a run is carried out, and leave its numbers alone.
EXECUTION = tuple(options_of(Resources, Storage))
#: A resumed run keeps these, unless it is given others.
ADJUSTABLE = ("no_estimate", "time_limit")
