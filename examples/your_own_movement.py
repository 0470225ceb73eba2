"""Score the baselines on three kinds of movement. Usage: python your_own_movement.py [instances]"""

import sys

import numpy as np
from numpy.typing import ArrayLike

import baselines
from dbs_env import fleet


def parade(rng: np.random.Generator) -> tuple[ArrayLike, ArrayLike]:
    """For 40 steps, 120 people walk east along a street that lies elsewhere each time."""
    start = np.column_stack([rng.uniform(0, 900, 120), rng.normal(rng.uniform(500, 2500), 80, 120)])
    users = start + np.arange(41)[:, None, None] * [rng.uniform(30, 50), 0]
    return users, rng.random((41, 120)) < 0.9


movements = {
    "Parade": fleet.Generated(120, parade),
    "Waypoint": fleet.RandomWaypoint(120, speed=(50, 200), pause=(0, 5)),
    "GaussMarkov": fleet.GaussMarkov(120, speed=100, memory=0.9),
}
for name, users in movements.items():
    # This also makes the id DBS/Fleet-<name>-v0, whose every episode has new users.
    fleet.register(fleet.Scenario(name, users, columns=6, rows=6, depots=(14,), drones=2, steps=40))

count = int(sys.argv[1]) if len(sys.argv) > 1 else 10
print(baselines.evaluate(["greedy", "replan"], list(movements), count=count))
