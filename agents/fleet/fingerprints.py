"""Recognises recorded movement that an agent was trained on, so that a score on it gets a warning.

A frame's fingerprint depends only on where its awake users are relative to each other. So it is
the same in another window of the recording, on another grid, and with the users in another order.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dbs_env.fleet import Instance
from dbs_env.fleet.populations import Recorded
from dbs_env.support.digests import digest_of

_EVERY = 10  # a run keeps the fingerprint of one frame in this many


def of_instance(instance: Instance, every: int = 1) -> set[str]:
    """The fingerprints of the frames in which at least two users are awake, in different places."""
    found = set()
    for users, active in zip(instance.users[::every], instance.active[::every], strict=True):
        if active.any() and (metres := np.rint(users[active] - users[active].min(axis=0))).any():
            found.add(digest_of("frame", [np.sort(metres, axis=0)]))
    return found


def of_scenarios(scenarios: Iterable[Any]) -> list[str]:
    """Fingerprints of the scenarios that replay recordings. The others draw new users each time."""
    pools = [getattr(each, "users", None) for each in scenarios]
    instances = [each for pool in pools if isinstance(pool, Recorded) for each in pool.instances]
    return sorted({found for each in instances for found in of_instance(each, _EVERY)})
