"""The movement that the agents train on, and what their forecast makes of an episode's past."""

import dataclasses

import numpy as np
import pytest
import torch

import agents
from agents.fleet import movement
from agents.fleet.forecast.forecast import Forecaster
from agents.fleet.forecast.history import HORIZONS, History
from agents.fleet.forecast.memory import Memory
from agents.fleet.policy.migration import with_forecast
from agents.fleet.training_scenarios import TRAINING_SCENARIOS, Varied
from agents.shipped import agent_folder
from agents.training import checkpoint, modules
from dbs_env import fleet
from dbs_env.fleet.grid import HOME
from dbs_env.fleet.views.columns import FEATURES
from dbs_env.tasks import play_instance
from tests.oracle import ROOT

STORED = ROOT / "tests" / "stored" / "release-0.2"
VILLAGE = fleet.get_scenario("Village")
AREA = np.array([10.0, 10.0])


def network_in(folder, which="best"):
    design, _ = checkpoint.read_description(folder)
    return modules.network_of(checkpoint.read_weights(folder / f"{which}.safetensors", design)[0])


def test_each_kind_of_movement_has_its_character():
    rng = np.random.default_rng(0)

    def share_standing(kind):
        steps = [np.diff(kind(rng, 40, 100, AREA)[0], axis=0) for _ in range(10)]
        return np.mean(np.linalg.norm(steps, axis=-1) < 0.01)

    assert share_standing(movement.walkers) > 0.5 > share_standing(movement.lines)
    _, awake = movement.trips(rng, 200, 100, AREA)
    assert np.diff(awake.astype(int), axis=0, prepend=0).clip(0).sum(axis=0).max() == 1


def test_the_training_family_covers_sparse_and_dense_demand_radios_and_closed_sites():
    instances = [Varied().instance(index) for index in range(40)]
    for_each_drone = [each.active.sum(axis=1).mean() / each.drones for each in instances]
    assert min(for_each_drone) < 5 < 30 < max(for_each_drone)
    for option in ("radio", "closed"):
        assert 0 < sum(bool(getattr(each, option)) for each in instances) < 25
    assert Varied().instance(3) == instances[3] != Varied().instance(3, "suite")


def test_an_analogue_is_an_earlier_user_on_the_same_line():
    """Two buses go east for five steps and then turn north, the second twelve steps later."""
    line = np.array([(0.5 * min(t, 5), 0.5 * max(t - 5, 0)) for t in range(17)], np.float32)
    history = History(1, 2, 8, 8)
    for t in range(17):
        awake = np.array([[True, t >= 12]])
        history.add(line[None, [t, max(t - 12, 0)]], awake, awake)
    moved = history.analogues([0], [1])[0, 0, HORIZONS.tolist().index(5), :2]
    assert moved == pytest.approx([0.5, 2.0])


def last_forecast(network, instance):
    batch = play_instance("Fleet", instance)
    forecaster = Forecaster(network, batch.live_observations())
    for _ in range(instance.steps):
        points, weights = forecaster(batch.live_observations()["users"], HORIZONS)
        batch.step(np.full((1, instance.drones), HOME), autoreset=False)
    return points[0], weights[0]


def test_the_forecast_tells_from_the_past_whether_users_come_and_go():
    """In both episodes, ten users have stood in the west for six steps when they end."""
    network, frames = network_in(agent_folder("fleet-planner")), np.arange(81)[:, None]
    users = np.tile(np.random.default_rng(0).uniform(200, 800, (100, 2)), (81, 1, 1))
    users[:, :90, 0] += 3000
    shift = np.arange(100) // 10

    def expected_in_the_west(awake):
        points, weights = last_forecast(network, fleet.Instance(users, awake, 8, 8, drones=1))
        return weights[-2][points[-2, :, 0] < 2.5].sum()

    staying = expected_in_the_west(frames >= 8 * shift + 2)
    passing = expected_in_the_west((frames >= 8 * shift + 2) & (frames < 8 * shift + 10))
    assert staying > 1.3 * passing


@pytest.mark.parametrize("name", ["fleet", "fleet-planner"])
def test_a_shipped_agent_knows_no_map_and_neither_metro_nor_a_recording(name):
    network = network_in(agent_folder(name))
    assert not getattr(network, "forecast", network).maps.any()
    run = agents.load(name).training
    while run:
        assert set(run["options"]["scenarios"]) <= {
            "Village",
            "Town",
            "TownSINR",
            *TRAINING_SCENARIOS,
        }
        run = run["parent"]


def test_a_scenarios_sizes_do_not_choose_what_is_forecast():
    """Depots were among the sizes by which an earlier network chose its map."""
    network, town = network_in(agent_folder("fleet-planner")), fleet.get_scenario("Town").instance()
    town = dataclasses.replace(town, users=town.users[:4], active=town.active[:4])
    first, second = (
        last_forecast(network, dataclasses.replace(town, depots=d)) for d in (town.depots, [0])
    )
    assert all(map(np.array_equal, first, second))


@torch.no_grad()
def test_a_migrated_forecast_predicts_what_it_did_in_the_release_that_trained_it():
    network, instance = network_in(STORED / "forecast-run", "last"), VILLAGE.instance(0)
    batch, memory = play_instance("Fleet", instance), Memory(1, instance.n_users, 6, 6)
    for _ in range(20):
        memory.update(batch.live_observations()["users"])
        batch.step(np.full((1, 3), HOME), autoreset=False)
    inputs = network.tensors(memory.inputs())
    awake, strays, *rest = network(inputs, inputs.tracked.nonzero()[:, 0])
    released = [0.250218, 1.418465, 2.821264, 0.909572, 0.050486]
    assert [each.abs().mean().item() for each in (awake, *rest)] == pytest.approx(released, 1e-4)
    assert strays.max() < -20
    assert network.maps.any()


@torch.no_grad()
def test_a_memoryless_policy_keeps_its_scores_when_it_is_given_a_forecast_and_more_units():
    old = network_in(STORED / "policy-run")
    design = checkpoint.read_description(STORED / "policy-run")[0]
    new = modules.network_of(with_forecast(modules.weights_of(design, old), design.width + 5))
    inputs = new.reader()(play_instance("Fleet", Varied().instance(0)).live_observations())
    actions, drones, allowed, _ = map(torch.as_tensor, inputs.values())
    columns = FEATURES[0]
    before = old(actions[..., : columns[0]], drones[..., : columns[1]], allowed)
    for now, then in zip(new(actions, drones, allowed), before, strict=True):
        assert now.numpy() == pytest.approx(then.numpy(), abs=1e-4)
