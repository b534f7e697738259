"""What rounding does to a plane as ε → 0. It is the same on every mesh, so finer ones do not show it."""

import numpy as np

from fegraph.discretization.linalg import owned_rows
from fegraph.discretization.system import LinearSystem
from fegraph.errors import FegraphError, warn
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem.medium import Medium

#: The share of a result that rounding may cost with no warning, and at all.
QUIET = 2e-4
MOST = 2e-2
#: Péclet numbers, (range of H)/(2κε): up to which rounding is not worth measuring, usually quiet, and not yet all.
#: That share is about 1e-16 times the Péclet number, times a factor that grows with the mesh.
_HARMLESS = 1e5
_USUAL_LIMIT = 1e9
_HOPELESS = 1e15
#: The factors of the matrix add some rounding of their own.
_SAFETY = 10.0


def require_digits(graph: ReebGraph, eps: float, medium: Medium, has_limit: bool) -> None:
    """Refuse an ε at which no plane keeps a digit of the diffusion. A problem that `has_limit` takes ε = 0 instead."""
    if _peclet(graph, eps, medium) > _HOPELESS:
        raise _too_fast(eps, _peclet(graph, 1.0, medium) / _USUAL_LIMIT, has_limit)


def rounding_share(system: LinearSystem, has_limit: bool = True) -> float:
    """The flow should leave H at rest. How far it moves it is the share that results may lose. Collective."""
    plane = system.space
    graph = plane.graph
    if system.is_symmetric or not plane.preserves_limit:
        return 0.0
    if _peclet(graph, system.eps, system.medium) < _HARMLESS:
        return 0.0
    heights = (graph.hamiltonian(plane.representative_points()) - graph.top)[:, None] / (graph.summit - graph.bottom)
    push = plane.rows(owned_rows(system.advection)) @ heights / system.eps
    push[plane.constrained] = 0
    moved = system.null_space.rest(system.steady_solver(system.compatible(push)))
    share = _SAFETY * float(np.abs(plane.gather(moved)).max())
    if not share < MOST:
        raise _too_fast(system.eps, system.eps * min(share, 1) / QUIET, has_limit)
    if share > QUIET:
        warn(f"At ε = {system.eps:g}, rounding alone may change the result by a share of {share:.0e}.")
    return share


def _peclet(graph: ReebGraph, eps: float, medium: Medium) -> float:
    return float(graph.summit - graph.bottom) / medium.scale / eps


def _too_fast(eps: float, least: float, has_limit: bool) -> FegraphError:
    limit = ", or take the limit with --eps 0" * has_limit
    return FegraphError(f"At ε = {eps:g} rounding spoils the result. Keep ε above {least:.0e}{limit}.")
