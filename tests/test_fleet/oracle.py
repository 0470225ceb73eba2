"""Small fleet instances, and their answers by brute force. It uses none of the project's logic."""

import functools
import itertools

import numpy as np
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching, shortest_path

from dbs_env import Channel, fleet

RADIOS = [
    None,
    fleet.Radio(3.1),
    fleet.Radio(-4.3),
    fleet.Radio(1.7, channels=2, channel=Channel("suburban")),
    None,
    fleet.Radio(21.3, channels=3, channel=Channel("dense-urban", power_dbm=10)),
]


@st.composite
def instances(draw, drones=5, side=4, steps=9, users=14):
    columns, rows = draw(st.integers(1, side)), draw(st.integers(1, side))
    shape = draw(st.integers(1, steps)) + 1, draw(st.integers(1, users))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    # Multiples of ten, and ranges of 50, 100 and 150 along the ground: many links are at the limit.
    start = rng.integers(-4, (10 * columns + 4, 10 * rows + 4), (shape[1], 2))
    sites = st.integers(0, columns * rows - 1)
    depots = draw(st.lists(sites, min_size=1, max_size=3))
    closed = draw(st.just(set()) | st.sets(sites)) - set(depots)
    return fleet.Instance(
        users=10 * (start + rng.integers(-4, 5, (*shape, 2)).cumsum(axis=0)),
        active=rng.random(shape) < draw(st.sampled_from([0.8, 1, 0.3, 0])),
        columns=columns,
        rows=rows,
        spacing=100,
        depots=depots,
        closed=sorted(closed),
        radio=draw(st.sampled_from(RADIOS)),
        drones=draw(st.integers(1, drones)),
        battery=draw(st.sampled_from([3, 1, 2, 4, 6, 50])),
        swap=draw(st.integers(1, 3)),
        altitude=120,
        max_distance=draw(st.sampled_from([np.hypot(120, 150), np.hypot(120, 100), 130])),
        max_load=draw(st.sampled_from([2, 1, 3, 100])),
    )


def sinr(instance, users, sites):
    """(users, drones) in dB, straight from the channel's formula."""
    radio, sites = instance.radio, np.array(sites)
    ground = np.linalg.norm(users[:, None] - instance.sites[sites], axis=2)
    power = 10 ** (
        (radio.channel.power_dbm - radio.channel.path_loss(instance.altitude, ground)) / 10
    )
    drones = np.arange(len(sites))
    others = (drones[:, None] % radio.channels == drones % radio.channels) & (
        drones[:, None] != drones
    )
    noise = 10 ** (radio.channel.noise_dbm / 10)
    return 10 * np.log10(power / ((power * (sites >= 0)) @ others + noise))


def served(instance, frame, sites):
    users = instance.users[frame, instance.active[frame]]
    offsets = users[:, None] - instance.sites[list(sites)]
    reach = (offsets**2).sum(axis=2) + instance.altitude**2 <= instance.max_distance**2 + 1e-6
    reach &= np.array(sites) >= 0
    if instance.radio:
        reach &= sinr(instance, users, sites) >= instance.radio.min_sinr
    places = np.repeat(reach, min(instance.max_load, instance.n_users), axis=1)
    return int((maximum_bipartite_matching(csr_array(places)) >= 0).sum()) if places.size else 0


@functools.lru_cache(maxsize=4)
def moves_apart(instance):
    """(sites, sites) the fewest moves over open sites; infinite for a closed one."""
    beside = np.abs(instance.sites[:, None] - instance.sites).max(axis=2) <= instance.spacing
    is_open = ~np.isin(np.arange(instance.n_sites), instance.closed)
    return shortest_path(csr_array(beside & is_open & is_open[:, None]), unweighted=True)


def options(instance, state):
    """Each next entry of a drone's route, with the state (site, steps flown, steps down) after."""
    (here, flown, down), apart = state, moves_apart(instance)
    found = [(-1, (here, 0, min(down + 1, instance.swap)))] if here in instance.depots else []
    for site in range(instance.n_sites if flown or down >= instance.swap else 0):
        way = apart[site, list(instance.depots)].min()
        if apart[here, site] <= 1 and flown + 1 + way <= instance.battery:
            found.append((site, (site, flown + 1, 0)))
    return found


def starts(instance):
    depots = itertools.islice(itertools.cycle(instance.depots), instance.drones)
    return [(depot, 0, instance.swap) for depot in depots]


def random_routes(instance, rng):
    states, routes = starts(instance), []
    for _ in range(instance.steps):
        choices = [options(instance, state) for state in states]
        sites, states = zip(*(each[rng.integers(len(each))] for each in choices), strict=True)
        routes.append(sites)
    return np.array(routes)


def most_served(instance):
    moves = functools.cache(functools.partial(options, instance))
    value = functools.cache(functools.partial(served, instance))

    # Drones are interchangeable unless they are on different channels.
    canonical = tuple if instance.radio and instance.radio.channels > 1 else sorted

    @functools.cache
    def best(step, states):
        if step == instance.steps:
            return 0
        choices = {tuple(canonical(choice)) for choice in itertools.product(*map(moves, states))}
        joint = (zip(*choice, strict=True) for choice in choices)
        return max(
            value(step + 1, tuple(canonical(sites))) + best(step + 1, tuple(canonical(after)))
            for sites, after in joint
        )

    return best(0, tuple(starts(instance)))


def with_other_future(instance, frame, rng):
    """The same up to `frame`, but for where sleepers are."""
    users, active = instance.users.copy(), instance.active.copy()
    users[frame + 1 :] = rng.uniform(0, users.max() + 100, users[frame + 1 :].shape)
    active[frame + 1 :] = rng.random(active[frame + 1 :].shape) < 0.5
    users[~active] += 77
    return fleet.Instance(**vars_of(instance) | {"users": users, "active": active})


def vars_of(instance):
    names = "users active columns rows spacing depots drones battery swap altitude max_distance"
    return {
        name: getattr(instance, name) for name in [*names.split(), "max_load", "radio", "closed"]
    }
