"""Owns the arrays of a batch of fleet episodes."""

import math
import threading
from typing import Any

import numpy as np
from gymnasium import spaces

from dbs_env.batch import BaseBatch, Stepper, per_served
from dbs_env.fleet.checker import GROUND
from dbs_env.fleet.episodes import rules
from dbs_env.fleet.episodes import state as layout
from dbs_env.fleet.episodes.actions import action_space, rounded
from dbs_env.fleet.episodes.reward import Reward, checked_reward, total_and_unit
from dbs_env.fleet.episodes.source import RADIO_RANGE, to_source
from dbs_env.fleet.episodes.state import (
    Observation,
    RadioObservation,
    Source,
    State,
    Users,
    Workspace,
)
from dbs_env.fleet.grid import ACTIONS
from dbs_env.fleet.instance import Instance, channels_in_use, settings_of
from dbs_env.fleet.mobility import MobilityModel
from dbs_env.fleet.scenario import Scenario
from dbs_env.fleet.solution import Plan
from dbs_env.kernels.jit import bind
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations

_MAX_POSITIONS = 250_000_000  # in a batch; 17 bytes each
_MAX_PAIRS = 200_000_000  # of a user and a drone; 4 bytes each, and 12 with a radio


def _spaces(scenario: Scenario) -> dict[str, spaces.Space[Any]]:
    boxes: dict[str, spaces.Space[Any]] = {
        "map": spaces.Box(-1, 1, (6, scenario.rows, scenario.columns), np.float32),
        "drones": spaces.Box(0, 1, (scenario.drones, 7), np.float32),
        "users": spaces.Box(-1, 2, (scenario.n_users, 7), np.float32),
        "time": spaces.Box(0, 1, (1,), np.float32),
        "limits": spaces.Box(0, 1, (5,), np.float32),
        "action_mask": spaces.MultiBinary(scenario.drones * ACTIONS),
    }
    if scenario.radio:
        layers = channels_in_use(scenario), scenario.rows, scenario.columns
        curve = (1 + len(layout.RADIO_DISTANCES),)
        boxes["sinr"] = spaces.Box(0, 1, (scenario.n_users,), np.float32)
        boxes["interference"] = spaces.Box(0, 1, layers, np.float32)
        boxes["radio"] = spaces.Box(-RADIO_RANGE, RADIO_RANGE, curve, np.float32)
    return boxes


def _shape_of(owner: Instance | Scenario) -> str:
    """All that fixes the shapes of the spaces, in words."""
    radio = f", with a radio on {channels_in_use(owner)} channel(s)" if owner.radio else ""
    grid = f"{owner.columns}×{owner.rows} sites"
    return f"{owner.n_users} users, {owner.drones} drones and {grid}{radio}"


