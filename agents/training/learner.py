"""The interface between a training run and a learning algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from agents.training.options import TrainOptions
from dbs_env.support.arrays import Array


class Learner(ABC):
    """Trains one kind of network. The run keeps the time, the checkpoints and the logs.

    A resumed run gets back the network's `state_dict` and the optimiser's state for its
    parameters, and nothing else. So a critic must be part of the network.
    """

    optimiser: torch.optim.Optimizer
    # Whether the reward aims at a low validation gap. A user's own reward may not, and the "best"
    # checkpoint is then simply the latest.
    aims_at_gap = True

    def __init__(
        self, network: Any, task: str, scenarios: Sequence[Any], options: TrainOptions
    ) -> None:
        """`network` is on `options.device`. A scenario that is listed twice weighs double."""
        self.network, self.task, self.scenarios, self.options = network, task, scenarios, options

    @abstractmethod
    def update(self, done: float, rate: float, rng: np.random.Generator) -> tuple[int, float]:
        """Play some episodes, and learn from them at the learning rate `rate`.

        `done` is the share of the run that is over. All randomness must come from `rng` or from
        torch's generator, which is seeded for each update.
        Returns the environment steps taken and the episodes' mean return.
        """

    @abstractmethod
    def objectives(self, scenario: Any, instances: Sequence[Any]) -> Array:
        """The objective of the network's plan for each instance; NaN where it is infeasible."""

    @staticmethod
    @abstractmethod
    def validation_seconds(scenario: Any) -> float:
        """Roughly what the baselines take on one instance. It is not timed, so runs repeat."""
