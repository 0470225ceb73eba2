"""A scenario in the form that the kernels draw episodes from."""

import numpy as np

from dbs_env.kernels.links import SiteIndex, index_sites
from dbs_env.kernels.streams import DRAW
from dbs_env.placement.episodes.state import LIMITS, SITE_INFO, Source
from dbs_env.placement.instance import Instance, quota_of
from dbs_env.placement.scenario import Scenario
from dbs_env.support.arrays import Array


def _site_info(instance: Instance) -> Array:
    sites = np.zeros(instance.n_sites, SITE_INFO)
    sites["x"], sites["y"], sites["cost"] = *instance.sites.T, instance.costs
    return sites


def to_source(scenario: Scenario) -> Source:
    """The scenario as the kernels take it."""
    templates, population = scenario._templates, scenario._population
    limits = np.zeros(len(templates), LIMITS)
    sites = np.stack([_site_info(each) for each in templates], dtype=SITE_INFO)
    margin = 4 * population.layout["jitter"][0]
    for t, each in enumerate(templates):
        everything = np.concatenate([population.points[t], each.sites])
        low, high = everything.min(axis=0) - margin, everything.max(axis=0) + margin
        limits[t] = (
            quota_of(each.coverage, scenario.n_users),
            each.min_load,
            each.max_load,
            np.inf if each.budget is None else each.budget,
            scenario.relative_budget,
            each.costs.max() or 1.0,
            each.altitude,
            each.max_distance,
            *low,
            (high - low).max() or 1.0,
        )
    indices = (index_sites(each.sites, each.radius) for each in templates)
    index = SiteIndex(*map(np.stack, zip(*indices, strict=True)))
    return Source(population, limits, sites, index, np.zeros(1, DRAW))
