"""Simulated annealing in the plane, for drones anywhere, head counts and very large instances.

It works from coordinates, so it needs no list of candidate positions. `cooling` runs it, `moves`
holds its moves, and `weighted_flow` keeps the users assigned while the drones move.
"""
