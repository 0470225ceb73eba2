"""Plans around masts and no-fly zones, against brute force."""

import dataclasses
import math
import os

import numpy as np
import pytest
import shapely

import baselines
import dbs_env
from baselines.clock import Clock
from baselines.deployment.ground import with_masts
from baselines.placement.exact import candidates
from baselines.placement.exact.proof import Proof
from baselines.placement.plane.zones import bands_of, in_zone
from baselines.placement.request import Request
from dbs_env import Deployment, FileOptions, Solution
from dbs_env.files.ground.airspace import Airspace
from tests.test_baselines.test_deployment.oracle import assert_sound, outcomes

pytestmark = pytest.mark.filterwarnings("ignore:.*(no mast serves|no zone is near)")

SEEDS = range(int(os.environ.get("DBS_EXAMPLES", "120")) * 2 // 5)
METRES = FileOptions(crs="metres")


def star(random, size):
    """A polygon that is seldom convex, with a hole in half of the cases."""
    angles = (np.arange(7) + random.uniform(0, 0.8, 7)) * 2 * np.pi / 7
    rays = np.c_[np.cos(angles), np.sin(angles)] * random.uniform(0.2, 0.7, (7, 1)) * size
    middle = random.uniform(0.3 * size, 0.7 * size, 2)
    return shapely.Polygon(middle + rays, [middle + 0.2 * rays] * random.integers(2))


def small_case(seed):
    """An area of 7 users, its zone, and the arguments of `deploy`."""
    random = np.random.default_rng(seed)
    anywhere, limited, counted, masted = (bool(seed >> bit & 1) for bit in range(4))
    counts = random.multinomial(7, [0.2] * 5) if counted else np.ones(7, int)
    users, sites, masts = (random.uniform(0, 1500, (n, 2)) for n in (len(counts), 9, 2))
    zone, least = star(random, 1500), int(random.integers(3))
    area = dbs_env.read_area(
        users,
        {"x": sites[:, 0], "y": sites[:, 1], "cost": random.integers(1, 4, 9) ** (not anywhere)},
        options=METRES,
        no_fly=zone,
        **{"masts": masts, "mast_range": 500, "mast_load": 1 + seed % 3} if masted else {},
        max_distance=float(random.choice([300, 500])),
        coverage=float(random.choice([0.3, 0.7, 1])),
        min_load=least,
        max_load=int(random.choice([2, 3, 7])),
    )
    options = {"anywhere": anywhere, "counts": counts}
    if limited:
        options |= {"drones": int(random.integers(1, 4)), "coverage": random.choice([None, 0.6])}
    return area, zone, options


def left_by_masts(area, counts):
    left, users = counts.copy(), area.instance.users
    if masts := area.masts:
        room = masts.loads.copy()
        pairs = [
            (math.dist(u, m), n, k)
            for n, u in enumerate(users)
            for k, m in enumerate(masts.positions)
        ]
        for distance, user, mast in sorted(pairs):
            taken = min(left[user], room[mast]) * (distance <= masts.ranges[mast])
            left[user] -= taken
            room[mast] -= taken
    return left


def optimum(area, zone, options, quota):
    """(drones, served, cost), or None."""
    left = left_by_masts(area, options["counts"])
    found = outcomes(area.instance, left, options["anywhere"], zone)
    most, by_masts = options.get("drones"), 7 - left.sum()
    plans = [(k, s + by_masts, c) for (k, s), c in found.items() if k <= (most or k)]
    plans = [plan for plan in plans if plan[1] >= quota]
    return min(plans, key=lambda p: (-p[1], p[0]) if most else (p[0] / p[1], p[0]), default=None)


@pytest.mark.parametrize("seed", SEEDS)
def test_plans_proofs_and_bounds_agree_with_brute_force(seed, monkeypatch):
    area, zone, options = small_case(seed)
    share = (options["coverage"] or 0) if "drones" in options else area.instance.coverage
    best = optimum(area, zone, options, max(math.ceil(7 * share), 1))
    plan = baselines.deploy(area, **options, time_limit=None)
    assert plan.status == ("infeasible" if best is None else "optimal")
    assert plan.served_by_masts == 7 - left_by_masts(area, options["counts"]).sum()
    if best is None:
        return
    assert (plan.drones, plan.served, plan.cost, plan.gap) == (*best, 0)
    assert not shapely.intersects_xy(zone, plan.positions).any()
    assert_sound(plan)
    if not plan.drones:
        return

    # The proof must find the optimum without the search, and coarse candidates must bound it.
    request = Request.of(plan)
    blank = dataclasses.replace(request.plan(), counts=plan.counts, masts=plan.masts)
    (unaided := Proof(request)).tighten(Clock())
    alone = with_masts(unaided.result(), blank)
    assert (alone.status, alone.drones, alone.served) == ("optimal", *best[:2])
    monkeypatch.setattr(candidates, "_MOST_PAIRS", 0)
    monkeypatch.setattr(candidates, "_FINEST_GRID", 2)
    (coarse := Proof(request)).tighten(Clock())
    bounded = with_masts(coarse.result(), blank)
    assert not shapely.intersects_xy(zone, bounded.positions).any()
    assert bounded.status != "infeasible"
    assert (bounded.served_bound or np.inf) >= best[1]
    assert (bounded.bound or 0) <= best[0] / best[1] + 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_the_annealers_test_for_zones_agrees_with_shapely(seed):
    random = np.random.default_rng(seed)
    airspace = Airspace(shapely.union_all([star(random, size) for size in (300, 1500, 900)]))
    bands, points = bands_of(airspace), random.uniform(-500, 2000, (300, 2))
    assert [in_zone(bands, x, y) for x, y in points] == airspace.closes(points).tolist()


def test_the_search_alone_reaches_users_who_are_deep_in_a_zone():
    """Each user can be reached only from a few metres of the zone's edge."""
    users = [[400 * n, 173.1] for n in range(30)]
    zone = shapely.box(-1000, 0, 20_000, 1000)
    area = dbs_env.read_area(users, options=METRES, no_fly=zone, coverage=1, min_load=1)
    plan = baselines.deploy(area, anywhere=True, solver="local-search", time_limit=None)
    assert (plan.drones, plan.served) == (30, 30)
    assert plan.positions[:, 1] == pytest.approx(-0.01)


def test_zones_that_share_a_border_leave_no_gap():
    halves = [shapely.box(-900, -900, 0, 900), shapely.box(0.001, -900, 900, 900)]
    area = dbs_env.read_area([[0, 0], [0, 10]], options=METRES, no_fly=halves)
    for anywhere in (False, True):
        plan = baselines.deploy(area, anywhere=anywhere)
        assert (plan.status, plan.out_of_reach.tolist()) == ("infeasible", [True, True])


@pytest.fixture
def area():
    """A mast takes two of the western four. The best site for the eastern three is closed."""
    users = [[0, 0], [10, 0], [20, 0], [30, 0], [900, 0], [910, 0], [1100, 0]]
    ground = {"masts": [[0, 5]], "mast_range": 50, "mast_load": 2}
    ground["no_fly"] = shapely.box(950, -50, 1050, 50)
    return dbs_env.read_area(users, [[0, 0], [1000, 0], [800, 0]], options=METRES, **ground)


@pytest.mark.parametrize("solver", ["exact", "greedy", "k-means", "paper-heuristic", "paper-milp"])
def test_every_kind_of_solver_plans_for_the_rest(area, solver):
    plan = baselines.deploy(area, solver=solver)
    assert (plan.sites.tolist(), plan.links[:, 0].tolist()) == ([0, 2], [2, 3, 4, 5])
    assert (plan.served, plan.served_by_masts, plan.served_by_drones) == (6, 2, 4)
    assert (plan.status, plan.bound, plan.objective) == ("optimal", 2 / 6, 2 / 6)
    assert plan.out_of_reach.tolist() == [False] * 6 + [True]


def test_the_curve_starts_from_the_masts(area):
    curve = baselines.served_curve(baselines.deploy(area))
    assert [(p.drones, p.served, p.status) for p in curve] == [(1, 4, "optimal"), (2, 6, "optimal")]


def test_the_checker_rejects_a_drone_in_a_zone_and_a_masts_user_served_again(area):
    plan = baselines.deploy(area)
    moved = dataclasses.replace(plan, sites=[0, 1], positions=[[0, 0], [1000, 0]])
    assert (moved.feasible, moved.slack.violated) == (False, ("no_fly",))
    with pytest.raises(ValueError, match="more users of a row than it has"):
        dataclasses.replace(plan, links=[[0, 0, 1]])


def test_a_stored_plan_keeps_its_masts_and_zones(area, tmp_path):
    area.save_plan(plan := baselines.deploy(area), path := tmp_path / "plan.json")
    loaded = dbs_env.load(path)
    assert (type(loaded), loaded.status, loaded.served_by_masts) == (Deployment, "optimal", 2)
    assert loaded == plan != dataclasses.replace(plan, no_fly=None)
    assert loaded.no_fly.shape.equals(area.no_fly.shape)
    with pytest.raises(ValueError, match=r"not a dbs_env\.Solution"):
        dbs_env.load(path, Solution)
    text = path.read_text()
    path.write_text(text.replace("1050.0", "1040.0"))
    with pytest.warns(UserWarning, match="has been edited"):
        assert dbs_env.load(path).status == "feasible"
    path.write_text(text.replace('"loads":[2]', '"loads":[]'))
    with pytest.raises(ValueError, match="is damaged: each mast"):
        dbs_env.load(path)


def test_a_plan_that_ignores_the_areas_zones_is_not_written(area, tmp_path):
    with pytest.raises(ValueError, match=r"use baselines\.deploy"):
        area.save_plan(baselines.solve(area.instance, "greedy"), tmp_path / "plan.csv")
