# Written by `python -m fegraph.running.stub`, from the options of the commands. Change those, not this.

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

from fegraph.output.result import Result
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation

__all__ = [
    "compare_schemes",
    "describe_graph",
    "effective_diffusivity",
    "exit_time",
    "measure_gap",
    "simulate",
    "slowest_modes",
    "steady_state",
    "time_convergence",
]

def compare_schemes(
    hamiltonian: Any = 'paper',
    equation: Equation | None = None,
    *,
    domain: Domain | None = None,
    height: float | str | None = 4.0,
    top: float | str | None = None,
    box: Iterable[float] | None = None,
    around: Iterable[float] | None = None,
    sides: str | Iterable[str] | None = None,
    field: str | None = None,
    select: str | Mapping[str, Any] | Iterable[str] | None = None,
    axes: Iterable[str | float] | None = None,
    smooth: float | str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    initial: str | float | Callable[..., Any] | None = 'exp(-z)',
    reaction: str | float | Callable[..., Any] | None = '0',
    noise: str | float | Callable[..., Any] | None = 'cos(u)',
    covariance: str | float | Callable[..., Any] | None = 'exp(-r^2)/pi',
    diffusivity: float | str | None = 0.5,
    boundary: str | float | Callable[..., Any] | None = '0',
    noise_rank: int | None = 1000,
    time: float | str | None = 0.25,
    tau: float | str | None = 0.0009765625,
    integrator: str | None = 'euler',
    paths: int | None = 100,
    seed: int | None = 0,
    weight: str | float | Callable[..., Any] | None = 'exp(-sqrt(z+1))',
    graph: str | Iterable[str] | None = ('fv', 'fe'),
    cells: int | Iterable[int] | None = None,
    degree: int | Iterable[int] | None = (1, 2, 4),
    orbit_points: int | None = None,
    refinements: int | None = 4,
    heights: float | str | Iterable[float | str] | None = (),
    propagator: str | None = 'auto',
    ranks_per_path: int | None = 1,
    memory: float | str | None = None,
    dry_run: bool | None = False,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = False,
    format: str | Iterable[str] | None = ('png',),
    resume: bool | None = False,
    checkpoint_every: float | str | None = 60.0,
    comm: Any = None,
) -> Result:
    """Error, order and cost of graph plugins under refinement, or the effect of the cut, on one noise.

    This is `fegraph compare`. None stands for any argument's default.

    Args:
        hamiltonian: a registered name, a formula in x, y, or a data file.
        equation: the equation as one object; the arguments of its fields override it.
        domain: the domain as one object, which may also come first; the arguments of its fields override it.
        height: truncate this far above the highest critical value.
        top: truncate at this level instead.
        box: look for the domain in this box only.
        around: take the well or hill that holds this point, out to --top or its last closed curve.
        sides: of the box: open, wall or periodic; or one for x, one for y. A named H has its own.
        field: the variable or column of a data file that is H.
        select: one time or level of the data, by its value or as NAME=#INDEX.
        axes: the names of the data's coordinates, or its spacings if it has none.
        smooth: the standard deviation of a Gaussian filter for data; km for degrees.
        layout: xy or yx: the order of an array's indices, if its file cannot tell.
        decimal: point or comma: the decimal mark of a table, if its cells cannot tell.
        initial: the initial value χ, in x, y, H and z = H − min H (on a hill, max H − H).
        reaction: the reaction b, in u, x, y, t, H and z.
        noise: the noise coefficient g, in u, x, y, t, H and z.
        covariance: the covariance Λ, in r; or matern(NU, LENGTH).
        diffusivity: the diffusivity κ.
        boundary: `reflecting`, or the value of u on the boundary, in x, y and t.
        noise_rank: most features in the noise field.
        time: end time.
        tau: time step.
        integrator: integrator plugin, such as euler or milstein.
        paths: number of Monte Carlo sample paths.
        seed: seed of the noise.
        weight: weight γ of the norm, in z.
        graph: graph plugins.
        cells: graph cells: one total, or one count per edge.
        degree: degrees of the graph's elements.
        orbit_points: quadrature points on each orbit.
        refinements: how many meshes, each twice as fine as the last.
        heights: compare cuts at these heights, and not meshes.
        propagator: auto, stored, polynomial or mfn.
        ranks_per_path: ranks that share one mesh.
        memory: memory to plan for on each node; by default what is free.
        dry_run: print unknowns, propagator, memory and time, and stop.
        out: result folder; without it a command makes one under results/, and Python none.
        overwrite: replace the results in that folder.
        format: of the figures: png, pdf or svg.
        resume: go on from the checkpoint in that folder.
        checkpoint_every: time between checkpoints; 0 for none.
        comm: the MPI communicator, by default the world; call this on all its ranks, and each gets the result.
    """

