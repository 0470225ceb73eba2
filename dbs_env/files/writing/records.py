"""A plan as a table in the users' own terms: records of the drones, the users and the masts."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dbs_env.files.frame import WGS84
from dbs_env.files.origin import Origin, Points, numbered
from dbs_env.placement.deployment import Deployment
from dbs_env.radio.channels import ChannelPlan
from dbs_env.support.arrays import Array

Block = dict[str, list[Any]]  # some records, as their columns; None is an empty cell

STATUSES = ("served", "partly served", "unserved", "out of reach")
_FIELDS = (
    "drone", "load", "cost", "distance_m", "path_loss_db", "sinr_db", "channel", "rate_kbps",
    "status",
)  # fmt: skip
_BLOCK = 50_000


class Records:
    """A user row has one record or, if it is split among drones and masts, one for each.

    Attributes:
        rows: the row of each user record.
        links: each user record's link to a drone, or -1.
        masts: each user record's mast, or -1.
    """

    def __init__(self, origin: Origin, channels: ChannelPlan) -> None:
        self.origin, self.channels, self.plan = origin, channels, channels.plan
        plan, unserved = self.plan, np.flatnonzero(self.plan.row_served == 0)
        entries = np.concatenate([plan.links, plan.mast_links, np.outer(unserved, (1, 0, 0))])
        order = np.argsort(entries[:, 0], kind="stable")
        self.rows, servers, self._served = entries[order].T
        self.links = np.where(order < len(plan.links), order, -1)
        self.masts = np.where((self.links < 0) & (self._served > 0), servers, -1)
        self.counted = origin.counts is not None or bool((self.plan.counts != 1).any())
        self.axes = ("lon", "lat") if origin.users.in_degrees else ("x", "y")
        place = self.axes[::-1] if origin.users.in_degrees else self.axes
        self.fields = ("kind", "id", *place, *_FIELDS, *("count", "served") * self.counted)
        self.fields += ("altitude_m", *("mast",) * bool(plan.masts))

    @cached_property
    def drones(self) -> Points:
        return drone_points(self.origin, self.plan)

    @cached_property
    def mast_points(self) -> Points:
        if not (masts := self.plan.masts):
            return Points([], np.zeros((0, 2)))
        return Points(masts.ids, self.origin.frame.to_own(masts.positions))

    @cached_property
    def degrees(self) -> Array | None:
        """Each record's longitude and latitude in WGS 84; None if the CRS is unknown."""
        frame, users = self.origin.frame, self.origin.users
        if frame.crs != WGS84:
            masts = [self.plan.masts.positions] if self.plan.masts else []
            metres = self.plan.positions, self.plan.instance.users[self.rows], *masts
            return frame.to_wgs84(np.concatenate(metres))
        points = np.concatenate(
            [self.drones.coordinates, users.coordinates[self.rows], self.mast_points.coordinates]
        )
        points[points[:, 0] > 180, 0] -= 360
        return points

    @cached_property
    def link_columns(self) -> dict[str, Array]:
        channels, plan = self.channels, self.plan
        measures = {
            "distance_m": np.hypot(plan.ground_distances, plan.instance.altitude),
            "path_loss_db": channels.path_loss,
            "sinr_db": channels.sinr,
            "rate_kbps": channels.rate / 1000,
        }
        return {name: values.round(2) for name, values in measures.items()}

    @cached_property
    def shares(self) -> dict[str, Array]:
        """Each user record's `count`, `served` and `status`, the last as an index of `STATUSES`.

        A split row's unserved users are counted in its first record, so that both columns add up.
        """
        plan, rows, served = self.plan, self.rows, self._served
        left = (plan.counts - plan.row_served)[rows]
        status = np.where(served > 0, left > 0, 2 + plan.out_of_reach[rows])
        first = np.diff(rows, prepend=-1) > 0
        return {"count": served + left * first, "served": served, "status": status}

    def _block(self, kind: str, points: Points, indices: Array, **columns: list[Any]) -> Block:
        columns |= dict(zip(self.axes, points.coordinates[indices].T.tolist(), strict=True))
        columns |= {"kind": [kind] * len(indices), "id": _picked(points.ids, indices)}
        blank = [None] * len(indices)
        return {name: columns.get(name, blank) for name in self.fields}

    def blocks(self) -> Iterator[Block]:
        plan, channels = self.plan, self.channels.channels
        if plan.drones:
            columns = {"load": plan.loads, "cost": plan.costs, "channel": channels}
            cells = {name: values.tolist() for name, values in columns.items()}
            cells["altitude_m"] = [plan.instance.altitude] * plan.drones
            yield self._block("drone", self.drones, np.arange(plan.drones), **cells)
        own, ids = plan.links[:, 1], np.array(self.drones.ids, object)
        columns = self.link_columns | {"drone": ids[own], "channel": channels[own]}
        masts = np.array(self.mast_points.ids, object)
        for start in range(0, len(self.rows), _BLOCK):
            part = slice(start, start + _BLOCK)
            cells = {name: _or_blank(values, self.links[part]) for name, values in columns.items()}
            cells |= {name: values[part].tolist() for name, values in self.shares.items()}
            cells["status"] = _picked(STATUSES, self.shares["status"][part])
            cells["mast"] = _or_blank(masts, self.masts[part])
            yield self._block("user", self.origin.users, self.rows[part], **cells)
        if plan.masts:
            loads = mast_loads(plan).tolist()
            yield self._block("mast", self.mast_points, np.arange(len(masts)), load=loads)


def mast_loads(plan: Deployment) -> Array:
    """The users of each mast."""
    _, masts, users = plan.mast_links.T
    return np.bincount(masts, users, len(plan.masts.ids) if plan.masts else 0).astype(np.int64)


def drone_points(origin: Origin, plan: Deployment) -> Points:
    """A drone has its site's id and coordinates. Away from the sites, drones are numbered."""
    if plan.sites is None:
        return numbered(origin.frame.to_own(plan.positions), "drone-", origin.users.in_degrees)
    sites = origin.sites
    return Points(_picked(sites.ids, plan.sites), sites.coordinates[plan.sites], sites.in_degrees)


def _picked(texts: Sequence[str], indices: Array) -> list[str]:
    return [texts[index] for index in indices.tolist()]


def _or_blank(values: Array, indices: Array) -> list[Any]:
    cells = np.full(len(indices), None)
    cells[indices >= 0] = values[indices[indices >= 0]]
    return list(cells.tolist())
