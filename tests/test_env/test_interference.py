import numpy as np
import pytest

import dbs_env
from dbs_env import Channel, Instance, Solution, assign_channels
from dbs_env.placement.deployment import Deployment
from dbs_env.radio import interference
from dbs_env.radio.propagation import interference_of

pytestmark = pytest.mark.filterwarnings("ignore:.*have an SINR below")


def by_hand(plan, channels, model):
    """Each link's SINR in dB, from all pairs."""
    rows, own, _ = plan.links.T
    ground = np.linalg.norm(plan.instance.users[rows, None] - plan.positions, axis=2)
    power = 10 ** (model.power_dbm / 10) * model.gain(plan.instance.altitude, ground)
    mine = np.arange(plan.drones) == own[:, None]
    others = (power * (~mine & (channels == channels[own, None]))).sum(axis=1)
    return 10 * np.log10(power[mine] / (others + 10 ** (model.noise_dbm / 10)))


def nearest_plan(users=600, side=4, seed=0):
    """Users on a square grid of drones, each served by the nearest."""
    points = np.random.default_rng(seed).uniform(0, 240 * side, (users, 2))
    instance = Instance(points, dbs_env.grid_sites(side, side, 240), min_load=0, max_load=users)
    return Solution(instance, (points // 240).astype(int) @ (1, side))


@pytest.mark.parametrize(
    ("model", "altitude"),
    [
        (Channel(), 100),
        (Channel("suburban"), 30),
        (Channel("high-rise", exponent=4), 500),
        (Channel("dense-urban", frequency=1e6), 0),
    ],
)
def test_far_drones_are_lumped_within_the_stated_error(model, altitude):
    field, generator = interference_of(model, altitude), np.random.default_rng(0)
    layouts = [generator.normal(0, spread, (400, 2)) for spread in (30, 3000)]
    layouts += [np.array([[0, 0]] * heavy + [[200, 0]], float) for heavy in (1, 3, 50)]  # lopsided
    errors = []
    for drones in layouts:
        points = generator.normal(size=(800, 2)) * 10 ** generator.uniform(0, 4, (800, 1))
        own = generator.integers(-1, len(drones), len(points))
        ratio = field.approximate(points, drones, own) / field.exact(points, drones, own)
        errors.append(abs(10 * np.log10(ratio)).max())
    assert 1e-3 < max(errors) <= interference.MAX_ERROR_DB == 0.1


@pytest.mark.parametrize(("exact_pairs", "error"), [(5_000_000, 1e-9), (0, 0.1)])
def test_sinr_counts_only_the_drones_on_a_users_channel(monkeypatch, exact_pairs, error):
    monkeypatch.setattr(interference, "_EXACT_PAIRS", exact_pairs)
    plan, model = nearest_plan(), Channel("suburban", power_dbm=10)
    for count in (3, 1):
        found = assign_channels(plan, count, channel=model)
        assert set(found.channels) == set(range(1, count + 1))
        assert found.sinr == pytest.approx(by_hand(found.plan, found.channels, model), abs=error)
    assert model.sinr(plan) == pytest.approx(found.sinr)


def test_the_search_matches_the_best_of_all_colourings():
    plan = Deployment.of(nearest_plan(users=100, side=3))
    every = (np.arange(2**8)[:, None] >> np.arange(9)) & 1
    best = max(by_hand(plan, channels, Channel()).min() for channels in every)
    assert assign_channels(plan, 2).sinr.min() == pytest.approx(best, abs=0.2)
    assert assign_channels(plan, min_sinr=best - 0.01).count == 2
    assert assign_channels(plan, min_sinr=best + 0.01).count == 3


def test_a_large_plan_meets_min_sinr_though_the_search_sees_only_part_of_it(monkeypatch):
    monkeypatch.setattr("dbs_env.radio.colouring._SMALL_PAIRS", 0)
    monkeypatch.setattr("dbs_env.radio.colouring._PAIRS", 20_000)
    found = assign_channels(nearest_plan(users=1500, side=7), min_sinr=3)
    assert by_hand(found.plan, found.channels, Channel()).min() >= 3
    assert found.count <= 4  # the four-colour tiling of a square grid is enough


def test_min_sinr_marks_those_whom_noise_or_too_few_channels_keep_below():
    instance = Instance([[0, 0], [170, 0], [10, 0]], [[0, 0], [10, 0]], min_load=0)
    plan = Solution(instance, [0, 0, 1])
    found = assign_channels(plan, min_sinr=45)
    assert (found.count, found.below.tolist()) == (2, [False, True, False])
    assert assign_channels(plan, 1, min_sinr=45).below.all()
    assert assign_channels(plan, min_sinr=90).count == 1  # more would help nobody to meet it


def test_shares_count_users_and_rates_are_shannons():
    instance = Instance([[0, 0], [100, 0]], [[0, 0]], min_load=0)
    links = [[0, 0, 30], [1, 0, 10], [1, 1, 10]]
    plan = Deployment(instance, [[0, 0], [160, 0]], links, None, [30, 20], 50)
    found = assign_channels(plan, bandwidth=1e6)
    assert found.share_below == 10 / 50
    assert found.rate == pytest.approx(1e6 * np.log2(1 + 10 ** (found.sinr / 10)))


def test_drones_on_one_spot_get_different_channels():
    instance = Instance([[0, 0], [5000, 0]], [[0, 0]], min_load=0)
    links = [[drone // 3, drone, 1] for drone in range(6)]
    plan = Deployment(instance, [[0, 0]] * 3 + [[5000, 0]] * 3, links, None, [3, 3], 6)
    channels = assign_channels(plan, min_sinr=3).channels
    assert set(channels[:3]) == set(channels[3:]) == {1, 2, 3}


@pytest.mark.parametrize(
    "options",
    [{"channels": 0}, {"channels": 2.5}, {"min_sinr": np.nan}, {"bandwidth": 0}, {"channel": 3}],
)
def test_a_bad_request_is_refused_by_name(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must be"):
        assign_channels(nearest_plan(), **options)
