"""The way to the PettingZoo environment, which imports without PettingZoo."""

import importlib.util
from typing import Any

from dbs_env.fleet.episodes.reward import Reward
from dbs_env.fleet.scenario import Scenario


def parallel_env(
    scenario: Scenario | str = "Town",
    radius: int = 3,
    reward: Reward | None = None,
    render_mode: str | None = None,
    per_drone: bool = False,
    actions: str = "grid",
) -> Any:
    """Make a PettingZoo environment with the rules of Fleet, and the agents drone_0, drone_1, ...

    By default a drone has the local view, a `Dict` of:

    - `observation` (7, 2 × radius + 1, 2 × radius + 1): the map around it, and a layer that is 1
      on the grid. All are 0 beyond the edge. With a radio, an eighth layer holds the interference
      on the drone's channel.
    - `drone` (9,): its row of Fleet's `drones`, the time left, and its index / K.
    - `action_mask` (10,).

    `state()` is the whole map, every drone and the time left, flattened.

    Args:
        scenario: a `fleet.Scenario` or its name.
        radius: the number of sites that the local view reaches in each direction.
        reward: "team" pays every drone the users served / (K × max_load). "difference" pays each
            its difference reward: the part of that which would go without it. "served" (the
            default), "rate", "fair" or a function of a `fleet.Step` is Fleet's reward of that
            name, which every drone is paid, or which `per_drone` splits.
        render_mode: None, "rgb_array", "human" or "ansi".
        per_drone: give each drone the view and the reward that it has as a row of
            `agents.make_vec_env(..., per_drone=True)`, with which stock algorithms learn far
            faster. Its `Dict` is then that flat `observation`, and the `action_mask`.
        actions: "grid" for `Discrete(10)`, or "velocity" for a `Box` of east, north and home,
            which is rounded to those ten. The `Dict` then has no `action_mask`.

    Returns:
        A `pettingzoo.ParallelEnv`.

    Raises:
        ImportError: if PettingZoo, the `multi-agent` extra, is not installed.
        ValueError: if an argument is invalid.
    """
    if importlib.util.find_spec("pettingzoo") is None:
        raise ImportError("parallel_env needs PettingZoo; install dbs-env's [multi-agent] extra")
    from dbs_env.fleet.episodes.parallel import FleetParallelEnv

    return FleetParallelEnv(scenario, radius, reward, render_mode, per_drone, actions)
