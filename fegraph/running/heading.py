"""The lines with which each result begins: the equation, the flow, the domain and the norm."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fegraph.errors import place, printable
from fegraph.problem.domain import is_whole_plane
from fegraph.problem.preset import named_preset

if TYPE_CHECKING:
    from fegraph.data.field import Label
    from fegraph.geometry.reeb import ReebGraph
    from fegraph.problem.problem import Problem

#: In a command's equation, `source`, `drift` and `noise` are empty where the problem lacks them. `+` and `−` are the
#: signs of the advection and of its adjoint.
EVOLUTION = "du = (κΔ {+} ε⁻¹∇⊥H·∇)u dt{drift}{noise}"
#: A longer formula is cut short here. The settings have all of it. A name may stand for one of half the length.
_LONGEST = 200


def heading(equation: str, settings: Mapping[str, Any], problem: "Problem", data: "Label | None") -> dict[str, str]:
    """The lines by their titles, for the `equation` of a command. One that solves nothing has none."""
    lines = {"Flow": flow(settings, data), "Domain": _domain(settings, problem.graph)}
    if equation:
        lines = {"Equation": _equation(equation, settings, problem), "With": _terms(settings, problem), **lines}
    if "boundary" in settings and problem.graph.boundary_edges:
        lines["Boundary"] = problem.condition.describe(_shown(settings["boundary"]))
    if "weight" in settings:
        lines["Norm"] = f"L², with the weight {_shown(settings['weight'])}"
    return lines


def flow(settings: Mapping[str, Any], data: "Label | None") -> str:
    source = settings["hamiltonian"]
    if data:
        return f"H = {data.name} from {data.origin}"
    preset = named_preset(source)
    formula = _shown(preset.source if preset else source)
    if preset and isinstance(source, str):
        return _shown(source) + f", H = {formula}" * (len(formula) < _LONGEST / 2)
    return f"H = {formula}"


def _equation(equation: str, settings: Mapping[str, Any], problem: "Problem") -> str:
    forward, backward = "+−" if problem.graph.hamiltonian.sense >= 0 else "−+"
    reacts = not problem.reaction.is_zero
    terms = {"source": " + b" * reacts, "drift": " + b dt" * reacts, "noise": " + g dW" * (not problem.noise.is_zero)}
    text = equation.format_map({"+": forward, "−": backward, **terms})
    return text if any(settings.get("eps", ())) else f"{text}, in the limit ε → 0"


def _terms(settings: Mapping[str, Any], problem: "Problem") -> str:
    """Those that bear on the answer."""
    terms = [f"κ = {problem.medium.diffusivity:.10g}"]
    if any(settings.get("eps", ())):
        terms.append(f"ε = {', '.join(f'{eps:g}' for eps in settings['eps'])}")
    if not problem.reaction.is_zero:
        terms.append(f"b = {_shown(settings['reaction'])}")
    if not problem.noise.is_zero:
        terms += [f"g = {_shown(settings['noise'])}", f"the covariance {_shown(settings['covariance'])}"]
    if "time" in settings:
        end = max(settings.get("save_at") or [settings["time"]])
        terms += [f"u(0) = {_shown(settings['initial'])}", f"t up to {end:.10g}"]
    elif problem.reaction.depends_on("u"):
        terms.append(f"sought from u = {_shown(settings['initial'])}")
    elif "initial" in settings and problem.condition.conserves_mass:
        terms.append(f"the mean of {_shown(settings['initial'])}")
    return "; ".join(terms)


def _domain(settings: Mapping[str, Any], graph: "ReebGraph") -> str:
    region = graph.region
    parts = [f"{region} around {place(settings['around'])}" if settings["around"] else str(region)]
    if is_whole_plane(settings, graph):
        parts[0] = f"the whole plane, cut to {region}"
    elif settings["height"] and not region.is_bounded:
        parts.append(f"cut at --height {settings['height']:g}")
    parts += [
        f"with the period {region.box_periods.lengths[axis]:.7g} in {'xy'[axis]}" for axis in region.box_periods.axes
    ]
    if graph.pieces > 1:
        parts.append(f"in {graph.pieces} pieces")
    return ", ".join([*parts, f"of area {graph.area:.6g}" + " km²" * bool(graph.chart.centre)])


def _shown(value: Any) -> str:
    if isinstance(value, str) or hasattr(value, "free_symbols"):
        return printable(value, _LONGEST).removesuffix(".0")
    return f"the Python object {printable(getattr(value, '__name__', type(value).__name__))}"
