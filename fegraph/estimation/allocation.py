"""Which meshes, step and paths would bring the errors below a tolerance, and whether that is within reach."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fegraph.estimation.budget import MONTE_CARLO, ErrorTerm, total

#: By parameter, how many times finer to go. A parameter is `tau`, `paths`, `noise_rank`, `height` or a mesh's name.
type Factors = Mapping[str, float]

#: Refinement aims at this share of the tolerance, so that one round seldom falls just short.
AIM = 0.8


@dataclass(frozen=True)
class Parameter:
    """How one kind of parameter is refined.

    Errors get room in proportion to their `weight`, which is greater where refining costs more. A round refines it
    by a factor from `least` to `most`. The cost of the steps grows like the factor to the `power`.
    """

    weight: float
    least: float
    most: float
    power: float


_PARAMETERS = {
    "plane": Parameter(weight=3, least=1.25, most=2, power=3),
    "graph": Parameter(weight=0.5, least=1.5, most=8, power=1),
    "tau": Parameter(weight=1, least=2, most=16, power=1),
    "noise_rank": Parameter(weight=1, least=1.5, most=4, power=0.5),
    "height": Parameter(weight=0.5, least=1.4, most=2, power=2),
    "paths": Parameter(weight=4, least=1.2, most=math.inf, power=1),
}


def kind_of(parameter: str) -> str:
    return parameter.rstrip("0123456789")


def needed(terms: Sequence[ErrorTerm], tolerance: float, hopeful: bool = False) -> dict[str, float]:
    """The factors that would meet the tolerance, if each error fell with its order. The parameter "" cannot be refined.

    To be `hopeful` is to count on at least the order 2 for every plane.
    """
    factors: dict[str, float] = {}

    def need(parameter: str, factor: float) -> None:
        if factor > 1:
            factors[parameter] = max(factors.get(parameter, 1), factor)

    weights = np.array(
        [_PARAMETERS[kind_of(term.source.parameter)].weight if term.source.parameter else 0 for term in terms]
    )
    noise = sum(term.noise for term in terms)
    table = [term.errors + noise if term.source is MONTE_CARLO else term.errors - term.noise for term in terms]
    for errors in np.transpose(table)[total(terms) >= AIM * tolerance]:
        for index in np.flatnonzero(np.isinf(errors)).tolist():
            need(terms[index].source.parameter, terms[index].source.least_factor)
        errors = np.where(np.isinf(errors), 0, errors) / tolerance
        if (room := AIM * (1 - errors[weights == 0].sum())) <= 0:
            need("", math.inf)
        elif (refinable := errors * (weights > 0)).sum() > room:
            # The small errors stay, and the large ones share what those leave.
            cap = scipy.optimize.brentq(
                lambda cap: np.minimum(refinable, cap * weights).sum() - room, 0, refinable.max() / 0.1
            )
            for index in np.flatnonzero(refinable > cap * weights).tolist():
                source = terms[index].source
                order = max(source.order, 2) if hopeful and kind_of(source.parameter) == "plane" else source.order
                need(source.parameter, min(refinable[index] / (cap * weights[index]), 1e50) ** (1 / order))
    return factors


def next_round(factors: Factors) -> dict[str, float]:
    """The part of the `needed` factors to try first.

    Many paths wait until a cheaper round has shown that the mesh and the step will do.
    """
    parameters = {name: _PARAMETERS[kind_of(name)] for name in factors}
    step = {
        name: float(np.clip(factor, parameters[name].least, parameters[name].most)) for name, factor in factors.items()
    }
    if "tau" in step:
        step["tau"] = 2.0 ** math.ceil(math.log2(step["tau"]))
    if step.get("paths", 1) > (16 if len(step) > 1 else 200):
        step["paths"] = 4 if len(step) > 1 else math.sqrt(step["paths"])
    return step


def growth(factors: Factors, has_plane: bool, has_steps: bool) -> tuple[float, float]:
    """By how much the factors multiply the time of a round, and the unknowns. Beside a plane a graph is cheap."""
    largest = dict.fromkeys(_PARAMETERS, 1.0)
    for name, factor in factors.items():
        largest[kind_of(name)] = max(largest[kind_of(name)], min(factor, 1e30))
    if has_plane:
        largest["graph"] = 1.0
    seconds = math.prod(factor ** _PARAMETERS[kind].power for kind, factor in largest.items())
    # Without steps, the time is mostly that of meshing and assembly, and grows like the unknowns.
    return seconds if has_steps else seconds / largest["plane"], largest["plane"] ** 2 * largest["graph"]
