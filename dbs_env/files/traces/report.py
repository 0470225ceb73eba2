"""A fleet's plan as one page for someone who has not read the manual."""

from typing import Any

import numpy as np

from dbs_env.files.ground.altitude import LEGAL_CEILING
from dbs_env.files.traces import outcome
from dbs_env.files.traces.routes import NOTICE, Routes
from dbs_env.files.writing import page
from dbs_env.fleet.sizes import FleetSize
from dbs_env.pictures.animation import shown_steps
from dbs_env.pictures.fleet_frames import DRONE_COLOURS
from dbs_env.pictures.fleet_routes import title_at
from dbs_env.pictures.fleet_service import draw_day, draw_sizes
from dbs_env.support.printing import counted

# These keep the page to a few megabytes, and its slider quick.
_MOST_FRAMES, _MOST_DOTS, _MOST_DOTS_AT_ONCE = 500, 200_000, 3_000
_UNSERVED, _BY_MAST = -1, -2  # in place of a drone's number, as fleet_map.js reads them


def _map_data(routes: Routes) -> dict[str, Any]:
    plan, setting, instance = routes.plan, routes.setting, routes.plan.instance
    frames = shown_steps(len(routes.times) - 1, _MOST_FRAMES)
    awake = routes.awake[[frame for frame in frames if frame <= instance.steps]].sum(axis=1)
    every = 1 + int(max(awake.sum() // _MOST_DOTS, awake.max() // _MOST_DOTS_AT_ONCE))

    def places(metres: Any) -> Any:
        return page.map_places(setting.frame, metres + setting.corner)

    def users_at(frame: int) -> dict[str, Any]:
        if not 0 < frame <= instance.steps:
            return {"place": [], "server": []}
        shown = every * np.flatnonzero(routes.awake[frame, ::every])
        server = np.where(routes.mast_of[frame] >= 0, _BY_MAST, plan.assignment[frame - 1])
        return {"place": places(instance.users[frame, shown]).round(5), "server": server[shown]}

    used, sites = np.unique(routes.sites, return_inverse=True)
    size = instance.spacing * np.array([instance.columns, instance.rows])
    return page.map_ground(setting.frame, setting.masts, setting.zones, setting.corner) | {
        "bounds": places(size * [[0, 0], [1, 1]]),
        "radius": instance.radius,
        "depots": places(instance.sites[list(instance.depots)]),
        "colours": DRONE_COLOURS,
        "every": every,
        "sites": places(instance.sites[used]),
        "routes": np.where(routes.flying, sites.reshape(routes.sites.shape), -1),
        "frames": [
            {
                "step": frame,
                "title": title_at(routes, frame),
                "battery": routes.battery[frame],
                "loads": routes.loads[frame],
                **users_at(frame),
            }
            for frame in frames
        ],
        "opensAt": int(np.searchsorted(frames, routes.served.sum(axis=1).argmax() + 1)),
    }


def _assumptions(routes: Routes, note: str) -> list[str]:
    instance, setting = routes.plan.instance, routes.setting
    signal = "Drones are taken not to interfere with each other, as if each had its own frequency."
    if radio := instance.radio:
        signal = (
            f"The drones share {counted(radio.channels, 'radio channel')}. A device is "
            f"served only where its drone's signal is {radio.min_sinr:g} dB above the noise and "
            "the other drones on that channel."
        )
    texts = [
        NOTICE,
        note,
        f"Every drone flies at {instance.altitude:g} m, and serves up to {instance.max_load:,} "
        f"devices within {instance.radius:,.0f} m along the ground. Hills, buildings, weather and "
        "the drones' own link to the network are left out.",
        signal,
        f"Drones move between the points of a grid, {instance.spacing:g} m apart, once every "
        f"{setting.minutes:g} min, and never leave the area of the devices and the depots. They "
        "start from a depot, and fly back to one at the end.",
        f"A battery lasts {routes.battery[0, 0]:g} min, of which {setting.reserve:g} are kept in "
        f"reserve. Changing it takes {instance.swap * setting.minutes:g} min, and a charged one "
        "is always at hand.",
        "Devices move as they were recorded, in straight lines between their recorded positions. "
        "Another day will differ.",
    ]
    if setting.masts:
        texts.append("Masts take the nearest devices first, on frequencies of their own.")
    if setting.zones:
        texts.append("Drones keep out of every square of the grid that a no-fly zone touches.")
    if instance.altitude > LEGAL_CEILING:
        texts.append(f"The drones fly above {LEGAL_CEILING:g} m, which usually takes a permit.")
    if warning := outcome.weak_signal(routes.plan):
        texts.append(f"Note that {warning}.")
    return list(filter(None, texts))


def as_html(routes: Routes, size: FleetSize | None, read: str, note: str) -> str:
    """The page. `read` says what was read, as the command prints it."""
    facts, instance = outcome.facts_of(routes, size), routes.plan.instance
    demand = "Demand is the time for which devices are switched on, added up over the devices."
    sections = {
        "Service over time": [
            page.paragraph(demand),
            page.picture(draw_day(routes, facts["target"]), "Devices served, against the clock"),
            page.table(outcome.service_rows(routes, facts)),
        ]
    }
    if size:
        curve = draw_sizes(size.shares, size.coverage, size.drones, instance.altitude)
        sections["How many drones"] = [page.picture(curve, "Share served, against drones")]
    sections |= {
        "Flights and batteries": [page.table(outcome.flight_rows(routes, facts))],
        "What was read": [page.verbatim(read)],
        "Assumptions": [page.bullets(_assumptions(routes, note))],
    }
    return page.report_page(
        "Drone fleet study",
        outcome.answer(routes, facts, size),
        sections,
        script="fleet_map.js",
        data=_map_data(routes),
        on_globe=routes.setting.frame.crs is not None,
    )
