"""What needs no steps in time: steady states and eigenvalues."""
