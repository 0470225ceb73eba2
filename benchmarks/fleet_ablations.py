"""What each choice of the agent `fleet` buys: short runs from scratch, on Varied and Town.

Usage: python benchmarks/fleet_ablations.py [steps]. Gaps are to `local-search` on validation
instances, and do not depend on the machine's speed.
"""

import sys
from typing import Any

import numpy as np
import torch

import agents
import baselines
from agents.fleet.policy.learner import PolicyLearner
from agents.fleet.policy.network import PolicyNetwork
from agents.fleet.policy.player import forward, play
from agents.fleet.policy.reader import Reader
from agents.fleet.policy.rollouts import CreditAssignment
from agents.fleet.training_scenarios import Varied, drawn
from agents.shipped import agent_folder
from agents.training import checkpoint, modules
from agents.training.optimiser import Soap
from baselines.fleet.policies import EpisodePolicies
from baselines.fleet.replan import Replan
from dbs_env import fleet
from dbs_env.fleet.grid import HOME
from dbs_env.fleet.views.columns import GAINS
from dbs_env.fleet.views.features import inputs_of
from dbs_env.fleet.views.observed import observed
from dbs_env.tasks import make_batch

SCENARIOS: list[Any] = [Varied(), fleet.get_scenario("Town")]
INSTANCES = 20  # of each scenario
IMITATED = 0.1  # of the steps; a step of the planner costs about as much as twenty of PPO


def new_policy(with_forecast: bool = False) -> PolicyNetwork:
    with modules.torch_seed(0):
        network = PolicyNetwork(32, 1, with_forecast)
    if network.forecast is not None:
        folder = agent_folder("fleet-planner")
        design = checkpoint.read_description(folder)[0]
        weights = checkpoint.read_weights(folder / "best.safetensors", design)[0]
        modules.load_into(network.forecast, weights)
    return network


class WithoutTurns(Reader):
    def __call__(self, observations: Any, noise: Any = None) -> dict[str, Any]:
        return inputs_of(observed(observations, self._forecast(observations)))._asdict()


def choosing_at_once(network: Any) -> Any:
    network.reader = lambda group=1, threads=None: WithoutTurns(network, group, threads)
    return network


def seeing_one_step(network: PolicyNetwork) -> PolicyNetwork:
    def hide(_: Any, __: Any, inputs: Any) -> None:
        inputs["actions"][..., 1:GAINS] = 0

    network.register_forward_pre_hook(hide, with_kwargs=True)
    return network


def by_reward(
    network: PolicyNetwork, steps: int, credit: CreditAssignment | None = None, rollouts: int = 8
) -> PolicyNetwork:
    options = agents.TrainOptions(
        env="DBS/Fleet-v0",
        scenarios=("Varied", "Town"),
        init="fleet-planner",
        num_envs=16,
        rollouts=rollouts,
    )  # With `init`, the learner leaves the forecast as it is.
    learner, rng = PolicyLearner(network, "Fleet", SCENARIOS, options), np.random.default_rng(0)
    learner.credit, done = credit or learner.credit, 0.0
    while done < 1:
        rate = options.learning_rate * min(1 - done, 0.05 + 50 * done)
        done += learner.update(done, rate, rng)[0] / steps
    return network


def by_imitation(network: PolicyNetwork, steps: int) -> PolicyNetwork:
    """DAgger (Ross et al., 2011): the policy flies, and `replan` says what it would have done."""
    optimiser, rng = Soap(network.parameters(), 3e-3), np.random.default_rng(0)
    lessons: list[Any] = []
    while len(lessons) < steps:
        batch = make_batch("Fleet", drawn(SCENARIOS[rng.integers(2)], rng), 1)
        batch.seed_each([int(rng.integers(2**63))])
        batch.reset()
        teacher, read = EpisodePolicies(Replan), network.reader()
        while not batch.ended().all():
            inputs, advice = read(seen := batch.live_observations()), teacher(seen)
            # The policy has the action "home" only at a depot, so it cannot follow that elsewhere.
            usable = (advice != HOME) | inputs["allowed"][..., HOME]
            usable &= np.take_along_axis(inputs["allowed"], advice[..., None], -1)[..., 0]
            lessons.append((inputs, torch.as_tensor(advice), torch.as_tensor(usable)))
            with torch.no_grad():
                batch.step(forward(network, inputs)[0].argmax(dim=-1).numpy(), autoreset=False)
        optimiser.param_groups[0]["lr"] = 3e-3 * max(1 - len(lessons) / steps, 0.05)
        for _ in range(8):
            optimiser.zero_grad()
            for index in rng.integers(len(lessons), size=24):
                inputs, taken, counts = lessons[index]
                (-forward(network, inputs)[0].gather(-1, taken[..., None])[counts].sum()).backward()
            optimiser.step()
    return network


def main() -> None:
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    torch.set_num_threads(1)
    instances = [each.instance(index) for each in SCENARIOS for index in range(INSTANCES)]
    best = np.array([baselines.solve(each, "local-search").served for each in instances])

    def report(name: str, network: PolicyNetwork) -> PolicyNetwork:
        gaps = best / [play(network, each).served for each in instances] - 1
        print(f"{name:<44}", *(f"{row.mean():8.1%}" for row in gaps.reshape(2, -1)), flush=True)
        return network

    print(f"{'':<44}", *(f"{each.name:>8}" for each in SCENARIOS))
    report("by reward, with the forecast", by_reward(new_policy(with_forecast=True), steps))
    at_once = choosing_at_once(new_policy(with_forecast=True))
    report("  all drones choose at once", by_reward(at_once, steps))
    report("by reward, memoryless", by_reward(new_policy(), steps))
    report("  the team's reward alone", by_reward(new_policy(), steps, CreditAssignment((0, 1))))
    report("  no baseline shared by an instance", by_reward(new_policy(), steps, rollouts=1))
    report("  gains of the next step alone", by_reward(seeing_one_step(new_policy()), steps))
    pupil = report("by imitation, memoryless", by_imitation(new_policy(), int(IMITATED * steps)))
    report("  and then by reward", by_reward(pupil, steps))


if __name__ == "__main__":
    main()
