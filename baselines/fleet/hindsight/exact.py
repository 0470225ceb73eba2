"""The proven optimum for up to three drones, and otherwise the best plan found and a bound."""

import math

from baselines.clock import Clock
from baselines.fleet.hindsight.bound import most_served
from baselines.fleet.hindsight.optimum import optimal_routes
from baselines.fleet.hindsight.search import cool, start_search, usual_tries
from dbs_env.fleet import Instance, Plan

_EFFORT = 3  # times the tries of local search, without a time limit
# Each stage has its share of the time that is left. Under interference the bound stays loose
# however long it runs, so the search gets more.
_PROOF, _SEARCH, _SEARCH_WITH_RADIO, _BOUND = 0.9, 0.65, 0.85, 0.97


def _with_bound(plan: Plan, most: int) -> Plan:
    bound = plan.routes.size / most if most else None
    return Plan(plan.instance, plan.routes, bound=bound, proven=plan.served == most)


def exact(instance: Instance, clock: Clock, seed: int = 0) -> Plan:
    search = start_search(instance, clock, seed)
    # One drone's first route is already its best.
    routes = search.best if instance.drones == 1 else optimal_routes(search, clock.part(_PROOF))
    if routes is not None:
        plan = Plan(instance, routes)
        return _with_bound(plan, plan.served)
    tries = math.inf if clock.limited else _EFFORT * usual_tries(instance)
    cool(search, clock.part(_SEARCH_WITH_RADIO if instance.radio else _SEARCH), tries)
    plan = Plan(instance, search.best)
    return _with_bound(plan, most_served(search, plan.served, clock.part(_BOUND)))
