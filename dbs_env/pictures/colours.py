"""The colours of a plan, and the words for them, on the still map and the interactive one."""

from collections.abc import Sequence

import numpy as np

from dbs_env.placement.deployment import Deployment
from dbs_env.radio.channels import ChannelPlan
from dbs_env.support.arrays import Array

# No red, which is for the users out of reach.
PALETTE = (
    "#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#17becf", "#8c564b", "#e377c2", "#bcbd22",
    "#393b79", "#00897b", "#e6ab02", "#7b4173",
)  # fmt: skip
GREY, UNSERVED, OUT_OF_REACH = "#8c8c8c", "#000000", "#e00000"


def apart(positions: Array, order: Sequence[int] | Array) -> Array:
    """Each drone, in `order`, takes the colour whose nearest earlier use is farthest."""
    drones, chosen = np.asarray(order, int), np.zeros(len(positions), int)
    for count, drone in enumerate(drones):
        nearest = np.full(len(PALETTE), np.inf)
        earlier = drones[max(count - 500, 0) : count]
        spans = np.hypot(*(positions[earlier] - positions[drone]).T)
        np.minimum.at(nearest, chosen[earlier], spans)
        chosen[drone] = nearest.argmax()
    return chosen


def channel_key(channels: ChannelPlan | None) -> list[tuple[str, str]]:
    """Each channel's name and colour, if there are several and the palette has enough."""
    count = channels.count if channels and 1 < channels.count <= len(PALETTE) else 0
    return [(f"channel {index + 1}", PALETTE[index]) for index in range(count)]


def of_drones(plan: Deployment, channels: ChannelPlan | None = None) -> Array:
    """Each drone's place in `PALETTE`: its channel's, or else one that its neighbours lack."""
    if channels and channel_key(channels):
        return channels.channels - 1
    return apart(plan.positions, np.argsort(plan.positions[:, 0], kind="stable"))


def unserved_label(plan: Deployment) -> str:
    """For the users who are in reach of a site and have no drone."""
    return "not needed" if plan.feasible and plan.max_drones is None else "unserved"
