"""Solvers of the static problem.

`solvers` lists them by name. Three flows assign users to placed drones, each for its own job: the
unit matching of `moves` for one user a row, the weighted flow of `plane` for head counts while
drones move, and `min_cost_flow` for the least path loss once they stand still.
"""
