"""A fleet instance made of recorded movement."""

import dataclasses
import datetime as dt
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dbs_env.files import storage
from dbs_env.files.reading import summary
from dbs_env.files.storage import PathLike
from dbs_env.files.traces import export, outcome, plausibility, report
from dbs_env.files.traces.days import split_days
from dbs_env.files.traces.recording import MINUTE, Recording
from dbs_env.files.traces.routes import NOTICE, Routes, Setting
from dbs_env.files.traces.window import ASKED, BUSIEST, milliseconds
from dbs_env.fleet.instance import MAX_SAMPLES, MAX_STEPS, Instance
from dbs_env.fleet.populations import with_equal_users
from dbs_env.fleet.scenario import Scenario
from dbs_env.fleet.sizes import FleetSize
from dbs_env.fleet.solution import Plan
from dbs_env.pictures.fleet_routes import save_animation
from dbs_env.support import validation
from dbs_env.support.printing import counted

_EPISODE = 60  # steps of a scenario's window, by default
_SUFFIXES = (".csv", ".geojson", ".gif", ".html")


def route_suffix(path: PathLike, others: Sequence[str] = ()) -> str:
    if (suffix := Path(path).suffix.lower()) not in (known := (*_SUFFIXES, *others)):
        raise ValueError(f"{path}: the routes' name must end in one of {', '.join(known)}")
    return suffix