def describe_graph(
    hamiltonian: Any = 'paper',
    *,
    domain: Domain | None = None,
    height: float | str | None = 4.0,
    top: float | str | None = None,
    box: Iterable[float] | None = None,
    around: Iterable[float] | None = None,
    sides: str | Iterable[str] | None = None,
    field: str | None = None,
    select: str | Mapping[str, Any] | Iterable[str] | None = None,
    axes: Iterable[str | float] | None = None,
    smooth: float | str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    at: float | str | Iterable[float | str] | None = (),
    json: bool | None = False,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = False,
    format: str | Iterable[str] | None = ('png',),
    comm: Any = None,
) -> Result:
    """The Reeb graph of H, with α and β; or the largest basins of a data file.

    This is `fegraph reeb`. None stands for any argument's default.

    Args:
        hamiltonian: a registered name, a formula in x, y, or a data file.
        domain: the domain as one object, which may also come first; the arguments of its fields override it.
        height: truncate this far above the highest critical value.
        top: truncate at this level instead.
        box: look for the domain in this box only.
        around: take the well or hill that holds this point, out to --top or its last closed curve.
        sides: of the box: open, wall or periodic; or one for x, one for y. A named H has its own.
        field: the variable or column of a data file that is H.
        select: one time or level of the data, by its value or as NAME=#INDEX.
        axes: the names of the data's coordinates, or its spacings if it has none.
        smooth: the standard deviation of a Gaussian filter for data; km for degrees.
        layout: xy or yx: the order of an array's indices, if its file cannot tell.
        decimal: point or comma: the decimal mark of a table, if its cells cannot tell.
        at: levels at which to give α and β.
        json: print one JSON object.
        out: result folder; without it a command makes one under results/, and Python none.
        overwrite: replace the results in that folder.
        format: of the figures: png, pdf or svg.
        comm: the MPI communicator, by default the world; call this on all its ranks, and each gets the result.
    """

def effective_diffusivity(
    hamiltonian: Any = 'cellular',
    equation: Equation | None = None,
    *,
    domain: Domain | None = None,
    height: float | str | None = 4.0,
    top: float | str | None = None,
    box: Iterable[float] | None = None,
    around: Iterable[float] | None = None,
    sides: str | Iterable[str] | None = None,
    field: str | None = None,
    select: str | Mapping[str, Any] | Iterable[str] | None = None,
    axes: Iterable[str | float] | None = None,
    smooth: float | str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    diffusivity: float | str | None = 0.5,
    plane: str | Iterable[str] | None = None,
    spacing: float | str | Iterable[float | str] | None = None,
    plane_degree: int | None = None,
    eps: float | str | Iterable[float | str] | None = (1.0, 0.1, 0.01, 0.001),
    no_estimate: bool | None = False,
    tolerance: float | str | None = None,
    time_limit: float | str | None = None,
    no_refine: bool | None = False,
    ranks_per_path: int | None = 1,
    memory: float | str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = False,
    format: str | Iterable[str] | None = ('png',),
    resume: bool | None = False,
    comm: Any = None,
) -> Result:
    """The effective diffusivity D/κ of a periodic flow for each ε, and the power of ε with which it grows.

    This is `fegraph transport`. None stands for any argument's default.

    Args:
        hamiltonian: a registered name, a formula in x, y, or a data file.
        equation: the equation as one object; the arguments of its fields override it.
        domain: the domain as one object, which may also come first; the arguments of its fields override it.
        height: truncate this far above the highest critical value.
        top: truncate at this level instead.
        box: look for the domain in this box only.
        around: take the well or hill that holds this point, out to --top or its last closed curve.
        sides: of the box: open, wall or periodic; or one for x, one for y. A named H has its own.
        field: the variable or column of a data file that is H.
        select: one time or level of the data, by its value or as NAME=#INDEX.
        axes: the names of the data's coordinates, or its spacings if it has none.
        smooth: the standard deviation of a Gaussian filter for data; km for degrees.
        layout: xy or yx: the order of an array's indices, if its file cannot tell.
        decimal: point or comma: the decimal mark of a table, if its cells cannot tell.
        diffusivity: the diffusivity κ.
        plane: plane plugins; by default the one that suits the problem.
        spacing: mesh sizes; by default fegraph chooses one.
        plane_degree: degree of the plane's elements.
        eps: values of ε.
        no_estimate: skip the error estimates.
        tolerance: refine until the estimated errors add up to less than this, absolutely.
        time_limit: the longest round of refinement; by default 120, or 3600 with --tolerance.
        no_refine: keep the first meshes and steps, whatever their errors are.
        ranks_per_path: ranks that share one mesh; with a plane all do, unless told.
        memory: memory to plan for on each node; by default what is free.
        out: result folder; without it a command makes one under results/, and Python none.
        overwrite: replace the results in that folder.
        format: of the figures: png, pdf or svg.
        resume: go on from the checkpoint in that folder.
        comm: the MPI communicator, by default the world; call this on all its ranks, and each gets the result.
    """

