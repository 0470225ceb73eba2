"""Compiled code that both problems use: random numbers, the reach graph and matching.

A kernel is a function that Numba compiles to machine code. Kernels never allocate memory, so
their callers pass in the arrays to fill.
"""