@dataclasses.dataclass(frozen=True, repr=False)
class Traces:
    """A fleet instance for a window of a recording, with the times and ids that its file gave.

    `read_traces` makes one.

    Attributes:
        instance: The fleet instance, in metres from the grid's lower left corner. Users whom a
            mast serves are not active in it.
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
    _setting: Setting
    _inputs: tuple[PathLike, ...]
    _start: int = 0  # of the window, on the recording's clock

    def __repr__(self) -> str:
        return f"Traces({self.instance})\n{self.describe()}"

    @property
    def served_by_masts(self) -> int:
        """The users whom working masts serve, summed over the steps."""
        mast_of = self._setting.mast_of
        return 0 if mast_of is None else int((mast_of[1:] >= 0).sum())

    def describe(self) -> str:
        """Say what was read and left out, and what the window, the grid and the fleet are.

        Returns:
            A few lines of text, as `dbs fly` prints them.
        """
        return self._describe(counted(self.instance.drones, "drone"))

    def _describe(self, fleet: str) -> str:
        read, instance, setting = self.read, self.instance, self._setting
        awake = (
            instance.active if setting.mast_of is None else instance.active | (setting.mast_of >= 0)
        )
        calendar = self._recording.calendar
        shown = {key: calendar.shown(read[key]) for key in ("first", "last", "start", "end")}
        devices = f"{read['devices']:,} device{'s' * (read['devices'] > 1)}"
        depots = "; ".join(", ".join(f"{v:.8g}" for v in at.values()) for at in read["depots"])
        if offsets := read.get("depot_offsets_m", [])[1:]:
            away = ", ".join(f"{metres:,.0f} m" for metres in offsets)
            depots += f" (the first as given; the rest moved to a site, by {away})"
        speed = instance.spacing / read["step_minutes"] / 60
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
            f"{awake.sum(axis=1).max():,} at once; asleep across gaps of over "
            f"{read['max_gap_minutes']:g} min",
            *[f"Left out   {left_out}"] * bool(left_out),
            *(line for part in (setting.masts, setting.zones) if part for line in part.describe()),
            f"Fleet      {fleet} at {instance.altitude:g} m, each for at most "
            f"{instance.max_load} users within {instance.max_distance:g} m",
            f"  battery  {read['battery_minutes']:g} min, swapped in {read['swap_minutes']:g} min"
            + f", with {setting.reserve:g} min in reserve" * bool(setting.reserve),
            f"  sites    {instance.columns}×{instance.rows}, {instance.spacing:g} m apart, or "
            f"{speed:.3g} m/s, and {speed * 2**0.5:.3g} m/s on a diagonal"
            + f"; {len(instance.closed):,} closed" * bool(instance.closed),
            f"  depots   {depots}",
            *([f"  radio    {counted(radio.channels, 'channel')}, and an SINR of at least "
               f"{radio.min_sinr:g} dB"] if (radio := instance.radio) else []),
        ])  # fmt: skip

    def _routes(self, plan: Plan | FleetSize) -> tuple[Routes, FleetSize | None]:
        size, plan = (plan, plan.plan) if isinstance(plan, FleetSize) else (None, plan)
        own = self.instance
        if not isinstance(plan, Plan) or (
            plan.instance is not own
            and dataclasses.replace(plan.instance, drones=own.drones) != own
        ):
            raise ValueError("plan is for another instance than that of these traces")
        if not plan.feasible:
            raise ValueError(f"plan breaks a rule: {plan.violations[0]}")
        return Routes(plan, self._setting), size

    def summary(self, plan: Plan | FleetSize) -> dict[str, Any]:
        """Say what a plan achieves together with the masts, and what flying it takes.

        It warns if many users are in a drone's range but below the least SINR.

        Args:
            plan: A feasible plan for `instance` with any number of drones, or the result of
                `baselines.size_fleet`.

        Returns:
            Plain values, as `dbs fly --json` prints them. Among them are the `answer` in words,
            `served_share`, `served_by_masts`, `served_by_drones`, `worst_minutes`, `flights`,
            `battery_swaps`, `top_speed_m_s` and `shared_site_steps`.

        Raises:
            ValueError: If the plan is another instance's or breaks a rule.
        """
        routes, size = self._routes(plan)
        if warning := outcome.weak_signal(routes.plan):
            warnings.warn(warning, stacklevel=2)
        facts = outcome.facts_of(routes, size)
        return facts | {"answer": outcome.answer(routes, facts, size), "notice": NOTICE}

    def save_plan(
        self,
        plan: Plan | FleetSize,
        *paths: PathLike,
        users: PathLike | None = None,
        note: str = "",
    ) -> None:
        """Write a plan's routes with the recording's times, ids and coordinates.

        Drones that are still in the air at the end of the window fly home in further steps. The
        files appear together or not at all.

        Args:
            plan: A feasible plan for `instance` with any number of drones, or the result of
                `baselines.size_fleet`.
            *paths: Files for the routes. Each ends in .csv, .geojson, .gif for an animation, or
                .html for a report with a map.
            users: A file for a CSV table of each awake user's position, drone and mast at each
                step.
            note: A text to add to the report's assumptions, such as how the plan was made.

        Raises:
            ValueError: If the plan is another instance's or breaks a rule, or if a path has
                another suffix, is one of the files that were read or cannot be written.
        """
        routes, size = self._routes(plan)
        storage.check_outputs(filter(None, [*paths, users]), self._inputs)
        suffixes = [route_suffix(path) for path in paths]
        with storage.together():
            for path, suffix in zip(paths, suffixes, strict=True):
                if suffix == ".csv":
                    export.save_routes_csv(routes, path)
                elif suffix == ".geojson":
                    export.save_geojson(routes, path)
                elif suffix == ".gif":
                    save_animation(routes, path)
                else:
                    drones = 0 if size and size.drones == 0 else routes.plan.instance.drones
                    read = self._describe(counted(drones, "drone"))
                    storage.write_atomically(path, report.as_html(routes, size, read, note))
            if users is not None:
                export.save_users_csv(routes, users)

    def _milliseconds(self, name: str) -> int:
        return round(float(self.read[f"{name}_minutes"]) * MINUTE)

    def _window(self, start: int, steps: int) -> Instance:
        """Another window of the recording, with the grid and the fleet of `instance`."""
        step, gap = self._milliseconds("step"), self._milliseconds("max_gap")
        _, users, active = self._recording.frames(start, step, steps, gap)
        if not active.size:  # an instance needs a user, even if it never wakes
            users, active = np.zeros((steps + 1, 1, 2)), np.zeros((steps + 1, 1), bool)
        else:
            users = users - self._setting.corner
        if masts := self._setting.masts:
            active = active & (masts.serve_frames(users, active) < 0)
        return dataclasses.replace(self.instance, users=users, active=active)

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
        instance, recording, step = self.instance, self._recording, self._milliseconds("step")
        first, last = recording.span()
        steps = (last - first) // step
        if self.read["window"] == BUSIEST:
            fits = steps <= MAX_STEPS and (steps + 1) * len(recording.ids) <= MAX_SAMPLES
            if fits and self.read.get("grid_covers") != "the window":
                instance = self._window(first, steps)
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

    def split_by_day(
        self, test_days: int | None = None, minutes: float | None = None, verbose: bool = False
    ) -> tuple[Scenario, Scenario]:
        """Cut the recording into windows: its earlier days to train on, and its later to test on.

        It cuts the window that was asked for, or else the whole recording. A window with under a
        tenth of the busiest one's demand is left out, as at night. There are at most 200 training
        windows, which overlap each other, and at most 50 test windows, which overlap no other.

        Args:
            test_days: How many of the last days to test on. By default it is a third of them.
                Only days with a busy window count, and they change at the file's own midnight.
            minutes: The length of each window. By default it is 60 steps.
            verbose: Print which days and how many windows each scenario has.

        Returns:
            The scenarios "Training" and "Test". Both have the grid, the depots and the drones of
            `instance`, and the same number of users, so that one model can play both.

        Raises:
            ValueError: If fewer than two days are busy, if `test_days` leaves none to train on, if
                `minutes` is less than a step, or if no grid covers the whole recording.
        """
        recording, step = self._recording, self._milliseconds("step")
        steps = _EPISODE if minutes is None else milliseconds("minutes", minutes) // step
        validation.integer("a window's steps", steps, 1, MAX_STEPS)
        span = recording.span()
        if self.read["window"] == ASKED:
            span = self._start, self._start + self.instance.steps * step
        elif self.read.get("grid_covers") == "the window":
            raise ValueError("the recording is too wide for one grid; give an area to crop it to")
        parts = split_days(recording, span, steps * step, self._milliseconds("max_gap"), test_days)
        windows = iter(with_equal_users([self._window(t, steps) for part in parts for t in part]))
        scenarios = []
        for name, starts in zip(("Training", "Test"), parts, strict=True):
            scenarios.append(Scenario.from_instances([next(windows) for _ in starts], name))
            times = starts[0], starts[-1] + steps * step
            first, last = (recording.calendar.moment(time / 1000) for time in times)
            if verbose:
                print(
                    f"{name:<10}{counted(len(starts), 'window')} of {steps} steps, from "
                    f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
                )
        return scenarios[0], scenarios[1]
