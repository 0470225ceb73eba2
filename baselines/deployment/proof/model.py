"""The MILP of `exact`, for rows of w_n users and places that may hold several drones.

With a whole x_m for the drones at a place, and y_nm for the share of a row that they serve:

    Σ_m y_nm ≤ 1                             (10)
    y_nm ≤ x_m                               (9), (14)
    γmin·x_m ≤ Σ_n w_n·y_nm ≤ γmax·x_m       (11), (12)

Drones at one place share its users evenly, so each of them keeps to the loads. The *compact* model
leaves out (12), and needs no y at a place that cannot fill up: z_n ≤ Σ x_m counts those rows.
"""

from typing import NamedTuple

import numpy as np

from baselines.placement.exact.candidates import Candidates
from baselines.placement.exact.linear_model import LinearModel
from baselines.placement.request import Request
from dbs_env.support.arrays import Array


class Formulation(NamedTuple):
    model: LinearModel
    x: Array  # columns of the drones
    serving: Array  # columns of y and z
    weights: Array  # the users that each of those stands for


def formulate(request: Request, candidates: Candidates, compact: bool) -> Formulation:
    """The constraints but for the quota, the budget and the number of drones."""
    rows, places = candidates.reach.tocoo().coords
    rows, places = rows[request.counts[rows] > 0], places[request.counts[rows] > 0]
    flows = (candidates.sizes > request.max_load)[places] | (not compact)
    covered, cover = np.unique(rows[~flows], return_inverse=True)
    loaded, load = np.unique(places[flows], return_inverse=True)
    weights, model = request.counts[rows[flows]], LinearModel()
    x = model.variables(len(candidates.costs), candidates.copies, integer=True)
    y, z = model.variables(len(weights)), model.variables(len(covered))
    each_y, each_z, each_place = (np.arange(len(part)) for part in (y, z, loaded))
    model.constrain(len(request.counts), (rows[flows], y, 1), (covered, z, 1), high=1)
    model.constrain(len(z), (each_z, z, 1), (cover, x[places[~flows]], -1), high=0)
    model.constrain(len(y), (each_y, y, 1), (each_y, x[places[flows]], -1), high=0)
    served = load, y, weights
    model.constrain(len(loaded), served, (each_place, x[loaded], -request.max_load), high=0)
    if not compact:
        model.constrain(len(loaded), served, (each_place, x[loaded], -request.min_load), low=0)
    return Formulation(model, x, np.r_[y, z], np.r_[weights, request.counts[covered]])
