"""What an evaluation records: one row for each plan."""

from collections.abc import Sequence
from dataclasses import dataclass

from dbs_env.support import validation


@dataclass(frozen=True)
class Row:
    """One method's plan for one instance, as the checker judges it.

    Attributes:
        scenario: the scenario's name.
        instance: the instance's number within the scenario, from 0.
        method: the method's name.
        feasible: whether the method returned a plan that keeps every rule.
        drones: the drones that the plan places, or the size of the fleet.
        served: the users served. For the fleet, they are summed over the steps.
        objective: drones per served user. It is None if nobody is served.
        gap: objective / reference − 1. It is None if the plan is infeasible, if it serves nobody,
            or if there is no reference.
        gap_to_bound: the same, with the proven lower bound in place of the reference.
        seconds: the time that the method took.
        reference: the objective of the best known plan, or None if that plan serves nobody or
            there is none.
        reference_status: "optimal", "feasible" (not proven optimal), "infeasible" or "unknown".
        violated: the rules that the plan breaks, separated by spaces.
        error: what the method raised, or "".
        seed: the random seed that the method was given for this instance.
        checksum: identifies the instance.
        hindsight: whether the method was handed the whole episode. Fleet only, else None.
        served_share: served / active, from 0 to 1. Fleet only, and None if nobody is awake.
        fairness: Jain's index over the users' own served shares, from 0 to 1. Fleet only, and None
            if nobody is awake.
        run: the name of the training run that made the plan, if the method was given as several
            seeds, else "".
        active: the users who are awake, summed over the steps. Fleet only, and None in results of
            format version 2.
        mean_rate: the mean rate of the served users over all steps, in bit/s. It is None unless
            the instance has a `radio` and somebody is served.
        fifth_percentile_rate: the fifth percentile of the same rates, in bit/s.
    """

    scenario: str
    instance: int
    method: str
    feasible: bool
    drones: int
    served: int
    objective: float | None
    gap: float | None
    gap_to_bound: float | None
    seconds: float
    reference: float | None
    reference_status: str
    violated: str
    error: str
    seed: int
    checksum: str
    hindsight: bool | None = None
    served_share: float | None = None
    fairness: float | None = None
    run: str = ""
    active: int | None = None
    mean_rate: float | None = None
    fifth_percentile_rate: float | None = None

    @property
    def nobody_awake(self) -> bool:
        """Whether nobody is awake in this fleet instance, so that there is nothing to score."""
        if self.active is not None:
            return self.active == 0
        # Older results lack `active`. They show such an instance by an optimum that serves nobody.
        return self.hindsight is not None and optimum_serves_nobody(self)


def optimum_serves_nobody(row: Row) -> bool:
    return row.reference is None and row.reference_status == "optimal"


def scenarios_of(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row.scenario for row in rows))


def methods_of(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row.method for row in rows))


def on_scenario(rows: Sequence[Row], scenario: str | None) -> list[Row]:
    """The rows of a scenario, whose name may be left out if it is the only one."""
    scenarios = scenarios_of(rows)
    if scenario is None and len(scenarios) > 1:
        raise ValueError(f"name one of the scenarios {', '.join(scenarios)}")
    scenario = validation.choice("scenario", scenario or scenarios[0], scenarios)
    return [row for row in rows if row.scenario == scenario]


def runs_of(rows: Sequence[Row], method: str) -> list[list[Row]]:
    """A method's rows: one list for each training run, in the order of the instances."""
    validation.choice("method", method, methods_of(rows))
    runs: dict[str, list[Row]] = {}
    for row in rows:
        if row.method == method:
            runs.setdefault(row.run, []).append(row)
    return [sorted(run, key=lambda row: row.instance) for run in runs.values()]


def always_failed(rows: Sequence[Row]) -> list[str]:
    """The methods, or runs of a method, that raised on every instance of some scenario."""
    worked = {(row.scenario, row.method, row.run) for row in rows if not row.error}
    failed = (row for row in rows if (row.scenario, row.method, row.run) not in worked)
    return list(dict.fromkeys(run_title(row.method, row.run) for row in failed))


def run_title(method: str, run: str) -> str:
    """What messages call one run of a method."""
    return f"{method} ({run})" if run else method
