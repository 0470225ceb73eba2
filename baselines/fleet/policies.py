"""Runs the policy of one episode over many: one after another, and side by side in a batch."""

from collections.abc import Callable

import numpy as np

from baselines.fleet.online import Policy
from baselines.fleet.view import View
from dbs_env.fleet.episodes.state import DEPOT_DISTANCE, X, Y
from dbs_env.support.arrays import Array, Observations

_KEYS = ("map", "drones", "users", "time", "limits", "action_mask")
_ROUNDING = 0.01  # spacings by which an observed position may be off


def _is_next(last: View, view: View) -> bool:
    """Whether `view` can be the step after `last` in the same episode."""
    before, now = last.observation, view.observation
    same_setting = (
        all(np.shape(before.get(k, 0)) == np.shape(now.get(k, 0)) for k in (*_KEYS, "interference"))
        and all(np.array_equal(before.get(key, 0), now.get(key, 0)) for key in ("limits", "radio"))
        and np.array_equal(before["map"][DEPOT_DISTANCE], now["map"][DEPOT_DISTANCE])
    )
    if not same_setting or view.steps_left != last.steps_left - 1:
        return False
    # Within an episode, a user's position less its velocity is its last position. That can be
    # checked only where the observation has clipped neither of them.
    known = view.active & ~view.new & (abs(view.velocities) < 1).all(axis=1)
    known &= (abs(now["users"][:, [X, Y]] - 0.5) < 1).all(axis=1)
    earlier = (view.positions - view.velocities)[known]
    return bool(np.allclose(earlier, last.positions[known], atol=_ROUNDING))


def _is_same(a: Observations, b: Observations) -> bool:
    return a.keys() == b.keys() and all(np.array_equal(a[key], b[key]) for key in a)


class EpisodePolicies:
    """A function from an observation, or a batch of them, to actions.

    It keeps a policy for each row of the batch, and makes a new one whenever a row's observation
    does not follow from its last. A repeat of the last observation gets the same actions again.
    `make_policy` is given the number of policies that have been made before.
    """

    def __init__(self, make_policy: Callable[[int], Policy]) -> None:
        self._make_policy, self._made = make_policy, 0
        self._rows: dict[int, tuple[Policy, View, Array]] = {}

    def _act(self, row: int, observation: Observations) -> Array:
        policy, last, actions = self._rows.get(row, (None, None, np.zeros(0)))
        if last is not None and _is_same(last.observation, observation):
            return actions
        view = View(observation)
        if policy is None or last is None or not _is_next(last, view):
            policy, self._made = self._make_policy(self._made), self._made + 1
        self._rows[row] = policy, view, (actions := policy(observation))
        return actions

    def __call__(self, observation: Observations) -> Array:
        if missing := [key for key in _KEYS if key not in getattr(observation, "keys", tuple)()]:
            raise ValueError(
                "observation must be the dictionary that a Fleet environment gives, or a batch of "
                f"them; this one has no {missing[0]!r}"
            )
        # The arrays are copied, because an environment may write its next observation into them.
        arrays = {key: np.array(value) for key, value in observation.items()}
        if arrays["time"].ndim == 1:
            return self._act(0, arrays).copy()
        rows = range(len(arrays["time"]))
        return np.stack([self._act(i, {key: arrays[key][i] for key in arrays}) for i in rows])
