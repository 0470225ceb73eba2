"""Solvers, frozen suites with reference optima, and the evaluation of any solver against them.

The public names are those of `__all__`; the submodules are internal.
"""

from baselines.deployment.deploy import deploy, served_curve, why_infeasible
from baselines.evaluation.methods import Policy
from baselines.evaluation.reporting.results import Results, load_results
from baselines.evaluation.scoring import evaluate
from baselines.evaluation.suites import load_suite
from baselines.fleet.solvers import policy
from baselines.fleet_sizing import size_fleet
from baselines.solvers import solve

__all__ = [
    "Policy",
    "Results",
    "deploy",
    "evaluate",
    "load_results",
    "load_suite",
    "policy",
    "served_curve",
    "size_fleet",
    "solve",
    "why_infeasible",
]
