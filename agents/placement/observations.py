"""Checks that observations of Place or PlaceAssign are as the environment wrote them."""

import numpy as np

from agents.observations import (
    are_counts,
    are_flags,
    changed,
    is_within,
    require_keys,
    require_unchanged,
)
from dbs_env.placement.episodes import state as column
from dbs_env.placement.episodes.state import Observation
from dbs_env.support.arrays import Array, Observations


def _has_shapes(seen: Observation) -> bool:
    if not seen.sites.ndim == seen.users.ndim == seen.reach.ndim == 3:
        return False
    (count, sites, columns), users = seen.sites.shape, seen.users.shape[1]
    return (
        columns == column.CURRENT + 1
        and seen.users.shape == (count, users, column.SERVED + 1)
        and seen.reach.shape[:2] == seen.assignment.shape == (count, users)
        and seen.slack.shape == (count, column.RANGE_SLACK + 1)
        and seen.limits.shape == (count, column.HAS_BUDGET + 1)
        and seen.action_mask.shape in ((count, sites + 1), (count, sites + users + 1))
    )


def _are_sites(indices: Array, sites: int) -> bool:
    """Whether each value is a site's index, or -1. Stable-Baselines3 may pass them as floats."""
    return is_within(indices, -1, sites - 1) and (indices.dtype.kind == "i" or are_counts(indices))


def check(observations: Observations) -> None:
    """Raise `ValueError` if a batch of observations has been normalised, rescaled or reshaped.

    The kernels check no index, so a caller's observations must pass this first.
    """
    require_keys(observations, Observation._fields)
    seen = Observation(*(observations[key] for key in Observation._fields))
    if not _has_shapes(seen):
        raise changed("shapes")
    sites, users = seen.sites.shape[1], seen.users.shape[1]
    served, quota = seen.assignment >= 0, seen.limits[:, column.QUOTA]
    quota_by_slack = served.sum(axis=1) / users - seen.slack[:, column.COVERAGE_SLACK]
    require_unchanged(
        sites=is_within(seen.sites, 0, 1)
        and are_flags(seen.sites[..., column.PLACED])
        and are_counts(seen.sites[..., column.FREE], users),
        users=is_within(seen.users, 0, 1)
        and np.array_equal(seen.users[..., column.SERVED], served),
        reach=_are_sites(seen.reach, sites),
        assignment=_are_sites(seen.assignment, sites),
        slack=is_within(seen.slack, -1, 1) and is_within(abs(quota_by_slack - quota), 0, 0),
        limits=is_within(seen.limits, 0, 1)
        and are_flags(seen.limits[:, column.HAS_BUDGET])
        and are_counts(seen.limits[:, [column.QUOTA, column.MAX_LOAD]], users),
        action_mask=are_flags(seen.action_mask),
    )
