"""Defaults that depend on the rest of a problem, and refusals of a problem that is not fully stated."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from fegraph.data.kinds import is_data
from fegraph.errors import FegraphError
from fegraph.options.option import flag, group_of
from fegraph.problem.domain import HEIGHT, Domain
from fegraph.problem.preset import named_preset, preset_of

if TYPE_CHECKING:
    from fegraph.geometry.reeb import ReebGraph

#: Whoever gives one of these expects noise.
_FOR_NOISE = ("paths", "seed", "covariance", "integrator")


def of_solution(settings: Mapping[str, Any], given: Collection[str], named: Collection[str]) -> dict[str, Any]:
    """`solve` has no term that was not given."""
    if "initial" not in given:
        if not is_data(settings["hamiltonian"]):
            preset_of(settings["hamiltonian"])  # A misspelt name is the likelier cause, and is refused first.
        raise FegraphError(
            'The equation needs its initial value. Give --initial, such as 0 or "exp(-x^2-y^2)". '
            "Only --hamiltonian paper brings the paper's equation, with exp(-z) and the noise cos(u)."
        )
    if "noise" not in given and (flags := [flag(name) for name in _FOR_NOISE if name in named]):
        raise FegraphError(
            f"The equation has no noise, so it has no use for {', '.join(flags)}. Give the coefficient g with "
            f'--noise (the paper\'s is "cos(u)"), or leave {"those" if flags[1:] else "that"} out.'
        )
    # A condition on the boundary needs one, and a name brings its own. Without either, the cut is left open.
    has_boundary = "boundary" in named or settings["boundary"] != "0"
    return {"height": HEIGHT} if has_boundary and settings["height"] is None and settings["top"] is None else {}


def of_experiment(settings: Mapping[str, Any], given: Collection[str], named: Collection[str]) -> dict[str, Any]:
    """The paper's weight tames the unbounded plane. It has the unit of H, and a bounded domain needs none."""
    return {"weight": "1"} if "weight" not in given and group_of(Domain, settings).is_bounded else {}


def of_gap(settings: Mapping[str, Any], given: Collection[str], named: Collection[str]) -> dict[str, Any]:
    """The paper's `fd` stands beside `aligned` on the paper's flow. On others it would only add unconverged rows."""
    is_paper = named_preset(settings["hamiltonian"]) is named_preset("paper")
    planes = ("fd", "aligned") if is_paper else ("aligned",)
    return of_experiment(settings, given, named) | {"plane": settings["plane"] or planes}


def of_convergence(settings: Mapping[str, Any], given: Collection[str], named: Collection[str]) -> dict[str, Any]:
    """The paper's steps and paths are for the graph. On a plane they would take hours for each ε."""
    chosen = of_experiment(settings, given, named)
    if any(settings["eps"]):
        on_plane = {"plane": ("aligned",), "tau": 2**-5, "paths": 100}
        chosen |= {name: value for name, value in on_plane.items() if name not in given}
    return chosen


def of_comparison(settings: Mapping[str, Any], given: Collection[str], named: Collection[str]) -> dict[str, Any]:
    """The effect of a cut is measured on the highest domain, and needs one accurate scheme."""
    chosen = of_experiment(settings, given, named)
    if not settings["heights"]:
        return chosen
    if group_of(Domain, settings).is_bounded:
        raise FegraphError(
            "--heights compares cuts of an unbounded domain, and --top, --around or the box of the flow ends this "
            "one. Leave out --heights, or what ends the domain."
        )
    accurate = {"graph": ("fe",), "degree": (4,)}
    return chosen | {name: accurate[name] for name in accurate.keys() - given} | {"height": max(settings["heights"])}


def require_stated_boundary(graph: "ReebGraph", settings: Mapping[str, Any], stated: Collection[str]) -> None:
    """Where the answer depends on the boundary, the default height cannot stand in for it. A name has its own."""
    if graph.region.is_bounded or {"top", "height"} & set(stated) or named_preset(settings["hamiltonian"]):
        return
    raise FegraphError(
        "The answer depends on where the domain ends, and H does not end it. Give the level of its boundary: for "
        f"example, --top {graph.top + 0.0:.7g} takes {graph.region}, of area {graph.area:.4g}."
    )
