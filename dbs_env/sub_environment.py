"""One episode of a batch, seen as a single environment by `call`, `get_attr` and `set_attr`."""

from typing import Any

import numpy as np

from dbs_env.batch import BaseBatch
from dbs_env.env import BaseEnv
from dbs_env.episode import Episode
from dbs_env.support.arrays import Array

_SHARED = ("task", "scenario", "action_space", "observation_space")
_FIXED = (*_SHARED, "instance", "np_random_seed", "reward", "dense", "max_reach", "actions")


class SubEnvironment(Episode):
    """It offers all of a single environment but `reset` and `step`, and takes new attributes."""

    spec = None
    metadata = BaseEnv.metadata

    def __init__(self, batch: BaseBatch, index: int, render_mode: str | None) -> None:
        vars(self).update({name: getattr(batch, name) for name in _SHARED})
        self._batch, self._index, self.render_mode = batch, index, render_mode

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED:  # the kernels would silently ignore the new value
            raise AttributeError(
                f"cannot set {name!r}: make a new environment, or give reset an instance or a seed"
            )
        super().__setattr__(name, value)

    @property
    def np_random(self) -> np.random.Generator:
        return self._batch.generator(self._index)

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._batch.seed(self._index, generator)

    @property
    def np_random_seed(self) -> Any:
        return getattr(self.np_random.bit_generator.seed_seq, "entropy", -1)

    def action_masks(self) -> Array:
        self._batch.require_started()
        mask: Array = self._batch.masks[self._index].copy()
        return mask
