"""A static plan as one page for someone who has not read the manual. `web_map.js` draws its map."""

import math
from typing import Any

import numpy as np

from dbs_env.files.ground.altitude import LEGAL_CEILING
from dbs_env.files.writing import page
from dbs_env.files.writing.records import STATUSES, Records, mast_loads
from dbs_env.files.writing.summary import radio_lines, radio_summary
from dbs_env.pictures import colours
from dbs_env.pictures.axes import users_in_view
from dbs_env.pictures.text import headline
from dbs_env.placement.deployment import Deployment
from dbs_env.radio.channels import ChannelPlan, weak_signal
from dbs_env.support.printing import counted, percent

_MOST_LISTED = 50  # drones; with more, the table is left to plan.csv


def _data(records: Records) -> dict[str, Any]:
    """Places are the drones' and then the user records'. Link columns are indexed by `link`."""
    plan, origin, channels = records.plan, records.origin, records.channels
    if (places := records.degrees) is None:
        places = np.concatenate([plan.positions, plan.instance.users[records.rows]]).round(2)
    else:  # an area across the 180th meridian stays in one piece
        places = places[: plan.drones + len(records.rows)]
        turns = np.rint((origin.frame.centre[0] - places[:, 0]) / 360)
        places = (places + np.outer(turns, (360, 0))).round(7)
    shown = places[np.append(np.ones(plan.drones, bool), users_in_view(plan)[records.rows])]
    shown = shown if len(shown) else places
    return page.map_ground(origin.frame, plan.masts, plan.no_fly) | {
        "bounds": [shown.min(axis=0)[::-1], shown.max(axis=0)[::-1]],
        "radius": plan.instance.radius,
        "x": places[:, 0],
        "y": places[:, 1],
        "drones": {
            "id": list(records.drones.ids),
            "load": plan.loads,
            "cost": plan.costs,
            "channel": channels.channels,
            "colour": colours.of_drones(plan, channels),
        },
        "users": {"id": [origin.users.ids[row] for row in records.rows.tolist()]}
        | {"link": records.links, "status": records.shares["status"]}
        | ({"mast": records.masts} if plan.masts else {})
        | (records.shares if records.counted else {}),
        "links": records.link_columns | {"drone": plan.links[:, 1]},
        "statuses": STATUSES,
        "palette": colours.PALETTE,
        "marks": [colours.UNSERVED, colours.OUT_OF_REACH],
        "byMast": colours.BY_MAST,
        "altitude": plan.instance.altitude,
        "channelKey": colours.channel_key(channels),
        "maxLoad": plan.instance.max_load,
        "bandwidth": channels.bandwidth,
    }


def _certainty(plan: Deployment) -> str:
    """What is proven about the plan."""
    where = "wherever they hover" if plan.sites is None else "at the sites that were considered"
    if not plan.feasible:
        if plan.drones:
            return f"This plan cannot be used: it breaks {', '.join(plan.slack.violated)}."
        return "That is proven." if plan.proven else "A longer search may still find one."
    if plan.max_drones is not None:
        drones = counted(plan.max_drones, "drone")
        if plan.proven:
            return f"It is proven that {drones} can serve no more, {where}."
        most = f" No plan with {drones} serves more than {plan.served_bound or 0:,}."
        return "This is the best plan that was found." + most * bool(plan.served_bound)
    asked = f"The goal was to serve {plan.quota:,}"
    if not plan.drones:
        return f"{asked}, so no drone is needed."
    fewest = math.ceil((plan.bound or 0) * plan.quota * (1 - 1e-12))
    if plan.proven or fewest >= plan.drones:
        return f"{asked}. It is proven that fewer drones cannot do that, {where}."
    least = f" It is proven to take at least {counted(fewest, 'drone')}, {where}."
    return f"{asked}. This is the best plan that was found." + least * bool(fewest)


def _cautions(channels: ChannelPlan) -> list[str]:
    plan, texts = channels.plan, []
    if plan.drones and plan.instance.altitude > LEGAL_CEILING:
        texts.append(
            f"The drones fly at {plan.instance.altitude:,.0f} m. Most countries ask for a permit "
            f"above {LEGAL_CEILING:g} m; --max-altitude {LEGAL_CEILING:g} keeps to that."
        )
    if weak := weak_signal(channels):
        texts.append(f"Many links may be too weak to use. {weak}.")
    return texts


