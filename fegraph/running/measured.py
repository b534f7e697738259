"""A run whose H is data: one rank reads what all need, and the result keeps it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fegraph.data.kinds import KEPT_NAME, is_data
from fegraph.errors import note
from fegraph.options.groups import Storage
from fegraph.problem.domain import Domain
from fegraph.studies.result import StudyResult

if TYPE_CHECKING:
    from fegraph.data.excerpt import Excerpt
    from fegraph.problem.problem import Problem


def read_data(domain: Domain, storage: Storage, is_given: bool) -> "Excerpt | None":
    """None if H is no data. A resumed run takes the copy in its folder, unless it is given data that is there."""
    source = domain.hamiltonian
    is_there = is_given and not (isinstance(source, str) and is_data(source) and not os.path.exists(source))
    if storage.resume and storage.out and not is_there:
        folder = Path(storage.out)
        owner = folder / "checkpoint" if (folder / "checkpoint" / "settings.json").exists() else folder
        if (owner / KEPT_NAME).exists():
            note(f"H comes from the data that {folder} has kept.")
            source = owner / KEPT_NAME
    if not is_data(source):
        return None
    from fegraph.data.sources import excerpt_of

    return excerpt_of(source, domain.request)


def _covariance(problem: "Problem", settings: Mapping[str, Any]) -> tuple[str, str] | None:
    """A kilometre is fegraph's own unit, and says nothing of the flow."""
    if problem.graph.chart.centre is None or problem.noise.is_zero:
        return None
    length = float(f"{np.sqrt(problem.graph.area) / 3:.1g}")
    return f"exp(-(r/{length:g})^2)/pi", "r is in km, and that length suits the domain"


#: For the options whose defaults depend on data: a better value and its reason, if there is one.
SUITED = {"covariance": _covariance}


def labelled(result: StudyResult, excerpt: "Excerpt") -> StudyResult:
    """With what the plots and a reader of `run.json` need to know of the data."""
    label = excerpt.label
    title = f"{label.name} ({label.units})" if label.units else label.name
    arrays = {"labels": np.array([*label.axes, title]), "in_degrees": np.array(label.is_geographic)}
    about = {"origin": label.origin, "field": label.name, "units": label.units, "in_degrees": label.is_geographic}
    return replace(result, arrays=result.arrays | arrays, facts=result.facts | {"data": about})
