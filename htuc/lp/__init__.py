"""Sparse linear programs and their solvers. Nothing here knows of grids or units."""