def _service(plan: Deployment) -> list[tuple[str, str]]:
    """How many users are served by whom, and why the others are not."""
    far = int((plan.counts - plan.row_served)[plan.out_of_reach].sum())
    groups = [("Served by masts", plan.served_by_masts, "")] * bool(plan.masts) + [
        ("Served by drones", plan.served_by_drones, ""),
        ("Unserved", plan.users - plan.served - far, ", though a drone could reach them"),
        ("Out of reach", far, ", whom no drone can serve from where it may hover"),
    ]
    return [
        (label, f"{counted(count, 'user')} ({percent(count / plan.users)}){why}")
        for label, count, why in groups
        if count or not why
    ]


def _drones(records: Records) -> list[page.Html]:
    plan, points, channels = records.plan, records.drones, records.channels.channels
    if plan.drones > _MOST_LISTED:
        return [page.paragraph("Click a drone on the map. The plan's CSV file lists them all.")]
    # With fewer digits, a drone at the edge of a zone might seem to be inside it.
    form = "latitude {1:.8f}, longitude {0:.8f}" if points.in_degrees else "x {0:.13g}, y {1:.13g}"
    columns = points.ids, points.coordinates.tolist(), plan.loads.tolist(), channels.tolist()
    rows = [
        (name, f"{form.format(*place)}; {counted(load, 'user')} on channel {channel}")
        for name, place, load, channel in zip(*columns, strict=True)
    ]
    height = f"Every drone hovers {plan.instance.altitude:,.0f} m above the ground."
    return [page.paragraph(height), page.table(rows)]


def _signal(records: Records) -> list[page.Html]:
    facts = radio_summary(records.channels, records.origin.users.ids)
    facts["served_by_masts"] = records.plan.served_by_masts
    terms = (
        "These figures are for the drones' users. Path loss is how much the signal weakens on its "
        "way. SINR compares it with the noise and the other drones on its channel; below 0 dB, "
        "those drown it out. The rate is the most that the link could carry in theory."
    )
    rows = [(label[0].upper() + label[1:], text) for label, text in radio_lines(facts)]
    return [page.paragraph(terms), page.table(rows)]


def _assumptions(channels: ChannelPlan) -> list[str]:
    plan, instance, radio = channels.plan, channels.plan.instance, channels.channel
    where = "anywhere" if plan.sites is None else f"at {counted(instance.n_sites, 'site')}"
    texts = [
        "This is a study of capacity, not a flight plan. Permits, and keeping drones apart, are "
        "the pilots' job.",
        f"Drones may hover {where}, at an altitude of {instance.altitude:,.0f} m. Each serves "
        f"{instance.min_load:,} to {instance.max_load:,} users within {instance.radius:,.0f} m "
        "along the ground. Every such user counts as served, whatever the signal.",
        f"The signal follows an average model of {radio.terrain} terrain at "
        f"{radio.frequency / 1e9:g} GHz, with {radio.power_dbm:g} dBm from each drone and noise of "
        f"{radio.noise_dbm:g} dBm. Hills, single buildings, weather and the drones' own link to "
        "the network are left out.",
    ]
    if instance.budget is not None:
        texts.append(f"The drones may cost {instance.budget:,.12g}, and cost {plan.cost:,.12g}.")
    if plan.masts:
        texts.append(
            "Masts take their users first, the nearest first, on frequencies of their own. Of "
            f"{len(plan.masts.ids):,} masts, {np.count_nonzero(mast_loads(plan)):,} have users."
        )
    if plan.no_fly:
        texts.append(
            "No drone hovers in a no-fly zone, but one may hover at its very edge, and serve "
            "users inside it. The way there is not planned."
        )
    return texts


def as_html(records: Records, read: str, note: str) -> str:
    """The page. `read` says what was read, as the command prints it."""
    plan, channels = records.plan, records.channels
    cautions, flying = _cautions(channels), bool(len(plan.links))
    still = (
        "This plan is for one moment. Service stays as above for as long as the users stay where "
        "they are and the drones stay up. Moving users and batteries take a fleet study (dbs fly)."
    )
    sections = {
        "Who is served": [page.table(_service(plan))],
        "Service over time": [page.paragraph(still)] if plan.feasible else [],
        "Where the drones hover": _drones(records) if plan.drones else [],
        "Signal": _signal(records) if flying else [],
        "What was read": [page.verbatim(read or f"{plan.users:,} users, not from a table")],
        "Assumptions": [page.bullets(_assumptions(channels))],
    }
    return page.report_page(
        "Drone plan",
        f"{headline(plan)}.",
        {heading: parts for heading, parts in sections.items() if parts},
        script="web_map.js",
        data=_data(records),
        on_globe=records.degrees is not None,
        lead=[*map(page.paragraph, filter(None, [_certainty(plan), note]))]
        + [page.caution(text) for text in cautions],
    )
