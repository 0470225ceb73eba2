"""The advantages, the losses and the optimiser, against the formulas in docs/training.md."""

import itertools

import numpy as np
import pytest
import torch
from scipy import special, stats

import agents
from agents.fleet.forecast.loss import negative_log_likelihood
from agents.fleet.forecast.memory import Memory
from agents.fleet.forecast.network import HORIZONS, ForecastNetwork
from agents.fleet.forecast.samples import sample_of
from agents.fleet.policy import rollouts as fleet_rollouts
from agents.fleet.policy.rollouts import CreditAssignment, advantages_and_targets
from agents.placement.rollouts import shared_baseline_advantages
from agents.training.modules import torch_seed
from agents.training.optimiser import OPTIMISERS, Soap
from agents.training.ppo import EpisodePPO, RolloutBatch
from dbs_env import fleet
from dbs_env.tasks import play_instance


def test_a_return_is_measured_against_the_rollouts_of_its_own_instance():
    returns = np.array([1.0, 3, 10, 10, 8, 0])  # means 2, 10 and 4; deviations 1, 0 and 4
    assert shared_baseline_advantages(returns, 2, 1) == pytest.approx([-0.5, 0.5, 0, 0, 0.8, -0.8])


def test_single_rollouts_are_measured_against_the_whole_batch():
    returns = np.array([1.0, 1, 7, 7])
    assert shared_baseline_advantages(returns, 1, 1) == pytest.approx([-0.75, -0.75, 0.75, 0.75])


def lambda_return(rewards, values, discount, trace):
    """As the weighted mean of the n-step returns, which the code never forms."""
    steps = len(rewards)
    sums = np.cumsum(rewards * discount ** np.arange(steps))
    n_step = sums + discount ** np.arange(1, steps + 1) * np.append(values[1:], 0)
    weights = np.append((1 - trace) * trace ** np.arange(steps - 1), trace ** (steps - 1))
    return weights @ n_step


@pytest.mark.parametrize("group", [1, 2])
def test_the_fleets_advantages_and_targets_come_from_lambda_returns(group):
    rng, lengths, drones = np.random.default_rng(0), [5, 5, 3, 4], 3
    rewards, outputs = rng.random((2, 5, 4, drones, 2))
    running = np.arange(5)[:, None] < lengths
    values = 12 * outputs
    values[..., 1] = values[..., 1].mean(axis=2, keepdims=True)
    returns, expected = np.zeros(rewards.shape), np.zeros(rewards.shape[:3])
    for (t, b), k in itertools.product(np.argwhere(running), range(drones)):
        for which, (weight, trace) in enumerate([(1, 0.92), (0.4 * drones, 0.93)]):
            rest = slice(t, lengths[b]), b, k, which
            returns[t, b, k, which] = lambda_return(rewards[rest], values[rest], 0.99, trace)
            expected[t, b, k] += weight * (returns - values)[t, b, k, which]
    if group == 2:
        expected = (expected - expected[:, [1, 0, 3, 2]]) / 2
    found, targets = advantages_and_targets(rewards, outputs, running, CreditAssignment(), group)
    assert found == pytest.approx(stats.zscore(expected, axis=None), abs=1e-5)
    assert 12 * targets[running] == pytest.approx(returns[running], abs=1e-4)


def test_a_drones_own_reward_is_what_would_go_unserved_without_it():
    """Two drones that take 4 users each share 6 users, and the third drone has 1 to itself."""
    users = np.tile([[250, 250]] * 6 + [[2250, 250]], (3, 1, 1))
    instance = fleet.Instance(users, np.ones((3, 7)), 5, 1, depots=[0, 4], drones=3, max_load=4)
    env = agents.make_vec_env("DBS/Fleet-v0", 1, scenario=fleet.Scenario.from_instances([instance]))
    env.reset()
    own, team = fleet_rollouts._rewards(env, np.zeros((1, 3), int))[1][0].T
    assert own == pytest.approx([2 / 4, 1 / 4, 2 / 4])
    assert team == pytest.approx([7 / 12] * 3)


def test_an_update_follows_the_gradient_of_the_clipped_loss(monkeypatch):
    monkeypatch.setitem(OPTIMISERS, "adam", torch.optim.SGD)
    ratio, advantage = np.array([1.1, 1.5, 1.5, 0.5, 0.5]), np.array([2.0, 1, -1, 1, -1])
    # The network's parameters are the samples' values, log-probabilities and entropies themselves.
    start = np.array([np.ones(5), np.log(ratio), np.ones(5)])
    network = torch.nn.ParameterList(map(torch.tensor, start))
    options = agents.TrainOptions(optimiser="adam", entropy=0.1, max_grad_norm=100)
    env = agents.make_vec_env("DBS/Place-v0", 2)
    batch = RolloutBatch(None, np.zeros(5), advantage, target=np.arange(5.0))
    model = EpisodePPO(network, lambda _: tuple(network), env, options)
    model.update(lambda _: ([batch], np.zeros(2), 5), [env], 1.0, np.random.default_rng(0))
    value, log_prob, entropy = 5 * (torch.stack(list(network)).detach().numpy() - start)
    assert log_prob == pytest.approx([2.2, 0, -1.5, 0.5, 0])  # two of the five are clipped
    assert value == pytest.approx([-1, 0, 1, 2, 3])
    assert entropy == pytest.approx([0.1] * 5)


