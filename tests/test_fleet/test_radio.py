"""Interference and closed sites, in the instance, the checker, the rules and stored files."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbs_env
from dbs_env import Channel, fleet
from dbs_env.fleet.grid import NO_WAY
from dbs_env.fleet.views.reading import signal_in, threshold_in, ways_in
from tests.test_fleet import oracle
from tests.test_fleet.test_rules import start


class Wall(Channel):
    """Nothing is heard beyond 450 m."""

    def path_loss(self, altitude, ground_distance):
        return super().path_loss(altitude, ground_distance) + 200 * np.greater(ground_distance, 450)


def pair(radio, **settings):
    """Drones start at x = 250 and 750. One user stands under each, and one between them."""
    users = np.tile([[250, 250], [750, 250], [510, 250]], (3, 1, 1))
    settings = {"depots": [0, 1], "drones": 2, "radio": radio} | settings
    return fleet.Instance(users, np.ones((3, 3)), 3, 1, **settings)


@pytest.mark.parametrize(
    ("radio", "drones"),
    [
        (None, [0, 0, 0]),
        (fleet.Radio(6), [0, 1, -1]),
        (fleet.Radio(-6), [0, 1, 1]),  # of two links, a user gets the stronger
        (fleet.Radio(6, channels=2), [0, 1, 1]),
        (fleet.Radio(6, channels=2, channel=Channel(power_dbm=-20)), [-1, -1, -1]),
    ],
)
def test_sinr_decides_who_is_served(radio, drones):
    env, _ = start(pair(radio))
    reward = env.step([0, 0])[1]
    assert env.solution().assignment[0].tolist() == drones
    assert reward * 60 == pytest.approx(sum(drone >= 0 for drone in drones))


def test_a_drone_with_no_users_interferes_from_any_distance():
    instance = pair(fleet.Radio(40), max_distance=130, depots=[0, 2])
    served = [fleet.Plan(instance, [sites] * 2).served for sites in ([0, -1], [0, 2])]
    assert served == [2, 0]


def test_a_channel_subclass_decides_in_the_rules_and_in_the_checksum(tmp_path):
    plain, walled = (pair(fleet.Radio(40, channel=each)) for each in (Channel(), Wall()))
    assert [start(each)[0].step([0, 0])[1] * 60 for each in (plain, walled)] == [0, 2]
    assert [fleet.Plan(each, [[0, 1]] * 2).served for each in (plain, walled)] == [0, 4]
    assert plain != walled == pickle.loads(pickle.dumps(walled))
    with pytest.raises(ValueError, match="your own Wall cannot be saved"):
        dbs_env.save(walled, tmp_path / "instance.json")


def test_one_environment_plays_instances_with_different_radios():
    env, _ = start(pair(fleet.Radio(40)))
    for channel, served in ((Wall(), 2), (Channel(), 0), (Wall(), 2)):
        env.reset(options={"instance": pair(fleet.Radio(40, channel=channel))})
        assert env.step([0, 0])[1] * 60 == served
    with pytest.raises(ValueError, match=r"but this environment has .* a radio on 1 channel"):
        env.reset(options={"instance": pair(None)})


@settings(max_examples=40)
@given(oracle.instances().filter(lambda each: each.radio), st.integers(0, 99))
def test_sinr_and_rates_are_those_of_the_formula(instance, seed):
    plan = fleet.Plan(instance, oracle.random_routes(instance, np.random.default_rng(seed)))
    for step, drones in enumerate(plan.assignment):
        served = drones >= 0
        all_sinr = oracle.sinr(instance, instance.users[step + 1], plan.routes[step])
        sinr = all_sinr[served, drones[served]]
        shares = 10e6 / (drones[served, None] == drones).sum(axis=1)
        assert plan.sinr[step, served] == pytest.approx(sinr, abs=1e-4)
        assert plan.rate[step, served] == pytest.approx(
            shares * np.log2(1 + 10 ** (sinr / 10)), 1e-4
        )
        assert np.isnan(plan.sinr[step, ~served]).all()
        assert not plan.rate[step, ~served].any()


def test_the_observation_shows_the_interference():
    env = gym.make("DBS/Fleet-MetroSINR-v0")
    env.reset(seed=0)
    for actions in np.random.default_rng(0).integers(9, size=(4, 24)):
        seen = env.step(actions)[0]
    instance, sites = env.unwrapped.instance, env.unwrapped.solution().routes[3]
    ground = np.linalg.norm(instance.users[4, :, None] - instance.sites[sites], axis=2)
    usable = (ground <= instance.radius) & instance.active[4, :, None]
    best = (usable * 10 ** (oracle.sinr(instance, instance.users[4], sites) / 10)).max(axis=1)
    assert seen["sinr"] == pytest.approx(best / (best + 10), abs=1e-5)

    def snr(distance):
        return 10 ** ((130 - Channel().path_loss(120, distance)) / 10)

    power = snr(np.linalg.norm(instance.sites[:, None] - instance.sites[sites[1::3]], axis=2)).sum(
        1
    )
    layer = power / (power + snr(instance.radius) + 1)
    assert seen["interference"][1].ravel() == pytest.approx(layer, abs=1e-5)
    distances = np.linspace(0, 30, 1000)
    assert signal_in(seen["radio"], distances) == pytest.approx(snr(500 * distances), rel=0.02)
    assert threshold_in(seen["radio"]) == pytest.approx(10)


def test_home_goes_around_closed_sites_and_the_checker_knows_them():
    # The closed middle column leaves a gap in the top row only.
    instance = fleet.Instance(
        np.zeros((15, 1, 2)), np.ones((15, 1)), 3, 4, drones=1, battery=12, closed=[1, 4, 7]
    )
    env, seen = start(instance)
    assert np.flatnonzero(seen["action_mask"]).tolist() == [0, 3, 9]
    assert ways_in(seen["map"][5]).tolist() == [
        [0, NO_WAY, 6],
        [1, NO_WAY, 5],
        [2, NO_WAY, 4],
        [3, 3, 4],
    ]
    for action in [3, 3, 2, 8, 7, 7, *[9] * 8]:
        env.step([action])
    assert env.solution().routes[:, 0].tolist() == [3, 6, 10, 8, 5, 2, 5, 8, 10, 6, 3, 0, -1, -1]
    assert fleet.check(instance, [[1]] * 14)[0].rule == "closed"
    (late,) = fleet.check(instance, [[site] for site in [3, 6, 10, 8, 5, *[2] * 9]])
    assert (late.rule, late.step) == ("battery", 6)


@settings(max_examples=25)
@given(oracle.instances(steps=2, users=2))
def test_the_options_are_stored_and_pickled(tmp_path_factory, instance):
    path = tmp_path_factory.getbasetemp() / "stored.json"
    dbs_env.save(instance, path)
    for copy in (dbs_env.load(path), pickle.loads(pickle.dumps(instance))):
        assert (copy, copy.radio, copy.closed) == (instance, instance.radio, instance.closed)


def test_each_option_changes_the_checksum_and_reaches_a_scenarios_instances(tmp_path):
    radios = [
        None,
        fleet.Radio(),
        fleet.Radio(7),
        fleet.Radio(channels=2),
        fleet.Radio(bandwidth=1),
    ]
    radios += [fleet.Radio(channel=Channel("suburban")), fleet.Radio(channel=Channel(exponent=3))]
    assert len({*map(pair, radios), pair(None, closed=[2])}) == len(radios) + 1
    for scenario in (fleet.get_scenario("Village"), fleet.Scenario.from_instances([pair(None)])):
        changed = dataclasses.replace(scenario, radio=radios[3], closed=[2 + scenario.drones % 2])
        dbs_env.save(changed, tmp_path / "scenario.json")
        instance = dbs_env.load(tmp_path / "scenario.json").instance(0)
        assert (instance.radio, instance.closed) == (radios[3], changed.closed)


def test_pictures_show_who_is_lost_to_interference_and_the_closed_sites(tmp_path):
    def red_pixels(image):
        red, green, blue = np.moveaxis(np.asarray(image, int)[..., :3], -1, 0)
        return np.count_nonzero((red > 200) & (green < 30) & (blue < 30))

    shown = {}
    for min_sinr in (-6, 6):
        scenario = fleet.Scenario.from_instances([pair(fleet.Radio(min_sinr), closed=[2])])
        for mode in ("ansi", "rgb_array"):
            env = gym.make("DBS/Fleet-v0", scenario=scenario, render_mode=mode)
            env.reset(), env.step([0, 0])
            shown[min_sinr, mode] = env.render()
    assert "; 0 lost to interference" in shown[-6, "ansi"]
    assert "; 1 lost to interference\n   1^   2^   .#" in shown[6, "ansi"]
    assert red_pixels(shown[6, "rgb_array"]) > red_pixels(shown[-6, "rgb_array"])
    dbs_env.save_map({"mine": env.unwrapped.solution()}, tmp_path / "plan.svg")
    assert "mine: 2 drones serve 33% of the active users" in (tmp_path / "plan.svg").read_text()


class Shadowing(Channel):
    def path_loss(self, altitude, ground_distance):
        return np.random.default_rng().normal(100, 8, np.shape(ground_distance))


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: fleet.Radio(min_sinr=float("nan")), "min_sinr"),
        (lambda: fleet.Radio(channels=0), "channels"),
        (lambda: fleet.Radio(channels=1.5), "channels"),
        (lambda: fleet.Radio(channel="urban"), "channel must"),
        (lambda: fleet.Radio(bandwidth=0), "bandwidth"),
        (lambda: pair(6), "radio must"),
        (lambda: pair(fleet.Radio(channel=Shadowing())), "channel must give the same"),
        (lambda: pair(None, closed=[1]), "closed must not hold a depot"),
        (lambda: pair(None, closed=[3]), "closed must be at most 2"),
        (lambda: pair(None, closed=2), "closed must be a list"),
        (lambda: pair(None, closed=np.array([False, False, True])), "closed must be"),
        (lambda: fleet.Scenario.from_instances([pair(None), pair(fleet.Radio())]), "no radio, or"),
    ],
)
def test_a_bad_argument_is_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()
