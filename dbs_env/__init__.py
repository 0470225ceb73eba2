from dbs_env.catalog import get_scenario, register, register_built_in, scenarios
from dbs_env.checker import Slack, check
from dbs_env.instance import Instance
from dbs_env.populations import Clustered, Resampled, Uniform
from dbs_env.scenario import Scenario, grid_sites
from dbs_env.solution import Solution
from dbs_env.batch import random_actions

register_built_in()
