"""Every learner learns, by a margin that no seed or processor decides.

Each case trains for a few seconds from a start that is clearly bad, and returns the share of its
first error that is left. The slow tests hold the limit to four more seeds, and show that each case
fails when the optimiser takes no steps.
"""

import numpy as np
import pytest
from sb3_contrib import MaskablePPO

import agents
import dbs_env
from agents.fleet.forecast.history import HORIZONS
from agents.fleet.forecast.loss import negative_log_likelihood
from agents.fleet.forecast.samples import collect_samples
from agents.training import checkpoint, modules
from agents.training.checkpoint import Design
from agents.training.optimiser import OPTIMISERS
from dbs_env import fleet
from dbs_env.tasks import make_batch
from tests.test_agents import own_code
from tests.test_agents.test_training import log

pytestmark = [
    pytest.mark.usefixtures("no_curve"),
    pytest.mark.filterwarnings("ignore:no validation"),
]

SMALL = "Paper4x4-N100-B80"
PLACE = f"DBS/Place-{SMALL}-v0"
# One crowd that is always awake walks between two corners, and two drones should follow it.
HAMLET = fleet.Scenario(
    "Hamlet",
    fleet.Crowds(20, 1, np.array([[1750, 250], [1750, 1750]]), share=1, spread=100, awake=1e6),
    columns=4, rows=4, drones=2, steps=8, battery=20, max_load=10,
)  # fmt: skip


def train(folder, seed, **given):
    usual = {"seed": seed, "width": 8, "layers": 1, "num_envs": 16, "validations": 1}
    return agents.train(folder / "run", agents.TrainOptions(**usual | given))


def train_in_hamlet(folder, seed, **given):
    dbs_env.save(HAMLET, path := folder / "hamlet.json")
    return train(folder, seed, env="DBS/Fleet-v0", scenarios=[path], **given)


def start_with(folder, design, seed, spoil):
    """The folder of an untrained agent whose arrays `spoil` has changed."""
    weights = modules.weights_of(design, modules.new_network(design, seed))
    spoil(weights.arrays)
    checkpoint.write_description(folder / "start", design, {})
    checkpoint.write_weights(folder / "start" / "best.safetensors", weights)
    return folder / "start"


def gap_left(folder):
    first, last = (float(row["validation_gap"]) for row in log(folder / "run"))
    assert first > 0.2
    return last / first


def graph_network(folder, seed):
    def prefer_low_gains(arrays):
        arrays["gain_weight"][...] = -0.1

    init = start_with(folder, Design("Place", "graph", 8, 1), seed, prefer_low_gains)
    train(folder, seed, env=PLACE, init=init, steps=1500, learning_rate=0.02, validation_size=16)
    return gap_left(folder)


def own_static_network(folder, seed):
    train(folder, seed, env=PLACE, network=own_code.Linear, steps=1500, validation_size=16)
    return gap_left(folder)


def fleet_policy(folder, seed, network="memoryless"):
    def prefer_low_gains(arrays):
        arrays["prior"][arrays["prior"] > 0] *= -0.1

    init = start_with(folder, Design("Fleet", network, 8, 1), seed, prefer_low_gains)
    train_in_hamlet(folder, seed, init=init, steps=1200, learning_rate=0.02, validation_size=1)
    return unserved_left(folder, agents.load(init))


def fleet_policy_with_a_forecast(folder, seed):
    return fleet_policy(folder, seed, "policy")


def unserved_left(folder, start):
    """The error is in users served, against the shipped agent: a gap may start out infinite."""
    instances = [HAMLET.instance(index) for index in range(6)]
    players = agents.load("fleet"), start, agents.load(folder / "run", "last")
    best, first, last = (sum(each.solve(i).served for i in instances) for each in players)
    assert first < 0.5 * best
    return (best - last) / (best - first)


def own_fleet_network_and_reward(folder, seed):
    own = {"network": own_code.SameForAll, "wrapper": own_code.PaidToRest, "num_envs": 8}
    agent = train_in_hamlet(folder, seed, steps=640, learning_rate=0.1, validation_size=1, **own)
    return agent.solve(HAMLET.instance()).flown / (HAMLET.steps * HAMLET.drones)


def forecast(folder, seed):
    """The error is 1 / likelihood, on episodes that training never draws."""
    batch = make_batch("Fleet", HAMLET, 16)
    batch.reset_each([HAMLET.instance(index) for index in range(16)])
    unseen = collect_samples(batch, 1, np.random.default_rng(0))[0]

    def expect_sleep(arrays):
        arrays["head.bias"][: len(HORIZONS)] = -1

    init = start_with(folder, design := Design("Fleet", "forecast", 8, 1), seed, expect_sleep)
    small = {"network": "forecast", "minibatches": 10, "validation_size": 1}
    train_in_hamlet(folder, seed, init=init, steps=512, learning_rate=0.02, **small)
    paths = init / "best.safetensors", folder / "run" / "last.safetensors"
    networks = (modules.network_of(checkpoint.read_weights(path, design)[0]) for path in paths)
    first, last = (negative_log_likelihood(each, unseen).item() for each in networks)
    return float(np.exp(last - first))


def graph_policy_in_a_stock_script(folder, seed):
    model = MaskablePPO(
        agents.GraphPolicy, agents.make_vec_env(PLACE, 16), learning_rate=0.02, n_steps=16,
        batch_size=128, n_epochs=2, gamma=1, policy_kwargs={"width": 8, "layers": 1}, seed=seed,
    )  # fmt: skip
    model.policy.features_extractor.network.actor.gain_weight.data.fill_(-0.05)

    def gap():
        return agents.evaluate({"model": model}, SMALL, count=8).summary("model").gap

    with modules.torch_threads(1):
        first = gap()
        model.learn(2500)
        assert first > 0.2
        return gap() / first


CASES = [
    graph_network,
    own_static_network,
    fleet_policy,
    fleet_policy_with_a_forecast,
    own_fleet_network_and_reward,
    forecast,
    graph_policy_in_a_stock_script,
]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", CASES)
def test_training_learns(case, seed, tmp_path):
    assert case(tmp_path, seed) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_learner_whose_update_is_switched_off_fails(case, tmp_path, monkeypatch):
    for optimiser in OPTIMISERS.values():
        monkeypatch.setattr(optimiser, "step", lambda self: None)
    assert case(tmp_path, 0) == pytest.approx(1)
