"""Turns the model's Python functions into machine code with numba. Importing this package does not import numba."""

from glycast.model.compiler.function import compiled, inlined

__all__ = ["compiled", "inlined"]
