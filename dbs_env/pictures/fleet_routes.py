"""The animation of a plan over a recording, with its clock, masts and no-fly zones."""

from typing import Any

import numpy as np

from dbs_env.files.storage import PathLike
from dbs_env.files.traces.routes import Routes
from dbs_env.pictures.animation import save_gif, shown_steps
from dbs_env.pictures.fleet_frames import FLEET_LOOK, TRAIL, Moment, draw_moment, moment_of
from dbs_env.pictures.fleet_service import draw_service
from dbs_env.pictures.ground import MAST_COLOUR, draw_ground

_FRAMES = 61


def moment_at(routes: Routes, frame: int) -> Moment:
    """What the picture of a frame shows. After the window, it has no users."""
    instance, recent = routes.plan.instance, slice(max(frame - TRAIL, 0), frame + 1)
    now = moment_of(routes.plan, min(frame, instance.steps))
    if frame > instance.steps:
        now = now._replace(
            users=now.users[:0], active=now.active[:0], drone_of=now.drone_of[:0], lost=now.lost[:0]
        )
    full, flying = routes.battery[0], routes.flying[frame]
    return now._replace(
        sites=routes.sites[frame],
        flying=flying,
        charge=routes.battery[frame] / full,
        labels=np.where(
            flying, [f"{m:g} min" for m in routes.battery[frame]], routes.states[frame]
        ),
        trails=np.where(routes.flying[recent], routes.sites[recent], -1),
    )


def title_at(routes: Routes, frame: int) -> str:
    instance, flying = routes.plan.instance, routes.flying[frame].sum()
    text, height = f"At {routes.clock(frame)}, ", f"at {instance.altitude:g} m"
    if frame == 0:
        return f"{text}the drones are ready to fly {height}"
    if frame > instance.steps and not flying:
        return f"{text}every drone has landed from its flight {height}"
    text += f"{flying} of {instance.drones} drones fly" if flying else "no drone flies"
    if frame > instance.steps:
        return f"{text} home {height}"
    served, awake = routes.served[frame - 1].sum(), routes.awake[frame].sum()
    by_masts = f", {served - routes.loads[frame].sum():,} by masts" * bool(routes.setting.masts)
    return f"{text} {height}; {served:,} of {awake:,} devices served{by_masts}"


def _draw(figure: Any, routes: Routes, frame: int) -> None:
    instance, setting, now = routes.plan.instance, routes.setting, moment_at(routes, frame)

    def masts_and_zones(axes: Any, dot: float) -> list[Any]:
        if frame <= instance.steps:
            on_masts = now.users[routes.mast_of[frame] >= 0]
            axes.scatter(*on_masts.T, s=dot, c=MAST_COLOUR, linewidths=0)
        dots = axes.plot([], [], "o", ms=4, color=MAST_COLOUR, label="served by mast")
        return [*dots * bool(setting.masts), *draw_ground(axes, setting.masts, setting.zones)]

    chart = draw_moment(figure, instance, now, title_at(routes, frame), masts_and_zones)
    draw_service(chart, routes, frame)
    chart.set_ylabel("served,\nunserved", fontsize=8)
    chart.tick_params(labelsize=8)


def save_animation(routes: Routes, path: PathLike) -> None:
    """Write a GIF that runs until the last drone has landed."""
    scenes = [(routes, frame) for frame in shown_steps(len(routes.times) - 1, _FRAMES)]
    save_gif(FLEET_LOOK._replace(draw=_draw), scenes, path)
