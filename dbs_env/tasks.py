"""The problems and their tasks. What differs between them is looked up here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dbs_env.batch import BaseBatch
from dbs_env.fleet import catalog as fleet_catalog
from dbs_env.fleet.episodes.batch import FleetBatch
from dbs_env.fleet.instance import Instance as FleetInstance
from dbs_env.fleet.scenario import Scenario as FleetScenario
from dbs_env.fleet.solution import Plan
from dbs_env.pictures.animation import PLACEMENT_LOOK
from dbs_env.pictures.fleet_frames import FLEET_LOOK
from dbs_env.pictures.viewer import Look
from dbs_env.placement import catalog as placement_catalog
from dbs_env.placement.episodes.batch import PlacementBatch
from dbs_env.placement.instance import Instance
from dbs_env.placement.scenario import Scenario
from dbs_env.placement.solution import Solution
from dbs_env.support import validation
from dbs_env.support.registry import Registry


@dataclass(frozen=True, eq=False)
class Problem:
    """The types of one problem, its named scenarios, its episodes and its pictures."""

    name: str
    instance: Any
    plan: Any
    scenario: Any
    registry: Registry[Any]
    default_scenario: str
    batch: Callable[..., BaseBatch]  # takes a task, a scenario, a size and the task's options
    look: Look

    @property
    def tasks(self) -> tuple[str, ...]:
        """The first is the one that a policy plays by default."""
        return self.registry.tasks

    def __reduce__(self) -> str:
        return self.name.upper()


PLACEMENT = Problem(
    "placement", Instance, Solution, Scenario, placement_catalog.REGISTRY,
    "Paper5x5-N200-B80", PlacementBatch, PLACEMENT_LOOK,
)  # fmt: skip
FLEET = Problem(
    "fleet", FleetInstance, Plan, FleetScenario, fleet_catalog.REGISTRY, "Town", FleetBatch,
    FLEET_LOOK,
)  # fmt: skip
PROBLEMS = (PLACEMENT, FLEET)
TASKS = {task: problem for problem in PROBLEMS for task in problem.tasks}


def problem_of(value: Any) -> Problem:
    """The problem of a task's name, an instance, a plan or a scenario."""
    if isinstance(value, str):
        return TASKS[validation.choice("task", value, TASKS)]
    for problem in PROBLEMS:
        if isinstance(value, (problem.instance, problem.plan, problem.scenario)):
            return problem
    raise ValueError(f"instance must be an Instance, got {type(value).__name__}")


def make_batch(task: str, scenario: Any, size: int = 1, **options: Any) -> BaseBatch:
    """`size` episodes of `task`, on a scenario or the name of one."""
    problem = problem_of(task)
    return problem.batch(task, problem.registry.get(scenario), size, **options)


def play_instance(task: str, instance: Any, size: int = 1) -> BaseBatch:
    """`size` started episodes of `instance`, in a batch made to fit it."""
    batch = make_batch(task, problem_of(task).scenario.from_instances([instance]), size)
    batch.reset()
    return batch
