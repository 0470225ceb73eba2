"""The simple online policies, and the playing of any. A policy is made anew for each episode."""

from collections.abc import Callable

import numpy as np

from baselines.clock import Clock
from baselines.fleet.routing.cover import empty_cover, site_gains
from baselines.fleet.routing.demand import Demand, empty_demand, fill_demand
from baselines.fleet.routing.routes import GROUND
from baselines.fleet.view import View
from dbs_env import random_actions
from dbs_env.fleet import Instance, Plan
from dbs_env.fleet.grid import EAST, HOME, HOVER, NORTH
from dbs_env.kernels.links import Links, index_sites
from dbs_env.placement.reach import link_count
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import play_instance

Policy = Callable[[Observations], Array]


def play(make_policy: Callable[[int], Policy], instance: Instance, clock: Clock, seed: int) -> Plan:
    """One episode. If the clock runs out first, the drones go home."""
    batch, policy = play_instance("Fleet", instance), make_policy(seed)
    step = batch.stepper()
    while not (clock.expired or step(policy(batch.observe(0)))[1]):
        pass
    plan: Plan = batch.solution(0)
    return plan


def _gains_now(view: View, points: Array) -> Callable[[Array], Array]:
    """A function from the other drones' sites to what one more would add, for users at `points`."""
    count, sites = max(len(points), 1), len(view.grid)
    demand = empty_demand(1, count, sites, link_count(points, view.grid, view.radius))
    weights = np.ones((1, len(points)), np.float32)
    fill_demand(demand, index_sites(view.grid, view.radius), points[None].copy(), weights)
    frame = Demand(Links(*(array[0] for array in demand.links)), demand.weight[0], demand.total[0])
    cover = empty_cover(count, len(view.drones), sites)

    def gains(others: Array) -> Array:
        out = np.zeros(sites, np.float32)
        site_gains(frame, cover, others, float(view.max_load), out)
        return out

    return gains


def at_random(seed: int) -> Policy:
    """Each drone takes any allowed action."""
    generator = np.random.default_rng(seed)
    return lambda observation: random_actions(View(observation).allowed, generator)


def greedy(seed: int) -> Policy:
    """Each drone in turn takes the allowed site where it adds most, for users one step on."""

    def policy(observation: Observations) -> Array:
        view = View(observation)
        gains = _gains_now(view, (view.positions + view.velocities)[view.active])
        here, (_, _, waits) = view.drones[:, 0], view.drones.T
        sites, actions = np.where(view.allowed[:, HOVER], here, GROUND), np.full(len(waits), HOME)
        for k, allowed in enumerate(view.allowed):
            sites[k] = GROUND
            if len(moves := np.flatnonzero(allowed[:HOME])):
                targets = here[k] + NORTH[moves] * view.columns + EAST[moves]
                best = gains(sites)[targets].argmax()
                sites[k], actions[k] = targets[best], moves[best]
        return actions

    return policy


def _choose_posts(view: View) -> Array:
    """Each drone in turn takes the site that adds most, times the share of its time spent there."""
    gains, posts = _gains_now(view, view.positions[view.active]), np.full(len(view.drones), GROUND)
    for k, depot in enumerate(view.drones[:, 0]):
        first_way = abs(view.grid - view.grid[depot]).max(axis=1)
        stay = np.maximum(view.battery + 1 - np.maximum(view.way, 1) - view.way, 0)
        in_range = first_way + view.way <= view.battery
        posts[k] = ((gains(posts) + 1e-3) * stay * in_range / (1 + first_way / view.steps)).argmax()
    return posts


def hover(seed: int) -> Policy:
    """Each drone holds a post that is chosen at the start, and leaves it only to swap."""
    posts: list[Array] = []

    def policy(observation: Observations) -> Array:
        view = View(observation)
        if not posts:
            posts.append(_choose_posts(view))
        actions = view.actions_toward(posts[0])
        return np.where(view.allowed[np.arange(len(actions)), actions], actions, HOME)

    return policy
