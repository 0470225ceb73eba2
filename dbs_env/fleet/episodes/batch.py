"""Owns the arrays of a batch of fleet episodes."""

from typing import Any

import numpy as np
from gymnasium import spaces

from dbs_env.batch import BaseBatch, Stepper, per_served
from dbs_env.fleet.checker import GROUND
from dbs_env.fleet.episodes import rules
from dbs_env.fleet.episodes import state as layout
from dbs_env.fleet.episodes.grid import ACTIONS, ways_home
from dbs_env.fleet.episodes.state import Observation, Service, Source, State
from dbs_env.fleet.instance import Instance, settings_of
from dbs_env.fleet.scenario import Scenario
from dbs_env.fleet.solution import Plan
from dbs_env.kernels.jit import bind
from dbs_env.kernels.streams import DRAW
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_MAX_POSITIONS = 250_000_000  # in a batch; 17 bytes each
_MAX_PAIRS = 200_000_000  # of a user and a drone; 4 bytes each


def _spaces(scenario: Scenario) -> dict[str, spaces.Space[Any]]:
    return {
        "map": spaces.Box(-1, 1, (6, scenario.rows, scenario.columns), np.float32),
        "drones": spaces.Box(0, 1, (scenario.drones, 7), np.float32),
        "users": spaces.Box(-1, 2, (scenario.n_users, 7), np.float32),
        "time": spaces.Box(0, 1, (1,), np.float32),
        "limits": spaces.Box(0, 1, (5,), np.float32),
        "action_mask": spaces.MultiBinary(scenario.drones * ACTIONS),
    }


def _to_source(scenario: Scenario) -> Source:
    templates = scenario._templates
    limits = np.zeros(len(templates), layout.LIMITS)
    sites = np.zeros((len(templates), scenario.n_sites), layout.SITE)
    for t, each in enumerate(templates):
        limits[t] = (
            scenario.steps, each.battery, each.swap, each.max_load, each.columns, each.rows,
            each.spacing, each.radius,
        )  # fmt: skip
        sites["way"][t], sites["homeward"][t] = ways_home(each.columns, each.rows, each.depots)
    starts = np.array([np.resize(each.depots, each.drones) for each in templates], np.int64)
    return Source(scenario._population, limits, sites, starts, np.zeros(1, DRAW))


def _shape_of(owner: Instance | Scenario) -> str:
    return f"{owner.n_users} users, {owner.drones} drones and {owner.columns}×{owner.rows} sites"


