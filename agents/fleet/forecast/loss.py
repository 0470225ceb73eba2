"""The forecast's loss. docs/training.md states it in mathematics."""

import torch
from torch import Tensor
from torch.nn import functional

from agents.fleet.forecast.memory import STATIONARY
from agents.fleet.forecast.network import HORIZONS, ForecastNetwork
from agents.fleet.forecast.samples import TrainingSamples

_HORIZON_POWER = -0.25  # a horizon of h steps weighs h to this power, so nearer ones weigh more
_AWAKE_WEIGHT = 2
_STATIONARY_WEIGHT = 0.2  # a stationary user's position is easy to predict, and would dominate


def negative_log_likelihood(network: ForecastNetwork, samples: TrainingSamples) -> Tensor:
    """The weighted negative log-likelihood of what happened, as a mean over frames and users."""
    device, (rows, columns) = network.maps.device, samples.shape
    inputs = [torch.as_tensor(array, device=device) for array in samples.inputs]
    slot, position, awake, within = (
        torch.as_tensor(array, device=device)
        for array in (samples.slot, samples.position, samples.awake, samples.within)
    )
    prediction, (features, *_, tracked) = network(*inputs, slot, rows, columns), inputs
    weight = within * position.new_tensor(HORIZONS) ** _HORIZON_POWER

    # The number of lost users who are awake at each site has a Poisson distribution.
    lost = (awake & ~tracked[..., None]).float()
    x, y = position.round().long().unbind(-1)
    sites = y.clamp(0, rows - 1) * columns + x.clamp(0, columns - 1)
    counts = torch.zeros_like(prediction.lost.flatten(2)).scatter_add_(2, sites.mT, lost.mT)
    rates = prediction.lost.flatten(2) + 1e-6
    lost_loss = ((rates - counts * rates.log()).sum(dim=2) * weight).sum()

    # A tracked user is awake with some probability, and is then at a mixture of Gaussians.
    weight, awake = weight[tracked.nonzero()[:, 0]], awake[tracked].float()
    errors = (position[tracked][:, None] - prediction.position).square().sum(dim=-1)
    densities = -errors / (2 * prediction.spread.square()) - 2 * prediction.spread.log()
    where = -(prediction.path[..., None] + densities).logsumexp(dim=1)
    where = where * (1 - (1 - _STATIONARY_WEIGHT) * features[tracked][:, STATIONARY, None])
    whether = functional.binary_cross_entropy_with_logits(prediction.awake, awake, reduction="none")
    tracked_loss = ((_AWAKE_WEIGHT * whether + awake * where) * weight).sum()

    loss: Tensor = (lost_loss + tracked_loss) / tracked.numel()
    return loss
