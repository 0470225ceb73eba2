import dataclasses
import signal

import numpy as np
import pytest
from hypothesis import given, settings

import dbs_env
from baselines import deploy, solve
from baselines.clock import Clock
from baselines.placement import moves
from baselines.placement.greedy import _build
from benchmarks.exact_speed import cold_exact
from dbs_env import Instance
from tests import oracle


def answer(plan):
    assert plan.status in ("optimal", "infeasible")
    return (plan.drones, plan.served) if plan.feasible else None


@given(oracle.instances())
def test_exact_agrees_with_brute_force(instance):
    plan, best = solve(instance, "exact"), oracle.optimum(instance)
    assert answer(plan) == answer(cold_exact(instance, Clock())) == best
    assert plan.bound == (plan.objective if best else None)


@pytest.mark.slow
@given(oracle.instances(most_users=40, most_sites=9))
def test_the_proof_finds_the_optimum_from_a_poor_start(instance):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("baselines.placement.exact.solver.improve", lambda i, *_: solve(i, "random"))
        assert answer(solve(instance, "exact")) == oracle.optimum(instance)


@pytest.mark.slow
@settings(max_examples=40)
@given(oracle.instances(most_users=9, most_sites=4))
def test_the_papers_milp_has_the_same_optimum(instance):
    plan, best = solve(instance, "paper-milp"), oracle.optimum(instance)
    assert plan.status == ("optimal" if best else "infeasible")
    assert not best or plan.objective == pytest.approx(best[0] / best[1])


def test_the_shared_cases(cases):
    for case in cases:
        instance = Instance(**case["instance"])
        assert list(answer(solve(instance, "exact")) or []) == (case["optimum"] or []), case["name"]
        assert solve(instance, "paper-heuristic").assignment.tolist() == case["algorithm_1"]


@given(oracle.instances())
def test_heuristics_break_only_the_quota_and_bounds_hold(instance):
    best = oracle.optimum(instance)
    for name in ("random", "random-place", "paper-heuristic", "greedy", "local-search"):
        plan = solve(instance, name)
        assert set(plan.slack.violated) <= {"coverage"}
        assert plan.status in ("feasible", "unknown")
    bounded = deploy(instance, solver="random", time_limit=None)
    assert not best or bounded.bound <= best[0] / best[1]
    assert bounded.status != "optimal" or answer(bounded) == best


@given(oracle.instances(most_users=80, most_sites=14))
def test_the_matching_stays_maximum_as_drones_come_and_go(instance):
    matching = moves.match_sites(instance, np.ones(instance.n_sites, bool))
    for site in np.flatnonzero(matching.sites["placed"]).tolist():
        moves.removal_loss(matching, site, 0)
        plan = moves.to_solution(instance, matching)
        assert set(plan.slack.violated) <= {"coverage", "budget"}
        assert plan.served == oracle.most_served(instance, np.flatnonzero(plan.placed))


@given(oracle.instances(most_users=60, most_sites=12))
def test_greedy_always_adds_a_largest_true_gain_and_leaves_no_spare_drone(instance):
    instance = dataclasses.replace(instance, min_load=0, budget=None)
    added = []
    add = moves.add_drone
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(moves, "add_drone", lambda m, site: added.append(site) or add(m, site))
        _build(instance, np.ones(instance.n_sites), Clock())
    for count, site in enumerate(added):
        rest = set(range(instance.n_sites)) - set(added[:count])
        served = {m: oracle.most_served(instance, [*added[:count], m]) for m in rest}
        assert served[site] == max(served.values())
    sites = set(np.flatnonzero(solve(instance, "greedy").placed))
    assert all(oracle.most_served(instance, list(sites - {m})) < instance.quota for m in sites)


def test_greedy_weighs_costs_where_the_budget_binds():
    users = [[0, 0]] * 4 + [[1000, 0]] * 3 + [[2000, 0]] * 3
    sites = [[0, 0], [1000, 0], [2000, 0]]
    instance = Instance(users, sites, coverage=0.6, costs=[2, 1, 1], budget=2)
    assert solve(instance, "greedy").placed.tolist() == [False, True, True]


@pytest.mark.parametrize("solver", ["exact", "paper-milp"])
def test_the_budgets_tolerance_is_the_checkers_not_the_milp_solvers(solver):
    users = [[0, 0]] * 3 + [[1000, 0]] * 3 + [[2000, 0]] * 2
    sites, costs = [[0, 0], [1000, 0], [2000, 0]], [0.5, 0.50000002, 0.4]
    plan = solve(Instance(users, sites, coverage=0.6, costs=costs, budget=1), solver)
    assert answer(plan) == (2, 5)


def test_local_search_is_reproducible_and_beats_greedy():
    instance = dbs_env.get_scenario("District").instance(0)
    plans = [solve(instance, "local-search", seed=seed) for seed in (1, 1)]
    assert plans[0] == plans[1]
    assert plans[0].objective < solve(instance, "greedy").objective
    assert solve(instance, "random", seed=1) != solve(instance, "random", seed=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "name", "limit"),
    [("exact", "City", 0), ("exact", "City", 1.5), ("paper-milp", "Paper5x5-N200-B80", 1)],
)
def test_at_a_time_limit_there_is_a_valid_bound_no_claim_and_no_output(solver, name, limit, capfd):
    instance = dbs_env.get_scenario(name).instance(0)
    plan = solve(instance, solver, time_limit=limit)
    assert plan.status in ("feasible",) + ("unknown",) * (solver == "paper-milp")
    assert 0 <= plan.bound <= solve(instance, "local-search").objective
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("call", ["'exact'", "'local-search', 1000", "'paper-milp'"])
def test_ctrl_c_stops_a_solver(call):
    script = (
        "import baselines, dbs_env, signal, threading\n"
        # A test run in the background inherits SIGINT as ignored.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "instance = dbs_env.get_scenario('City').instance(0)\n"
        "baselines.solve(instance, 'local-search', 0.01)\n"
        "threading.Timer(2.5, print, ['solving'], {'flush': True}).start()\n"
        f"baselines.solve(instance, {call})"
    )
    with oracle.python("-c", script) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        try:
            assert "KeyboardInterrupt" in process.communicate(timeout=20)[1]
        finally:
            process.kill()


def test_a_misspelt_solver_gets_the_nearest():
    with pytest.raises(ValueError, match="did you mean 'local-search'"):
        solve(Instance([[0, 0]], [[0, 0]]), "local_serch")
