"""The simple online policies, and the loop that plays any policy.

A policy here is made anew for each episode, from a seed.
"""

from collections.abc import Callable

import numpy as np

from baselines.clock import Clock
from baselines.fleet.routing.boxes import Box
from baselines.fleet.routing.routes import GROUND
from baselines.fleet.routing.service import Service, make_service, set_users, site_gains
from baselines.fleet.view import View
from dbs_env import random_actions
from dbs_env.fleet import Instance, Plan
from dbs_env.fleet.grid import EAST, HOME, HOVER, NORTH, ways_home
from dbs_env.kernels.links import index_sites
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import play_instance

Policy = Callable[[Observations], Array]

_TIE_BREAK = 1e-3  # users; among posts that serve nobody, it prefers those with the longest stay


def play(make_policy: Callable[[int], Policy], instance: Instance, clock: Clock, seed: int) -> Plan:
    """Play one episode. If the clock runs out first, the drones go home."""
    batch, policy = play_instance("Fleet", instance), make_policy(seed)
    step = batch.stepper()
    while not (clock.expired or step(policy(batch.observe(0)))[1]):
        pass
    plan: Plan = batch.solution(0)
    return plan


def at_random(seed: int) -> Policy:
    """Each drone takes any allowed action."""
    generator = np.random.default_rng(seed)
    return lambda observation: random_actions(View(observation).allowed, generator)


class _OneStep:
    """The base of policies that value the sites for a single frame of users."""

    def __init__(self, seed: int) -> None:
        self._service: Service | None = None

    def _look_at(self, view: View, positions: Array) -> None:
        """Take the active users to be at (N, 2) `positions`."""
        if self._service is None:
            self._service = make_service(view.setting, 1, len(positions))
            self._index = index_sites(view.grid, view.radius)
        set_users(self._service, self._index, positions[None], view.active[None])

    def _gains(self, view: View, sites: Array, drone: int) -> Array:
        """(M,) what `drone` would add at each site, to the other drones at (K,) `sites`."""
        assert self._service is not None
        site_gains(self._service, 0, sites, drone, Box(0, view.columns - 1, 0, view.rows - 1))
        return self._service.gains


class Greedy(_OneStep):
    """Each drone in turn takes the allowed site where it adds most, for the users one step on.

    Over a depot, a drone that would do more harm than good wherever it flew lands or stays down.
    """

    def __call__(self, observation: Observations) -> Array:
        view = View(observation)
        self._look_at(view, view.positions + view.velocities)
        here = view.drones[:, 0]
        sites, actions = np.where(view.allowed[:, HOVER], here, GROUND), np.full(len(here), HOME)
        for k, allowed in enumerate(view.allowed):
            sites[k] = GROUND
            if len(moves := np.flatnonzero(allowed[:HOME])):
                targets = here[k] + NORTH[moves] * view.columns + EAST[moves]
                gains = self._gains(view, sites, k)[targets]
                if gains.max() >= 0 or view.way[here[k]] > 0:
                    sites[k], actions[k] = targets[gains.argmax()], moves[gains.argmax()]
        return actions


class Hover(_OneStep):
    """Each drone holds a post that is chosen at the start, and leaves it only to swap."""

    def _choose_posts(self, view: View) -> None:
        """Each drone in turn takes the site with the most gain times the time that it can stay."""
        self._look_at(view, view.positions)
        grid, closed = (view.columns, view.rows), view.setting.closed
        posts = np.full(len(view.drones), GROUND)
        stay = np.maximum(view.battery + 1 - np.maximum(view.way, 1) - view.way, 0)
        # For each drone and site, the next site on the way to its post, or GROUND if it has none.
        self._toward = np.full((len(posts), len(stay)), GROUND)
        for k, start in enumerate(view.drones[:, 0]):
            way_out = ways_home(*grid, [start], closed)[0]
            in_range = way_out + view.way <= view.battery
            gains = self._gains(view, posts, k) + _TIE_BREAK
            values = gains * stay * in_range / (1 + way_out / view.steps)
            if values.max() > 0:
                posts[k] = values.argmax()
                self._toward[k] = ways_home(*grid, [posts[k]], closed)[1]

    def __call__(self, observation: Observations) -> Array:
        view = View(observation)
        if self._service is None:
            self._choose_posts(view)
        drones = np.arange(len(view.drones))
        actions = view.actions_toward(self._toward[drones, view.drones[:, 0]])
        return np.where(view.allowed[drones, actions], actions, HOME)