@torch.no_grad()
def test_the_forecasts_loss_is_the_likelihood_under_scipys_distributions():
    users = np.random.default_rng(0).random((14, 3, 2)) * 1000
    active = np.random.default_rng(1).random((14, 3)) < 0.7
    active[0] = True, True, False  # the third user is not yet known, and so is not tracked
    instance = fleet.Instance(users, active, 2, 2, drones=1)
    memory = Memory(1, 3, 2, 2)
    memory.update(play_instance("Fleet", instance).live_observations()["users"])
    frames = np.dstack([users / 500 - 0.5, active])[None].astype(np.float32)
    samples = sample_of(memory.inputs(), HORIZONS, frames, np.random.default_rng(0))
    with torch_seed(0):
        network = ForecastNetwork(8, 1)
    said = network(network.tensors(samples.inputs), torch.arange(2))
    total, blur = 0.0, 0.15
    for h, steps in enumerate(HORIZONS[instance.steps >= HORIZONS]):
        rates, squares = said.density[0, h].numpy(), (users[steps] // 500).astype(int) @ [1, 2]
        counts = (np.arange(4) == squares[2]) & active[steps, 2]
        log_p = stats.poisson.logpmf(counts, rates).sum()
        for user in range(2):
            chance, strays = (special.expit(each[user, h].item()) for each in said[:2])
            log_p += 2 * stats.bernoulli.logpmf(int(active[steps, user]), chance)
            spreads = np.hypot(said.spread[user, :, h].numpy(), blur)
            centres, seen = said.position[user, :, h].numpy(), frames[0, steps, user, :2]
            densities = stats.norm.pdf(seen, centres, spreads[:, None]).prod(axis=1)
            on_path = said.path[user].exp().numpy() @ (densities * np.exp(-((blur / spreads) ** 2)))
            astray = rates[squares[user]] / rates.sum()
            log_p += active[steps, user] * np.log((1 - strays) * on_path + strays * astray)
        total -= log_p / steps**0.25
    expected = total / (active[::4].sum(axis=1).mean() + 5)
    assert negative_log_likelihood(network, samples).item() == pytest.approx(expected, rel=1e-3)


def after_steps(optimiser, gradients, **settings):
    parameter = torch.zeros(gradients.shape[1:], requires_grad=True)
    stepper = optimiser([parameter], lr=0.1, **settings)
    for gradient in gradients:
        parameter.grad = torch.tensor(gradient, dtype=torch.float32)
        stepper.step()
    return parameter.detach().numpy()


@pytest.mark.parametrize("shape", [(), (4,), (3, 2), (2, 2, 3)], ids=str)
def test_soap_is_adam_until_it_first_changes_its_basis(shape):
    gradients = np.random.default_rng(0).normal(size=(9, *shape))
    adam = after_steps(torch.optim.Adam, gradients, betas=(0.9, 0.99), eps=1e-9)
    assert after_steps(Soap, gradients) == pytest.approx(adam, abs=1e-5)


def test_soap_is_adam_in_the_eigenbasis_of_the_gradients():
    """Worked on the flattened matrix, in the Kronecker product of the two bases."""
    rng = np.random.default_rng(0)
    gradients = rng.normal(size=(3, 3)) @ rng.normal(size=(35, 3, 2)) @ rng.normal(size=(2, 2))
    basis, expected, mean, square = np.eye(6), *np.zeros((3, 6))
    for step, gradient in enumerate(gradients.reshape(-1, 6), start=1):
        if step % 10 == 0:
            past = gradients[:step] * np.sqrt(0.99 ** np.arange(step)[::-1, None, None])
            left = np.linalg.svd(np.hstack(past))[0]
            right = np.linalg.svd(np.vstack(past))[2].T
            covariance, basis = basis @ np.diag(square) @ basis.T, np.kron(left, right)
            square = np.diag(basis.T @ covariance @ basis)
        mean = 0.9 * mean + 0.1 * gradient
        square = 0.99 * square + 0.01 * (basis.T @ gradient) ** 2
        direction = basis.T @ mean / (1 - 0.9**step) / np.sqrt(square / (1 - 0.99**step))
        expected = expected - 0.1 * basis @ direction
    assert after_steps(Soap, gradients).ravel() == pytest.approx(expected, abs=1e-4)
    adam = after_steps(torch.optim.Adam, gradients, betas=(0.9, 0.99))
    assert abs(adam.ravel() - expected).max() > 0.05
