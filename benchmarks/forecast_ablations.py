"""What each choice of `fleet-planner`'s forecast buys: short runs from scratch, of equal steps.

Usage: python benchmarks/forecast_ablations.py [steps]. Gaps are those of the planner on each
forecast, to `local-search`, on validation instances of Varied.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

import agents
import baselines
from agents.fleet.forecast.history import HORIZONS
from agents.fleet.forecast.learner import fit_forecast, prepare_map
from agents.fleet.forecast.loss import negative_log_likelihood
from agents.fleet.forecast.memory import Inputs
from agents.fleet.forecast.network import ForecastNetwork
from agents.fleet.forecast.player import EFFORT, plan_with
from agents.fleet.forecast.samples import TrainingSamples
from agents.fleet.training_scenarios import Varied
from agents.training import modules
from agents.training.optimiser import Soap
from baselines.clock import Clock
from baselines.fleet import online
from baselines.fleet.replan import Replan
from dbs_env import fleet

INSTANCES = 24
RADIUS = 1.2  # spacings; a drone's usual range
TEMPERATURE = 0.05  # of the smoothed maximum over routes, as a share of the best site's users
MOVES = np.diff(HORIZONS, prepend=0)  # the steps between one horizon and the next


def _gains(network: ForecastNetwork, samples: TrainingSamples) -> tuple[Tensor, Tensor, Tensor]:
    """The predicted and the true (frames, horizons, M) users in range of a site, and the sites."""
    inputs, chosen = network.tensors(samples.inputs), torch.as_tensor(samples.chosen)
    counts, share, position, awake = (
        torch.as_tensor(each).float()
        for each in (samples.counts, samples.share, samples.position, samples.awake)
    )
    said, frame = network(inputs, chosen), torch.as_tensor(inputs.frame)[chosen]
    rows, columns = samples.inputs.layers.shape[1:3]
    sites = torch.cartesian_prod(torch.arange(rows), torch.arange(columns)).flip(1).float()

    def apart(points: Tensor) -> Tensor:
        return torch.cdist(points.reshape(-1, 2), sites).reshape(*points.shape[:-1], len(sites))

    inside = ((RADIUS - apart(said.position)) / (0.6 * said.spread[..., None] + 0.05)).sigmoid()
    expected = (said.path.exp()[..., None, None] * inside).sum(dim=1)
    expected = expected * (said.awake.sigmoid() * (-said.strays).sigmoid())[..., None]
    true, near = (apart(position) <= RADIUS) * awake[..., None], (apart(sites) <= RADIUS).float()
    return (
        (said.density @ near).index_add(0, frame, expected / share[:, None, None]),
        (counts @ near).index_add(0, frame, true / share[:, None, None]),
        sites,
    )


def decision_loss(network: ForecastNetwork, samples: TrainingSamples) -> Tensor:
    """A Fenchel-Young loss (Blondel et al., 2020) on one drone's route from a random site.

    It is the smoothed best value of any route under the predicted gains, less the predicted value
    of the route that was best in hindsight.
    """
    predicted, true, sites = _gains(network, samples)
    weight = torch.as_tensor(samples.within * MOVES * 0.95**HORIZONS).float()[..., None] / 3
    weight = weight / (TEMPERATURE * 20 * (true.amax(dim=(1, 2), keepdim=True) + 1))
    predicted, true = weight * predicted, weight * true
    moves = torch.cdist(sites, sites, p=float("inf"))
    smoothed = best = followed = torch.zeros(len(true), len(sites))
    for h in reversed(range(len(HORIZONS))):  # the route programme, from the last horizon back
        barred = -1e4 * (moves > MOVES[h])
        smoothed = ((smoothed + predicted[:, h])[:, None] + barred).logsumexp(dim=2)
        best, then = ((best + true[:, h])[:, None] + barred).max(dim=2)
        followed = (followed + predicted[:, h]).gather(1, then)
    return (smoothed - followed).mean()


def both_losses(network: ForecastNetwork, samples: TrainingSamples) -> Tensor:
    return negative_log_likelihood(network, samples) + decision_loss(network, samples)


def _forget_the_place(_: Any, arguments: tuple[Inputs, Tensor]) -> tuple[Inputs, Tensor]:
    inputs, chosen = arguments
    hidden = {name: 0 * getattr(inputs, name) for name in ("layers", "habits", "analogues")}
    return inputs._replace(**hidden), chosen


def train(
    steps: int,
    scenarios: tuple[Any, ...] = (Varied(),),
    loss: Callable[[ForecastNetwork, TrainingSamples], Tensor] = negative_log_likelihood,
    knows_the_place: bool = True,
) -> ForecastNetwork:
    options = agents.TrainOptions(env="DBS/Fleet-v0", network="forecast", num_envs=16)
    with modules.torch_seed(0):
        network = ForecastNetwork(options.width, options.layers)
    if not knows_the_place:
        network.register_forward_pre_hook(_forget_the_place)
    prepare_map(network, scenarios)
    optimiser, rng, done = Soap(network.parameters()), np.random.default_rng(0), 0.0
    while done < 1:
        rate = options.learning_rate * min(1 - done, 0.05 + 50 * done)
        done += fit_forecast(network, optimiser, scenarios, options, rate, rng, loss)[0] / steps
    return network


DESIGNS: dict[str, dict[str, Any]] = {
    "as shipped: the likelihood, on Varied": {},
    "without the place's past": {"knows_the_place": False},
    "trained on crowds alone": {"scenarios": tuple(map(fleet.get_scenario, ("Village", "Town")))},
    "a loss on the decisions": {"loss": decision_loss},
    "both losses": {"loss": both_losses},
}


def main() -> None:
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 40_000
    torch.set_num_threads(1)
    instances = [Varied().instance(index) for index in range(INSTANCES)]
    best = np.array([baselines.solve(each, "local-search").served for each in instances])

    def report(name: str, plans: list[fleet.Plan]) -> None:
        print(f"{name:<40}{np.mean(best / [plan.served for plan in plans] - 1):.1%}", flush=True)

    plain = [online.play(lambda s: Replan(s, effort=EFFORT), i, Clock(), 0) for i in instances]
    report("replan's own forecast, with no network", plain)
    for name, design in DESIGNS.items():
        network = train(steps, **design)
        report(name, [plan_with(network, each) for each in instances])


if __name__ == "__main__":
    main()
