"""Plays episodes, and pairs what was known at each step with what the later steps showed."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from agents.fleet.forecast.memory import STANDS, Memory, UserInputs
from agents.fleet.forecast.network import HORIZONS, ForecastNetwork
from dbs_env.batch import BaseBatch
from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.grid import HOME
from dbs_env.support.arrays import Array

_STANDING = 0.2  # the weight of a standing user's position, which is easy and would dominate


class TrainingSamples(NamedTuple):
    """Frames of one scenario, each with its outcome at every horizon."""

    inputs: UserInputs
    slot: Array  # (frames,)
    position: Array  # (frames, N, horizons, 2)
    awake: Array  # (frames, N, horizons)
    within: Array  # (frames, horizons) whether the episode lasted that long
    shape: tuple[int, int]

    @staticmethod
    def joined(parts: list["TrainingSamples"]) -> "TrainingSamples":
        history, *columns, shapes = zip(*parts, strict=True)
        slot, position, awake, within = map(np.concatenate, columns)
        inputs = UserInputs(*map(np.concatenate, zip(*history, strict=True)))
        return TrainingSamples(inputs, slot, position, awake, within, shapes[0])

    def part(self, frames: Array) -> "TrainingSamples":
        slot, position, awake, within = (array[frames] for array in self[1:5])
        inputs = UserInputs(*(array[frames] for array in self.inputs))
        return TrainingSamples(inputs, slot, position, awake, within, self.shape)


def collect_samples(
    batch: BaseBatch, slots: Array, share: float, rng: np.random.Generator
) -> TrainingSamples:
    """A random `share` of the frames of started episodes. Users do not react to drones, so the
    drones stay down."""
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


def negative_log_likelihood(network: ForecastNetwork, samples: TrainingSamples) -> Tensor:
    """The outcomes' negative log-likelihood for each user, with nearer horizons weighing more."""
    device, (rows, columns) = network.maps.device, samples.shape
    inputs = [torch.as_tensor(array, device=device) for array in samples.inputs]
    slot, position, awake, within = (torch.as_tensor(a, device=device) for a in samples[1:5])
    prediction, (features, *_, tracked) = network(*inputs, slot, rows, columns), inputs
    weight = within * position.new_tensor(HORIZONS) ** -0.25

    lost = (awake & ~tracked[..., None]).float()
    x, y = position.round().long().unbind(-1)
    sites = y.clamp(0, rows - 1) * columns + x.clamp(0, columns - 1)
    counts = torch.zeros_like(prediction.lost.flatten(2)).scatter_add_(2, sites.mT, lost.mT)
    rates = prediction.lost.flatten(2) + 1e-6
    total = ((rates - counts * rates.log()).sum(dim=2) * weight).sum()

    weight, awake = weight[tracked.nonzero()[:, 0]], awake[tracked].float()
    errors = (position[tracked][:, None] - prediction.position).square().sum(dim=-1)
    densities = -errors / (2 * prediction.spread.square()) - 2 * prediction.spread.log()
    where = -(prediction.path[..., None] + densities).logsumexp(dim=1)
    where = where * (1 - (1 - _STANDING) * features[tracked][:, STANDS])
    whether = functional.binary_cross_entropy_with_logits(prediction.awake, awake, reduction="none")
    loss: Tensor = (total + ((2 * whether + awake * where) * weight).sum()) / tracked.numel()
    return loss
