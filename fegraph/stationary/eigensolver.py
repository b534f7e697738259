"""SLEPc's EPS, set up so that the ranks of a shared mesh stay in step."""

from fegraph.runtime.stack import MPI, SLEPc


def eigensolver(comm: MPI.Comm) -> SLEPc.EPS:
    solver = SLEPc.EPS().create(comm)
    # Unlike processors would round the small dense problem differently, and might disagree on when to stop.
    solver.getDS().setParallel(SLEPc.DS.ParallelType.SYNCHRONIZED)
    return solver
