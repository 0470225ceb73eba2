"""Scenarios that only training uses, through `--scenarios`."""

import functools
from typing import Any

import numpy as np
from numpy.random import Generator

from agents.fleet.movement import Frames, any_kind, log_uniform
from dbs_env.fleet import Crowds, Generated, Instance, Radio, Scenario
from dbs_env.support.arrays import Array

_SPACING, _ALTITUDE = 500.0, 120.0
_STREAMS = ("validation", "suite")


def _users(count: int, steps: int, area: Array, rng: Generator) -> Frames:
    users, active = any_kind(rng, count, steps, area)
    return _SPACING * users, active


def _airspace(rng: Generator, area: Array) -> dict[str, Any]:
    """Depots, mostly near the middle, and now and then a few closed discs."""
    columns, rows = area.astype(int).tolist()
    places = area * (
        0.5 + rng.uniform(-0.5, 0.5, (rng.choice([1, 1, 1, 2, 3, 4]), 2)) * rng.random()
    )
    depots = np.unique(places.astype(int) @ [1, columns])
    sites = np.transpose(np.divmod(np.arange(rows * columns), columns)[::-1])
    zones = area * rng.random((rng.choice([0, 0, 0, 0, 0, 0, 0, 1, 2, 4]), 1, 2))
    inside = np.linalg.norm(sites - zones, axis=2) < rng.uniform(0.7, area.min() / 4)
    closed = np.setdiff1d(np.flatnonzero(inside.any(axis=0)), depots)
    return {"columns": columns, "rows": rows, "depots": tuple(depots), "closed": tuple(closed)}


class Varied:
    """A family of scenarios, which differ in their grids, fleets, radios and movement.

    A learner draws a new scenario from it for every batch of episodes.
    """

    name = "Varied"

    def draw(self, rng: Generator) -> Scenario:
        """Each setting is often the default of `read_traces`, and else from a wide range."""

        def usual_or(usual: float, low: float, high: float) -> float:
            return usual if rng.random() < 0.5 else log_uniform(rng, low, high)

        area = np.rint(log_uniform(rng, 6, 17) * rng.uniform(0.8, 1.25, 2))
        count, steps = int(log_uniform(rng, 50, 500)), int(log_uniform(rng, 40, 180))
        radius = _SPACING * usual_or(1.2, 0.6, 2.6)
        radio = Radio(usual_or(7, 1, 13) - 1, int(rng.choice([1, 1, 2, 3])))
        return Scenario(
            self.name,
            Generated(count, functools.partial(_users, count, steps, area)),
            drones=int(log_uniform(rng, 2, 11)),
            battery=int(usual_or(20, 9, 45)),
            swap=int(usual_or(3, 1, 8)),
            max_distance=float(np.hypot(radius, _ALTITUDE)),
            max_load=int(usual_or(30, 3, 60)),
            radio=radio if rng.random() < 0.2 else None,
            **_airspace(rng, area),
        )

    def instance(self, index: int = 0, stream: str = "validation") -> Instance:
        """As `Scenario.instance`, but every instance has sizes of its own."""
        rng = np.random.default_rng([index, _STREAMS.index(stream)])
        return self.draw(rng).instance(index, stream)


def drawn(scenario: Scenario | Varied, rng: Generator) -> Scenario:
    """The scenario for one batch of training episodes."""
    return scenario.draw(rng) if isinstance(scenario, Varied) else scenario


_FAR_VENUES = np.array([(x, y) for x in (700, 2500, 4300, 6300) for y in (600, 2700, 4400)])
_NEAR_VENUES = np.array(
    [(500, 600), (3300, 900), (2000, 1700), (800, 2900), (3500, 3100), (2100, 3600)]
)

TRAINING_SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Varied(),
        Scenario(
            "PracticeDepots", Crowds(420, 7, _FAR_VENUES), 14, 10, depots=(30, 94), drones=8,
            steps=50, battery=17, swap=4,
        ),
        Scenario(
            "PracticeSparse",
            Crowds(120, 24, _NEAR_VENUES, share=0.9, stay=(0, 3), spread=350, awake=10, asleep=20),
            8, 8, depots=(35,), drones=4, steps=70, battery=25, swap=2, max_load=10,
        ),
    )
}  # fmt: skip