class FleetBatch(BaseBatch):
    """`size` episodes of Fleet on one scenario. `reward` and `actions` are as for `FleetEnv`."""

    def __init__(
        self,
        task: str,
        scenario: Scenario,
        size: int,
        threads: int | None = 1,
        reward: Reward = "served",
        actions: str = "grid",
    ) -> None:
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
        self.reward, self.actions = checked_reward(reward, scenario.radio is not None), actions
        self.action_space = action_space(actions, drones)
        self.index_space = action_space("grid", drones)
        self.observation_space = spaces.Dict(_spaces(scenario))
        self.drawn_in_python = isinstance(scenario.users, MobilityModel)
        no_radio = RadioObservation(*(np.zeros((size, *[0] * rank), "f4") for rank in (1, 3, 1)))
        arrays = no_radio._asdict() | self._empty_observations()
        around = (2 * scenario.rows - 1) * (2 * scenario.columns - 1) if scenario.radio else 0
        self.state = State(
            np.zeros((size, 1), layout.PROGRESS),
            np.zeros((size, 1), layout.LIMITS),
            np.zeros((size, scenario.n_sites), layout.SITE),
            np.zeros((size, drones), layout.DRONE),
            Users(
                order=np.zeros((size, users), np.uint32),
                drone=np.zeros((size, users), np.int32),
                served=np.zeros((size, users), np.uint32),
                awake=np.zeros((size, users), np.int32),
                sinr=np.zeros(arrays["sinr"].shape),
            ),
            np.zeros((size, frames, users, 2)),
            np.zeros((size, frames, users), bool),
            np.zeros((size, frames, drones), np.int16),
            np.zeros((size, around)),
            Observation(*(arrays[name] for name in Observation._fields)),
            RadioObservation(*(arrays[name] for name in RadioObservation._fields)),
        )
        self._tables = np.zeros((0, 0))
        self.source = self._source_of(scenario)
        self.progress["step_limit"] = 2**62

    def _source_of(self, scenario: Scenario) -> Source:
        """The source of a scenario's episodes. The workspace is renewed to fit them."""
        source = to_source(scenario, tables := list(self._tables))
        if len(tables) > len(self._tables):
            self._tables = np.array(tables)
        self._work = self._new_workspace()
        self._workspaces = {threading.get_ident(): self._work}  # one for each thread that steps
        return source

    def _new_workspace(self) -> Workspace:
        scenario, frames = self.scenario, self.state.active.shape[1]
        users, drones = layout.padded(scenario.n_users), scenario.drones
        with_radio = users if scenario.radio else 0
        return Workspace(
            sorting=np.zeros((3, users), np.uint32),
            counts=np.zeros(frames + 1, np.uint32),
            xy=np.zeros((2, users)),
            links=np.zeros(((drones + 63) // 64, users), np.uint64),
            linked=np.zeros(users, np.uint32),
            drone=np.zeros(users, np.int32),
            slot=np.zeros(users, np.uint32),
            members=np.zeros((drones, users), np.uint32),
            queue=np.zeros(drones, np.uint32),
            spans=np.zeros((2, users), np.uint32),
            terms=np.zeros((users, 4)),
            sums=np.zeros((scenario.rows * (scenario.columns + 1), 4)),
            totals=np.zeros((4, scenario.n_sites)),
            crowd=np.zeros((3, users)),
            tables=self._tables,
            sinr=np.zeros((drones, with_radio)),
            received=np.zeros(with_radio),
            power=np.zeros(self.state.footprint.shape[1]),
        )

    def live_observations(self) -> Observations:
        radio: Observations = self.state.radio._asdict() if self.scenario.radio else {}
        return super().live_observations() | radio

    def _reset(self, source: Source, chosen: Array) -> None:
        if self.drawn_in_python and source is self.source:
            frames = slice(self.scenario.steps + 1)
            for index in np.flatnonzero(chosen).tolist():
                drawn = self.scenario._draw(self._next_key(index))
                self.state.positions[index, frames], self.state.active[index, frames] = drawn
        rules.reset_batch(self.state, source, self._work, chosen)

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
        guest = Scenario.from_instances([instance])
        return guest, self._source_of(guest)

    def _step_range(self, source: Source, actions: Array, *how: Any) -> int:
        if (thread := threading.get_ident()) not in self._workspaces:
            self._workspaces[thread] = self._new_workspace()
        return rules.step_batch(self.state, source, self._workspaces[thread], actions, *how)

    def step(self, actions: Any, autoreset: bool, out: Observations | None = None) -> int:
        if self.actions == "velocity":
            actions = rounded(actions, (self.size, *self.action_space.shape))
        ended = super().step(actions, autoreset, out)
        if self.reward != "served":  # which the kernel has paid
            self.progress["reward"] = np.divide(*total_and_unit(self.reward, self.state))
        return ended

    def stepper(self) -> Stepper:
        actions, space = np.zeros(self.scenario.drones, np.int64), self.action_space
        step_one = bind(rules.step_one, self.state, self._work, 0, actions)
        allowed = {*range(ACTIONS)}

        def step(action: Any) -> tuple[float, bool, bool, bool]:
            chosen = np.asarray(action if self.actions == "grid" else rounded(action, space.shape))
            fits = chosen.shape == actions.shape and chosen.dtype.kind in "iu"
            if not (fits and allowed.issuperset(chosen.tolist())):
                raise ValueError(f"action {action!r} is outside {space}")
            actions[:] = chosen
            result = step_one(self.state, self._work, 0, actions)
            if self.reward == "served":
                return result
            return float(np.divide(*total_and_unit(self.reward, self.state))[0]), *result[1:]

        return step

    def _outcome_of(self, progress: Any) -> dict[str, Any]:
        served, drone_steps = progress["served"], self.scenario.drones * progress["steps"]
        share = served / np.where(progress["awake"] > 0, progress["awake"], math.nan)
        return {
            "objective": per_served(drone_steps, served),
            "served": served,
            "served_share": share if share.ndim else float(share),
            "fairness": progress["fairness"],
            "flown": progress["flown"],
            "feasible": served >= 0,  # always: no action can break a rule
        }

    def difference_rewards(self) -> Array:
        """(size, K) the part of the current frame's reward that would go without each drone."""
        airborne = self.state.drones["airborne"]
        flying, (total, unit) = airborne.copy(), total_and_unit(self.reward, self.state)
        losses = np.zeros(flying.shape)
        try:
            for drone in np.flatnonzero(flying.any(axis=0)).tolist():
                airborne[:, drone] = False
                rules.serve_again(self.state, self._work)
                losses[:, drone] = (total - total_and_unit(self.reward, self.state)[0]) / unit
                airborne[:] = flying
        finally:  # a reward function of the user's may raise
            airborne[:] = flying
            rules.serve_again(self.state, self._work)
        return losses

    def instance(self, index: int) -> Instance:
        scenario, template = self._origin(index)
        frames = slice(scenario.steps + 1)
        users, active = self.state.positions[index, frames], self.state.active[index, frames]
        return Instance(users, active, **settings_of(scenario._templates[template]))

    def solution(self, index: int) -> Plan:
        """The plan so far. In the steps that remain, every drone goes home and stays there."""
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