def exit_time(
    hamiltonian: Any = 'paper',
    equation: Equation | None = None,
    *,
    domain: Domain | None = None,
    height: float | str | None = 4.0,
    top: float | str | None = None,
    box: Iterable[float] | None = None,
    around: Iterable[float] | None = None,
    sides: str | Iterable[str] | None = None,
    field: str | None = None,
    select: str | Mapping[str, Any] | Iterable[str] | None = None,
    axes: Iterable[str | float] | None = None,
    smooth: float | str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    diffusivity: float | str | None = 0.5,
    graph: str | Iterable[str] | None = ('fe',),
    cells: int | Iterable[int] | None = None,
    degree: int | Iterable[int] | None = (4,),
    orbit_points: int | None = None,
    plane: str | Iterable[str] | None = None,
    spacing: float | str | Iterable[float | str] | None = None,
    plane_degree: int | None = None,
    damping: float | str | None = 1.0,
    mesh: str | PathLike[str] | None = None,
    probe: Iterable[float] | Iterable[Iterable[float]] | None = (),
    eps: float | str | Iterable[float | str] | None = (0.0,),
    no_estimate: bool | None = False,
    tolerance: float | str | None = None,
    time_limit: float | str | None = None,
    no_refine: bool | None = False,
    ranks_per_path: int | None = 1,
    memory: float | str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = False,
    format: str | Iterable[str] | None = ('png',),
    resume: bool | None = False,
    comm: Any = None,
) -> Result:
    """The mean time that a particle takes to leave the domain, for each ε, where 0 is the graph.

    This is `fegraph exit`. None stands for any argument's default.

    Args:
        hamiltonian: a registered name, a formula in x, y, or a data file.
        equation: the equation as one object; the arguments of its fields override it.
        domain: the domain as one object, which may also come first; the arguments of its fields override it.
        height: truncate this far above the highest critical value.
        top: truncate at this level instead.
        box: look for the domain in this box only.
        around: take the well or hill that holds this point, out to --top or its last closed curve.
        sides: of the box: open, wall or periodic; or one for x, one for y. A named H has its own.
        field: the variable or column of a data file that is H.
        select: one time or level of the data, by its value or as NAME=#INDEX.
        axes: the names of the data's coordinates, or its spacings if it has none.
        smooth: the standard deviation of a Gaussian filter for data; km for degrees.
        layout: xy or yx: the order of an array's indices, if its file cannot tell.
        decimal: point or comma: the decimal mark of a table, if its cells cannot tell.
        diffusivity: the diffusivity κ.
        graph: graph plugins.
        cells: graph cells: one total, or one count per edge.
        degree: degrees of the graph's elements.
        orbit_points: quadrature points on each orbit.
        plane: plane plugins; by default the one that suits the problem.
        spacing: mesh sizes; by default fegraph chooses one.
        plane_degree: degree of the plane's elements.
        damping: scales the streamline diffusion of `aligned`; 0 switches it off.
        mesh: a gmsh mesh for the plane `fe`.
        probe: points to report, by default the centres of the flow; the flag is repeatable.
        eps: values of ε; 0 is the graph.
        no_estimate: skip the error estimates.
        tolerance: refine until the estimated errors add up to less than this, absolutely.
        time_limit: the longest round of refinement; by default 120, or 3600 with --tolerance.
        no_refine: keep the first meshes and steps, whatever their errors are.
        ranks_per_path: ranks that share one mesh; with a plane all do, unless told.
        memory: memory to plan for on each node; by default what is free.
        out: result folder; without it a command makes one under results/, and Python none.
        overwrite: replace the results in that folder.
        format: of the figures: png, pdf or svg.
        resume: go on from the checkpoint in that folder.
        comm: the MPI communicator, by default the world; call this on all its ranks, and each gets the result.
    """

