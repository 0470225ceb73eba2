"""A trained policy, ready to plan. Importing this does not import torch."""

import warnings
from typing import Any, Protocol, overload

import numpy as np

from agents.observations import narrowed_mask, require_keys
from agents.problems import TRAINING, imported
from agents.shipped import agent_folder
from agents.training.checkpoint import Weights, read_description, read_weights
from dbs_env import Instance, Solution, fleet
from dbs_env.files.storage import PathLike
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import problem_of


class Player(Protocol):
    """Plays one kind of network. It can be pickled, so that it can go to worker processes."""

    def act(self, observations: Observations, rng: np.random.Generator | None) -> Array:
        """An action within the mask of each checked observation: the likeliest, if no `rng`."""

    def solve(self, instance: Any, samples: int, seed: int) -> Any:
        """The best plan of `samples` rollouts, of which the first is deterministic."""


class Agent:
    """A trained policy. Get one from `load` or `train`.

    The shipped agents play instances of any size.

    Attributes:
        task: The environment that it plays: "Place", "PlaceAssign" or "Fleet".
        training: How it was trained, as a dict with the `command`, `options`, `seed`, `steps`,
            `seconds` and library `versions`.
    """

    def __init__(self, network: Player, task: str, training: dict[str, Any]) -> None:
        self._player, self.task, self.training = network, task, training

    @overload
    def solve(self, instance: Instance, samples: int = 1, seed: int = 0) -> Solution: ...

    @overload
    def solve(self, instance: fleet.Instance, samples: int = 1, seed: int = 0) -> fleet.Plan: ...

    def solve(
        self, instance: Instance | fleet.Instance, samples: int = 1, seed: int = 0
    ) -> Solution | fleet.Plan:
        """Play an instance from start to end, and return the plan.

        It warns if the instance holds recorded movement that the agent was trained on.

        Args:
            instance: A `dbs_env.Instance` for an agent of Place or PlaceAssign, or a
                `fleet.Instance` for an agent of Fleet.
            samples: How many episodes to play. The first takes the likeliest action at every step,
                and the others are random. A fleet agent is online only with 1, because picking the
                best of several episodes takes hindsight.
            seed: Seeds the episodes after the first.

        Returns:
            The best episode's plan: a `Solution` for a static instance, or a `fleet.Plan`. A
            `Solution` can miss the quota, so check its `feasible`.

        Raises:
            ValueError: If the instance is of the other problem, `samples` is below 1, or `seed` is
                negative.
        """
        if not isinstance(instance, problem_of(self.task).instance):
            got = f"{type(instance).__module__}.{type(instance).__name__}"
            raise ValueError(f"instance must be an Instance for {self.task}, got {got}")
        samples, seed = validation.integer("samples", samples, 1), validation.integer("seed", seed)
        if self._was_trained_on(instance):
            warnings.warn(
                "the agent was trained on this recorded movement, so its score here says little "
                "about other days; `dbs learn` keeps days apart to test on",
                stacklevel=2,
            )
        plan: Solution | fleet.Plan = self._player.solve(instance, samples, seed)
        return plan

    def _was_trained_on(self, instance: Any) -> bool:
        run: Any = self.training
        recorded: list[str] = []
        module = TRAINING[self.task].fingerprints
        while isinstance(run, dict):  # this run, then the one that it started from, and so on
            recorded += run.get("recorded") or []
            run = run.get("parent")
        return bool(module and recorded and imported(module).of_instance(instance) & {*recorded})

    def act(self, observation: Observations) -> Any:
        """Choose the likeliest action.

        Args:
            observation: One observation as the environment gives it, or a batch of B of them from
                a vector environment.

        Returns:
            An int in Place and PlaceAssign, or a (K,) array with an action for each drone in Fleet.
            For a batch, an array of shape (B,) or (B, K).

        Raises:
            ValueError: If the observation is of the other problem, or has been normalised, rescaled
                or reshaped.
        """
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
        """Choose an action as a Stable-Baselines3 model does, so that its tools take an agent.

        Args:
            observation: One observation or a batch of them, as for `act`.
            state: Not used, and returned as it is.
            episode_start: Not used. An agent with a memory sees for itself when an episode starts.
            deterministic: Take the likeliest action. Otherwise it is drawn at random, seeded from
                NumPy's global generator. An agent that uses the route planner never draws.
            action_masks: Flags shaped like the observation's "action_mask". The agent takes only
                actions that both masks allow.

        Returns:
            The action or actions as an array, shaped as for `act`, and `state`.

        Raises:
            ValueError: If `act` would refuse the observation, or if `action_masks` has another size
                or leaves an episode or a drone with no action.
        """
        problem = TRAINING[self.task]
        if not hasattr(observation, "keys") or problem.observation_key not in observation:
            raise ValueError(f"not an observation of {self.task}: {observation!r:.60}")
        require_keys(observation, ["action_mask"])
        single = np.ndim(observation["action_mask"]) == 1
        batch = {
            key: np.ascontiguousarray(np.asarray(value)[None] if single else value)
            for key, value in observation.items()
        }
        imported(problem.check_observations)(batch)
        mask = batch["action_mask"]
        if action_masks is not None:
            mask = narrowed_mask(mask, action_masks, problem.actions_per_drone)
        batch["action_mask"] = mask.astype(np.int8)
        # Stable-Baselines3's `set_random_seed` seeds the global generator.
        rng = None if deterministic else np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002
        actions = self._player.act(batch, rng)
        return np.asarray(actions[0] if single else actions), state

    def __repr__(self) -> str:
        return f"Agent({self.task}, {self.training.get('steps', 0):,} steps of training)"


def agent_of(weights: Weights, training: dict[str, Any], device: str = "cpu") -> Agent:
    """The agent that plays `weights`."""
    design = weights.design
    return Agent(imported(design.kind.player)(weights, device), design.task, training)


def load(source: PathLike, checkpoint: str = "best", device: str = "cpu") -> Agent:
    """Load a shipped agent, or one that you trained.

    Args:
        source: The name of a shipped agent ("place", "place-assign", "fleet" or "fleet-planner"),
            or the folder of a training run.
        checkpoint: "best" for the weights with the lowest validation gap, or "last" for the latest.
            Shipped agents have only "best".
        device: The torch device to play on. The graph network always plays on the CPU.

    Returns:
        The agent, ready to `solve` or `act`.

    Raises:
        ValueError: If there is no such agent, checkpoint or device, or a file is damaged or from a
            newer release. Also if the run has a user's own network whose module is neither imported
            already nor listed in the environment variable `DBS_TRUST`.
    """
    folder = agent_folder(source)
    design, training = read_description(folder)
    name = validation.choice("checkpoint", checkpoint, ("best", "last"))
    return agent_of(read_weights(folder / f"{name}.safetensors", design)[0], training, device)
