"""Generated movement of many kinds, on which the shipped agents are trained.

Each kind is a function of a generator, a number of users, a number of steps and the (width, height)
of the area. It draws its own parameters, and returns the (T + 1, N, 2) positions and who is awake.
Lengths are in spacings, so a drone's speed is 1.
"""

import numpy as np
from numpy.random import Generator

from dbs_env import fleet
from dbs_env.support.arrays import Array

Frames = tuple[Array, Array]
_LEGS = 24  # that a visitor travels


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _folded(points: Array, area: Array) -> Array:
    """The points, reflected into the area at its edges."""
    return np.asarray(area - abs(points % (2 * area) - area))


def _tours(rng: Generator, count: int, legs: int, area: Array) -> Array:
    """(count, legs + 1, 2) hot spots to visit in turn. Popular and near ones are likelier."""
    spots, districts = int(log_uniform(rng, 5, 80)), rng.integers(1, 6)
    centres = area * (0.5 + rng.uniform(0.05, 0.2) * rng.normal(size=(districts, 2)))
    scatter = area * log_uniform(rng, 0.06, 0.35) * rng.standard_t(5, (spots, 2))
    places = _folded(rng.choice(centres, spots) + scatter, area)
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    popularity = np.arange(1, spots + 1) ** -rng.uniform(0, 1.4)
    chances = popularity * np.exp(-apart / log_uniform(rng, 1.5, 20)) * (apart > 0)
    thresholds = chances.cumsum(axis=1) / chances.sum(axis=1, keepdims=True)
    visits, homing = [rng.choice(spots, count, p=popularity / popularity.sum())], rng.random() / 2
    for _ in range(legs):
        onward = (thresholds[visits[-1], :-1] < rng.random((count, 1))).sum(axis=1)
        visits.append(np.where(rng.random(count) < homing, visits[0], onward))
    return np.asarray(places[np.transpose(visits)])


def _with_corners(rng: Generator, stops: Array) -> Array:
    """Put a corner between every two stops, as if the way followed a grid of streets."""
    angle, legs = rng.uniform(0, np.pi), np.diff(stops, axis=1)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    street = axes[rng.integers(2, size=legs.shape[:2])]
    corner, bend = street * (legs * street).sum(axis=2, keepdims=True), rng.uniform(0.2, 1)
    waypoints = np.repeat(stops, 2, axis=1)[:, :-1]
    waypoints[:, 1::2] += bend * corner + (1 - bend) * legs / 2
    return waypoints


def _travel(rng: Generator, waypoints: Array, speed: float, pauses: Array, steps: int) -> Array:
    """Users go from waypoint to waypoint in stop-and-go traffic, and pause at each.

    Frame 0 finds each of them at a random moment in the first half of its way.
    """
    count = len(waypoints)
    lengths = np.linalg.norm(np.diff(waypoints, axis=1, prepend=waypoints[:, :1]), axis=2)
    durations = lengths / (speed * rng.lognormal(0, 0.25, lengths.shape))
    times = np.stack([durations, pauses], axis=2).reshape(count, -1).cumsum(axis=1)
    shape = log_uniform(rng, 1, 30)
    clock = rng.gamma(shape, 1 / shape, (steps + 1, count)).cumsum(axis=0)
    clock = np.minimum(clock + rng.random(count) * times[:, -1] / 2, times[:, -1])
    offsets = np.arange(count) * (times.max() + 1)  # puts all users on one axis of time
    knots, places = (times + offsets[:, None]).ravel(), np.repeat(waypoints, 2, axis=1)
    return np.stack([np.interp(clock + offsets, knots, xs.ravel()) for xs in places.T.mT], axis=2)


