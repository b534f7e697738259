"""What a check finds: a part of the problem that a mesh or a step does not resolve."""

from collections.abc import Iterable
from dataclasses import dataclass

from fegraph.errors import warn

#: The share of a function that a mesh or a step may miss without a finding. Smaller errors are left to the estimates,
#: which measure them; from about this size on, the runs that they compare are not yet in the asymptotic range.
TOLERATED = 0.1
#: One that misses more than it sees says nothing about the error.
HIDING = 0.5


@dataclass(frozen=True)
class Finding:
    """The `message` tells the user what is unresolved, and what would resolve it.

    Some findings also hide the error, because runs on neighbouring meshes would agree and all be wrong. Those have a
    `cause`, which completes "the mesh is not converging: …". A mesh that is finer by the factor `refinement` may
    resolve it. If that is None no mesh will, and only the `remedy` helps. One in a finished solution may tell how
    large the `errors` can be at each of its times, where the estimates could miss them.
    """

    message: str
    cause: str = ""
    remedy: str = ""
    refinement: float | None = 2.0
    errors: tuple[float, ...] = ()


def report(findings: Iterable[Finding], is_supervised: bool = False) -> None:
    """On a mesh that `is_supervised`, the rounds act on whatever a finer one would resolve, and the user need not."""
    for finding in findings:
        if finding.message and not (is_supervised and finding.refinement):
            warn(finding.message)
