"""A fleet's report, in headless Chromium."""

from pathlib import Path

import pytest
import shapely

import baselines
from dbs_env import fleet
from tests.test_env import browser
from tests.test_fleet.recordings import plan_of, rows_of, standing

pytestmark = [browser.needs_browser, pytest.mark.slow]
PROBE = Path(__file__).with_name("report_probe.js").read_text()


def test_the_slider_shows_the_drones_where_the_csv_has_them(tmp_path):
    rows = {"id": [*"aabbcc"], "time": ["08:00", "08:06"] * 3, "lat": [-17] * 4 + [-17.01] * 2}
    rows["lon"] = [179.99, 179.99, -179.995, -179.995, 179.995, 179.995]
    masts = {"id": [browser.MARKUP], "lat": [-17.01], "lon": [179.995], "range": [100]}
    zone = shapely.box(179.999, -17.0101, 179.9995, -17.01)
    traces = fleet.read_traces(rows, depots=[(-17, 179.995)], masts=masts, no_fly=zone)
    size = baselines.size_fleet(traces, 0.8, "greedy")
    traces.save_plan(size, tmp_path / "report.html", tmp_path / "r.csv", note=browser.MARKUP)

    seen, asked = browser.browse(tmp_path / "report.html", PROBE)
    assert (seen["errors"], seen["ran"]) == ([], False)
    assert any(path.startswith("/tiles/") for path in asked)
    assert [width > 0 for width in seen["pictures"]] == [True, True]
    texts = traces.summary(size)["answer"], "6 samples of 3 devices", "pilots' job", browser.MARKUP
    assert [text for text in texts if text not in seen["text"]] == []
    stops = rows_of(tmp_path / "r.csv")
    assert len(seen["frames"]) == int(stops[-1]["step"]) + 1
    for stop in stops:
        frame = seen["frames"][step := int(stop["step"])]
        assert stop["time"][11:16] in frame["title"]
        assert (frame["inView"], frame["zones"], frame["devices"]) == (True, 1, 3 * (0 < step <= 6))
        assert f"Mast {browser.MARKUP}" in frame["symbols"]
        name = f"Drone {stop['drone']} serves {stop['served']};"
        drawn = [(p["lat"], p["lng"] % 360) for t, p in frame["symbols"].items() if name in t]
        place = pytest.approx((float(stop["lat"]), float(stop["lon"]) % 360), abs=1e-6)
        assert drawn == [place] * (stop["state"] == "flying")


@pytest.mark.parametrize("online", [True, False])
def test_plain_metres_need_no_streets_and_the_answer_needs_no_network(tmp_path, online):
    traces = fleet.read_traces(standing([(0, 0), (900, 0)], minutes=2), drones=1)
    traces.save_plan(plan := plan_of(traces, [0, 1]), tmp_path / "report.html")
    seen, asked = browser.browse(tmp_path / "report.html", PROBE, online=online)
    assert traces.summary(plan)["answer"] in seen["text"]
    assert not any(path.startswith("/tiles/") for path in asked)
    assert ("needs an internet connection" in seen["text"]) != online
    assert [frame["inView"] for frame in seen["frames"][:3]] == [True] * 3 * online
