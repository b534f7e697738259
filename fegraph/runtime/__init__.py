"""MPI, the PETSc stack and the machine."""
