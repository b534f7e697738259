"""One step in time: the equation on a space, and what integrator plugins are built on."""
