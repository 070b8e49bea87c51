"""Chebyshev operators, meshes, the coefficient equations of a slab, and their linear solvers."""
