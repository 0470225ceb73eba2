"""A fleet instance made of recorded movement."""

import dataclasses
import datetime as dt
import warnings
from typing import Any

from dbs_env.files import storage
from dbs_env.files.reading import summary
from dbs_env.files.storage import PathLike
from dbs_env.files.traces import plausibility, routes
from dbs_env.files.traces.recording import MINUTE, Recording
from dbs_env.files.traces.window import (
    BUSIEST,
)
from dbs_env.fleet.instance import MAX_SAMPLES, MAX_STEPS, Instance
from dbs_env.fleet.scenario import Scenario
from dbs_env.fleet.solution import Plan
from dbs_env.support import validation

_EPISODE = 60  # steps of a scenario's window, by default


@dataclasses.dataclass(frozen=True, repr=False)
class Traces:
    """A fleet instance for a window of a recording, with the times and ids that its file gave.

    `read_traces` makes one.

    Attributes:
        instance: The fleet instance, in metres from the grid's lower left corner.
        user_ids: The ids of the devices that are awake in the window, in the instance's order.
        times: The time of each of the instance's T + 1 frames, on the file's own clock.
        read: What was read and what was made of it, as plain values that JSON can hold.
            `read["left_out"]` counts the rows, samples and devices that are not used, by cause.
    """

    instance: Instance
    user_ids: list[str]
    times: list[dt.datetime]
    read: dict[str, Any]
    _recording: Recording
    _setting: routes.Setting
    _inputs: tuple[PathLike, ...]

    def __repr__(self) -> str:
        return f"Traces({self.instance})\n{self.describe()}"

    def describe(self) -> str:
        """Say what was read and left out, and what the window, the grid and the fleet are.

        Returns:
            A few lines of text, as `dbs fly` prints them.
        """
        read, instance = self.read, self.instance
        calendar = self._recording.calendar
        shown = {key: calendar.shown(read[key]) for key in ("first", "last", "start", "end")}
        devices = f"{read['devices']:,} device{'s' * (read['devices'] > 1)}"
        depots = "; ".join(", ".join(f"{v:.8g}" for v in at.values()) for at in read["depots"])
        kinds = [kind for kind in plausibility.LEFT_OUT if kind != "incomplete"]  # shown as skipped
        left_out = plausibility.in_words(read.get("left_out", {}), *kinds)
        devices += ", one for each trip" * read.get("trips", False)
        return "\n".join([
            *summary.file_lines(read["samples"], f"samples of {devices}"),
            summary.extent_line(read),
            "  times    {first} to {last} ({form})".format(form=read["time_form"], **shown),
            "Window     {start} to {end}".format(**shown) + f", {read['window']}",
            f"  steps    {instance.steps:,} of {read['step_minutes']:g} min",
            f"  devices  {instance.n_users:,} awake in it, at most "
            f"{instance.active.sum(axis=1).max():,} at once; asleep across gaps of over "
            f"{read['max_gap_minutes']:g} min",
            *[f"Left out   {left_out}"] * bool(left_out),
            f"Fleet      {instance.drones} drones at {instance.altitude:g} m, each for at most "
            f"{instance.max_load} users within {instance.max_distance:g} m",
            f"  battery  {read['battery_minutes']:g} min, swapped in {read['swap_minutes']:g} min",
            f"  sites    {instance.columns}×{instance.rows}, {instance.spacing:g} m apart, or "
            f"{instance.spacing / read['step_minutes'] / 60:.3g} m/s",
            f"  depots   {depots}",
        ])  # fmt: skip

    def save_plan(self, plan: Plan, *paths: PathLike, users: PathLike | None = None) -> None:
        """Write a plan's routes with the recording's times, ids and coordinates.

        The files appear together or not at all.

        Args:
            plan: A feasible plan for `instance`.
            *paths: Files for the routes. Each ends in .csv, .geojson, or .gif for an animation.
            users: A file for a CSV table of each awake user's position and drone at each step.

        Raises:
            ValueError: If the plan is another instance's or breaks a rule, or if a path has
                another suffix, is the recording itself or cannot be written.
        """
        if not isinstance(plan, Plan) or plan.instance != self.instance:
            raise ValueError("plan is for another instance than that of these traces")
        if not plan.feasible:
            raise ValueError(f"plan breaks a rule: {plan.violations[0]}")
        storage.check_outputs(filter(None, [*paths, users]), self._inputs)
        for path in paths:
            routes.route_suffix(path)
        with storage.together():
            for path in paths:
                routes.save_routes(plan, self._setting, path)
            if users is not None:
                routes.save_users(plan, self._setting, users)

    def scenario(self, name: str = "Traces", minutes: float | None = None) -> Scenario:
        """Make a scenario to train on, whose instances are random windows of the recording.

        They are drawn from the window that was asked for, or else from the whole recording.

        Args:
            name: The scenario's name.
            minutes: The length of each window. By default it is 60 steps, or half of what the
                windows are drawn from if that is less.

        Returns:
            A fleet scenario with the grid, the depots and the drones of `instance`.

        Raises:
            ValueError: If `minutes` is less than a step, or more than there is to draw from.
        """
        instance, recording = self.instance, self._recording
        step, gap = (round(self.read[f"{key}_minutes"] * MINUTE) for key in ("step", "max_gap"))
        first, last = recording.span()
        steps = (last - first) // step
        if self.read["window"] == BUSIEST:
            fits = steps <= MAX_STEPS and (steps + 1) * len(recording.ids) <= MAX_SAMPLES
            if fits and self.read.get("grid_covers") != "the window":
                _, users, active = recording.frames(first, step, steps, gap)
                instance = dataclasses.replace(
                    instance, users=users - self._setting.corner, active=active
                )
            else:
                message = (
                    "the recording is too large for one scenario, which is of its busiest part"
                )
                warnings.warn(f"{message}; choose another with a start and an end", stacklevel=2)
        if minutes is None:
            return Scenario.from_instances([instance], name, min(_EPISODE, -(-instance.steps // 2)))
        validation.number(
            "a window's minutes", minutes, step / MINUTE, instance.steps * step / MINUTE
        )
        return Scenario.from_instances([instance], name, round(minutes * MINUTE) // step)
