"""Drone base station placement and user association, after Ahmed et al., Sensors 2019.

Importing this package registers the `DBS/...` Gymnasium ids. The public names are those of
`__all__`; the submodules are internal.
"""

from dbs_env import fleet
from dbs_env.catalog import get_scenario, register, register_built_in, scenarios
from dbs_env.files.area import Area, read_area
from dbs_env.files.documents import load, save
from dbs_env.files.reading.options import FileOptions
from dbs_env.kernels.sampling import random_actions
from dbs_env.pictures.maps import save_map
from dbs_env.placement.checker import Slack, check
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.instance import Instance
from dbs_env.placement.populations import Clustered, Generated, Resampled, Uniform
from dbs_env.placement.scenario import Scenario, grid_sites
from dbs_env.placement.solution import Solution
from dbs_env.radio.channels import ChannelPlan, assign_channels
from dbs_env.radio.propagation import Channel
from dbs_env.support.moved import find_old_modules
from dbs_env.version import __version__ as __version__

__all__ = [
    "Area",
    "Channel",
    "ChannelPlan",
    "Clustered",
    "Deployment",
    "FileOptions",
    "Generated",
    "Instance",
    "Resampled",
    "Scenario",
    "Slack",
    "Solution",
    "Uniform",
    "assign_channels",
    "check",
    "fleet",
    "get_scenario",
    "grid_sites",
    "load",
    "random_actions",
    "read_area",
    "register",
    "save",
    "save_map",
    "scenarios",
]

register_built_in()
find_old_modules()
