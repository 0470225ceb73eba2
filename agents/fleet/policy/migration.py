"""Turns a memoryless policy into one with a forecast, from which training can go on."""

import dataclasses

import numpy as np

from agents.shipped import agent_folder
from agents.training import checkpoint, modules
from agents.training.checkpoint import Weights
from dbs_env.fleet.views.columns import FEATURES

(_, _DRONES), (_, _MORE_DRONES) = FEATURES


def with_forecast(old: Weights, width: int) -> Weights:
    """The same policy on the forecast of `fleet-planner`, and at least `width` wide.

    Its further inputs and units have no effect until it is trained.
    """
    design = dataclasses.replace(old.design, network="policy", width=max(old.design.width, width))
    new = modules.weights_of(design, modules.new_network(design, 0)).arrays
    for name, array in modules.weights_of(old.design, modules.network_of(old)).arrays.items():
        if name.endswith("first.weight"):  # its inputs are a drone's columns, and then an action's
            array = np.insert(array, [_DRONES] * (_MORE_DRONES - _DRONES), 0, axis=1)
        new[name][: None if name == "prior" else len(array)] = 0  # further rows stay random
        new[name][tuple(map(slice, array.shape))] = array
    folder = agent_folder("fleet-planner")
    forecast = checkpoint.read_description(folder)[0]
    arrays = checkpoint.read_weights(folder / "best.safetensors", forecast)[0].arrays
    new |= {f"forecast.{name}": array for name, array in arrays.items()}
    return dataclasses.replace(old, design=design, arrays=new)
