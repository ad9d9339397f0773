"""Numerical kernels and solvers. They take and return arrays, and know neither tables nor files."""
