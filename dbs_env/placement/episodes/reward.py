"""The rewards of Place and PlaceAssign."""

from dbs_env.kernels.jit import inline
from dbs_env.support.arrays import Record

INVALID_ACTION_PENALTY = 0.01


@inline
def final_reward(progress: Record, limits: Record) -> float:
    """The return of an episode that ends here."""
    if not progress.feasible:
        shortfall = min(progress.served, limits.quota - 1) / limits.quota - 1.0
        return float(shortfall if progress.efficiency else shortfall - 1.0)
    if progress.efficiency:
        return float(progress.served / progress.drones / limits.max_load)
    return float(-progress.drones / progress.served)


@inline
def _earned(progress: Record, limits: Record) -> float:
    """The sum of the dense rewards so far. For a feasible plan it equals `final_reward`."""
    if progress.efficiency:
        efficiency = progress.served / max(progress.drones, 1) / limits.max_load
        return float(efficiency * min(progress.served / limits.quota, 1.0))
    return float(-progress.drones / max(progress.served, limits.quota))


@inline
def pay(progress: Record, limits: Record) -> None:
    """Set the reward of the allowed action just taken."""
    total = 0.0
    if progress.terminated:
        total = final_reward(progress, limits)
    elif progress.dense:
        total = _earned(progress, limits)
    progress.reward = total - progress.paid
    progress.paid = total
