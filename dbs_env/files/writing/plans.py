"""Writes a plan in the format that each path's suffix names."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dbs_env.files import documents, storage
from dbs_env.files.origin import Origin
from dbs_env.files.storage import PathLike
from dbs_env.files.writing import export
from dbs_env.files.writing.records import Records, drone_points
from dbs_env.files.writing.report import as_html
from dbs_env.files.writing.summary import plan_summary
from dbs_env.pictures.figures import PICTURE_SUFFIXES, save_figure
from dbs_env.pictures.maps import Detail, draw_plans
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.solution import Solution
from dbs_env.radio.channels import ChannelPlan, assign_channels
from dbs_env.radio.plans import as_deployment
from dbs_env.radio.propagation import Channel

PLAN_SUFFIXES = (".csv", ".geojson", ".json", ".html", *PICTURE_SUFFIXES)


def plan_suffix(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in PLAN_SUFFIXES:
        raise ValueError(f"{path}: a plan's name must end in one of {', '.join(PLAN_SUFFIXES)}")
    return suffix


def _check_channels(channels: ChannelPlan, plan: Deployment, channel: Channel | None) -> None:
    if not isinstance(channels, ChannelPlan):
        raise ValueError(f"channels must be the result of assign_channels, got {channels!r:.60}")
    theirs = channels.plan
    same = np.array_equal(theirs.links, plan.links) and theirs.instance == plan.instance
    same = same and np.array_equal(theirs.mast_links, plan.mast_links)
    if not (same and np.array_equal(theirs.positions, plan.positions)):
        raise ValueError("channels were assigned for another plan than this one")
    if channel not in (None, channels.channel):
        raise ValueError("channels were assigned with another channel; give it to assign_channels")


def _stored_form(plan: Solution | Deployment) -> Solution | Deployment:
    """A `Solution`, which also has `assignment`, if it holds all of the plan in the same order."""
    solution = plan.solution
    return solution if solution is not None and plan == solution else plan


def save_plan(
    origin: Origin,
    plan: Solution | Deployment,
    paths: Sequence[PathLike],
    channel: Channel | None,
    channels: ChannelPlan | None,
    read: str,
    note: str,
) -> None:
    """Write a plan to all the paths together, as `Area.save_plan` describes."""
    storage.check_outputs(paths, origin.inputs)
    suffixes, deployment = [plan_suffix(path) for path in paths], as_deployment(plan)
    if channels is not None:
        _check_channels(channels, deployment, channel)

    @functools.cache
    def records() -> Records:
        return Records(origin, channels or assign_channels(deployment, channel=channel))

    with storage.together():
        for path, suffix in zip(paths, suffixes, strict=True):
            if suffix == ".csv":
                storage.write_atomically(path, export.as_csv(records()))
            elif suffix == ".geojson":
                storage.write_atomically(path, export.as_geojson(records(), plan_summary(plan)))
            elif suffix == ".html":
                storage.write_atomically(path, as_html(records(), read, note))
            elif suffix == ".json":
                documents.save(_stored_form(plan), path)
            else:
                names = drone_points(origin, deployment).ids
                save_figure(draw_plans({"": (plan, Detail(names, origin.frame, channels))}), path)
