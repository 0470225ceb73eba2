"""The routes of a fleet, with what is known about their quality."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.fleet.checker import GROUND, Violation, assign, check, checked_routes, reception
from dbs_env.fleet.instance import Instance
from dbs_env.fleet.radio import Radio, shannon_rate
from dbs_env.placement.plan import Status
from dbs_env.radio.propagation import Channel
from dbs_env.support import validation
from dbs_env.support.arrays import Array


@dataclass(frozen=True, eq=False, init=False)
class Plan:
    """Where each drone is after each step. All else about it comes from the checker.

    Args:
        instance: the problem that this plan is for.
        routes: (T, K) each drone's site after each step, or -1 on the ground.
        bound: a proven lower bound on the objective, if one is known.
        proven: whether a solver has proved this plan optimal.

    Raises:
        ValueError: if `routes` does not fit the instance. Routes that break a rule are accepted,
            and `violations` lists what they break.

    >>> instance = Instance(np.zeros((3, 4, 2)), np.ones((3, 4)), columns=2, rows=1, drones=1)
    >>> Plan(instance, routes=[[0], [1]])
    Plan(feasible, served=4, objective=0.5)
    """

    instance: Instance
    routes: Array
    bound: float | None
    proven: bool

    def __init__(
        self,
        instance: Instance,
        routes: ArrayLike,
        *,
        bound: float | None = None,
        proven: bool = False,
    ) -> None:
        if not isinstance(instance, Instance):
            raise ValueError(f"instance must be a fleet.Instance, got {type(instance).__name__}")
        sites = checked_routes(instance, routes)
        sites.flags.writeable = False
        self.__dict__.update(
            instance=instance,
            routes=sites,
            bound=None if bound is None else validation.number("bound", bound, 0),
            proven=bool(proven),
        )

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        """The first rule that each drone breaks, earliest first."""
        return check(self.instance, self.routes)

    @property
    def feasible(self) -> bool:
        """Whether the routes keep every rule."""
        return not self.violations

    @cached_property
    def assignment(self) -> Array:
        """(T, N) the drone that serves each user after each step, or -1."""
        drones = assign(self.instance, self.routes)
        drones.flags.writeable = False
        return drones

    @property
    def served(self) -> int:
        """Users served, summed over the steps."""
        return int(np.count_nonzero(self.assignment >= 0))

    @property
    def objective(self) -> float:
        """K·T / served; infinite if nobody is served."""
        return self.routes.size / self.served if self.served else math.inf

    @property
    def served_share(self) -> float:
        """The share of the active users that is served, over all steps; NaN if none is active."""
        return self.served / (int(self.instance.active[1:].sum()) or math.nan)

    @property
    def fairness(self) -> float:
        """Jain's index over each user's served share of its active steps.

        It is 0 if nobody is served, and NaN if nobody is active.
        """
        awake = self.instance.active[1:].sum(axis=0)
        if not self.served:
            return 0.0 if awake.any() else math.nan
        shares = (self.assignment >= 0).sum(axis=0)[awake > 0] / awake[awake > 0]
        return float(shares.mean() ** 2 / (shares**2).mean())

    @cached_property
    def sinr(self) -> Array | None:
        """(T, N) each user's SINR from its drone in dB, or NaN. None without a `radio`."""
        radio = self.instance.radio
        return None if radio is None else self._sinr_under(radio.channel)

    @cached_property
    def rate(self) -> Array | None:
        """(T, N) each user's data rate in bit/s, or 0 if it is unserved. None without a `radio`.

        It is Shannon's rate at the user's SINR, on an equal share of its drone's bandwidth.
        """
        if self.instance.radio is None or self.sinr is None:
            return None
        loads = [np.bincount(drones + 1)[drones + 1] for drones in self.assignment]
        sinr = np.nan_to_num(10 ** (self.sinr / 10))
        return shannon_rate(self.instance.radio.bandwidth, sinr, loads)

    def _sinr_under(self, channel: Channel) -> Array:
        """(T, N) for `Channel.sinr`. Without a radio, all drones are on one frequency."""
        radio = self.instance.radio or Radio()
        radio = radio if radio.channel is channel else replace(radio, channel=channel)
        instance, sinr = replace(self.instance, radio=radio), np.full(self.assignment.shape, np.nan)
        for step, drones in enumerate(self.assignment):
            served = np.flatnonzero(drones >= 0)
            received = reception(instance, self.routes[step], instance.users[step + 1, served])
            sinr[step, served] = received.sinr[drones[served], np.arange(len(served))]
        return np.asarray(10 * np.log10(sinr))

    def _path_loss_under(self, channel: Channel) -> Array:
        """(T, N) for `Channel.user_path_loss`."""
        instance, sites = self.instance, np.take_along_axis(self.routes, self.assignment, axis=1)
        ground = np.linalg.norm(instance.users[1:] - instance.sites[sites], axis=2)
        return np.where(self.assignment >= 0, channel.path_loss(instance.altitude, ground), np.nan)

    @property
    def flown(self) -> int:
        """Steps in the air, summed over the drones."""
        return int(np.count_nonzero(self.routes != GROUND))

    @property
    def status(self) -> Status:
        """One of "optimal", "feasible" and, for routes that break a rule, "unknown"."""
        if self.feasible:
            return "optimal" if self.proven else "feasible"
        return "unknown"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Plan)
            and (self.instance, self.bound, self.proven)
            == (other.instance, other.bound, other.proven)
            and np.array_equal(self.routes, other.routes)
        )

    def __hash__(self) -> int:
        return hash((self.instance, self.routes.tobytes()))

    def __repr__(self) -> str:
        return f"Plan({self.status}, served={self.served}, objective={self.objective:.6g})"
