from baselines.solvers import solve
