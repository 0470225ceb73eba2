"""The frame of a report: one HTML page with the answer, a map, and further sections.

Everything but the map is plain HTML, so the page gives its answer without a network. Every text
that is passed in is escaped here. `page.js` opens the map, and a report's own script draws on it.
"""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from html import escape
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files import storage
from dbs_env.files.frame import Frame
from dbs_env.files.ground.masts import Masts
from dbs_env.files.ground.zones import Zones
from dbs_env.pictures.ground import MAST_COLOUR, ZONE_COLOUR
from dbs_env.support.arrays import Array

_BACKGROUNDS = {"OpenStreetMap": "OpenStreetMap", "Esri streets": "Esri.WorldStreetMap"}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 1000px; margin: 0 auto;
  padding: 16px; overflow-wrap: anywhere }
h1 { font-size: 15px; color: #666; margin: 0 }
h2 { font-size: 19px; margin: 28px 0 6px }
#answer { font-size: 22px; line-height: 1.35; margin: 4px 0 14px }
#map { height: 68vh; min-height: 380px; background: #f7f7f5; font-size: 13px }
#map:not(.leaflet-container) { height: auto; min-height: 0; padding: 16px }
.key { background: white; padding: 6px 10px; border-radius: 4px; max-width: 300px }
section th { text-align: left; vertical-align: top; padding: 2px 16px 2px 0; white-space: nowrap }
.caution { background: #fff4dc; border-left: 4px solid #e6a100; padding: 6px 12px }
section img { max-width: 100% }
pre { font-size: 13px; white-space: pre-wrap; background: #f7f7f5; padding: 10px }
"""


class Html(NamedTuple):
    """A part of a page, made by one of the functions below."""

    markup: str


def paragraph(text: str) -> Html:
    return Html(f"<p>{escape(text)}</p>")


def caution(text: str) -> Html:
    return Html(f'<p class="caution">{escape(text)}</p>')


def bullets(texts: Sequence[str]) -> Html:
    return Html(f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>")


def table(rows: Sequence[tuple[str, str]]) -> Html:
    """Rows of a label and its value."""
    cells = (f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in rows)
    return Html(f"<table>{''.join(cells)}</table>")


def verbatim(text: str) -> Html:
    """Lines as the command prints them."""
    return Html(f"<pre>{escape(text)}</pre>")


def picture(figure: Any, description: str) -> Html:
    """A Matplotlib figure, stored in the page itself."""
    figure.savefig(content := io.BytesIO(), format="png")
    source = f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
    return Html(f'<img alt="{escape(description)}" src="{source}">')


def map_places(frame: Frame, metres: Array) -> Array:
    """Points as Leaflet takes them: (latitude, longitude) or, without a CRS, (y, x) in metres."""
    if (degrees := frame.to_wgs84(metres) if len(metres) else None) is None:
        return np.asarray(metres[:, ::-1].round(2))
    # An area across the 180th meridian stays in one piece.
    degrees[:, 0] += 360 * np.rint((frame.centre[0] - degrees[:, 0]) / 360)
    return np.asarray(degrees[:, ::-1].round(7))


def map_ground(
    frame: Frame, masts: Masts | None, zones: Zones | None, origin: Array | float = 0.0
) -> dict[str, Any]:
    """The masts and zones for a page's `data`. `origin` is that of their metres in the frame's."""
    ground: dict[str, Any] = {"mastColour": MAST_COLOUR, "zoneColour": ZONE_COLOUR}
    if masts:
        places = map_places(frame, masts.positions + origin)
        ground["masts"] = {"id": masts.ids, "place": places, "range": masts.ranges}
    if zones:
        ground["zones"] = [[map_places(frame, r + origin) for r in each] for each in zones.rings()]
    return ground


def _leaflet(on_globe: bool) -> tuple[str, dict[str, Any]]:
    """The tags that load Leaflet, and each street map's address and credit."""
    import folium

    script, style = dict(folium.Map.default_js), dict(folium.Map.default_css)
    tags = (
        f'<script async id="leaflet" src="{script["leaflet"]}"></script>\n'
        # A style sheet for print does not hold up the text while the network is tried.
        f'<link rel="stylesheet" media="print" id="leaflet-style" href="{style["leaflet_css"]}">'
    )
    layers = {name: folium.TileLayer(tiles) for name, tiles in _BACKGROUNDS.items() if on_globe}
    return tags, {name: [each.tiles, each.options["attribution"]] for name, each in layers.items()}


def report_page(
    title: str,
    answer: str,
    sections: Mapping[str, Sequence[Html]],
    *,
    script: str,
    data: Mapping[str, Any],
    on_globe: bool,
    lead: Sequence[Html] = (),
) -> str:
    """Put a report together.

    Args:
        title: What kind of report it is.
        answer: Its result, in a sentence.
        sections: The parts under each heading, below the map.
        script: The name of a file in this folder that defines `draw(map, data)`.
        data: What that function gets, as plain values and arrays. What `map_ground` adds to it is
            drawn for it.
        on_globe: Whether the places are degrees, and so have streets behind them.
        lead: The parts between the answer and the map.
    """
    tags, backgrounds = _leaflet(on_globe)
    data = storage.stamp("export") | {"onGlobe": on_globe, "backgrounds": backgrounds, **data}
    stored = json.dumps(data, default=np.ndarray.tolist, allow_nan=False, separators=(",", ":"))
    stored = stored.replace("<", "\\u003c")  # so that no id can end the element that holds it
    folder = resources.files(__package__)
    code = "\n".join(folder.joinpath(name).read_text("utf-8") for name in ("page.js", script))
    body = "\n".join(
        f"<section><h2>{escape(heading)}</h2>\n{''.join(part.markup for part in parts)}</section>"
        for heading, parts in sections.items()
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
{tags}
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
<p id="answer">{escape(answer)}</p>
{"".join(part.markup for part in lead)}
<div id="map">The map needs an internet connection. The rest of this page does not.</div>
{body}
<script type="application/json" id="plan">{stored}</script>
<script>
{code}
</script>
</body>
</html>
"""
