"""`fegraph reeb`: the geometry."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fegraph.cli.main import run_module
from fegraph.errors import warn
from fegraph.options import values
from fegraph.options.groups import FOLDER
from fegraph.options.option import Option, options_of
from fegraph.output.plots import drawn_by
from fegraph.problem.domain import Domain
from fegraph.running.command import Command

if TYPE_CHECKING:
    from fegraph.data.excerpt import Excerpt
    from fegraph.output.result import Result
    from fegraph.problem.problem import Problem
    from fegraph.studies.result import StudyResult

AT = Option("at", (), values.several(values.number(), empty=True), "Z...", "levels at which to give α and β")
JSON = Option("json", False, values.switch, "", "print one JSON object")


def describe(problem: "Problem", settings: Mapping[str, Any]) -> "StudyResult":
    from fegraph.studies.geometry import describe

    return describe(problem.graph, settings["at"])


def overview(data: "Excerpt", settings: Mapping[str, Any]) -> "StudyResult":
    from fegraph.studies.overview import overview

    if settings["at"]:
        warn("This run does not use --at: no basin is chosen.")
    return overview(data, settings["smooth"])


def text(result: "Result") -> str:
    from fegraph.output.tables import render, rows_of

    reeb = result.facts["reeb"]
    if "basins" in reeb:
        return _list_of_basins(reeb["basins"], result.facts["data"]["in_degrees"])
    branches = [
        {"vertex": index, "level": vertex["level"], **branch}
        for index, vertex in enumerate(reeb["vertices"])
        for branch in vertex["branching"]
    ]
    sections = {
        "Critical points": reeb["critical_points"],
        "Edges": rows_of(result.table),
        "Branching at the saddles": branches,
        "Orbits": reeb["orbits"],
    }
    return "\n\n".join(f"{title}\n{render(part)}" for title, part in sections.items() if part)


def _list_of_basins(basins: list[dict[str, Any]], in_degrees: bool) -> str:
    from fegraph.output.tables import render

    rows = [
        {"basin": basin["basin"], "kind": basin["kind"], "H at its centre": basin["level"]}
        | {"top, about": float(f"{basin['top']:.5g}"), "km²" if in_degrees else "area": float(f"{basin['area']:.3g}")}
        | {"take it with": f"--around {basin['x']:.15g} {basin['y']:.15g}"}
        for basin in basins
    ]
    return f"The largest basins\n{render(rows)}" if rows else "No basins"


COMMAND = Command(
    name="reeb",
    summary="The Reeb graph of H, with α and β; or the largest basins of a data file.",
    function="describe_graph",
    options=options_of(Domain, AT, JSON, *FOLDER),
    describe=describe,
    figures=drawn_by("reeb"),
    text=text,
    overview=overview,
)

if __name__ == "__main__":
    run_module(COMMAND)
