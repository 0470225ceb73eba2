"""The MILP of the static problem, a capacitated facility location problem.

Users who have the same places in reach form a group g of n_g users. The integer x_m counts the
drones at place m, and y_gm counts the users of group g whom they serve. With the paper's numbers:

    Σ_gm y_gm ≥ quota               (8)   `serve_at_least`
    y_gm ≤ n_g·x_m                  (9)   `_only_placed_drones_serve`
    Σ_m y_gm ≤ n_g                  (10)  `_one_drone_per_user`
    Σ_g y_gm ≤ γmax·x_m             (11)  `_max_load`
    Σ_g y_gm ≥ γmin·x_m             (12)  `_min_load`
    Σ_m c_m·x_m ≤ budget            (13)  `budget.minimise_within_budget`

The range (14) holds because y_gm exists only where g is in reach of m. docs/problem.md shows why y
need not be integer.

The *compact* model is a relaxation that leaves out (12). A place with at most γmax users in reach
can never be overloaded, so it then needs no y. One variable z_g counts the users of g whom all such
places serve, as in the maximal covering problem:

    z_g ≤ n_g·Σ_m x_m                     `_only_covered_users_count`
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from baselines.placement.exact.candidates import Candidates, dominated
from baselines.placement.exact.linear_model import LinearModel
from baselines.placement.request import Request
from dbs_env.support.arrays import Array


class Formulation(NamedTuple):
    """A model, and what its variables stand for."""

    model: LinearModel
    candidates: Array  # the index of the candidate that each x stands for
    x: Array  # the columns of x
    served: Array  # the columns of y and z
    weights: Array  # the users that a unit of each of those stands for


def serve_at_least(form: Formulation, users: int) -> Formulation:
    """A copy of the model with (8), for a quota of `users`."""
    model = form.model.copy()
    model.constrain(1, (0, form.served, form.weights), low=users)
    return form._replace(model=model)


def limit_drones(form: Formulation, most: int) -> Formulation:
    """A copy of the model with Σ x ≤ `most`."""
    model = form.model.copy()
    model.constrain(1, (0, form.x, 1), high=most)
    return form._replace(model=model)


def _only_placed_drones_serve(model: LinearModel, y: Array, x: Array, sizes: Array) -> None:
    """(9). `x` and `sizes` hold the place and the group's size of each y."""
    rows = np.arange(len(y))
    model.constrain(len(y), (rows, y, 1), (rows, x, -sizes), high=0)


def _one_drone_per_user(
    model: LinearModel, served: Array, weights: Array, group: Array, sizes: Array
) -> None:
    """(10). `group` holds the group of each of the `served` columns."""
    model.constrain(len(sizes), (group, served, weights), high=sizes)


def _max_load(model: LinearModel, y: Array, x: Array, load: int) -> None:
    """(11). `x` holds the place of each y."""
    places, row = np.unique(x, return_inverse=True)
    model.constrain(len(places), (row, y, 1), (np.arange(len(places)), places, -load), high=0)


def _min_load(model: LinearModel, y: Array, x: Array, load: int) -> None:
    """(12). Drones at one place can share its users evenly, so each of them then keeps to it."""
    places, row = np.unique(x, return_inverse=True)
    model.constrain(len(places), (row, y, 1), (np.arange(len(places)), places, -load), low=0)


def _only_covered_users_count(model: LinearModel, z: Array, row: Array, x: Array) -> None:
    """(9) for z. For each link, `row` is its index in `z`, and `x` is its place."""
    model.constrain(len(z), (np.arange(len(z)), z, 1), (row, x, -model.upper[z[row]]), high=0)


def _merge_users(reach: sparse.csr_array, counts: Array) -> tuple[Array, Array, Array]:
    """Group the rows that reach the same places. Returns each link's group and place, and n_g."""
    places = reach.indices.tobytes()
    first: dict[bytes, int] = {}  # the first row that has each set of places
    spans = itertools.pairwise((reach.indptr.astype(int) * reach.indices.itemsize).tolist())
    leader = [first.setdefault(places[begin:end], row) for row, (begin, end) in enumerate(spans)]
    leaders = [row for key, row in first.items() if key]
    group, place = reach[leaders].tocoo().coords
    return group, place, np.bincount(leader, counts)[leaders]


def formulate(
    request: Request, candidates: Candidates, compact: bool, by_cost: bool = False
) -> Formulation:
    """Constraints (9) to (12). Each stage of the proof adds the others, and its objective.

    The compact model leaves out every place that another can replace. The replacement must cost no
    more if there is a budget, or if `by_cost` is set.
    """
    reach, counts = candidates.reach, request.counts
    if not counts.all():
        reach, counts = reach[counts > 0], counts[counts > 0]
    kept, uncapacitated = (
        np.arange(reach.shape[1]),
        compact & (candidates.sizes <= request.max_load),
    )
    if uncapacitated.any():
        costs = candidates.costs * (by_cost or request.budget < np.inf)
        kept = kept[~dominated(reach, costs, uncapacitated)]
    group, place, sizes = _merge_users(reach[:, kept].tocsr(), counts)
    has_z = uncapacitated[kept][place]  # each link is either part of a z, or has a y of its own
    y_group, (z_group, z_row) = group[~has_z], np.unique(group[has_z], return_inverse=True)

    model = LinearModel()
    x = model.variables(len(kept), candidates.copies[kept], integer=True)
    # With head counts, z is in units of its whole group, which gives HiGHS tighter bounds.
    unit = sizes[z_group] if counts.max() > 1 else np.ones(len(z_group))
    y = model.variables(len(y_group), sizes[y_group])
    z = model.variables(len(z_group), sizes[z_group] / unit)
    weights = np.concatenate([np.ones(len(y)), unit])
    served, y_place = np.concatenate([y, z]), x[place[~has_z]]
    _one_drone_per_user(model, served, weights, np.concatenate([y_group, z_group]), sizes)
    _only_covered_users_count(model, z, z_row, x[place[has_z]])
    _only_placed_drones_serve(model, y, y_place, np.minimum(sizes[y_group], request.max_load))
    _max_load(model, y, y_place, request.max_load)
    if not compact:
        _min_load(model, y, y_place, request.min_load)
    return Formulation(model, kept, x, served, weights)
