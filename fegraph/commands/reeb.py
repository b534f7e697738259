"""`fegraph reeb`: the geometry."""

from typing import TYPE_CHECKING

from fegraph.cli.main import run_module
from fegraph.options import values
from fegraph.options.groups import FOLDER
from fegraph.options.option import Option, options_of
from fegraph.problem.domain import Domain
from fegraph.running.command import Command

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fegraph.output.result import Result
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult

AT = Option("at", (), values.several(values.number(), empty=True), "Z...", "levels at which to give α and β")
JSON = Option("json", False, values.switch, "", "print one JSON object")


def run(job: "Job") -> "StudyResult":
    from fegraph.studies.geometry import describe

    return describe(job.problem.graph, job.settings["at"])


def text(result: "Result") -> str:
    from fegraph.output.tables import render, rows_of

    reeb = result.facts["reeb"]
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


def figures(result: "Result") -> dict[str, "Figure"]:
    from fegraph.output.reeb_plots import reeb_figures

    return reeb_figures(result.arrays, result.facts["reeb"])


COMMAND = Command(
    name="reeb",
    summary="The Reeb graph of H, with α and β.",
    function="describe_graph",
    options=options_of(Domain, AT, JSON, *FOLDER),
    run=run,
    figures=figures,
    text=text,
)

if __name__ == "__main__":
    run_module(COMMAND)
