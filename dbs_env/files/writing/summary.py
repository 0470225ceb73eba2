"""A plan and its channels in a few plain values, and those in words."""

import math
from collections.abc import Sequence

import numpy as np

from dbs_env.files.storage import Document
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.solution import Solution
from dbs_env.radio.channels import ChannelPlan, noise_limited
from dbs_env.radio.plans import as_deployment
from dbs_env.support.arrays import Array
from dbs_env.support.printing import counted

MOST_IDS, _MOST_IDS_IN_WORDS = 100, 5


def finite(value: float | None) -> float | None:
    """None in place of an infinite value, which JSON cannot hold."""
    return value if value is not None and math.isfinite(value) else None


def plan_summary(plan: Solution | Deployment) -> Document:
    instance, deployment = plan.instance, as_deployment(plan)
    return {
        "status": plan.status,
        "drones": plan.drones,
        "served": plan.served,
        "served_by_drones": plan.served_by_drones,
        "served_by_masts": plan.served_by_masts,
        "objective": finite(plan.objective) if plan.drones or plan.feasible else None,
        "bound": plan.bound,
        "gap_to_bound": deployment.gap if plan.feasible else None,
        "users": deployment.users,
        "sites": None if deployment.sites is None else instance.n_sites,
        "quota": deployment.quota,
        "altitude": instance.altitude,
        "max_distance": instance.max_distance,
    }


def _spread(values: Array, users: Array) -> dict[str, float] | None:
    """The least, median and greatest value over the users, where each value counts for several."""
    if not len(values):
        return None
    order = np.argsort(values)
    passed = users[order].cumsum()
    places = [0, (passed[-1] - 1) // 2, passed[-1] // 2, passed[-1] - 1]
    low, left, right, high = values[order[np.searchsorted(passed, places, side="right")]].tolist()
    return {"min": round(low, 2), "median": round((left + right) / 2, 2), "max": round(high, 2)}


def radio_summary(channels: ChannelPlan, user_ids: Sequence[str]) -> Document:
    rows, _, users = channels.plan.links.T
    worst = rows[channels.below][np.argsort(channels.sinr[channels.below], kind="stable")]
    named = worst[np.sort(np.unique(worst, return_index=True)[1])[:MOST_IDS]]
    return {
        "path_loss_db": _spread(channels.path_loss, users),
        "sinr_db": _spread(channels.sinr, users),
        "channels": channels.count,
        "sinr_threshold_db": channels.threshold,
        "users_below_threshold": int(users[channels.below].sum()),
        "share_below_threshold": channels.share_below,
        "below_threshold_ids": [user_ids[row] for row in named.tolist()],
        "users_noise_limited": noise_limited(channels),
        "bandwidth_hz": channels.bandwidth,
        "rate_kbps": _spread(channels.rate / 1000, users),
    }


def first_ids(ids: Sequence[str]) -> str:
    named = ", ".join(repr(name[:30]) for name in ids[:_MOST_IDS_IN_WORDS])
    return named + ", ..." * (len(ids) > _MOST_IDS_IN_WORDS)


def _who_is_below(facts: Document) -> str:
    if not (count := facts["users_below_threshold"]):
        return "nobody"
    whose = "the drones' users" if facts.get("served_by_masts") else "the served"
    text = f"{counted(count, 'user')} ({facts['share_below_threshold']:.1%} of {whose})"
    if hopeless := facts["users_noise_limited"]:
        text += f", {hopeless:,} of them from noise alone"
    return f"{text}; worst: {first_ids(facts['below_threshold_ids'])}"


def radio_lines(facts: Document) -> list[tuple[str, str]]:
    """The labels and texts of a report, from `radio_summary` of a plan whose drones have users."""
    spread, count = "{min:,.1f} to {max:,.1f} {0}, median {median:,.1f}", facts["channels"]
    sharing = "with all drones on one channel" if count == 1 else f"on {count} channels"
    band = f"(Shannon, in {facts['bandwidth_hz'] / 1000:,g} kHz for each user)"
    return [
        ("path loss", spread.format("dB", **facts["path_loss_db"])),
        ("SINR", f"{spread.format('dB', **facts['sinr_db'])}, {sharing}"),
        (f"below {facts['sinr_threshold_db']:g} dB", _who_is_below(facts)),
        ("rate", f"{spread.format('kbit/s', **facts['rate_kbps'])} {band}"),
    ]
