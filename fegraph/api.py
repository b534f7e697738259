"""The Python face of fegraph.

The options of each study are the flags of its command, with `_` for `-`. Under `mpirun`, call it
on every rank of `comm` (by default all); each gets the result. With `out=`, the run keeps
checkpoints in that folder and saves its result there.
"""

from typing import TYPE_CHECKING, Any

from fegraph import launcher
from fegraph.errors import FegraphError, warn
from fegraph.options import values
from fegraph.options.settings import settings_for

if TYPE_CHECKING:
    from fegraph.geometry.reeb import ReebGraph
    from fegraph.output.result import Result
    from fegraph.spaces.graph import GraphOperator
    from fegraph.spaces.plane import PlaneOperator


def _run(command: str, hamiltonian: Any, comm: Any, options: dict[str, Any]) -> "Result":
    from fegraph.runner import run
    from fegraph.runtime.stack import MPI

    if comm is None or comm == MPI.COMM_WORLD:
        comm = MPI.COMM_WORLD
        launcher.require_one_world(comm.size)
    return run(command, {"hamiltonian": hamiltonian, **options}, comm=comm)


def simulate(hamiltonian: Any = None, *, comm: Any = None, **options: Any) -> "Result":
    """Mean, variance and sample paths on the plane, or with `eps=0` on the graph: `fegraph solve`."""
    return _run("solve", hamiltonian, comm, options)


def measure_gap(hamiltonian: Any = None, *, comm: Any = None, **options: Any) -> "Result":
    """The gap between the plane and the graph, against ε: `fegraph ap`."""
    return _run("ap", hamiltonian, comm, options)


def time_convergence(hamiltonian: Any = None, *, comm: Any = None, **options: Any) -> "Result":
    """The strong order in time on the graph: `fegraph convergence`."""
    return _run("convergence", hamiltonian, comm, options)


def compare_schemes(hamiltonian: Any = None, *, comm: Any = None, **options: Any) -> "Result":
    """Error, order and cost of graph plugins: `fegraph compare`."""
    return _run("compare", hamiltonian, comm, options)


def slowest_modes(hamiltonian: Any = None, *, comm: Any = None, **options: Any) -> "Result":
    """The slowest rates on the graph and their modes: `fegraph spectrum`."""
    return _run("spectrum", hamiltonian, comm, options)


def describe_graph(hamiltonian: Any = None, *, comm: Any = None, **options: Any) -> "Result":
    """The tables and figures of the Reeb graph: `fegraph reeb`."""
    return _run("reeb", hamiltonian, comm, options)


def reeb_graph(
    hamiltonian: Any = "paper", *, height: float | None = None, top: float | None = None, box: Any = None
) -> "ReebGraph":
    """The checked Reeb graph of a name, a formula, a SymPy expression, a callable H(x, y) or a `Grid`."""
    from fegraph.problem.problem import graph_of

    return graph_of(settings_for("reeb", {"hamiltonian": hamiltonian, "height": height, "top": top, "box": box}))


def graph_operator(graph: "ReebGraph", name: str = "fe", cells: Any = None, **options: Any) -> "GraphOperator":
    """A graph plugin's discretization. The options are `degree`, `orbit_points` and `comm`."""
    from fegraph.spaces.lookup import graph_plugin

    plugin = graph_plugin(name)
    count = values.whole(1, 10**9)
    if not plugin.has_degree and (degree := options.pop("degree", None)):
        warn(f"The graph scheme `{name}` has no degree, and does not use degree={degree}.")
    for key in options.keys() & {"degree", "orbit_points"}:
        if (value := _checked(key, options.pop(key), count)) is not None:
            options[key] = value
    counts = _checked("cells", cells, values.several(count, distinct=False))
    return plugin(graph, cells if isinstance(cells, int) else counts, **options)


def plane_operator(
    graph: "ReebGraph", name: str = "aligned", spacing: float | None = None, **options: Any
) -> "PlaneOperator":
    """A plane plugin's discretization. The options are `degree`, `damping`, `mesh_file` and `comm`."""
    from fegraph.spaces.lookup import plane_plugin

    plugin = plane_plugin(name)
    if (damping := _checked("damping", options.pop("damping", None), values.number(0))) is not None:
        options["damping"] = damping
        if not plugin.has_damping():
            warn(f"The plane `{name}` has no damping, and does not use damping={damping:g}.")
    if spacing is not None and options.get("mesh_file") and plugin.reads_meshes:
        warn("mesh_file gives the mesh, so this operator does not use spacing.")
    return plugin(graph, _checked("spacing", spacing, values.number(0, above=True)), **options)


def _checked(name: str, value: Any, read: values.Reader) -> Any:
    try:
        return None if value is None else read(value)
    except ValueError as error:
        raise FegraphError(f"{name} cannot be {value!r}: {error}.") from None