class FleetBatch(BaseBatch):
    """`size` episodes of Fleet on one scenario."""

    def __init__(self, task: str, scenario: Scenario, size: int, threads: int | None = 1) -> None:
        validation.choice("task", task, ["Fleet"])
        super().__init__(task, scenario, size, threads)
        size, users, drones = self.size, scenario.n_users, scenario.drones
        frames = scenario.steps + 1
        if size * frames * users > _MAX_POSITIONS or users * drones > _MAX_PAIRS:
            raise ValueError(
                f"{size:,} environments of {_shape_of(scenario)} over {scenario.steps:,} steps "
                f"exceed the limit of {_MAX_POSITIONS:,} positions in a batch, or of "
                f"{_MAX_PAIRS:,} pairs of a user and a drone"
            )
        self.action_space = spaces.MultiDiscrete([ACTIONS] * drones)
        self.observation_space = spaces.Dict(_spaces(scenario))
        self.state = State(
            np.zeros((size, 1), layout.PROGRESS),
            np.zeros((size, 1), layout.LIMITS),
            np.zeros((size, scenario.n_sites), layout.SITE),
            np.zeros((size, drones), layout.DRONE),
            np.zeros((size, users), layout.USER),
            np.zeros((size, frames, users, 2)),
            np.zeros((size, frames, users), bool),
            np.zeros((size, frames, drones), np.int16),
            Observation(**self._empty_observations()),
        )
        self.source, self._service = _to_source(scenario), self._new_service()
        self.progress["step_limit"] = 2**62

    def _new_service(self) -> Service:
        scenario, frames = self.scenario, self.state.active.shape[1]
        users, drones = scenario.n_users, scenario.drones
        return Service(
            awake=np.zeros(users, np.uint32),
            claims=np.zeros(frames + 1, np.uint32),
            xy=np.zeros((2, users)),
            options=np.zeros(((drones + 63) // 64, users), np.uint64),
            members=np.zeros((drones, users), np.uint32),
            queue=np.zeros(drones, np.uint32),
            spans=np.zeros((2, users), np.uint32),
            terms=np.zeros((users, 4)),
            sums=np.zeros((scenario.rows * (scenario.columns + 1), 4)),
        )

    def _reset(self, source: Source, chosen: Array) -> None:
        rules.reset_batch(self.state, source, self._service, chosen)

    def _host(self, instance: Any) -> tuple[Scenario, Source]:
        if not isinstance(instance, Instance):
            raise ValueError(f"instance must be a fleet.Instance, got {instance!r:.80}")
        if _shape_of(instance) != _shape_of(self.scenario):
            raise ValueError(
                f"instance has {_shape_of(instance)}, but this environment has "
                f"{_shape_of(self.scenario)}; make one with "
                "scenario=fleet.Scenario.from_instances([instance])"
            )
        if (extra := len(instance.users) - self.state.active.shape[1]) > 0:
            longer = {}
            for name in ("positions", "active", "routes"):
                array = getattr(self.state, name)
                longer[name] = np.pad(array, [(0, extra * (a == 1)) for a in range(array.ndim)])
            self.state = self.state._replace(**longer)
            self._service = self._new_service()
        guest = Scenario.from_instances([instance])
        return guest, _to_source(guest)

    def _step_range(self, source: Source, actions: Array, *how: Any) -> int:
        service = self._service if source is self.source else self._new_service()
        return rules.step_batch(self.state, source, service, actions, *how)

    def stepper(self) -> Stepper:
        actions, space = np.zeros(self.scenario.drones, np.int64), self.action_space
        step_one = bind(rules.step_one, self.state, self._service, 0, actions)
        allowed = {*range(ACTIONS)}

        def step(action: Any) -> tuple[float, bool, bool, bool]:
            chosen = np.asarray(action)
            fits = chosen.shape == actions.shape and chosen.dtype.kind in "iu"
            if not (fits and allowed.issuperset(chosen.tolist())):
                raise ValueError(f"action {action!r} is outside {space}")
            actions[:] = chosen
            return step_one(self.state, self._service, 0, actions)

        return step

    def _outcome_of(self, progress: Any) -> dict[str, Any]:
        served, drone_steps = progress["served"], self.scenario.drones * progress["steps"]
        return {
            "objective": per_served(drone_steps, served),
            "served": served,
            "served_share": served / (progress["awake"] + (progress["awake"] == 0)),
            "fairness": progress["fairness"],
            "flown": progress["flown"],
            "feasible": served >= 0,  # always: no action can break a rule
        }

    def contributions(self) -> Array:
        """(size, K) the users that would go unserved in the current frame without each drone."""
        out = np.zeros(self.state.drones.shape, np.int64)
        rules.contributions(self.state, self._service, out)
        return out

    def instance(self, index: int) -> Instance:
        scenario, template = self._origin(index)
        frames = slice(scenario.steps + 1)
        users, active = self.state.positions[index, frames], self.state.active[index, frames]
        return Instance(users, active, **settings_of(scenario._templates[template]))

    def solution(self, index: int) -> Plan:
        """The steps so far. In the rest, every drone goes home and stays there."""
        instance, done = self.instance(index), int(self.progress["steps"][index])
        routes = np.array(self.state.routes[index, : instance.steps], np.int64)
        drones, sites = self.state.drones[index], self.state.sites[index]
        here = drones["row"] * instance.columns + drones["column"]
        for step in range(done, instance.steps):
            routes[step] = np.where(sites["way"][here] > 0, sites["homeward"][here], GROUND)
            here = sites["homeward"][here]
        return Plan(instance, routes)

    def scene(self, index: int) -> tuple[Plan, int]:
        return self.solution(index), int(self.progress["steps"][index])
