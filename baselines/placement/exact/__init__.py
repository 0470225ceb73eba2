"""Bounds and proofs of optimality for the static problem.

`formulation` is the MILP, and `proof` solves it in two stages, for both `exact` and `deploy`.
`candidates` lists the places that the MILP chooses among, `lagrangian` bounds problems that are too
large for it, and `highs` calls the MILP solver.
"""
