"""Plays episodes, and pairs what was known at some steps with what the later steps showed."""

from typing import NamedTuple

import numpy as np

from agents.fleet.forecast.history import HORIZONS, squares
from agents.fleet.forecast.memory import Inputs, Memory
from dbs_env.batch import BaseBatch
from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.grid import HOME
from dbs_env.support.arrays import Array

_SHARE_KEPT = 0.25  # of an episode's steps, since consecutive frames are much alike
_USERS_KEPT = 32  # of a frame's tracked users, on average


class TrainingSamples(NamedTuple):
    """Frames on one grid, each with its outcome at every horizon."""

    inputs: Inputs
    within: Array  # (frames, horizons) whether the episode lasted that long
    counts: Array  # (frames, horizons, M) the untracked users who were awake in each square
    size: Array  # (frames,) the users who were awake, on average over the episode
    chosen: Array  # (U,) which of the users in `inputs` are predicted
    share: Array  # (U,) the chance that each had of being chosen
    position: Array  # (U, horizons, 2)
    awake: Array  # (U, horizons)


def sample_of(
    inputs: Inputs, later: Array, frames: Array, rng: np.random.Generator
) -> TrainingSamples:
    """`later` holds the step at each horizon, and `frames` all (B, T + 1, N, 3) x, y and awake."""
    episodes, rows, columns, _ = inputs.layers.shape
    seen, tracked = frames[:, np.minimum(later, frames.shape[1] - 1)], inputs.frame[inputs.tracked]
    share = np.minimum(_USERS_KEPT / np.bincount(tracked)[tracked], 1)
    kept = rng.random(len(share)) < share
    chosen = np.flatnonzero(inputs.tracked)[kept]
    own = seen[inputs.frame[chosen], :, inputs.user[chosen]]
    seen[tracked, :, inputs.user[inputs.tracked], 2] = 0
    cells = squares(seen, rows, columns).reshape(episodes * len(later), -1)
    cells += rows * columns * np.arange(len(cells))[:, None]
    counts = np.bincount(cells.ravel(), seen[..., 2].ravel(), rows * columns * len(cells))
    return TrainingSamples(
        inputs, np.tile(later < frames.shape[1], (episodes, 1)),
        counts.reshape(episodes, len(later), -1), frames[:, ::4, :, 2].sum(axis=2).mean(axis=1),
        chosen, share[kept], own[..., :2], own[..., 2],
    )  # fmt: skip


def _joined(parts: list[TrainingSamples]) -> TrainingSamples:
    shifted, frames, users = [], 0, 0
    for part in parts:
        inputs = part.inputs._replace(frame=part.inputs.frame + frames)
        shifted.append([*inputs, *part._replace(chosen=part.chosen + users)[1:]])
        frames, users = frames + len(part.within), users + len(inputs.user)
    arrays, split = (
        [np.concatenate(each) for each in zip(*shifted, strict=True)],
        len(Inputs._fields),
    )
    return TrainingSamples(Inputs(*arrays[:split]), *arrays[split:])


def collect_samples(
    batch: BaseBatch, parts: int, rng: np.random.Generator
) -> list[TrainingSamples]:
    """Play the episodes of `batch`, just reset, and deal some of their steps into `parts` lots.

    Users do not react to drones, so the drones stay on the ground.
    """
    scenario, steps = batch.scenario, batch.scenario.steps
    memory = Memory(batch.size, scenario.n_users, scenario.rows, scenario.columns)
    kept = rng.permutation(steps)[: int(np.ceil(_SHARE_KEPT * steps))].tolist()
    seen, inputs, columns = (
        batch.live_observations()["users"],
        {},
        [column.X, column.Y, column.ACTIVE],
    )
    history = [seen[..., columns]]
    for step in range(steps):
        memory.update(seen)
        if step in kept:
            inputs[step] = memory.inputs()
        batch.step(np.full((batch.size, scenario.drones), HOME), autoreset=False)
        history.append(seen[..., columns])
    frames = np.stack(history, axis=1)
    frames[..., :2] = frames[..., :2] * max(scenario.rows, scenario.columns) - 0.5
    samples = [sample_of(inputs[step], step + HORIZONS, frames, rng) for step in kept]
    return [_joined(samples[i::parts]) for i in range(min(parts, len(samples)))]
