"""Plays a model or a function for one drone. Every drone of the fleet runs it on its own view."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.evaluation.functions import run_policy
from dbs_env.fleet.episodes.actions import action_space, rounded
from dbs_env.fleet.grid import ACTIONS
from dbs_env.fleet.views.local import local_views
from dbs_env.fleet.views.per_drone import gain_views, view_space
from dbs_env.support.arrays import Array, Observations


def _on_the_grid(actions: Any) -> Array:
    """Fleet's action, from each drone's own: an integer, or a velocity of three numbers."""
    chosen = np.asarray(actions)
    return rounded(chosen, (len(chosen), 3))[:, 0] if chosen.shape[1:] == (3,) else chosen


def fleet_policy(function: Callable[[Any], Any], radius: int | None, seen: Observations) -> Array:
    """Call a function for each drone, on its local view or, with no radius, on its gain view."""
    views = gain_views(seen) if radius is None else local_views(seen, radius)
    each = zip(*views.values(), strict=True)
    return _on_the_grid([function(dict(zip(views, view, strict=True))) for view in each])


def _view_for(space: Any) -> Callable[[Observations], Observations] | None:
    """What gives the drones' views that a model with this observation space takes, if any does."""
    own: Any = space.get("observation") if isinstance(space, spaces.Dict) else space
    if own == view_space():
        return gain_views
    if isinstance(space, spaces.Dict) and {"observation", "drone"} <= set(space):
        return functools.partial(local_views, radius=own.shape[-1] // 2)
    return None


def are_one_drones(observations: Any, actions: Any) -> bool:
    """Whether these are the spaces of a single drone of a fleet."""
    forms = (action_space(form, None) for form in ("grid", "velocity"))
    return actions in forms and _view_for(observations) is not None


@dataclass(frozen=True)
class DroneModel:
    """A Stable-Baselines3 model that was trained with a row for each drone.

    Attributes:
        predictor: has the model's `predict` and `observation_space`.
        normaliser: the `VecNormalize` that it was trained under, or None.
    """

    predictor: Any
    normaliser: Any

    def _views(self, seen: Observations) -> Any:
        space = self.predictor.observation_space
        views: Any = _view_for(space)(seen)  # type: ignore[misc]
        if isinstance(space, spaces.Dict):
            views = {key: views[key] for key in space}
            if views["observation"].shape[1:] != space["observation"].shape:
                raise ValueError(
                    "a radio adds a layer to the local view, so a model that was trained with one "
                    "cannot play without, nor the reverse"
                )
        else:
            views = views["observation"]
        return views if self.normaliser is None else self.normaliser.normalize_obs(views)

    def play(self, instance: Any, scenario: Any, seed: int) -> Any:
        """Play one episode deterministically, and return its plan."""
        predict, memory = self.predictor.predict, None  # only a recurrent policy has a memory
        takes_masks = "action_masks" in inspect.signature(predict).parameters

        def policy(seen: Observations) -> Array:
            nonlocal memory
            allowed = seen["action_mask"].reshape(-1, ACTIONS) != 0
            masks = {"action_masks": allowed} if takes_masks else {}
            actions, memory = predict(self._views(seen), memory, deterministic=True, **masks)
            return _on_the_grid(actions)

        return run_policy(policy, "Fleet", instance, scenario, seed)