def measure_gap(
    hamiltonian: Any = 'paper',
    equation: Equation | None = None,
    *,
    domain: Domain | None = None,
    height: float | str | None = 4.0,
    top: float | str | None = None,
    box: Iterable[float] | None = None,
    around: Iterable[float] | None = None,
    sides: str | Iterable[str] | None = None,
    field: str | None = None,
    select: str | Mapping[str, Any] | Iterable[str] | None = None,
    axes: Iterable[str | float] | None = None,
    smooth: float | str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    initial: str | float | Callable[..., Any] | None = 'exp(-z)',
    reaction: str | float | Callable[..., Any] | None = '0',
    noise: str | float | Callable[..., Any] | None = 'cos(u)',
    covariance: str | float | Callable[..., Any] | None = 'exp(-r^2)/pi',
    diffusivity: float | str | None = 0.5,
    boundary: str | float | Callable[..., Any] | None = '0',
    noise_rank: int | None = 1000,
    time: float | str | None = 0.25,
    tau: float | str | Iterable[float | str] | None = 0.0009765625,
    integrator: str | None = 'euler',
    paths: int | None = 100,
    seed: int | None = 0,
    weight: str | float | Callable[..., Any] | None = 'exp(-sqrt(z+1))',
    graph: str | Iterable[str] | None = ('fe',),
    cells: int | Iterable[int] | None = None,
    degree: int | Iterable[int] | None = (4,),
    orbit_points: int | None = None,
    plane: str | Iterable[str] | None = None,
    spacing: float | str | Iterable[float | str] | None = None,
    plane_degree: int | None = None,
    damping: float | str | None = 1.0,
    mesh: str | PathLike[str] | None = None,
    eps: float | str | Iterable[float | str] | None = (1.0, 0.01, 0.0001, 1e-06, 1e-08),
    save_at: float | str | Iterable[float | str] | None = (),
    no_estimate: bool | None = False,
    tolerance: float | str | None = None,
    time_limit: float | str | None = None,
    propagator: str | None = 'auto',
    ranks_per_path: int | None = 1,
    memory: float | str | None = None,
    dry_run: bool | None = False,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = False,
    format: str | Iterable[str] | None = ('png',),
    resume: bool | None = False,
    checkpoint_every: float | str | None = 60.0,
    comm: Any = None,
) -> Result:
    """The gap between the plane solution and its graph limit, against ε and τ.

    This is `fegraph ap`. None stands for any argument's default.

    Args:
        hamiltonian: a registered name, a formula in x, y, or a data file.
        equation: the equation as one object; the arguments of its fields override it.
        domain: the domain as one object, which may also come first; the arguments of its fields override it.
        height: truncate this far above the highest critical value.
        top: truncate at this level instead.
        box: look for the domain in this box only.
        around: take the well or hill that holds this point, out to --top or its last closed curve.
        sides: of the box: open, wall or periodic; or one for x, one for y. A named H has its own.
        field: the variable or column of a data file that is H.
        select: one time or level of the data, by its value or as NAME=#INDEX.
        axes: the names of the data's coordinates, or its spacings if it has none.
        smooth: the standard deviation of a Gaussian filter for data; km for degrees.
        layout: xy or yx: the order of an array's indices, if its file cannot tell.
        decimal: point or comma: the decimal mark of a table, if its cells cannot tell.
        initial: the initial value χ, in x, y, H and z = H − min H (on a hill, max H − H).
        reaction: the reaction b, in u, x, y, t, H and z.
        noise: the noise coefficient g, in u, x, y, t, H and z.
        covariance: the covariance Λ, in r; or matern(NU, LENGTH).
        diffusivity: the diffusivity κ.
        boundary: `reflecting`, or the value of u on the boundary, in x, y and t.
        noise_rank: most features in the noise field.
        time: end time.
        tau: time steps, all on one noise.
        integrator: integrator plugin, such as euler or milstein.
        paths: number of Monte Carlo sample paths.
        seed: seed of the noise.
        weight: weight γ of the norm, in z.
        graph: graph plugins.
        cells: graph cells: one total, or one count per edge.
        degree: degrees of the graph's elements.
        orbit_points: quadrature points on each orbit.
        plane: plane plugins; by default the one that suits the problem.
        spacing: mesh sizes; by default fegraph chooses one.
        plane_degree: degree of the plane's elements.
        damping: scales the streamline diffusion of `aligned`; 0 switches it off.
        mesh: a gmsh mesh for the plane `fe`.
        eps: values of ε.
        save_at: times to report.
        no_estimate: skip the error estimates.
        tolerance: refine until the estimated errors add up to less than this, absolutely.
        time_limit: the longest round of refinement; by default 120, or 3600 with --tolerance.
        propagator: auto, stored, polynomial or mfn.
        ranks_per_path: ranks that share one mesh.
        memory: memory to plan for on each node; by default what is free.
        dry_run: print unknowns, propagator, memory and time, and stop.
        out: result folder; without it a command makes one under results/, and Python none.
        overwrite: replace the results in that folder.
        format: of the figures: png, pdf or svg.
        resume: go on from the checkpoint in that folder.
        checkpoint_every: time between checkpoints; 0 for none.
        comm: the MPI communicator, by default the world; call this on all its ranks, and each gets the result.
    """

