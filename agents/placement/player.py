"""Plays the graph network through its kernels. Importing this does not import torch."""

from typing import Any

import numpy as np

from agents.placement import compiled
from agents.placement.features import kernel_inputs
from agents.training.checkpoint import Weights
from dbs_env import Instance
from dbs_env.batch import BaseBatch
from dbs_env.kernels.jit import bind
from dbs_env.placement.episodes import rules
from dbs_env.placement.episodes.state import Observation
from dbs_env.placement.solution import rank
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import play_instance

_TEMPERATURES = (1.0, 2.0)  # of the first and the last sampled rollout
# Looking up a kernel's compiled form takes as long as a rollout, so the forms are kept here, by the
# type of the sites' indices. No other type differs between batches.
_BOUND: dict[Any, tuple[Any, Any]] = {}


class _DistinctSampler:
    """Samples sites so that no two rollouts ever hold the same set of drones, if they can help it.

    Rollout 0 takes the likeliest action, so more samples are never worse than one.
    """

    def __init__(self, samples: int, sites: int, seed: int) -> None:
        self.rng, self.sites = np.random.default_rng(seed), sites
        self.temperature = np.append(0, np.linspace(*_TEMPERATURES, samples - 1))
        self.placed = [0] * samples  # sets of sites, as bits
        self.seen: set[int] = set()

    def redraw(self, envs: Array, scores: Array, actions: Array) -> None:
        """Replace the likeliest `actions` of those of `envs` that place a drone."""
        envs = envs[actions[envs] < self.sites]
        noisy = scores[envs, : self.sites].astype(np.float64)
        rows, sites = np.nonzero(noisy > -np.inf)
        noisy[rows, sites] += self.temperature[envs[rows]] * self.rng.gumbel(size=len(rows))
        for env, row in zip(envs.tolist(), noisy, strict=True):
            before = self.placed[env]
            while env and row[site := int(row.argmax())] > -np.inf:
                if before | 1 << site not in self.seen:
                    actions[env] = site
                    break
                row[site] = -np.inf
            self.placed[env] = before | 1 << int(actions[env])
            self.seen.add(self.placed[env])


class GraphPlayer:
    """The `Player` of the graph network."""

    def __init__(self, weights: Weights, device: str) -> None:
        """`device` is checked but not used: the kernels always run on the CPU."""
        if str(device) != "cpu":
            from agents.training.modules import torch_device

            torch_device(device)
        design = weights.design
        try:
            self.model = compiled.to_model(weights.arrays, design.width, design.layers)
        except (KeyError, ValueError):
            raise weights.misfit() from None
        self.task = design.task

    def play(self, batch: BaseBatch, sampler: _DistinctSampler | None = None) -> None:
        """Play every episode of `batch` to its end."""
        model, obs, envs = self.model, batch.state.observation, np.arange(batch.size)
        room = compiled.workspace(model, batch.live_observations())
        scores, actions = np.empty(batch.masks.shape, np.float32), np.zeros(batch.size, np.int64)
        no_noise = np.zeros((batch.size, 3))
        move = batch.state, batch.source, actions, False, 0, batch.size
        if (index := obs.reach.dtype) not in _BOUND:
            example = model, obs, envs, room, no_noise, scores, actions
            _BOUND[index] = bind(compiled.decide, *example), bind(rules.step_batch, *move)
        decide, step = _BOUND[index]
        while len(envs):
            decide(model, obs, envs, room, no_noise, scores, actions)
            if sampler is not None:
                sampler.redraw(envs, scores, actions)
            if step(*move):
                envs = np.flatnonzero(~batch.ended())

    def solve(self, instance: Instance, samples: int, seed: int) -> Any:
        batch = play_instance(self.task, instance, samples)
        if samples == 1:
            self.play(batch)
            return batch.solution(0)
        self.play(batch, _DistinctSampler(samples, instance.n_sites, seed))
        return min(map(batch.solution, range(samples)), key=rank)

    def score(self, observations: Observations, noise: Array) -> tuple[Array, Array]:
        """The scores and the actions of `compiled.decide`."""
        observations = kernel_inputs(observations)
        shape = observations["action_mask"].shape
        scores, actions = np.empty(shape, np.float32), np.empty(shape[0], np.int64)
        obs, room = Observation(**observations), compiled.workspace(self.model, observations)
        compiled.decide(self.model, obs, np.arange(shape[0]), room, noise, scores, actions)
        return scores, actions

    def act(self, observations: Observations, rng: np.random.Generator | None) -> Array:
        shape = len(observations["action_mask"]), 3
        if rng is None:
            return self.score(observations, np.zeros(shape))[1]
        scores, likeliest = self.score(observations, rng.gumbel(size=shape))
        drawn = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
        return np.where(scores.max(axis=1) > -np.inf, drawn, likeliest)
