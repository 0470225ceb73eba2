"""The actions and the mask of Place, where a maximum matching assigns the users.

A site's gain is how many more users would be served with a drone there. Until some drone is full,
that is just the number of unserved users in its reach, up to `max_load`. After that, a new drone
can also relieve a full one, so the gain takes a search in the matching. To save searches, only the
gains that the last drone may have changed are marked as stale and worked out again.
"""

from dbs_env.kernels import unit_matching as match
from dbs_env.kernels.jit import inline, inner, wide
from dbs_env.kernels.links import sites_of, users_of
from dbs_env.placement.episodes.drones import is_open, launch, note_link
from dbs_env.placement.episodes.observe import observe_sites, observe_user
from dbs_env.placement.episodes.state import State

_STALE = -1  # a gain that has to be worked out again


@inline
def _mark_stale(state: State, user: int, tail: int) -> int:
    """Mark as stale the gains of the empty sites in reach of `user`.

    Full drones in reach are added to the search's queue at `tail`, because gains that depend on
    their users may change too. Returns the queue's new length.
    """
    matching, tally = state.matching, state.matching.tally[0]
    for m in sites_of(matching.links, user):
        site = matching.sites[m]
        if not site.placed:
            state.sites[m].gain = _STALE
        elif site.load >= tally.max_load and site.seen != tally.search:
            site.seen = tally.search
            matching.queue[tail] = m
            tail += 1
    return tail


@inner
def _mark_stale_gains(state: State, new: int) -> None:
    """Mark as stale every gain that the drone just placed at `new` may have changed."""
    matching = state.matching
    match.start_search(matching, new)
    head = tail = 1  # the new drone's own users are all in the log
    for user in matching.log[: matching.tally[0].logged]:
        tail = _mark_stale(state, user, tail)
    while head < tail:
        for user in users_of(matching.links, matching.queue[head]):
            if matching.owner[user] == matching.queue[head]:
                tail = _mark_stale(state, user, tail)
        head += 1


@inner
def act_place(state: State, site: int) -> None:
    """Place a drone at `site`, and reassign the users so that as many as possible are served."""
    matching, progress, tally = state.matching, state.progress[0], state.matching.tally[0]
    launch(state, site)
    if progress.crowded:
        match.add(matching, site)
    else:
        match.take(matching, site, wide(match.UNSERVED), tally.max_load)
        progress.crowded = matching.sites[site].load == tally.max_load
    if progress.crowded:
        _mark_stale_gains(state, site)
    match.settle(matching, site)
    handed_over = False
    for user in matching.log[: tally.logged]:
        handed_over |= matching.before[user] >= 0
        observe_user(state, user)
        note_link(state, user)
    match.commit(matching)
    if handed_over:  # the longest link may be gone
        state.progress[0].longest = 0.0
        for user in range(len(state.users)):
            if matching.owner[user] >= 0:
                note_link(state, user)


@inner
def mask_place(state: State) -> None:
    """Bring the gains up to date, and write the sites' mask and observation."""
    matching, progress, tally = state.matching, state.progress[0], state.matching.tally[0]
    offered = 0
    for m in range(len(state.sites)):
        site = state.sites[m]
        if not progress.crowded:
            site.gain = min(matching.sites[m].free, tally.max_load)
        elif site.gain == _STALE:
            site.gain = match.marginal_gain(matching, m)
        allowed = is_open(state, m) & (site.gain > 0)
        if allowed & (site.gain < tally.min_load):
            allowed = match.can_settle(matching, m)
        state.observation.action_mask[m] = allowed
        offered += allowed
    progress.offered = offered
    observe_sites(state)
