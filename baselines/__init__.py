"""Solvers, frozen suites with reference optima, and the evaluation of any solver against them.

The public names are those of `__all__`; the submodules are internal.
"""

from baselines.bounds import why_infeasible
from baselines.evaluation import evaluate
from baselines.methods import Policy
from baselines.results import Results, load_results
from baselines.solvers import solve
from baselines.suites import load_suite

__all__ = ["Policy", "Results", "evaluate", "load_results", "load_suite", "solve", "why_infeasible"]
