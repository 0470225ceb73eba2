"""The arrays that hold a batch of episodes, and the view of one episode in them."""

from typing import Any, NamedTuple

import numpy as np

from dbs_env.kernels.jit import inline
from dbs_env.kernels.links import Links, SiteIndex
from dbs_env.kernels.unit_matching import Matching
from dbs_env.placement.generator import Population
from dbs_env.support.arrays import Array

# The columns of the observation's arrays. docs/environments.md says how each one is scaled.
# In `sites`, FREE counts the unserved users in reach, and GAIN those that a new drone would add.
# CURRENT marks the site of the drone that was placed last.
SITE_COLUMNS = 8
X, Y, COST, PLACED, LOAD, FREE, GAIN, CURRENT = range(SITE_COLUMNS)
# `users` has X, Y and SERVED.
USER_COLUMNS = 3
SERVED = 2
# `slack` says how far the plan is from breaking each constraint.
SLACK_COLUMNS = 5
COVERAGE_SLACK, MAX_LOAD_SLACK, MIN_LOAD_SLACK, BUDGET_SLACK, RANGE_SLACK = range(SLACK_COLUMNS)
# `limits` holds the instance's constants.
LIMIT_COLUMNS = 5
QUOTA, MIN_LOAD, MAX_LOAD, RADIUS, HAS_BUDGET = range(LIMIT_COLUMNS)

# What stays the same through an episode.
LIMITS = np.dtype(
    [
        ("quota", "i8"),
        ("min_load", "i8"),
        ("max_load", "i8"),
        ("budget", "f8"),  # infinite where there is none
        ("relative_budget", "?"),  # `budget` is still to be scaled to the users
        ("cost_scale", "f8"),  # what costs are divided by in the observation
        ("altitude", "f8"),
        ("max_distance", "f8"),
        ("left", "f8"),  # the square that positions are normalised to
        ("bottom", "f8"),
        ("extent", "f8"),
    ],
    align=True,
)
# How far an episode has come, and the options that it is played with.
PROGRESS = np.dtype(
    [
        (
            "template",
            "i8",
        ),  # which of the source's templates, or -1 for an instance given to `reset`
        # The state of the stream of instance keys. It must not be the first field, or Numba would
        # take this record for a subtype of DRAW.
        ("random", "u8"),
        ("steps", "i8"),
        ("step_limit", "i8"),
        ("drones", "i8"),
        ("current", "i8"),  # the site placed last, or -1
        ("served", "i8"),
        ("offered", "i8"),  # sites that the mask allows
        ("heaviest", "i8"),  # the greatest and the least load, leaving out the current drone
        ("lightest", "i8"),
        ("spent", "f8"),  # the costs of the placed drones
        ("left", "f8"),  # the budget plus its tolerance, less the rounded costs so far
        ("longest", "f8"),  # the longest horizontal link, squared
        ("paid", "f8"),  # dense reward so far
        ("reward", "f8"),  # of the last step
        ("assigns", "?"),  # PlaceAssign rather than Place
        ("efficiency", "?"),  # reward="efficiency" rather than "objective"
        ("dense", "?"),
        ("crowded", "?"),  # some drone has been full, so gains may need a search
        ("feasible", "?"),
        ("invalid", "?"),  # the last action was masked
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
        ("price", "f8"),  # the cost, rounded so that sums within the budget are exact
        ("gain", "i8"),  # how many more users a drone here would serve
    ],
    align=True,
)


class Observation(NamedTuple):
    """The arrays of the `Dict` observation, which the kernels update in place."""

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
    """A scenario in the form that the kernels draw episodes from.

    A template is a set of sites with its limits. A scenario has one, unless it replays instances:
    then each of them is a template.
    """

    population: Population
    limits: Array  # (templates,) LIMITS
    sites: Array  # (templates, M) SITE_INFO
    site_index: SiteIndex  # with a leading axis of templates
    draw: Array  # (1,) scratch for the generator


@inline
def episode(batch: State, i: int) -> State:
    """Episode `i` of a batch, as views of the batch's arrays."""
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
    """The integer type that an observation uses for the indices of `sites` sites."""
    return np.int16 if sites < 2**15 else np.int32
