"""Owns the arrays of a batch of Place or PlaceAssign episodes."""

import operator
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from dbs_env.batch import BaseBatch, Stepper, per_served
from dbs_env.kernels.jit import bind
from dbs_env.kernels.links import empty_links
from dbs_env.kernels.unit_matching import empty_matching
from dbs_env.placement.episodes import rules
from dbs_env.placement.episodes.source import to_source
from dbs_env.placement.episodes.state import (
    LIMIT_COLUMNS,
    LIMITS,
    PROGRESS,
    SITE_COLUMNS,
    SITE_INFO,
    SLACK_COLUMNS,
    USER_COLUMNS,
    Observation,
    Source,
    State,
    index_type,
)
from dbs_env.placement.instance import Instance
from dbs_env.placement.populations import Generated, generate
from dbs_env.placement.reach import MAX_LINKS
from dbs_env.placement.scenario import Scenario, build_instance
from dbs_env.placement.scenario import max_reach as scenario_reach
from dbs_env.placement.solution import Solution
from dbs_env.support import validation
from dbs_env.support.arrays import Array

TASKS = ("PlaceAssign", "Place")


def _spaces(users: int, sites: int, width: int, actions: int) -> dict[str, spaces.Space[Any]]:
    index = index_type(sites)
    return {
        "sites": spaces.Box(0, 1, (sites, SITE_COLUMNS), np.float32),
        "users": spaces.Box(0, 1, (users, USER_COLUMNS), np.float32),
        "reach": spaces.Box(-1, sites - 1, (users, width), index),
        "assignment": spaces.Box(-1, sites - 1, (users,), index),
        "slack": spaces.Box(-1, 1, (SLACK_COLUMNS,), np.float32),
        "limits": spaces.Box(0, 1, (LIMIT_COLUMNS,), np.float32),
        "action_mask": spaces.MultiBinary(actions),
    }


class PlacementBatch(BaseBatch):
    """`size` episodes of one task on one scenario."""

    def __init__(
        self,
        task: str,
        scenario: Scenario,
        size: int,
        reward: str = "efficiency",
        dense: bool = False,
        max_reach: int | None = None,
        threads: int | None = 1,
    ) -> None:
        super().__init__(validation.choice("task", task, TASKS), scenario, size, threads)
        size = self.size
        validation.choice("reward", reward, ("efficiency", "objective"))
        users, sites, width = scenario.n_users, scenario.n_sites, scenario_reach(scenario)
        if max_reach is not None:
            width = validation.integer("max_reach", max_reach, width)
        if size * users * width > 2 * MAX_LINKS:
            raise ValueError(
                f"{size:,} environments of {users:,} users with up to {width:,} sites in reach "
                f"exceed the limit of {2 * MAX_LINKS:,} links in a batch"
            )
        actions = sites + 1 + (users if task == "PlaceAssign" else 0)
        self.action_space = spaces.Discrete(actions)
        self.observation_space = spaces.Dict(_spaces(users, sites, width, actions))
        self.state = State(
            np.zeros((size, 1), PROGRESS),
            np.zeros((size, 1), LIMITS),
            np.zeros((size, sites), SITE_INFO),
            np.zeros((size, users, 2)),
            empty_matching(empty_links(users, sites, users * width, size)),
            Observation(**self._empty_observations()),
        )
        self.source = to_source(scenario)
        self.drawn_in_python = isinstance(scenario.users, Generated)
        self.progress["assigns"] = task == "PlaceAssign"
        self.progress["efficiency"] = reward == "efficiency"
        self.progress["dense"] = dense
        # The limit is so high that playing masked actions until truncation costs more than the
        # worst plan does. Otherwise a policy could learn to stall.
        self.progress["step_limit"] = 2 * actions + 200

    def _reset(self, source: Source, chosen: Array) -> None:
        users = self.scenario.users
        if not (self.drawn_in_python and source is self.source):
            return rules.reset_batch(self.state, source, chosen)
        points = source.population.points.copy()
        source = source._replace(population=source.population._replace(points=points))
        for index in np.flatnonzero(chosen).tolist():
            points[0, : users.count] = generate(users, self._next_key(index))
            rules.reset_one(self.state, source, index)

    def _host(self, instance: Any) -> tuple[Scenario, Source]:
        if not isinstance(instance, Instance):
            raise ValueError(f"instance must be an Instance, got {type(instance).__name__}")
        users, sites = self.scenario.n_users, self.scenario.n_sites
        if (instance.n_users, instance.n_sites) != (users, sites):
            raise ValueError(
                f"instance has {instance.n_users} users and {instance.n_sites} sites, but this "
                f"environment has {users} and {sites}; make one with "
                "scenario=Scenario.from_instances([instance])"
            )
        guest = Scenario.from_instances([instance])
        self._make_room(scenario_reach(guest))
        source = to_source(guest)
        # If the instance fits the scenario's square, scale its positions to that square. Then it
        # gives the same observations as it would if the scenario had drawn it.
        frame = self.source.limits[0]
        points = np.concatenate([instance.users, instance.sites]) - (frame["left"], frame["bottom"])
        if points.min() >= 0 and points.max() <= frame["extent"]:
            for key in ("left", "bottom", "extent"):
                source.limits[key] = frame[key]
        return guest, source

    def _make_room(self, width: int) -> None:
        """Grow the reach graph's arrays for users who have up to `width` sites in reach."""
        shown = self.state.observation.reach.shape[2]
        if width <= shown:
            return
        warnings.warn(
            f"a user of this instance has {width} sites in reach, and the 'reach' observation "
            f"lists only {shown} of them; make the environment with max_reach={width} to see all",
            stacklevel=5,
        )
        links = self.state.matching.links
        extra = (0, 0), (0, max(self.scenario.n_users * width - links.site_users.shape[1], 0))
        links = links._replace(
            user_sites=np.pad(links.user_sites, extra), site_users=np.pad(links.site_users, extra)
        )
        self.state = self.state._replace(matching=self.state.matching._replace(links=links))

    def _step_range(self, source: Source, actions: Array, *how: Any) -> int:
        return rules.step_batch(self.state, source, actions, *how)

    def stepper(self) -> Stepper:
        step_one, count = bind(rules.step_one, self.state, 0, 0), int(self.action_space.n)

        def step(action: Any) -> tuple[float, bool, bool, bool]:
            try:
                index = operator.index(action)
            except TypeError:
                index = -1
            if not 0 <= index < count:
                raise ValueError(f"action {action!r} is outside {self.action_space}")
            return step_one(self.state, 0, index)

        return step

    def _outcome_of(self, progress: Any) -> dict[str, Any]:
        drones, served, feasible = progress["drones"], progress["served"], progress["feasible"]
        return {
            "objective": per_served(drones, served),
            "drones": drones,
            "served": served,
            "feasible": feasible,
            "is_success": feasible,
        }

    def instance(self, index: int) -> Instance:
        return build_instance(*self._origin(index), self.state.users[index])

    def solution(self, index: int) -> Solution:
        matching = self.state.matching
        return Solution(
            self.instance(index), matching.owner[index], matching.sites["placed"][index]
        )