def simulate(
    hamiltonian: Any = 'paper',
    equation: Equation | None = None,
    *,
    domain: Domain | None = None,
    height: float | str | None = None,
    top: float | str | None = None,
    box: Iterable[float] | None = None,
    around: Iterable[float] | None = None,
    sides: str | Iterable[str] | None = None,
    field: str | None = None,
    select: str | Mapping[str, Any] | Iterable[str] | None = None,
    axes: Iterable[str | float] | None = None,
    smooth: float | str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    initial: str | float | Callable[..., Any] | None = None,
    reaction: str | float | Callable[..., Any] | None = '0',
    noise: str | float | Callable[..., Any] | None = '0',
    covariance: str | float | Callable[..., Any] | None = 'exp(-r^2)/pi',
    diffusivity: float | str | None = 0.5,
    boundary: str | float | Callable[..., Any] | None = '0',
    noise_rank: int | None = None,
    time: float | str | None = 0.25,
    tau: float | str | None = None,
    integrator: str | None = 'euler',
    paths: int | None = 100,
    seed: int | None = 0,
    graph: str | Iterable[str] | None = ('fe',),
    cells: int | Iterable[int] | None = None,
    degree: int | Iterable[int] | None = (4,),
    orbit_points: int | None = None,
    plane: str | Iterable[str] | None = None,
    spacing: float | str | Iterable[float | str] | None = None,
    plane_degree: int | None = None,
    damping: float | str | None = 1.0,
    mesh: str | PathLike[str] | None = None,
    eps: float | str | Iterable[float | str] | None = (0.01,),
    probe: Iterable[float] | Iterable[Iterable[float]] | None = (),
    save_at: float | str | Iterable[float | str] | None = (),
    samples: int | None = 3,
    no_estimate: bool | None = False,
    tolerance: float | str | None = None,
    time_limit: float | str | None = None,
    no_refine: bool | None = False,
    propagator: str | None = 'auto',
    ranks_per_path: int | None = 1,
    memory: float | str | None = None,
    dry_run: bool | None = False,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = False,
    format: str | Iterable[str] | None = ('png',),
    resume: bool | None = False,
    checkpoint_every: float | str | None = 60.0,
    comm: Any = None,
) -> Result:
    """Mean, variance and sample paths of one problem, on the plane or (ε = 0) on the graph.

    This is `fegraph solve`. None stands for any argument's default.

    Args:
        hamiltonian: a registered name, a formula in x, y, or a data file.
        equation: the equation as one object; the arguments of its fields override it.
        domain: the domain as one object, which may also come first; the arguments of its fields override it.
        height: truncate this far above the highest critical value.
        top: truncate at this level instead.
        box: look for the domain in this box only.
        around: take the well or hill that holds this point, out to --top or its last closed curve.
        sides: of the box: open, wall or periodic; or one for x, one for y. A named H has its own.
        field: the variable or column of a data file that is H.
        select: one time or level of the data, by its value or as NAME=#INDEX.
        axes: the names of the data's coordinates, or its spacings if it has none.
        smooth: the standard deviation of a Gaussian filter for data; km for degrees.
        layout: xy or yx: the order of an array's indices, if its file cannot tell.
        decimal: point or comma: the decimal mark of a table, if its cells cannot tell.
        initial: the initial value χ, in x, y, H and z = H − min H (on a hill, max H − H).
        reaction: the reaction b, in u, x, y, t, H and z.
        noise: the noise coefficient g, in u, x, y, t, H and z.
        covariance: the covariance Λ, in r; or matern(NU, LENGTH).
        diffusivity: the diffusivity κ.
        boundary: `reflecting`, or the value of u on the boundary, in x, y and t.
        noise_rank: most features in the noise field.
        time: end time.
        tau: time step.
        integrator: integrator plugin, such as euler or milstein.
        paths: number of Monte Carlo sample paths.
        seed: seed of the noise.
        graph: graph plugins.
        cells: graph cells: one total, or one count per edge.
        degree: degrees of the graph's elements.
        orbit_points: quadrature points on each orbit.
        plane: plane plugins; by default the one that suits the problem.
        spacing: mesh sizes; by default fegraph chooses one.
        plane_degree: degree of the plane's elements.
        damping: scales the streamline diffusion of `aligned`; 0 switches it off.
        mesh: a gmsh mesh for the plane `fe`.
        eps: values of ε.
        probe: points to report, by default the centres of the flow; the flag is repeatable.
        save_at: times to report.
        samples: how many sample paths to keep.
        no_estimate: skip the error estimates.
        tolerance: refine until the estimated errors add up to less than this, absolutely.
        time_limit: the longest round of refinement; by default 120, or 3600 with --tolerance.
        no_refine: keep the first meshes and steps, whatever their errors are.
        propagator: auto, stored, polynomial or mfn.
        ranks_per_path: ranks that share one mesh.
        memory: memory to plan for on each node; by default what is free.
        dry_run: print unknowns, propagator, memory and time, and stop.
        out: result folder; without it a command makes one under results/, and Python none.
        overwrite: replace the results in that folder.
        format: of the figures: png, pdf or svg.
        resume: go on from the checkpoint in that folder.
        checkpoint_every: time between checkpoints; 0 for none.
        comm: the MPI communicator, by default the world; call this on all its ranks, and each gets the result.
    """

