"""SLEPc's EPS, set up so that the ranks of a shared mesh stay in step."""

from fegraph.runtime.stack import MPI, SLEPc


def eigensolver(comm: MPI.Comm, owned: int) -> SLEPc.EPS:
    """For vectors of which this rank has so many entries. Collective."""
    solver = SLEPc.EPS().create(comm)
    # Unlike processors would round the small dense problem differently, and might disagree on when to stop.
    solver.getDS().setParallel(SLEPc.DS.ParallelType.SYNCHRONIZED)
    if not all(comm.allgather(owned)):
        # The usual basis hands its rows to LAPACK, which fails on none.
        solver.getBV().setType("vecs")
    return solver
