"""Unstructured triangulations: made by gmsh, or read from the user's file and checked."""
