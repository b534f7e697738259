"""Declaring options, and reading their values from flags, run files and Python."""
