"""Trains the forecast network by maximum likelihood, on episodes of the training scenarios."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import torch

from agents.fleet.forecast.loss import negative_log_likelihood
from agents.fleet.forecast.memory import place_key
from agents.fleet.forecast.network import PLACES, ForecastNetwork
from agents.fleet.forecast.player import plan_with
from agents.fleet.forecast.samples import TrainingSamples, collect_samples
from agents.fleet.validation import baseline_seconds
from agents.training.learner import Learner
from agents.training.optimiser import OPTIMISERS
from agents.training.options import TrainOptions
from agents.training.validation_set import objectives_of
from baselines.fleet.view import View
from dbs_env.catalog import resolve_id
from dbs_env.fleet import Crowds, Instance, Scenario
from dbs_env.support.arrays import Array
from dbs_env.tasks import make_batch, play_instance

_SHARE_WITHOUT_MAP = 0.3  # of the episodes; they get random venues, and no learnt map
_SHARE_KEPT = 1 / 3  # of an episode's frames, since consecutive frames are much alike


def _with_random_venues(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """`scenario` with other venues, so that the network also learns to forecast unknown places."""
    if not isinstance(crowds := scenario.users, Crowds):
        return scenario
    size = np.array([scenario.columns, scenario.rows]) * scenario.spacing
    venues = rng.uniform(0.08, 0.92, crowds.venues.shape) * size
    return dataclasses.replace(scenario, users=dataclasses.replace(crowds, venues=venues))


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
        self._slots = {scenario: self._slot_for(scenario) for scenario in scenarios}

    def _slot_for(self, scenario: Scenario) -> int:
        """The index of the scenario's learnt map, claiming a free one if need be; -1 if none is."""
        key = place_key(View(play_instance(self.task, scenario.instance()).observe(0)))
        places = self.network.places.tolist()
        slot = next((places.index(wanted) for wanted in (key, 0) if wanted in places), PLACES)
        self.network.places[slot : slot + 1] = key
        return slot if slot < PLACES else -1

    def _collect(self, scenario: Scenario, rng: np.random.Generator) -> TrainingSamples:
        slot = self._slots[scenario] if rng.random() > _SHARE_WITHOUT_MAP else -1
        scenario = _with_random_venues(scenario, rng) if slot < 0 else scenario
        batch = make_batch(self.task, scenario, self.options.rollouts)
        batch.seed_each(rng.integers(2**63, size=batch.size).tolist())
        batch.reset()
        return collect_samples(batch, np.full(batch.size, slot), _SHARE_KEPT, rng)

    def update(self, done: float, rate: float, rng: np.random.Generator) -> tuple[int, float]:
        """As `Learner.update`, but it returns the mean log-likelihood in place of a return."""
        options, parts = self.options, []
        for scenario in self.scenarios:
            groups = range(options.num_envs // options.rollouts)
            samples = TrainingSamples.joined([self._collect(scenario, rng) for _ in groups])
            order = rng.permutation(len(samples.slot))
            shares = np.array_split(order, min(options.minibatches, len(order)))
            parts += [(samples, frames) for frames in shares]
        for group in self.optimiser.param_groups:
            group["lr"] = rate
        losses = []
        for index in rng.permutation(len(parts)):
            samples, frames = parts[index]
            loss = negative_log_likelihood(self.network, samples.part(frames))
            self.optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), options.max_grad_norm)
            self.optimiser.step()
            losses.append(loss.item())
        steps = options.num_envs * sum(each.steps for each in self.scenarios)
        return steps, -float(np.mean(losses))

    def objectives(self, scenario: Scenario, instances: Sequence[Instance]) -> Array:
        return objectives_of([plan_with(self.network, instance) for instance in instances])

    @staticmethod
    def validation_seconds(scenario: Scenario) -> float:
        return 3 * baseline_seconds(scenario)  # each validation runs the planner too
