"""`fegraph spectrum`: the slowest modes."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from fegraph.cli.main import run_module
from fegraph.errors import note
from fegraph.options import values
from fegraph.options.groups import FOLDER, Accuracy, GraphMeshes, Resources, Storage
from fegraph.options.option import Option, options_of, some
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation
from fegraph.running.command import Command

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fegraph.output.result import Result
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult

MODES = Option("modes", 5, values.whole(1, 200), "N", "how many rates")


def run(job: "Job") -> "StudyResult":
    from fegraph.estimates.spectrum import with_errors
    from fegraph.studies.spectrum import spectrum

    if job.problem.boundary_kind == "given":
        note("The rates do not depend on the values of --boundary: they are those of a zero rim.")
        job = replace(job, problem=job.problem.with_zero_rim())
    graphs = job.graphs()
    diffusivity = job.problem.diffusivity
    result = spectrum(graphs, job.settings["modes"], diffusivity)
    return job.estimated(result, partial(with_errors, graphs, diffusivity))


def figures(result: "Result") -> dict[str, "Figure"]:
    from fegraph.output import drawing
    from fegraph.output.tables import with_error

    arrays = result.arrays
    count = min(6, result.settings["modes"])
    errors = result.table.get("space_error", 0 * result["rate"])
    figure, axes = drawing.panels(count, 2, 5.0, max(2.4, drawing.field_height(arrays, 4.2)))
    for index, (left, right) in enumerate(zip(axes[::2], axes[1::2], strict=True)):
        drawing.along_edges(left, arrays, arrays["graph_modes"][index], f"mode {index + 1}")
        size = abs(arrays["modes"][index]).max()
        title = f"rate {with_error(result['rate'][index], errors[index])}"
        drawing.field(right, arrays, arrays["modes"][index], title, cmap="RdBu_r", vmin=-size, vmax=size)
    drawing.edge_legend(axes[0])
    return {"modes": figure}


COMMAND = Command(
    name="spectrum",
    summary="The slowest decay rates on the graph, and their modes.",
    function="slowest_modes",
    options=options_of(
        Domain,
        *some(Equation, "diffusivity", "boundary"),
        GraphMeshes,
        MODES,
        *some(Accuracy, "no_estimate", "tolerance"),
        *some(Resources, "ranks_per_path"),
        *FOLDER,
        *some(Storage, "resume"),
    ),
    run=run,
    figures=figures,
)

if __name__ == "__main__":
    run_module(COMMAND)