def _sessions(rng: Generator, count: int, steps: int) -> Array:
    """Who is awake. Each user has spells awake and asleep, or a single shift."""
    frames = np.arange(steps + 1)[:, None]
    if rng.random() < 0.5:
        length = log_uniform(rng, 20, 1500)
        begins = rng.uniform(-length, steps, count)
        return np.asarray(
            (begins <= frames) & (frames < begins + length * rng.gamma(3, 1 / 3, count))
        )
    awake = log_uniform(rng, 8, 600)
    means = np.array([awake, awake * log_uniform(rng, 0.05, 1.5)])
    state, draws = [rng.random(count) < means[1] / means.sum()], rng.random((steps, count))
    for draw in draws:
        state.append(state[-1] ^ (draw * means[state[-1].astype(int)] < 1))
    return ~np.array(state)


def _visitors(
    rng: Generator, count: int, steps: int, area: Array, speed: float, pause: float
) -> Frames:
    groups = count if rng.random() < 0.8 else -(-count // int(rng.integers(2, 6)))
    stops = _tours(rng, groups, _LEGS, area)
    stops = stops + log_uniform(rng, 0.05, 1.2) * rng.normal(size=stops.shape)
    pauses = np.zeros((groups, 2 * _LEGS + 1))
    pauses[:, ::2] = rng.lognormal(np.log(pause), rng.uniform(0.6, 1.6), (groups, _LEGS + 1))
    users = _travel(rng, _with_corners(rng, stops), speed, pauses, steps)
    group = np.arange(count) % groups
    return users[:, group], _sessions(rng, groups, steps)[:, group]


def walkers(rng: Generator, count: int, steps: int, area: Array) -> Frames:
    """People who mostly stand, and now and then walk to another hot spot."""
    return _visitors(rng, count, steps, area, log_uniform(rng, 0.08, 1.2), log_uniform(rng, 3, 90))


def cabs(rng: Generator, count: int, steps: int, area: Array) -> Frames:
    """Vehicles that drive between hot spots, and wait a little at each."""
    return _visitors(rng, count, steps, area, log_uniform(rng, 0.3, 1.5), log_uniform(rng, 0.5, 8))


def trips(rng: Generator, count: int, steps: int, area: Array) -> Frames:
    """Each user is awake for one straight trip between two stations. The rush waxes and wanes."""
    ends = _tours(rng, count, 1, area)
    ends = ends + (rng.random() < 0.3) * rng.random() * rng.normal(size=ends.shape)
    speeds = log_uniform(rng, 0.15, 0.9) * rng.lognormal(-0.1, 0.4, count)
    durations = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / speeds + rng.gamma(2, 1, count)
    moments = np.arange(-30, steps)
    rate = np.exp(rng.random() * np.sin(moments / log_uniform(rng, 8, 80) + 7 * rng.random()))
    begins = rng.choice(moments, count, p=rate / rate.sum()) + rng.random(count)
    done = (np.arange(steps + 1)[:, None] - begins) / durations
    users = ends[:, 0] + done.clip(0, 1)[..., None] * (ends[:, 1] - ends[:, 0])
    return users, (done >= 0) & (done <= 1)


def lines(rng: Generator, count: int, steps: int, area: Array) -> Frames:
    """Vehicles that go to and fro on fixed lines, of which many pass through the centre."""
    routes = int(np.ceil(count / log_uniform(rng, 2, 12)))
    centre = area * rng.uniform(0.3, 0.7, 2)
    stops = centre + area * rng.uniform(0.2, 0.5) * rng.normal(size=(routes, 5, 2))
    stops[:, 2] = centre + area * log_uniform(rng, 0.03, 0.25) * rng.normal(size=(routes, 2))
    stops[:, 1::2] = (stops[:, ::4] + stops[:, 2:3]) / 2 + 0.7 * rng.normal(size=(routes, 2, 2))
    order = np.resize([*range(8), *range(8, 0, -1)], 97)  # there and back, six times
    waypoints = _with_corners(rng, stops)[np.arange(count) % routes][:, order]
    pauses = (order % 8 == 0) * rng.gamma(3, log_uniform(rng, 0.5, 4), (count, len(order)))
    users = _travel(rng, waypoints, log_uniform(rng, 0.25, 1.1), pauses, steps)
    return users, _sessions(rng, count, steps) | (rng.random(count) < 0.7)


def _drawn(
    rng: Generator,
    model: fleet.Crowds | fleet.RandomWaypoint | fleet.GaussMarkov,
    steps: int,
    area: Array,
) -> Frames:
    columns, rows = area.astype(int).tolist()
    scenario = fleet.Scenario("Drawn", model, columns, rows, spacing=1.0, steps=steps)
    instance = scenario.instance(int(rng.integers(2**30)))
    return instance.users, instance.active


def crowds(rng: Generator, count: int, steps: int, area: Array) -> Frames:
    """Crowds that travel between venues. Half of the time, only the venues are unusual."""
    venues = area * rng.uniform(0.05, 0.95, (int(area.prod() / rng.uniform(7, 18)) + 3, 2))
    many = int(np.ceil(count / log_uniform(rng, 20, 90)))
    if rng.random() < 0.5:
        model = fleet.Crowds(count, many, venues, speed=(0.2, 0.5), spread=0.5)
    else:
        speed, awake = log_uniform(rng, 0.2, 1), log_uniform(rng, 10, 100)
        model = fleet.Crowds(
            count, many, venues, rng.uniform(0.4, 1), (0.4 * speed, speed),
            (0, int(log_uniform(rng, 2, 40))), log_uniform(rng, 0.2, 1),
            awake, awake * rng.uniform(0.2, 1.5),
        )  # fmt: skip
    return _drawn(rng, model, steps, area)


def usual_models(rng: Generator, count: int, steps: int, area: Array) -> Frames:
    """Random waypoint or Gauss-Markov."""
    speed = log_uniform(rng, 0.08, 0.9)
    if rng.random() < 0.5:
        longest_pause = int(log_uniform(rng, 1, 40))
        return _drawn(
            rng, fleet.RandomWaypoint(count, (speed / 4, speed), (0, longest_pause)), steps, area
        )
    model = fleet.GaussMarkov(count, speed, rng.uniform(0.3, 0.98), speed / 3, rng.uniform(0.2, 2))
    return _drawn(rng, model, steps, area)


def _as_recorded(rng: Generator, frames: Frames, area: Array) -> Frames:
    """The movement as a file has it: with noise, at intervals, and cropped to the area."""
    users, active = frames
    users = users + (rng.random() < 0.7) * log_uniform(rng, 0.003, 0.15) * rng.normal(
        size=users.shape
    )
    interval, each = rng.choice([1, 1, 1, 2, 2, 3, 5]), np.arange(users.shape[1])
    now = np.arange(len(users))[:, None]
    before = np.maximum(now - (now + each) % interval, 0)
    after = np.minimum(now - (now + each) % interval + interval, len(users) - 1)
    share = ((now - before) / np.maximum(after - before, 1))[..., None]
    users = (1 - share) * users[before, each] + share * users[after, each]
    return users, active & ((users >= 0) & (users <= area)).all(axis=2)


_KINDS = {crowds: 0.26, walkers: 0.26, cabs: 0.15, lines: 0.13, trips: 0.14, usual_models: 0.06}


def any_kind(rng: Generator, count: int, steps: int, area: Array) -> Frames:
    """One of the kinds above, or now and then two together. Some of the users may never wake."""
    users, active = np.zeros((steps + 1, count, 2)), np.zeros((steps + 1, count), bool)
    for part in np.array_split(np.arange(count), 1 + (rng.random() < 0.12)):
        kind = list(_KINDS)[rng.choice(len(_KINDS), p=list(_KINDS.values()))]
        # Few trips are under way at once, so the other kinds use only a part of the users.
        least = 1.0 if kind is trips else 0.5 if kind is crowds else 0.05
        used = part[: max(int(len(part) * min(log_uniform(rng, least, 1.5), 1)), 2)]
        frames = kind(rng, len(used), steps, area)
        if kind in (walkers, cabs, lines):
            frames = _as_recorded(rng, frames, area)
        users[:, used], active[:, used] = frames
    return users, active
