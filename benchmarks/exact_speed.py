"""`exact` beside the two plain MILPs from a cold start, and the paper's linearisation."""

import statistics
import time

import numpy as np

import baselines
from baselines.clock import Clock
from baselines.placement.exact import formulation
from baselines.placement.exact.budget import minimise_within_budget
from baselines.placement.exact.candidates import find_candidates
from baselines.placement.exact.paper_milp import paper_milp
from baselines.placement.exact.solver import exact
from baselines.placement.moves import realise
from baselines.placement.request import request_for
from baselines.solvers import warm_up
from dbs_env import Instance, Solution
from dbs_env.placement.solution import empty_plan
from dbs_env.support.arrays import Array
from dbs_env.support.printing import aligned, duration

# Instances, and how many of them the paper's MILP gets, for `PAPER_SECONDS` each.
PLAN = {"Paper3x3-N50-B80": (20, 2), "Paper5x5-N200-B80": (20, 2), "District": (8, 0)}
PAPER_SECONDS = 10


def cold_exact(instance: Instance, clock: Clock) -> Solution:
    """The optimum by the two plain MILPs, with no start, no bounds and no compact model."""
    request = request_for(instance)
    sites = find_candidates(request)
    if not len(sites.places):
        return empty_plan(instance, proven=True)
    full = formulation.formulate(request, sites, compact=False)
    full = formulation.serve_at_least(full, instance.quota)

    def placements(form: formulation.Formulation, cost: Array) -> Array | None:
        budget = form.x, sites.costs, request.budget
        outcome = minimise_within_budget(form.model, cost, *budget, clock, mip_abs_gap=0.99)
        assert outcome.finished
        return None if outcome.values is None else outcome.values[form.x] > 0.5

    if (fewest := placements(full, full.model.vector(full.x, 1))) is None:
        return empty_plan(instance, proven=True)
    limited = formulation.limit_drones(full, fewest.sum())
    chosen = sites.places[placements(limited, full.model.vector(full.served, -1))]
    plan = realise(instance, np.isin(np.arange(instance.n_sites), chosen))
    return Solution(instance, plan.assignment, bound=plan.objective, proven=True)


def main() -> None:
    warm_up("exact")
    rows = [["", "instances", "exact", "cold", "exact / cold", "paper-milp"]]
    for name, (count, paper_count) in PLAN.items():
        references, seconds = baselines.load_suite(name)[:count], []
        for solver in (exact, cold_exact):
            started = time.perf_counter()
            for reference in references:
                plan = solver(reference.instance, Clock())
                if (plan.status, plan.objective) != ("optimal", reference.objective):
                    raise SystemExit(f"{solver.__name__} gave {plan}, not {reference}")
            seconds.append((time.perf_counter() - started) / count)
        paper, times, proofs = "not run", [], 0
        for reference in references[:paper_count]:
            started = time.perf_counter()
            proofs += paper_milp(reference.instance, Clock(PAPER_SECONDS)).proven
            times.append(time.perf_counter() - started)
            paper = f"{duration(statistics.mean(times))}, {proofs} of {paper_count} proven"
        ratio = f"{seconds[0] / seconds[1]:.2f}"
        rows.append([name, str(count), *map(duration, seconds), ratio, paper])
    print(aligned(rows))


if __name__ == "__main__":
    main()
