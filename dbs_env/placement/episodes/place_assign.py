"""The actions and the mask of PlaceAssign, where the agent assigns every user."""

from dbs_env.kernels import unit_matching as match
from dbs_env.kernels.jit import NO, YES, inline, inner
from dbs_env.kernels.links import sites_of, users_of
from dbs_env.placement.episodes.drones import is_open, is_settled, launch, note_link
from dbs_env.placement.episodes.observe import observe_site, observe_sites, observe_user
from dbs_env.placement.episodes.state import State


@inline
def _offer_users(state: State, site: int, allowed: bool) -> None:
    """Set the PlaceAssign mask for the users in reach of `site`."""
    for user in users_of(state.matching.links, site):
        unserved = state.matching.owner[user] < 0
        state.observation.action_mask[len(state.sites) + user] = allowed & unserved


@inline
def _offer_site(state: State, m: int, settled: bool) -> bool:
    """Set a site's gain and mask in PlaceAssign, and return the mask."""
    site, tally = state.matching.sites[m], state.matching.tally[0]
    state.sites[m].gain = min(site.free, tally.max_load) * (not site.placed)
    allowed = settled & is_open(state, m) & (site.free >= tally.min_load)
    state.observation.action_mask[m] = allowed
    return bool(allowed)


@inner
def offer_sites(state: State) -> None:
    """Write the gain, the mask and the observation of every site."""
    settled, offered = is_settled(state), 0
    for m in range(len(state.sites)):
        offered += _offer_site(state, m, settled)
    state.progress[0].offered = offered
    observe_sites(state)


@inline
def act_place_assign(state: State, action: int) -> None:
    """Place a drone, or give a user to the drone placed last, and update the mask."""
    matching, progress, tally = state.matching, state.progress[0], state.matching.tally[0]
    current = progress.current
    if action < len(state.sites):
        if current >= 0:
            _offer_users(state, current, NO)
        launch(state, action)
        _offer_users(state, action, YES)
        offer_sites(state)
        return
    user = action - len(state.sites)
    match.reassign(matching, user, current)
    observe_user(state, user)
    note_link(state, user)
    state.observation.action_mask[action] = False
    load = matching.sites[current].load
    if load == tally.max_load:
        _offer_users(state, current, NO)
    if load == tally.min_load:  # the drone has just got enough users, so sites open up again
        offer_sites(state)
        return
    for m in sites_of(matching.links, user):  # no other site has changed
        progress.offered -= state.observation.action_mask[m]
        progress.offered += _offer_site(state, m, load > tally.min_load)
        observe_site(state, m, 1.0 / tally.max_load)