def slowest_modes(
    hamiltonian: Any = 'paper',
    equation: Equation | None = None,
    *,
    domain: Domain | None = None,
    height: float | str | None = 4.0,
    top: float | str | None = None,
    box: Iterable[float] | None = None,
    around: Iterable[float] | None = None,
    sides: str | Iterable[str] | None = None,
    field: str | None = None,
    select: str | Mapping[str, Any] | Iterable[str] | None = None,
    axes: Iterable[str | float] | None = None,
    smooth: float | str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    diffusivity: float | str | None = 0.5,
    boundary: str | float | Callable[..., Any] | None = '0',
    graph: str | Iterable[str] | None = ('fe',),
    cells: int | Iterable[int] | None = None,
    degree: int | Iterable[int] | None = (4,),
    orbit_points: int | None = None,
    plane: str | Iterable[str] | None = None,
    spacing: float | str | Iterable[float | str] | None = None,
    plane_degree: int | None = None,
    damping: float | str | None = 1.0,
    mesh: str | PathLike[str] | None = None,
    modes: int | None = 5,
    eps: float | str | Iterable[float | str] | None = (0.0,),
    no_estimate: bool | None = False,
    tolerance: float | str | None = None,
    time_limit: float | str | None = None,
    no_refine: bool | None = False,
    ranks_per_path: int | None = 1,
    memory: float | str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = False,
    format: str | Iterable[str] | None = ('png',),
    resume: bool | None = False,
    comm: Any = None,
) -> Result:
    """The slowest decay rates and their modes, on the graph or, for some ε, on the plane.

    This is `fegraph spectrum`. None stands for any argument's default.

    Args:
        hamiltonian: a registered name, a formula in x, y, or a data file.
        equation: the equation as one object; the arguments of its fields override it.
        domain: the domain as one object, which may also come first; the arguments of its fields override it.
        height: truncate this far above the highest critical value.
        top: truncate at this level instead.
        box: look for the domain in this box only.
        around: take the well or hill that holds this point, out to --top or its last closed curve.
        sides: of the box: open, wall or periodic; or one for x, one for y. A named H has its own.
        field: the variable or column of a data file that is H.
        select: one time or level of the data, by its value or as NAME=#INDEX.
        axes: the names of the data's coordinates, or its spacings if it has none.
        smooth: the standard deviation of a Gaussian filter for data; km for degrees.
        layout: xy or yx: the order of an array's indices, if its file cannot tell.
        decimal: point or comma: the decimal mark of a table, if its cells cannot tell.
        diffusivity: the diffusivity κ.
        boundary: `reflecting`, or the value of u on the boundary, in x, y and t.
        graph: graph plugins.
        cells: graph cells: one total, or one count per edge.
        degree: degrees of the graph's elements.
        orbit_points: quadrature points on each orbit.
        plane: plane plugins; by default the one that suits the problem.
        spacing: mesh sizes; by default fegraph chooses one.
        plane_degree: degree of the plane's elements.
        damping: scales the streamline diffusion of `aligned`; 0 switches it off.
        mesh: a gmsh mesh for the plane `fe`.
        modes: how many rates; a pair of complex eigenvalues has one.
        eps: values of ε; 0 is the graph.
        no_estimate: skip the error estimates.
        tolerance: refine until the estimated errors add up to less than this, absolutely.
        time_limit: the longest round of refinement; by default 120, or 3600 with --tolerance.
        no_refine: keep the first meshes and steps, whatever their errors are.
        ranks_per_path: ranks that share one mesh; with a plane all do, unless told.
        memory: memory to plan for on each node; by default what is free.
        out: result folder; without it a command makes one under results/, and Python none.
        overwrite: replace the results in that folder.
        format: of the figures: png, pdf or svg.
        resume: go on from the checkpoint in that folder.
        comm: the MPI communicator, by default the world; call this on all its ranks, and each gets the result.
    """

