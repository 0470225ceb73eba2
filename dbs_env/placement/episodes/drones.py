"""Placing a drone and linking a user: what the rules of both tasks share."""

from dbs_env.kernels.jit import inline
from dbs_env.placement.episodes.state import State


@inline
def is_open(state: State, site: int) -> bool:
    """Whether `site` has no drone yet, and the budget that is left pays for one."""
    left = state.progress[0].left
    return bool((not state.matching.sites[site].placed) & (state.sites[site].price <= left))


@inline
def is_settled(state: State) -> bool:
    """Whether the drone placed last has its least number of users, or there is no drone yet."""
    current = state.progress[0].current
    return bool(
        current < 0 or state.matching.sites[current].load >= state.matching.tally[0].min_load
    )


@inline
def launch(state: State, site: int) -> None:
    """Place a drone at `site`, pay for it, and make it the current drone."""
    progress = state.progress[0]
    state.matching.sites[site].placed = True
    state.sites[site].gain = 0
    progress.drones += 1
    progress.spent += state.sites[site].cost
    progress.left -= state.sites[site].price
    progress.current = site


@inline
def note_link(state: State, user: int) -> None:
    """Update the length of the longest link, after `user` has been given a drone."""
    site, progress = state.sites[state.matching.owner[user]], state.progress[0]
    length = (state.users[user, 0] - site.x) ** 2 + (state.users[user, 1] - site.y) ** 2
    progress.longest = max(progress.longest, length)
