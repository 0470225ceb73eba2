"""The forecast's loss. docs/training.md states it in mathematics."""

import math

import torch
from torch import Tensor
from torch.nn import functional

from agents.fleet.forecast.history import HORIZONS, squares
from agents.fleet.forecast.network import ForecastNetwork
from agents.fleet.forecast.samples import TrainingSamples

_HORIZON_POWER = -0.25  # a horizon of h steps weighs h to this power, so nearer ones weigh more
_AWAKE_WEIGHT = 2
_BLUR = 0.15  # spacings; to place a user more exactly than this is of no use to a drone


def negative_log_likelihood(network: ForecastNetwork, samples: TrainingSamples) -> Tensor:
    """The weighted negative log-likelihood of what happened, for each frame and awake user."""
    inputs, device = network.tensors(samples.inputs), network.maps.device
    within, counts, size, _, share, position, awake = (
        torch.as_tensor(array, device=device).float() for array in samples[1:]
    )
    chosen = torch.as_tensor(samples.chosen, device=device)
    prediction, frame = network(inputs, chosen), torch.as_tensor(inputs.frame)[chosen]
    weight = within * within.new_tensor(HORIZONS) ** _HORIZON_POWER / (size[:, None] + 5)

    # The number of untracked users who are awake in each square has a Poisson distribution.
    rates = prediction.density + 1e-6
    totals, log_rates = rates.sum(dim=2), rates.log()
    untracked = ((totals - (counts * log_rates).sum(dim=2)) * weight).sum()

    # A tracked user is awake with some probability. It is then near one of its paths, which is a
    # mixture of Gaussians, or it has strayed, and is found wherever untracked users are.
    errors = (position[:, None] - prediction.position).square().sum(dim=-1) + 2 * _BLUR**2
    variance = prediction.spread.square() + _BLUR**2
    densities = -errors / (2 * variance) - (2 * math.pi * variance).log()
    on_path = (prediction.path[..., None] + densities).logsumexp(dim=1)
    square = torch.as_tensor(squares(samples.position, *samples.inputs.layers.shape[1:3]))
    horizon = torch.arange(len(HORIZONS))
    astray = log_rates[frame[:, None], horizon, square] - totals.log()[frame]
    where = functional.softplus(prediction.strays) - on_path.logaddexp(prediction.strays + astray)
    whether = functional.binary_cross_entropy_with_logits(prediction.awake, awake, reduction="none")
    tracked = ((_AWAKE_WEIGHT * whether + awake * where) * weight[frame] / share[:, None]).sum()

    loss: Tensor = (untracked + tracked) / len(within)
    return loss
