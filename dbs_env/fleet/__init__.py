"""The problem over time: users move and sleep, and drones fly, land and swap batteries.

The public names are those of `__all__`; the submodules are internal.
"""

from dbs_env.files.traces.read import read_traces
from dbs_env.fleet.catalog import get_scenario, register, scenarios
from dbs_env.fleet.checker import check
from dbs_env.fleet.episodes.reward import Step
from dbs_env.fleet.instance import Instance
from dbs_env.fleet.mobility import GaussMarkov, Generated, RandomWaypoint
from dbs_env.fleet.multi_agent import parallel_env
from dbs_env.fleet.populations import Crowds
from dbs_env.fleet.radio import Radio
from dbs_env.fleet.scenario import Scenario
from dbs_env.fleet.solution import Plan

__all__ = [
    "Crowds",
    "GaussMarkov",
    "Generated",
    "Instance",
    "Plan",
    "Radio",
    "RandomWaypoint",
    "Scenario",
    "Step",
    "check",
    "get_scenario",
    "parallel_env",
    "read_traces",
    "register",
    "scenarios",
]
