"""Score a policy of your own. Usage: python score_your_policy.py [instances]"""

import sys
from typing import Any

import numpy as np

import baselines


def least_contested(observation: dict[str, Any]) -> int:
    """Choose the site with most unserved users, counting more those with few other sites."""
    reach = observation["reach"][observation["assignment"] < 0]
    listed = reach >= 0
    weight = 1 + 1 / np.maximum(listed.sum(axis=1), 1)
    score = np.zeros(len(observation["action_mask"]))
    np.add.at(score, reach[listed], np.repeat(weight, listed.sum(axis=1)))
    return int(np.where(observation["action_mask"], score, -1).argmax())


count = int(sys.argv[1]) if len(sys.argv) > 1 else None
results = baselines.evaluate([least_contested, "greedy"], "District", task="Place", count=count)
print(results)
print(results.compare("least_contested", "greedy"))
