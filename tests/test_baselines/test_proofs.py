"""Each claim of a bound, an optimum or a reason, against answers found by brute force."""

import dataclasses
import math
import re
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from baselines import solve, why_infeasible
from baselines.clock import Clock
from baselines.placement.bounds import counting_bound
from baselines.placement.exact import budget, highs, solver
from baselines.placement.exact.candidates import find_candidates
from baselines.placement.exact.formulation import formulate
from baselines.placement.request import request_for
from benchmarks.exact_speed import cold_exact
from dbs_env import Instance, Solution, get_scenario
from tests import oracle

# The middle site has most users, and every plan with it needs three drones or serves fewer.
TRAP = Instance(
    [[x, 0] for x in (0, 0, 200, 200, 200, 400, 400, 400, 600, 600, 2000)],
    [[100, 0], [300, 0], [500, 0], [2000, 0]],
    coverage=0.8,
    min_load=1,
)


@pytest.fixture
def in_child(monkeypatch):
    monkeypatch.setattr(highs, "_LARGEST_IN_THREAD", 0)


def test_the_child_process_finishes_a_milp(in_child):
    plan = cold_exact(TRAP, Clock())  # it has no plan but those that the child reports
    assert (plan.status, plan.placed.tolist()) == ("optimal", [True, False, True, False])
    assert plan.bound == 2 / 10
    assert solve(dataclasses.replace(TRAP, budget=1), "paper-milp").status == "infeasible"


@pytest.mark.parametrize(
    ("library", "error", "message"),
    [
        ("raise ImportError('not built')", ChildProcessError, "failed: ImportError: not built"),
        ("raise MemoryError", MemoryError, "out of memory"),
    ],
)
def test_the_child_uses_our_path_and_says_why_it_failed(
    in_child, monkeypatch, tmp_path, library, error, message
):
    (tmp_path / "highspy.py").write_text(library)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(error, match=message):
        cold_exact(TRAP, Clock())


def test_a_missing_interpreter_is_named(in_child, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    with pytest.raises(ChildProcessError, match=r"cannot start.*gone"):
        cold_exact(TRAP, Clock())


@settings(max_examples=60)
@given(oracle.instances())
def test_the_counting_bound_holds(instance):
    best, bound = oracle.optimum(instance), counting_bound(instance)
    assume(best)
    assert bound.drones <= best[0]
    assert bound.objective <= best[0] / best[1]


@settings(max_examples=60)
@given(oracle.instances(), st.integers(0, 4), st.booleans())
def test_a_proof_cut_short_claims_only_what_is_true(instance, calls, keeps_bound):
    best, minimise, left = oracle.optimum(instance), budget.minimise, iter(range(calls))
    assume(best)

    def interrupted(*arguments, **options):
        outcome = minimise(*arguments, **options)
        if next(left, None) is not None:
            return outcome
        return highs.Outcome(bound=outcome.bound if keeps_bound else -math.inf)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(budget, "minimise", interrupted)
        patch.setattr(solver, "improve", lambda i, *_: solve(i, "random"))
        plan = solve(instance, "exact")
    assert 0 < plan.bound <= best[0] / best[1]
    assert plan.proven <= (plan.feasible and (plan.drones, plan.served) == best)


def test_a_site_is_not_dropped_for_a_dearer_one_that_covers_it():
    users, sites = [[0, 0], [200, 0], [900, 0]], [[0, 0], [100, 0], [900, 0]]
    instance = Instance(users, sites, coverage=0.6, min_load=1, costs=[1, 2, 1], budget=2)
    request = request_for(instance)
    assert formulate(request, find_candidates(request), compact=True).candidates.tolist() == [
        0,
        1,
        2,
    ]


@pytest.mark.parametrize("index", range(3))
def test_a_start_one_user_short_is_not_taken_for_the_optimum(index, monkeypatch):
    instance = get_scenario("Paper5x5-N100-B80").instance(index)
    best = cold_exact(instance, Clock())
    short = np.where(np.arange(100) == best.assignment.argmax(), -1, best.assignment)
    monkeypatch.setattr(solver, "improve", lambda *_: Solution(instance, short))
    plan = solve(instance, "exact")
    assert (plan.status, plan.objective) == ("optimal", best.objective)


def test_the_papers_milp_claims_no_optimum_that_its_bound_does_not_meet(monkeypatch):
    minimise = budget.minimise
    monkeypatch.setattr(
        budget, "minimise", lambda *a, **k: highs.Outcome(minimise(*a, **k).values, 0.19)
    )
    plan = solve(TRAP, "paper-milp")
    assert (plan.status, plan.objective, plan.bound) == ("feasible", 0.2, 0.19)


CROWD = {"users": [[0, 0]] * 5, "sites": [[0, 0]] * 3, "coverage": 1, "min_load": 3, "max_load": 4}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"sites": [[0, 0]]}, r"only 60% of users \(6\) are in reach of any site.*asks for 80%"),
        ({"max_load": 3}, r"too little capacity.*only 60%"),
        ({"min_load": 5}, r"only 60%.*min_load 5"),
        ({"budget": 1}, r"budget of 1 is too small.*at least 2 drones.*cost 2"),
        ({"budget": 4999999, "costs": [2.5e6] * 2}, r"budget of 4999999 is.*cost 5000000"),
        (CROWD, r"^min_load 3 cannot be met"),
        (CROWD | {"budget": 2}, r"^min_load 3 cannot be met.*whatever the budget"),
        (CROWD | {"budget": 1}, r"^min_load 3 cannot be met.*whatever the budget"),
    ],
)
def test_infeasibility_is_explained_with_numbers(changes, reason):
    base = {"users": [[0, 0]] * 6 + [[900, 0]] * 4, "sites": [[0, 0], [900, 0]]}
    instance = Instance(**base | changes)
    assert solve(instance, "exact").status == "infeasible"
    assert re.search(reason, why_infeasible(instance))


@settings(max_examples=60)
@given(oracle.instances())
def test_the_budget_is_blamed_exactly_where_a_plan_exists_without_it(instance):
    unlimited = dataclasses.replace(instance, budget=None)
    instance = dataclasses.replace(instance, budget=np.median(instance.costs))
    assume(oracle.optimum(instance) is None)
    assert ("is too small" in why_infeasible(instance)) == bool(oracle.optimum(unlimited))


def test_no_limit_is_blamed_where_there_is_a_plan():
    assert why_infeasible(TRAP).startswith("nothing rules out")