def steady_state(
    hamiltonian: Any = 'paper',
    equation: Equation | None = None,
    *,
    domain: Domain | None = None,
    height: float | str | None = 4.0,
    top: float | str | None = None,
    box: Iterable[float] | None = None,
    around: Iterable[float] | None = None,
    sides: str | Iterable[str] | None = None,
    field: str | None = None,
    select: str | Mapping[str, Any] | Iterable[str] | None = None,
    axes: Iterable[str | float] | None = None,
    smooth: float | str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    reaction: str | float | Callable[..., Any] | None = '1',
    diffusivity: float | str | None = 0.5,
    boundary: str | float | Callable[..., Any] | None = '0',
    initial: str | float | Callable[..., Any] | None = 'exp(-z)',
    graph: str | Iterable[str] | None = ('fe',),
    cells: int | Iterable[int] | None = None,
    degree: int | Iterable[int] | None = (4,),
    orbit_points: int | None = None,
    plane: str | Iterable[str] | None = None,
    spacing: float | str | Iterable[float | str] | None = None,
    plane_degree: int | None = None,
    damping: float | str | None = 1.0,
    mesh: str | PathLike[str] | None = None,
    probe: Iterable[float] | Iterable[Iterable[float]] | None = (),
    eps: float | str | Iterable[float | str] | None = (0.0,),
    no_estimate: bool | None = False,
    tolerance: float | str | None = None,
    time_limit: float | str | None = None,
    no_refine: bool | None = False,
    ranks_per_path: int | None = 1,
    memory: float | str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = False,
    format: str | Iterable[str] | None = ('png',),
    resume: bool | None = False,
    comm: Any = None,
) -> Result:
    """The steady state for each ε, where 0 is the graph. By default it is the mean age of the fluid.

    This is `fegraph steady`. None stands for any argument's default.

    Args:
        hamiltonian: a registered name, a formula in x, y, or a data file.
        equation: the equation as one object; the arguments of its fields override it.
        domain: the domain as one object, which may also come first; the arguments of its fields override it.
        height: truncate this far above the highest critical value.
        top: truncate at this level instead.
        box: look for the domain in this box only.
        around: take the well or hill that holds this point, out to --top or its last closed curve.
        sides: of the box: open, wall or periodic; or one for x, one for y. A named H has its own.
        field: the variable or column of a data file that is H.
        select: one time or level of the data, by its value or as NAME=#INDEX.
        axes: the names of the data's coordinates, or its spacings if it has none.
        smooth: the standard deviation of a Gaussian filter for data; km for degrees.
        layout: xy or yx: the order of an array's indices, if its file cannot tell.
        decimal: point or comma: the decimal mark of a table, if its cells cannot tell.
        reaction: the reaction b, in u, x, y, t, H and z.
        diffusivity: the diffusivity κ.
        boundary: `reflecting`, or the value of u on the boundary, in x, y and t.
        initial: the initial value χ, in x, y, H and z = H − min H (on a hill, max H − H).
        graph: graph plugins.
        cells: graph cells: one total, or one count per edge.
        degree: degrees of the graph's elements.
        orbit_points: quadrature points on each orbit.
        plane: plane plugins; by default the one that suits the problem.
        spacing: mesh sizes; by default fegraph chooses one.
        plane_degree: degree of the plane's elements.
        damping: scales the streamline diffusion of `aligned`; 0 switches it off.
        mesh: a gmsh mesh for the plane `fe`.
        probe: points to report, by default the centres of the flow; the flag is repeatable.
        eps: values of ε; 0 is the graph.
        no_estimate: skip the error estimates.
        tolerance: refine until the estimated errors add up to less than this, absolutely.
        time_limit: the longest round of refinement; by default 120, or 3600 with --tolerance.
        no_refine: keep the first meshes and steps, whatever their errors are.
        ranks_per_path: ranks that share one mesh; with a plane all do, unless told.
        memory: memory to plan for on each node; by default what is free.
        out: result folder; without it a command makes one under results/, and Python none.
        overwrite: replace the results in that folder.
        format: of the figures: png, pdf or svg.
        resume: go on from the checkpoint in that folder.
        comm: the MPI communicator, by default the world; call this on all its ranks, and each gets the result.
    """

