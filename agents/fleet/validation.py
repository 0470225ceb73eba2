"""Estimates the cost of a validation instance, for both of the fleet's learners."""

from dbs_env.fleet import Scenario


def baseline_seconds(scenario: Scenario) -> float:
    """Roughly the seconds that `local-search`, `greedy` and `replan` take on one instance."""
    return scenario.drones * scenario.steps * (1.5e-6 * scenario.n_sites * scenario.battery + 1e-3)
