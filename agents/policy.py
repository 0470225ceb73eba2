"""The project's networks as policies for a stock `MaskablePPO`."""

import functools
from collections.abc import Callable
from typing import Any

from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.observations import narrowed_mask
from agents.problems import TRAINING, ProblemTraining, imported
from agents.training.options import MAX_LAYERS, MAX_WIDTH
from dbs_env.support import validation

# sb3-contrib masks an action by giving it a logit of −1e8. An action that a network rules out must
# stay above that, in case a caller's mask leaves no other.
_LEAST_LOGIT = -1e6


def _problem_of(observation_space: spaces.Space[Any]) -> ProblemTraining:
    keys = observation_space.spaces if isinstance(observation_space, spaces.Dict) else {}
    for problem in TRAINING.values():
        if problem.observation_key in keys:
            return problem
    raise ValueError("GraphPolicy needs a DBS environment's own observations, unflattened")


class _Holder(BaseFeaturesExtractor):
    """Holds a whole network in the place where Stable-Baselines3 expects a features extractor."""

    def __init__(
        self, observation_space: spaces.Space[Any], build: Callable[[], nn.Module]
    ) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = build()

    def forward(self, observations: Any) -> Any:
        return self.network(observations)


class ModulePolicy(MaskableActorCriticPolicy):
    """A policy that is all one module, `build()`, held as its features extractor.

    Stable-Baselines3's own output layers have separate weights for each action, and go unused.
    """

    def __init__(self, *arguments: Any, build: Callable[[], nn.Module], **options: Any) -> None:
        own: dict[str, Any] = {
            "net_arch": [],
            "ortho_init": False,
            "features_extractor_class": _Holder,
            "features_extractor_kwargs": {"build": build},
        }
        super().__init__(*arguments, **own | options)


class GraphPolicy(ModulePolicy):
    """The shipped agents' network with a critic, as a policy for sb3-contrib's `MaskablePPO`.

    Use it as `MaskablePPO(agents.GraphPolicy, env)`, in any of the environments. The algorithm
    passes the first three arguments, and the others come from its `policy_kwargs`.

    Args:
        observation_space: The environment's own dict of spaces, not flattened.
        action_space: The environment's actions.
        lr_schedule: The learning rate, as a function of the share of training that remains.
        width: The channels of the network; 32 by default.
        layers: Its hidden layers; 4 by default, or 1 in Fleet.
        **options: Stable-Baselines3's own, such as `optimizer_class` and `optimizer_kwargs`.

    Raises:
        ValueError: If the observations are not those of a DBS environment, or `net_arch` or a
            features extractor is given. Its methods raise it for observations that have been
            normalised or rescaled, and for masks that leave an episode or a drone with no action.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        width: int | None = None,
        layers: int | None = None,
        **options: Any,
    ) -> None:
        if options.get("net_arch") or options.get("features_extractor_class", _Holder) != _Holder:
            raise ValueError("GraphPolicy has no net_arch or features extractor; set width, layers")
        problem = _problem_of(observation_space)
        size = {}
        if width is not None:
            size["width"] = validation.integer("width", width, 2, MAX_WIDTH)
        if layers is not None:
            size["layers"] = validation.integer("layers", layers, 0, MAX_LAYERS)
        network = imported(problem.actor_critic)
        build = functools.partial(network, observation_space, action_space, **size)
        super().__init__(observation_space, action_space, lr_schedule, build=build, **options)
        self.action_dist = getattr(
            self.features_extractor.network, "distribution", self.action_dist
        )

    def _distribution_and_values(
        self, obs: Any, action_masks: Any
    ) -> tuple[MaskableDistribution, Tensor]:
        problem = _problem_of(self.observation_space)
        arrays = {key: value.cpu().numpy() for key, value in obs.items()}
        imported(problem.check_observations)(arrays)
        mask = arrays["action_mask"]
        if action_masks is not None:
            given = action_masks.cpu().numpy() if isinstance(action_masks, Tensor) else action_masks
            mask = narrowed_mask(mask, given, problem.actions_per_drone)
        logits, values = self.features_extractor(obs)
        distribution = self.action_dist.proba_distribution(logits.clamp(min=_LEAST_LOGIT))
        distribution.apply_masking(mask)
        return distribution, values[:, None]

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Choose actions for a batch of observations.

        Args:
            obs: B observations, as a dict of tensors.
            deterministic: Take the likeliest actions instead of drawing them.
            action_masks: Flags shaped like "action_mask", which can only narrow that mask.

        Returns:
            The actions, the (B, 1) values and the actions' (B,) log-probabilities.
        """
        distribution, values = self._distribution_and_values(obs, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """Score actions that were taken earlier, for PPO's update.

        Args:
            obs: B observations, as a dict of tensors.
            actions: The actions taken, of shape (B,), or (B, K) in Fleet.
            action_masks: As for `forward`.

        Returns:
            The (B, 1) values, the actions' (B,) log-probabilities and the (B,) entropies.
        """
        distribution, values = self._distribution_and_values(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        """Give the policy's probabilities for a batch of observations.

        Args:
            obs: B observations, as a dict of tensors.
            action_masks: As for `forward`.

        Returns:
            The distribution over the allowed actions.
        """
        return self._distribution_and_values(obs, action_masks)[0]

    def predict_values(self, obs: Any) -> Tensor:
        """Ask the critic for the expected returns.

        Args:
            obs: B observations, as a dict of tensors.

        Returns:
            The (B, 1) values.
        """
        return self._distribution_and_values(obs, None)[1]
