"""Propagators for exp(τA), exponential Euler, and the ensemble of paths."""
