"""The arrays that hold a batch of episodes, and the view of one episode in them."""

from typing import Any, NamedTuple

import numpy as np

from dbs_env.kernels.jit import inline
from dbs_env.kernels.links import Links, SiteIndex
from dbs_env.kernels.unit_matching import Matching
from dbs_env.placement.generator import Population
from dbs_env.support.arrays import Array

# Columns of the observation.
X, Y, COST, PLACED, LOAD, FREE, GAIN, CURRENT = range(8)
SERVED = 2
COVERAGE_SLACK, MAX_LOAD_SLACK, MIN_LOAD_SLACK, BUDGET_SLACK, RANGE_SLACK = range(5)
QUOTA, MIN_LOAD, MAX_LOAD, RADIUS, HAS_BUDGET = range(5)

LIMITS = np.dtype(
    [
        ("quota", "i8"),
        ("min_load", "i8"),
        ("max_load", "i8"),
        ("budget", "f8"),  # infinite where there is none
        ("relative_budget", "?"),  # `budget` is still to be scaled to the users
        ("cost_scale", "f8"),
        ("altitude", "f8"),
        ("max_distance", "f8"),
        ("left", "f8"),  # the square that positions are normalised to
        ("bottom", "f8"),
        ("extent", "f8"),
    ],
    align=True,
)
PROGRESS = np.dtype(
    [
        ("template", "i8"),
        ("random", "u8"),  # the stream of instance keys; not first, or Numba takes this for a DRAW
        ("steps", "i8"),
        ("step_limit", "i8"),
        ("drones", "i8"),
        ("current", "i8"),  # the site placed last, or -1
        ("served", "i8"),
        ("offered", "i8"),  # sites that the mask allows
        ("heaviest", "i8"),  # loads of the drones but the current one
        ("lightest", "i8"),
        ("spent", "f8"),
        ("left", "f8"),  # the budget and its tolerance, less the prices paid; exact
        ("longest", "f8"),  # the longest horizontal link, squared
        ("paid", "f8"),  # dense reward so far
        ("reward", "f8"),
        ("assigns", "?"),  # PlaceAssign rather than Place
        ("efficiency", "?"),  # reward="efficiency" rather than "objective"
        ("dense", "?"),
        ("crowded", "?"),  # some drone has been full, so gains may need a search
        ("feasible", "?"),
        ("invalid", "?"),
        ("terminated", "?"),
        ("truncated", "?"),
    ],
    align=True,
)
SITE_INFO = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("cost", "f8"),
        ("price", "f8"),  # the cost, rounded for this episode's budget
        ("gain", "i8"),
    ],
    align=True,
)


class Observation(NamedTuple):
    sites: Array
    users: Array
    reach: Array
    assignment: Array
    slack: Array
    limits: Array
    action_mask: Array


class State(NamedTuple):
    """One episode, or a batch of them with a leading axis on every array."""

    progress: Array  # (1,) PROGRESS
    limits: Array  # (1,) LIMITS
    sites: Array  # (M,) SITE_INFO
    users: Array  # (N, 2) metres
    matching: Matching
    observation: Observation


class Source(NamedTuple):
    """Where new episodes come from: users, and one or more templates for all the rest."""

    population: Population
    limits: Array  # (templates,) LIMITS
    sites: Array  # (templates, M) SITE_INFO
    site_index: SiteIndex  # with a leading axis of templates
    draw: Array  # (1,) scratch for the generator


@inline
def episode(batch: State, i: int) -> State:
    m, g, o = batch.matching, batch.matching.links, batch.observation
    links = Links(g.user_start[i], g.user_sites[i], g.site_start[i], g.site_users[i])
    matching = Matching(
        links, m.tally[i], m.sites[i], m.queue[i], m.owner[i], m.before[i], m.log[i]
    )
    observation = Observation(
        o.sites[i], o.users[i], o.reach[i], o.assignment[i], o.slack[i], o.limits[i],
        o.action_mask[i],
    )  # fmt: skip
    return State(
        batch.progress[i], batch.limits[i], batch.sites[i], batch.users[i], matching, observation
    )


def index_type(sites: int) -> Any:
    """Of the sites' indices in an observation."""
    return np.int16 if sites < 2**15 else np.int32
