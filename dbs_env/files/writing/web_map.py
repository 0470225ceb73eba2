"""A plan as a page with an interactive map. `web_map.js` draws it and answers the clicks."""

from typing import Any

import numpy as np

from dbs_env.files.writing.page import report_page
from dbs_env.files.writing.records import STATUSES, Records
from dbs_env.pictures import colours
from dbs_env.pictures.axes import users_in_view


def _data(records: Records) -> dict[str, Any]:
    """Places are the drones' and then the user records'. Link columns are indexed by `link`."""
    plan, origin, channels = records.plan, records.origin, records.channels
    if (places := records.degrees) is None:
        places = np.concatenate([plan.positions, plan.instance.users[records.rows]]).round(2)
    else:  # an area across the 180th meridian stays in one piece
        turns = np.rint((origin.frame.centre[0] - places[:, 0]) / 360)
        places = (places + np.outer(turns, (360, 0))).round(7)
    shown = places[np.append(np.ones(plan.drones, bool), users_in_view(plan)[records.rows])]
    shown = shown if len(shown) else places
    return {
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
        | (records.shares if records.counted else {}),
        "links": records.link_columns | {"drone": plan.links[:, 1]},
        "statuses": [*STATUSES[:2], colours.unserved_label(plan), STATUSES[3]],
        "palette": colours.PALETTE,
        "marks": [colours.UNSERVED, colours.OUT_OF_REACH],
        "channelKey": colours.channel_key(channels),
        "maxLoad": plan.instance.max_load,
        "bandwidth": channels.bandwidth,
    }


def as_html(records: Records, caption: str) -> str:
    on_globe = records.degrees is not None
    return report_page(
        "Drone plan", caption, {}, script="web_map.js", data=_data(records), on_globe=on_globe
    )
