"""Finds the folder of a shipped agent or of a run. Importing this does not import torch."""

import os
from pathlib import Path

from agents.problems import TRAINING
from dbs_env.files.storage import PathLike
from dbs_env.support import validation

_AGENTS = [agent for problem in TRAINING.values() for agent in problem.shipped]
SHIPPED = {agent.name: agent.summary for agent in _AGENTS}
DEFAULT_AGENTS = {agent.task: agent.name for agent in reversed(_AGENTS)}  # each task's first


def agent_folder(source: PathLike) -> Path:
    """The folder of a shipped agent, or of a run. Write "./place" for a run named like an agent."""
    if isinstance(source, str) and source in SHIPPED:
        return Path(__file__).parent / "weights" / source
    if os.path.isdir(source):
        return Path(source)
    if os.path.exists(source):
        raise ValueError(f"{source}: is a file; an agent is a folder with agent.json in it")
    if Path(source).name == str(source):
        validation.choice("agent or run folder", str(source), SHIPPED)
    raise ValueError(f"{source}: no such run folder")
