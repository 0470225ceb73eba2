"""Brings the forecast weights of a version 1 checkpoint to today's network."""

import dataclasses

import numpy as np

from agents.fleet.forecast.network import MAP_SIDE
from agents.training import modules
from agents.training.checkpoint import Weights

_CONSTANT_PLANE = 22  # among the inputs of the layer "enter"
_NEVER = -30.0  # a bias that switches an output off


def migrate(old: Weights) -> Weights:
    """Weights that predict what `old` did. Today's further inputs and layers have no effect.

    Version 1 kept up to four maps, chose one by a scenario's sizes, and had an input that said
    whether there was one. A single map is kept, and that input becomes a bias. Several are dropped,
    which leaves the forecast that the network gave for an unknown place.
    """
    arrays = {name: array.copy() for name, array in old.arrays.items()}
    new = modules.weights_of(old.design, modules.new_network(old.design, 0)).arrays
    new = {name: np.zeros_like(array) for name, array in new.items()}
    new["strays.bias"][:] = new["shapes.bias"][:] = _NEVER
    try:
        has_map = np.count_nonzero(arrays.pop("places")) == 1
        arrays["maps"] = has_map * arrays["maps"][:MAP_SIDE]
        arrays["enter.weight"][:, _CONSTANT_PLANE] += has_map * arrays["enter.weight"][:, -1]
        arrays["embed.bias"] += has_map * arrays["embed.weight"][:, -1]
        for name, array in arrays.items():
            if name in ("enter.weight", "embed.weight"):
                new[name][:, : array.shape[1] - 1] = array[:, :-1]
            else:
                new[name] = array
    except (KeyError, IndexError, ValueError):
        raise old.misfit() from None
    return dataclasses.replace(old, arrays=new)
