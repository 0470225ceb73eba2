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

from agents.problems import TRAINING, imported
from agents.training.options import MAX_LAYERS, MAX_WIDTH
from dbs_env.support import validation


class _Holder(BaseFeaturesExtractor):
    def __init__(
        self, observation_space: spaces.Space[Any], build: Callable[[], nn.Module]
    ) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = build()

    def forward(self, observations: Any) -> Any:
        return self.network(observations)


class ModulePolicy(MaskableActorCriticPolicy):
    """A policy that is all one module, `build()`, held as its features extractor.

    SB3's own heads have a weight for each action, so they are left unused.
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
    """The network of the shipped agents and a critic, for any of the environments.

    Use it as `MaskablePPO(agents.GraphPolicy, env)`. `policy_kwargs` may set its `width` and
    `layers`, and SB3's `optimizer_class` and `optimizer_kwargs`.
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
        keys = observation_space.spaces if isinstance(observation_space, spaces.Dict) else {}
        problem = next((each for each in TRAINING.values() if each.observation_key in keys), None)
        if problem is None:
            raise ValueError("GraphPolicy needs a DBS environment's own observations, unflattened")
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

    def _judge(self, obs: Any, action_masks: Any) -> tuple[MaskableDistribution, Tensor]:
        logits, values = self.features_extractor(obs)
        distribution = self.action_dist.proba_distribution(action_logits=logits)
        distribution.apply_masking(obs["action_mask"] if action_masks is None else action_masks)
        return distribution, values[:, None]

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._judge(obs, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._judge(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        return self._judge(obs, action_masks)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._judge(obs, None)[1]
