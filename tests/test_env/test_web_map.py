"""The report of a static plan and its map, in headless Chromium."""

import csv
import re
from pathlib import Path

import pytest
import shapely

import baselines
import dbs_env
from dbs_env import Instance, Solution
from dbs_env.files.area import area_of
from tests.test_env import browser
from tests.test_env.browser import MARKUP

pytestmark = browser.needs_browser


def browse(path, clicks, online=True):
    """What the page shows after a click at each (y, x), and the paths that it asked for."""
    probe = Path(__file__).with_name("web_map_probe.js").read_text()
    return browser.browse(path, f"CLICKS = {clicks};\n{probe}", online=online)


def fields(click):
    title, *cells = click["cells"]
    return title, dict(zip(cells[::2], cells[1::2], strict=True))


def test_clicks_show_drones_and_links_on_streets_and_ids_stay_text(tmp_path):
    users = [(MARKUP, -17.0005, 179.9995), ("007", -17, -179.998), ("far", -17.004, 180)]
    sites = [(f"<b>{MARKUP}", -17, 179.999), ("east", -17, -179.999)]
    for name, rows in (("users", users), ("sites", sites)):
        with open(tmp_path / f"{name}.csv", "w", newline="") as file:
            csv.writer(file).writerows([("id", "lat", "lon"), *rows])
    area = dbs_env.read_area(tmp_path / "users.csv", tmp_path / "sites.csv", min_load=1)
    plan = Solution(area.instance, [0, 1, -1])
    channels = dbs_env.assign_channels(plan, 2)
    area.save_plan(plan, tmp_path / "map.html", channels=channels)

    centre = area._origin.frame.centre[0]
    places = [[lat, centre + (lon - centre + 180) % 360 - 180] for _, lat, lon in [*users, *sites]]
    seen, asked = browse(tmp_path / "map.html", places)
    assert (seen["errors"], seen["ran"]) == ([], False)
    assert any(path.startswith("/tiles/") for path in asked)
    assert all(click["inView"] and click["drawn"] for click in seen["clicks"])
    first, second, far, _, east = map(fields, seen["clicks"])
    assert (first[0], first[1]["drone"]) == (f"User {MARKUP}", f"<b>{MARKUP}")
    assert (second[0], second[1]["SINR"]) == ("User 007", f"{round(channels.sinr[1], 2):g} dB")
    assert far == ("User far", {"status": "out of reach"})
    assert east[0] == "Drone east"
    assert east[1] == {"load": "1 of 40", "altitude": "100 m", "channel": "2", "cost": "1"}


def test_plain_metres_get_a_plane_without_streets(tmp_path):
    users = [[500_050, 4_000_000], [500_000, 4_000_120]]
    instance = Instance(users, [[500_000, 4_000_000]], coverage=0.5, min_load=1)
    area_of(instance).save_plan(Solution(instance, [0, -1]), tmp_path / "map.html")
    seen, asked = browse(tmp_path / "map.html", [place[::-1] for place in users])
    assert seen["errors"] == []
    assert not any(path.startswith("/tiles/") for path in asked)
    assert "no CRS" in seen["key"]
    assert all(click["inView"] for click in seen["clicks"])
    served, spare = (fields(click)[1] for click in seen["clicks"])
    assert (served["distance"], spare["status"]) == ("111.8 m", "unserved")


@pytest.mark.parametrize("online", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_the_report_answers_a_planner_with_or_without_a_network(tmp_path, online):
    users = {"lat": [0.0] * 4, "lon": [10, 10.005, 10.0055, 10.02]}
    masts = {"id": [MARKUP], "lat": [0.0005], "lon": [10], "range": [80]}
    zone = shapely.box(10.015, -0.005, 10.025, 0.005)
    with pytest.warns(UserWarning, match="above 120 m"):
        area = dbs_env.read_area(users, masts=masts, no_fly=zone, coverage=0.7, altitude=130)
    area.save_plan(baselines.deploy(area), path := tmp_path / "report.html", note=MARKUP)
    seen, _ = browse(path, [[0, 10], [0, 10.02]], online)
    assert (seen["errors"], seen["ran"]) == ([], False)
    for words in (
        "1 drone at 130 m and the masts serve 3 of 4 users (75.0%).",
        "It is proven that fewer drones cannot",
        "a permit above 120 m",
        "Served by masts\t1 user",
        "Served by drones\t2 users",
        "Out of reach\t1 user",
        "Read 1 no-fly zone",
        "Assumptions",
        MARKUP,
    ):
        assert words in seen["text"]
    assert not re.search("not needed|objective|quota", seen["text"])
    assert ("needs an internet connection" in seen["text"]) != online
    if online:
        by_mast, in_the_zone = (fields(click)[1] for click in seen["clicks"])
        assert by_mast == {"status": "served", "mast": MARKUP}
        assert in_the_zone == {"status": "out of reach"}
        assert all(words in seen["key"] for words in ("working mast", "no-fly zone"))
