"""Reads the files that Stable-Baselines3 saves. They are pickles: reading one runs its code."""

import io
import os
import pickle
import sys
import warnings
from typing import Any

from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from baselines.evaluation.models.drones import DroneModel
from baselines.evaluation.models.model import SB3Model, as_model
from dbs_env.files import storage

_MAX_BYTES = 4 * 2**30
# These attributes of a model show whether it was trained under `VecNormalize`.
_SIGNS_OF_NORMALISING = ("_last_obs", "_last_original_obs", "buffer_size")
# Functions that only training calls, and that another version of Python could not read.
_UNUSED = dict.fromkeys(
    ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")
)


def _policy(content: bytes) -> Any:
    """Load only the model's policy network, so that the algorithm need not be known."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Could not deserialize")
        data: Any
        data, weights, _ = load_from_zip_file(
            io.BytesIO(content), device="cpu", custom_objects=_UNUSED
        )
    spaces = data["observation_space"], data["action_space"]
    policy = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"])
    policy.load_state_dict(weights["policy"])
    vars(policy).update({key: data.get(key) for key in _SIGNS_OF_NORMALISING})
    return policy


def _normaliser(content: bytes) -> VecNormalize:
    if not isinstance(found := pickle.loads(content), VecNormalize):
        raise TypeError(f"it holds a {type(found).__name__}")
    return found


def _read(path: str, parse: Any, kind: str) -> Any:
    content = storage.read_bytes(path, _MAX_BYTES)
    try:
        return parse(content)
    except Exception as error:  # A pickle may raise anything.
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise ValueError(f"{path}: cannot be read as {kind}: {cause:.300}") from None


def read_model(path: str, normalize: str | None = None) -> SB3Model | DroneModel:
    """The model in a .zip file. `normalize` is the file of its `VecNormalize`, if it had one."""
    if os.getcwd() not in sys.path:  # The model may name classes of a module there.
        sys.path.append(os.getcwd())
    policy = _read(path, _policy, "a Stable-Baselines3 model")
    normaliser = None if normalize is None else _read(normalize, _normaliser, "a VecNormalize")
    if normaliser is not None and normaliser.observation_space != policy.observation_space:
        raise ValueError(f"{normalize}: is for other observations than those of {path}")
    return as_model(policy, normaliser)