def time_convergence(
    hamiltonian: Any = 'paper',
    equation: Equation | None = None,
    *,
    domain: Domain | None = None,
    height: float | str | None = 8.0,
    top: float | str | None = None,
    box: Iterable[float] | None = None,
    around: Iterable[float] | None = None,
    sides: str | Iterable[str] | None = None,
    field: str | None = None,
    select: str | Mapping[str, Any] | Iterable[str] | None = None,
    axes: Iterable[str | float] | None = None,
    smooth: float | str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    initial: str | float | Callable[..., Any] | None = 'exp(-z)',
    reaction: str | float | Callable[..., Any] | None = '0',
    noise: str | float | Callable[..., Any] | None = 'cos(u)',
    covariance: str | float | Callable[..., Any] | None = 'exp(-r^2)/pi',
    diffusivity: float | str | None = 0.5,
    boundary: str | float | Callable[..., Any] | None = '0',
    noise_rank: int | None = 1000,
    time: float | str | None = 1.0,
    tau: float | str | Iterable[float | str] | None = 0.0009765625,
    integrator: str | Iterable[str] | None = 'euler',
    paths: int | None = 600,
    seed: int | None = 0,
    weight: str | float | Callable[..., Any] | None = 'exp(-sqrt(z+1))',
    graph: str | Iterable[str] | None = ('fv',),
    cells: int | Iterable[int] | None = None,
    degree: int | Iterable[int] | None = (4,),
    orbit_points: int | None = None,
    plane: str | Iterable[str] | None = None,
    spacing: float | str | Iterable[float | str] | None = None,
    plane_degree: int | None = None,
    damping: float | str | None = 1.0,
    mesh: str | PathLike[str] | None = None,
    halvings: int | None = 5,
    propagator: str | None = 'auto',
    ranks_per_path: int | None = 1,
    memory: float | str | None = None,
    dry_run: bool | None = False,
    out: str | PathLike[str] | None = None,
    overwrite: bool | None = False,
    format: str | Iterable[str] | None = ('png',),
    resume: bool | None = False,
    checkpoint_every: float | str | None = 60.0,
    eps: float | str | Iterable[float | str] | None = (0.0,),
    comm: Any = None,
) -> Result:
    """The strong and the weak order in time of integrators, on the graph or, for some ε, on the plane.

    This is `fegraph convergence`. None stands for any argument's default.

    Args:
        hamiltonian: a registered name, a formula in x, y, or a data file.
        equation: the equation as one object; the arguments of its fields override it.
        domain: the domain as one object, which may also come first; the arguments of its fields override it.
        height: truncate this far above the highest critical value.
        top: truncate at this level instead.
        box: look for the domain in this box only.
        around: take the well or hill that holds this point, out to --top or its last closed curve.
        sides: of the box: open, wall or periodic; or one for x, one for y. A named H has its own.
        field: the variable or column of a data file that is H.
        select: one time or level of the data, by its value or as NAME=#INDEX.
        axes: the names of the data's coordinates, or its spacings if it has none.
        smooth: the standard deviation of a Gaussian filter for data; km for degrees.
        layout: xy or yx: the order of an array's indices, if its file cannot tell.
        decimal: point or comma: the decimal mark of a table, if its cells cannot tell.
        initial: the initial value χ, in x, y, H and z = H − min H (on a hill, max H − H).
        reaction: the reaction b, in u, x, y, t, H and z.
        noise: the noise coefficient g, in u, x, y, t, H and z.
        covariance: the covariance Λ, in r; or matern(NU, LENGTH).
        diffusivity: the diffusivity κ.
        boundary: `reflecting`, or the value of u on the boundary, in x, y and t.
        noise_rank: most features in the noise field.
        time: end time.
        tau: the longest time step; or some, to be halved from the longest to the shortest.
        integrator: integrator plugins.
        paths: number of Monte Carlo sample paths.
        seed: seed of the noise.
        weight: weight γ of the norm, in z.
        graph: graph plugins.
        cells: graph cells: one total, or one count per edge.
        degree: degrees of the graph's elements.
        orbit_points: quadrature points on each orbit.
        plane: plane plugins; by default the one that suits the problem.
        spacing: mesh sizes; by default fegraph chooses one.
        plane_degree: degree of the plane's elements.
        damping: scales the streamline diffusion of `aligned`; 0 switches it off.
        mesh: a gmsh mesh for the plane `fe`.
        halvings: how often the step is halved.
        propagator: auto, stored, polynomial or mfn.
        ranks_per_path: ranks that share one mesh.
        memory: memory to plan for on each node; by default what is free.
        dry_run: print unknowns, propagator, memory and time, and stop.
        out: result folder; without it a command makes one under results/, and Python none.
        overwrite: replace the results in that folder.
        format: of the figures: png, pdf or svg.
        resume: go on from the checkpoint in that folder.
        checkpoint_every: time between checkpoints; 0 for none.
        eps: values of ε; 0 is the graph.
        comm: the MPI communicator, by default the world; call this on all its ranks, and each gets the result.
    """
