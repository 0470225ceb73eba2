"""Trains the forecast network by maximum likelihood, on episodes of the training scenarios."""

from collections.abc import Callable, Sequence

import numpy as np
import torch

from agents.fleet.forecast.loss import negative_log_likelihood
from agents.fleet.forecast.network import ForecastNetwork
from agents.fleet.forecast.player import plan_with
from agents.fleet.forecast.samples import TrainingSamples, collect_samples
from agents.fleet.training_scenarios import Varied, drawn
from agents.fleet.validation import baseline_seconds
from agents.training.learner import Learner
from agents.training.optimiser import OPTIMISERS
from agents.training.options import TrainOptions
from agents.training.validation_set import objectives_of
from dbs_env.catalog import resolve_id
from dbs_env.fleet import Instance, Scenario
from dbs_env.support.arrays import Array
from dbs_env.tasks import make_batch


def is_one_place(scenarios: Sequence[Scenario | Varied]) -> bool:
    return len(set(scenarios)) == 1 and not isinstance(scenarios[0], Varied)


def prepare_map(network: ForecastNetwork, scenarios: Sequence[Scenario | Varied]) -> None:
    """Let the network learn a map if it trains on one place. Otherwise it must have none."""
    if not network.maps.requires_grad_(is_one_place(scenarios)).requires_grad:
        network.maps.zero_()


def fit_forecast(
    network: ForecastNetwork,
    optimiser: torch.optim.Optimizer,
    scenarios: Sequence[Scenario | Varied],
    options: TrainOptions,
    rate: float,
    rng: np.random.Generator,
    loss_of: Callable[[ForecastNetwork, TrainingSamples], torch.Tensor] = negative_log_likelihood,
) -> tuple[int, float]:
    """One update on new episodes. Returns their steps, and minus the mean loss."""
    minibatches: list[TrainingSamples] = []
    steps, losses, batches = 0, [], options.num_envs // options.rollouts
    for scenario in [*scenarios] * batches:
        batch = make_batch("Fleet", drawn(scenario, rng), options.rollouts)
        batch.seed_each(rng.integers(2**63, size=batch.size).tolist())
        batch.reset()
        minibatches += collect_samples(batch, -(-options.minibatches // batches), rng)
        steps += batch.size * batch.scenario.steps
    for group in optimiser.param_groups:
        group["lr"] = rate
    for index in rng.permutation(len(minibatches)):
        loss = loss_of(network, minibatches[index])
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), options.max_grad_norm)
        optimiser.step()
        losses.append(loss.item())
    return steps, -float(np.mean(losses))


class ForecastLearner(Learner):
    """Supervised learning: no reward is used, and the planner runs only in validations."""

    def __init__(
        self,
        network: ForecastNetwork,
        task: str,
        scenarios: Sequence[Scenario],
        options: TrainOptions,
    ) -> None:
        super().__init__(network, task, scenarios, options)
        resolved = resolve_id(options.env)
        if not resolved.native or resolved.spec.max_episode_steps:
            raise ValueError(
                f"{options.env} has code or a step limit of its own, but the forecast learns from "
                "a scenario's users alone; train on DBS/Fleet-v0 with --scenarios"
            )
        self.optimiser = OPTIMISERS[options.optimiser](network.parameters())
        prepare_map(network, scenarios)

    def update(self, done: float, rate: float, rng: np.random.Generator) -> tuple[int, float]:
        """As `Learner.update`, but it returns the mean log-likelihood in place of a return."""
        return fit_forecast(self.network, self.optimiser, self.scenarios, self.options, rate, rng)

    def objectives(self, scenario: Scenario, instances: Sequence[Instance]) -> Array:
        return objectives_of([plan_with(self.network, instance) for instance in instances])

    @staticmethod
    def validation_seconds(scenario: Scenario) -> float:
        return 4 * baseline_seconds(scenario)  # each validation runs the planner too
