"""`exact` beside the two plain MILPs from a cold start, and the paper's linearisation."""

import statistics
import time

import baselines
from baselines.clock import Clock
from baselines.placement.exact.paper_milp import paper_milp
from baselines.placement.exact.solver import cold_exact, exact
from baselines.solvers import warm_up
from dbs_env.support.printing import aligned, duration

# Instances, and how many of them the paper's MILP gets, for `PAPER_SECONDS` each.
PLAN = {"Paper3x3-N50-B80": (20, 2), "Paper5x5-N200-B80": (20, 2), "District": (8, 0)}
PAPER_SECONDS = 10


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
