"""Says in words why an instance has no plan."""

import dataclasses

import numpy as np

from baselines.clock import Clock
from baselines.placement import moves
from baselines.placement.bounds import usable_sites, users_in_reach
from baselines.placement.greedy import greedy
from dbs_env import Instance
from dbs_env.placement.checker import budget_slack
from dbs_env.placement.instance import links_of
from dbs_env.placement.solution import Status

_SECONDS = 10.0  # for the question whether a plan exists without the budget


def _most_served(instance: Instance) -> int:
    """The users served with a drone at every site, whatever min_load and the budget say."""
    relaxed = Instance(
        instance.users,
        instance.sites,
        instance.altitude,
        instance.max_distance,
        min_load=0,
        max_load=instance.max_load,
    )
    return moves.served(moves.match_sites(relaxed, usable_sites(relaxed)))


def _status_without_budget(instance: Instance) -> Status:
    from baselines.placement.exact.solver import exact  # HiGHS loads only if it is needed

    unlimited = dataclasses.replace(instance, budget=None)
    if instance.min_load <= 1 or greedy(unlimited, Clock()).feasible:
        return "feasible"
    return exact(unlimited, Clock(_SECONDS)).status


def _over_budget(instance: Instance, asked: str) -> str:
    too_small = f"the budget of {instance.budget:.15g} is too small"
    in_reach = np.diff(links_of(instance).site_start)
    sizes = np.cumsum(np.sort(np.minimum(in_reach, min(instance.max_load, instance.n_users)))[::-1])
    drones = int(np.searchsorted(sizes, instance.quota)) + 1
    cheapest = np.sort(instance.costs[in_reach > 0])[:drones]
    if budget_slack(instance, cheapest) < 0:
        return (
            f"{too_small}: {asked}, which takes at least {drones:,} drones, and the cheapest "
            f"{drones:,} sites cost {cheapest.sum():.15g}"
        )
    return (
        f"{too_small}: no sites within it can serve enough users with loads of "
        f"{instance.min_load} to {instance.max_load}; {asked}"
    )


def why_infeasible(instance: Instance) -> str:
    """The limit that rules every plan out, with numbers. For instances proven infeasible.

    The budget is blamed only where a plan exists without it.
    """
    total, quota = instance.n_users, instance.quota
    asked = f"coverage asks for {100 * instance.coverage:g}% ({quota:,} of {total:,})"

    def share(count: int) -> str:
        return f"{100 * count // total}% of users ({count:,})"

    if (reached := users_in_reach(instance, np.ones(instance.n_sites, bool))) < quota:
        return f"only {share(reached)} are in reach of any site; {asked}"
    if (most := _most_served(instance)) < quota:
        return (
            f"too little capacity: with max_load {instance.max_load}, drones at all "
            f"{instance.n_sites:,} sites serve only {share(most)}; {asked}"
        )
    in_reach = np.diff(links_of(instance).site_start)
    if (reached := users_in_reach(instance, in_reach >= instance.min_load)) < quota:
        return (
            f"only {share(reached)} are in reach of a site that has min_load "
            f"{instance.min_load} users in reach; {asked}"
        )
    if greedy(instance, Clock()).feasible:
        return "nothing rules out every plan: greedy finds one"
    crowded = f"min_load {instance.min_load} cannot be met at enough drones at once"
    if instance.budget is None:
        return f"{crowded}; {asked}"
    status = _status_without_budget(instance)
    if status == "infeasible":
        return f"{crowded}, whatever the budget; {asked}"
    reason = _over_budget(instance, asked)
    return f"{reason}; and it may be that {crowded}" if status == "unknown" else reason
