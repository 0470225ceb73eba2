"""The local view: a window of the map around each drone, with no gains worked out for it."""

import numpy as np
from gymnasium import spaces

from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.grid import ACTIONS
from dbs_env.support.arrays import Observations

MAX_RADIUS = 100


def local_space(whole: spaces.Dict, radius: int) -> spaces.Dict:
    """The space of one drone's local view, from that of Fleet's observation."""
    sizes = {key: (space.shape or (0,)) for key, space in whole.items()}
    layers, side = sizes["map"][0] + 1 + ("interference" in sizes), 2 * radius + 1
    return spaces.Dict(
        observation=spaces.Box(-1, 1, (layers, side, side), np.float32),
        drone=spaces.Box(0, 1, (sizes["drones"][1] + 2,), np.float32),
        action_mask=spaces.Box(0, 1, (ACTIONS,), np.int8),
    )


def local_views(seen: Observations, radius: int) -> Observations:
    """Each drone's local view, along a first axis, from one of Fleet's observations."""
    count, grid = len(seen["drones"]), seen["map"].shape[1:]
    margins, side = [(0, 0), (radius, radius), (radius, radius)], 2 * radius + 1
    shared = np.concatenate([seen["map"], np.ones((1, *grid), np.float32)])
    # With a radio, a drone also sees the interference on its own channel.
    by_channel = [np.concatenate([shared, [layer]]) for layer in seen.get("interference", ())]
    padded = [np.pad(layers, margins) for layers in by_channel or [shared]]
    places = (seen["drones"][:, [column.X, column.Y]] * max(grid)).astype(int).tolist()
    windows = [
        padded[k % len(padded)][:, y : y + side, x : x + side] for k, (x, y) in enumerate(places)
    ]
    rest = np.repeat(seen["time"], count), np.arange(count, dtype=np.float32) / count
    return {
        "observation": np.array(windows),
        "drone": np.column_stack([seen["drones"], *rest]),
        "action_mask": seen["action_mask"].reshape(count, ACTIONS),
    }
