"""From a Hamiltonian to its Reeb graph and orbits. Knows no PETSc."""
