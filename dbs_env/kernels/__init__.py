"""Numba kernels: instance generation, reach, matching and the rules of an episode. Not public."""
