"""Plays episodes, and pairs what was known at each step with what the later steps showed."""

from typing import NamedTuple

import numpy as np

from agents.fleet.forecast.memory import Memory, UserInputs
from agents.fleet.forecast.network import HORIZONS
from dbs_env.batch import BaseBatch
from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.grid import HOME
from dbs_env.support.arrays import Array


class TrainingSamples(NamedTuple):
    """Frames of one scenario, each with its outcome at every horizon."""

    inputs: UserInputs
    slot: Array  # (frames,) which learnt map to use, or -1
    position: Array  # (frames, N, horizons, 2)
    awake: Array  # (frames, N, horizons)
    within: Array  # (frames, horizons) whether the episode lasted that long
    shape: tuple[int, int]  # the grid's rows and columns

    @staticmethod
    def joined(parts: list["TrainingSamples"]) -> "TrainingSamples":
        all_inputs, *columns, shapes = zip(*parts, strict=True)
        slot, position, awake, within = map(np.concatenate, columns)
        inputs = UserInputs(*map(np.concatenate, zip(*all_inputs, strict=True)))
        return TrainingSamples(inputs, slot, position, awake, within, shapes[0])

    def part(self, frames: Array) -> "TrainingSamples":
        slot, position, awake, within = (array[frames] for array in self[1:5])
        inputs = UserInputs(*(array[frames] for array in self.inputs))
        return TrainingSamples(inputs, slot, position, awake, within, self.shape)


def collect_samples(
    batch: BaseBatch, slots: Array, share: float, rng: np.random.Generator
) -> TrainingSamples:
    """Play the episodes of `batch`, just reset, and keep a random `share` of their frames.

    Users do not react to drones, so the drones stay on the ground.
    """
    scenario = batch.scenario
    memory, history = Memory(batch.size, scenario.n_users), []
    frames = [batch.live_observations()["users"].copy()]
    for _ in range(scenario.steps):
        history.append(memory.update(batch.live_observations()))
        batch.step(np.full((batch.size, scenario.drones), HOME), autoreset=False)
        frames.append(batch.live_observations()["users"].copy())
    count = scenario.steps * batch.size
    step, episode = np.divmod(rng.permutation(count)[: max(int(share * count), 1)], batch.size)
    later = step[:, None] + HORIZONS
    seen = np.stack(frames)[np.minimum(later, scenario.steps), episode[:, None]].swapaxes(1, 2)
    return TrainingSamples(
        UserInputs(*(np.stack(arrays)[step, episode] for arrays in zip(*history, strict=True))),
        slots[episode],
        seen[..., :2] * max(scenario.rows, scenario.columns) - 0.5,
        seen[..., column.ACTIVE] > 0,
        later <= scenario.steps,
        (scenario.rows, scenario.columns),
    )
