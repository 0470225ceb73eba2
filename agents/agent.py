"""A trained policy, ready to plan. Importing this does not import torch."""

from typing import Any, Protocol

import numpy as np

from agents.problems import TRAINING, imported
from agents.shipped import agent_folder
from agents.training.checkpoint import Weights, read_description, read_weights
from dbs_env.files.storage import PathLike
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import problem_of


class Player(Protocol):
    """Plays one kind of network. It can be pickled, for an evaluation's workers."""

    def act(self, observations: Observations, rng: np.random.Generator | None) -> Array:
        """An action for each of a batch of observations: drawn with `rng`, else the likeliest."""

    def solve(self, instance: Any, samples: int, seed: int) -> Any:
        """The best plan of `samples` rollouts, of which the first is deterministic."""


class Agent:
    """Get one from `load` or `train`. The shipped networks play instances of any size.

    Attributes:
        task: the environment that it plans in, such as "Place".
        training: the command, options, steps and seconds that trained it.
    """

    def __init__(self, network: Player, task: str, training: dict[str, Any]) -> None:
        self._player, self.task, self.training = network, task, training

    def solve(self, instance: Any, samples: int = 1, seed: int = 0) -> Any:
        """The best of `samples` rollouts. The first is deterministic; `seed` drives the others."""
        if not isinstance(instance, problem_of(self.task).instance):
            got = f"{type(instance).__module__}.{type(instance).__name__}"
            raise ValueError(f"instance must be an Instance for {self.task}, got {got}")
        samples, seed = validation.integer("samples", samples, 1), validation.integer("seed", seed)
        return self._player.solve(instance, samples, seed)

    def act(self, observation: Observations) -> Any:
        """The likeliest action for one observation, or an array of them for a batch."""
        action = self.predict(observation, deterministic=True)[0]
        return action if action.ndim else int(action)

    def predict(
        self,
        observation: Observations,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = False,
        action_masks: Array | None = None,
    ) -> tuple[Array, Any]:
        """As a Stable-Baselines3 model's: the action or actions, and `state` unchanged.

        Actions are drawn, from NumPy's global generator, unless `deterministic`. `action_masks`
        can only narrow the observation's own mask.
        """
        if (
            not hasattr(observation, "keys")
            or TRAINING[self.task].observation_key not in observation
        ):
            raise ValueError(f"not an observation of {self.task}: {observation!r:.60}")
        mask = np.asarray(observation["action_mask"]) != 0
        if action_masks is not None:
            mask &= np.reshape(action_masks, mask.shape) != 0
            if not mask.any(axis=-1).all():
                raise ValueError("action_masks leaves none of the observation's allowed actions")
        single = mask.ndim == 1
        batch = {
            key: np.ascontiguousarray(np.asarray(value)[None] if single else value)
            for key, value in {**observation, "action_mask": mask.view(np.int8)}.items()
        }
        # SB3's `set_random_seed` seeds the global generator.
        rng = None if deterministic else np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002
        actions = self._player.act(batch, rng)
        return np.asarray(actions[0] if single else actions), state

    def __repr__(self) -> str:
        return f"Agent({self.task}, {self.training.get('steps', 0):,} steps of training)"


def agent_of(weights: Weights, training: dict[str, Any], device: str = "cpu") -> Agent:
    design = weights.design
    return Agent(imported(design.kind.player)(weights, device), design.task, training)


def load(source: PathLike, checkpoint: str = "best", device: str = "cpu") -> Agent:
    """Load a run's folder, or a shipped agent such as "place" or "place-assign".

    Args:
        checkpoint: "best", the weights with the lowest validation gap, or "last".
    """
    folder = agent_folder(source)
    design, training = read_description(folder)
    name = validation.choice("checkpoint", checkpoint, ("best", "last"))
    return agent_of(read_weights(folder / f"{name}.safetensors", design)[0], training, device)
