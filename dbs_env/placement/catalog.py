"""The named static scenarios."""

import itertools
import math

import numpy as np

from dbs_env.placement.episodes.batch import TASKS
from dbs_env.placement.populations import Clustered, Uniform
from dbs_env.placement.scenario import Scenario, grid_sites
from dbs_env.support.registry import Registry


def authors_scenario(side: int, count: int, percent: int) -> Scenario:
    """A scenario with the parameters that the paper's first author published later.

    They are from Ahmed, Naeem and Al-Dweik, 2021: `side` × `side` sites over a square of 100 m,
    and `count` users, of whom `percent` must be served. That paper gives the range along the
    ground, so it is converted to a slant distance here.
    """
    spacing, radius, altitude = 100 / (side + 1), math.sqrt(2) * 100 / (side + 2) + 10, 40
    return Scenario(
        f"Authors{side}x{side}-N{count}-B{percent}",
        Uniform(count, 100, 100),
        grid_sites(side, side, spacing, origin=(spacing / 2, spacing / 2)),
        altitude=altitude,
        max_distance=math.sqrt(radius * radius + altitude * altitude),
        coverage=percent / 100,
        min_load=5,
        max_load=15,
    )


def built_in() -> list[Scenario]:
    """The static scenarios that come with the package. They must never change."""
    paper = [
        Scenario(
            f"Paper{side}x{side}-N{count}-B{percent}",
            Uniform(count, 200 * side, 200 * side),
            grid_sites(side, side, 200),
            coverage=percent / 100,
        )
        for side, count, percent in itertools.product((3, 4, 5), (50, 100, 150, 200), (20, 80))
    ]
    district = grid_sites(10, 10, 125)
    # Costs grow with the square of the flight from a depot at the centre.
    flight_costs = np.round(0.05 + ((district - 625) ** 2).sum(axis=1) / 400**2, 2)
    return [
        *paper,
        *itertools.starmap(
            authors_scenario, itertools.product((2, 3), (20, 40, 60, 80, 100), (40, 60))
        ),
        Scenario(
            "District", Uniform(400, 1250, 1250), district, coverage=0.9, min_load=5, max_load=30
        ),
        Scenario(
            "Hotspots",
            Clustered(400, 1250, 1250),
            district,
            coverage=0.8,
            min_load=5,
            max_load=30,
            costs=flight_costs,
            budget=13.8,
            relative_budget=True,
        ),
        Scenario(
            "City",
            Clustered(2000, 2500, 2500, spread=(100, 250)),
            grid_sites(20, 20, 125),
            coverage=0.9,
            min_load=5,
        ),
    ]


REGISTRY = Registry(Scenario, TASKS, built_in)
