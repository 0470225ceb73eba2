"""Record one episode as a GIF."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import agents
from agents.shipped import DEFAULT_AGENTS
from baselines.solvers import solvers_of
from dbs_env import random_actions
from dbs_env.catalog import parse_id
from dbs_env.files.documents import find_scenario
from dbs_env.files.storage import check_outputs
from dbs_env.pictures.animation import record, save_gif
from dbs_env.support import validation
from dbs_env.tasks import make_batch, problem_of


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--env", metavar="ID",
        help=f"environment id (default: {agents.TrainOptions.env}, or the scenario's)")  # fmt: skip
    add("--scenario", metavar="NAME", help="a name or a file, in place of the id's own")
    add("--agent", metavar="NAME",
        help="an agent, a run's folder, random, or one of the fleet's online solvers "
        "(default: the shipped agent)")  # fmt: skip
    add("--seed", type=int, default=0, help="of the episode")
    add("--out", type=Path, default=Path("episode.gif"), metavar="FILE", help="the GIF")
    add("--frames", type=int, default=60, metavar="N", help="at most; other steps are skipped")
    add("--fps", type=float, default=8, help="frames per second")


def _episode(arguments: argparse.Namespace) -> tuple[str, Any]:
    """The task and the scenario."""
    if arguments.scenario and not arguments.env:
        scenario = find_scenario(arguments.scenario)
        return problem_of(scenario).tasks[0], scenario
    task, scenario = parse_id(arguments.env or agents.TrainOptions.env)
    return task, find_scenario(arguments.scenario, task) if arguments.scenario else scenario


def _policy(name: str, task: str, seed: int) -> Callable[[Any], Any]:
    solver = solvers_of(problem_of(task)).get(name)
    if solver and solver.policy:
        return solver.policy(seed)
    if name == "random":
        generator = np.random.default_rng(seed)
        return lambda seen: int(random_actions([seen["action_mask"]], generator)[0])
    if solver and not Path(name).is_dir():
        raise ValueError(f"{name} plans for a whole instance, and cannot play step by step")
    if (own := problem_of((agent := agents.load(name)).task)) is not problem_of(task):
        raise ValueError(f"{name} does not play {task}; try --scenario {own.default_scenario}")
    return agent.act


def run(arguments: argparse.Namespace) -> int:
    if arguments.out.suffix.lower() != ".gif":
        raise ValueError(f"{arguments.out}: the name must end in .gif")
    check_outputs([arguments.out])
    (task, scenario), seed = _episode(arguments), validation.integer("seed", arguments.seed)
    policy = _policy(arguments.agent or DEFAULT_AGENTS[task], task, seed)
    scenes = record(make_batch(task, scenario), policy, seed, arguments.frames)
    look = problem_of(task).look
    save_gif(look, scenes, arguments.out, arguments.fps)
    print(f"{look.caption(scenes[-1][0])}\nWrote {arguments.out}")
    return 0
