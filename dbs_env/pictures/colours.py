"""The colours and the labels that the still map and the interactive map share."""

from collections.abc import Sequence

import numpy as np

from dbs_env.placement.deployment import Deployment
from dbs_env.radio.channels import ChannelPlan
from dbs_env.support.arrays import Array

# The palette has no red, because red marks the users who are out of reach.
PALETTE = (
    "#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#17becf", "#8c564b", "#e377c2", "#bcbd22",
    "#393b79", "#00897b", "#e6ab02", "#7b4173",
)  # fmt: skip
GREY, UNSERVED, OUT_OF_REACH = "#8c8c8c", "#000000", "#e00000"
BY_MAST = "#9aa7b3"  # a user whom a mast serves
_RECENT_DRONES = 500  # comparing each drone with only this many keeps colouring a large plan quick


def apart(positions: Array, order: Sequence[int] | Array) -> Array:
    """Colour drones so that neighbours differ, and return each one's index in `PALETTE`.

    In the given `order`, each drone takes the colour whose nearest earlier use is farthest away.
    """
    drones, chosen = np.asarray(order, int), np.zeros(len(positions), int)
    for count, drone in enumerate(drones):
        nearest = np.full(len(PALETTE), np.inf)
        earlier = drones[max(count - _RECENT_DRONES, 0) : count]
        spans = np.hypot(*(positions[earlier] - positions[drone]).T)
        np.minimum.at(nearest, chosen[earlier], spans)
        chosen[drone] = nearest.argmax()
    return chosen


def channel_key(channels: ChannelPlan | None) -> list[tuple[str, str]]:
    """Each channel's name and colour, if there are several and the palette has enough."""
    count = channels.count if channels and 1 < channels.count <= len(PALETTE) else 0
    return [(f"channel {index + 1}", PALETTE[index]) for index in range(count)]


def of_drones(plan: Deployment, channels: ChannelPlan | None = None) -> Array:
    """Each drone's index in `PALETTE`: that of its channel, or one that its neighbours lack."""
    if channels and channel_key(channels):
        return channels.channels - 1
    return apart(plan.positions, np.argsort(plan.positions[:, 0], kind="stable"))
