"""Estimates the cost of a validation instance, for both of the fleet's learners."""

from agents.fleet.training_scenarios import Varied
from dbs_env.fleet import Scenario, get_scenario


def baseline_seconds(scenario: Scenario | Varied) -> float:
    """Roughly the seconds that `local-search`, `greedy` and `replan` take on one instance."""
    if isinstance(scenario, Varied):
        return 2 * baseline_seconds(get_scenario("Town"))
    return scenario.drones * scenario.steps * (1.5e-6 * scenario.n_sites * scenario.battery + 1e-3)
