"""Annealing that works from coordinates, so that it needs no list of candidate positions."""
