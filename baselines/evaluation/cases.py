"""The instances that an evaluation runs on, each with its reference plan."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from baselines.evaluation.problems import BENCHMARKS
from baselines.evaluation.suites import has_suite, load_suite
from dbs_env.files.documents import find_scenario
from dbs_env.tasks import PROBLEMS, Problem, problem_of

_DEFAULT_COUNT = 20  # instances of a scenario that has no suite


class Group(NamedTuple):
    """A scenario, or a list of instances, whose rows make one table."""

    name: str
    problem: Problem
    scenario: Any
    instances: Sequence[Any]  # It is empty if the scenario draws them.


def _of_scenario(scenario: Any) -> Group:
    problem = problem_of(scenario)
    return Group(scenario.name, problem, scenario, BENCHMARKS[problem].fixed_instances(scenario))


def groups_of(on: Any) -> list[Group]:
    """The groups for one or more scenarios, and for instances. Equal names get a number."""
    items = list(on) if isinstance(on, Iterable) and not isinstance(on, str) else [on]
    found = [
        Group("custom", problem, None, instances)
        for problem in PROBLEMS
        if (instances := [item for item in items if isinstance(item, problem.instance)])
    ]
    others = [item for item in items if not any(isinstance(item, p.instance) for p in PROBLEMS)]
    found += [_of_scenario(scenario) for scenario in dict.fromkeys(map(find_scenario, others))]
    groups: list[Group] = []
    for position, group in enumerate(found, start=1):
        taken = any(group.name == earlier.name for earlier in groups)
        groups.append(group._replace(name=f"{group.name} #{position}") if taken else group)
    return groups


def references_of(
    group: Group, count: int | None, solve_all: Callable[[Sequence[Any]], list[Any]]
) -> list[Any]:
    """The best known plan for each of the group's first `count` instances."""
    if group.instances:
        return solve_all(group.instances[:count])
    if has_suite(group.scenario):
        return load_suite(group.scenario.name)[:count]
    return solve_all([group.scenario.instance(i, "suite") for i in range(count or _DEFAULT_COUNT)])
