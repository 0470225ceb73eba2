"""What the exported routes, the summary and the animation say of a plan over a recording."""

import itertools
import json
import warnings

import numpy as np
import pytest
import shapely
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import baselines
from dbs_env import fleet
from dbs_env.pictures import fleet_routes
from dbs_env.support.printing import percent
from tests.test_fleet.recordings import at, plan_of, rows_of, standing


def flights_in(path):
    features = json.loads(path.read_text())["features"]
    return [feature for feature in features if feature["properties"]["kind"] == "flight"]


@pytest.fixture
def square():
    """Two drones on three by three sites for five minutes, with the depot on site 0."""
    rows = standing([(0, 0), (1000, 1000)], minutes=5)
    traces = fleet.read_traces(rows, drones=2, depots=[at(0, 0)], battery=8, reserve=2, swap=1)
    return traces, plan_of(traces, [0, -1, 4, 8, 8], [0, 0, 0, 0, -1])


def test_the_summary_counts_what_the_routes_do(square):
    traces, plan = square
    facts = traces.summary(plan)
    assert (facts["flights"], facts["battery_swaps"], facts["shared_site_steps"]) == (3, 1, 1)
    assert (facts["least_battery_at_landing"], facts["empty_landings"]) == (3, 0)
    assert facts["top_speed_m_s"] == pytest.approx(500 * 2**0.5 / 60, abs=1e-3)
    assert (facts["served_share"], facts["minutes_below_target"]) == (0.6, 4)
    assert [worst["time"][11:16] for worst in facts["worst_minutes"]] == ["08:01", "08:02", "08:03"]
    assert facts["answer"] == "2 drones at 120 m serve 60.0% of the demand from 08:00 to 08:05."


def test_a_drone_that_is_in_the_air_at_the_end_flies_home(square, tmp_path):
    traces, plan = square
    traces.save_plan(plan, tmp_path / "r.csv")
    stops = [row for row in rows_of(tmp_path / "r.csv") if row["drone"] == "0"][5:]
    assert [(s["time"][11:16], float(s["x"]), s["state"], s["altitude_m"]) for s in stops] == [
        ("08:05", at(1000, 0)[0], "flying", "120.0"),
        ("08:06", at(500, 0)[0], "flying", "120.0"),
        ("08:07", at(0, 0)[0], "flying", "120.0"),
        ("08:08", at(0, 0)[0], "landed", "0.0"),
    ]
    assert traces.summary(plan)["home_by"] == stops[-1]["time"]


def test_the_animation_shows_the_clock_and_the_rows_of_the_csv(square, tmp_path, monkeypatch):
    traces, plan = square
    films = []
    monkeypatch.setattr(fleet_routes, "save_gif", lambda *film: films.append(film))
    traces.save_plan(plan, tmp_path / "r.csv", tmp_path / "r.gif")
    (look, scenes, _), stops = films[0], rows_of(tmp_path / "r.csv")
    for scene, step in ((scenes[2], "2"), (scenes[-1], stops[-1]["step"])):
        look.draw(figure := Figure(), *scene)
        rows = [row for row in stops if row["step"] == step]
        assert rows[0]["time"][11:16] in figure.get_suptitle()
        assert [text.get_text() for text in figure.axes[1].texts] == [
            f"{float(row['battery_minutes']):g} min" if row["state"] == "flying" else row["state"]
            for row in rows
        ]


@pytest.mark.filterwarnings("ignore:.*no drone can reach")
@settings(max_examples=15, deadline=None)
@given(
    st.lists(st.tuples(st.integers(-200, 2200), st.integers(-200, 2200)), min_size=3, max_size=3),
    st.integers(0, 4),
    st.integers(0, 99),
)
def test_any_flight_keeps_out_of_zones_and_lands_at_the_depot_with_its_reserve(
    tmp_path_factory, corners, reserve, seed
):
    zone = shapely.Polygon([at(*corner) for corner in corners])
    assume(zone.area and zone.distance(shapely.Point(at(30, 70))) > 360)
    rows, path = standing([(0, 0), (2000, 2000)], 25), tmp_path_factory.mktemp("r") / "r.geojson"
    traces = fleet.read_traces(rows, depots=[at(30, 70)], battery=12, reserve=reserve, no_fly=zone)
    traces.save_plan(baselines.solve(traces.instance, "random", seed=seed), path)
    flights = flights_in(path)
    assert flights
    for flight in flights:
        line = flight["geometry"]["coordinates"]
        assert line[0] == line[-1] == pytest.approx(at(30, 70))
        assert len(line) - 1 <= 12 - reserve
        assert not zone.intersects(shapely.LineString(line))


def test_a_flight_across_the_antimeridian_is_cut_there(tmp_path):
    rows = {"id": [*"aabb"], "time": ["08:00", "08:03"] * 2, "lat": [-17] * 4}
    rows["lon"] = [179.997, 179.997, -179.994, -179.994]
    traces = fleet.read_traces(rows, drones=1, depots=[(-17, 179.997)])
    traces.save_plan(plan_of(traces, [1, 2, 2]), tmp_path / "r.geojson")
    (flight,) = flights_in(tmp_path / "r.geojson")
    parts, times = flight["geometry"]["coordinates"], flight["properties"]["times"]
    assert flight["geometry"]["type"] == "MultiLineString"
    assert [set(np.sign(part)[:, 0]) for part in parts] == [{1}, {-1}, {1}]
    for (*_, end), (start, *_) in itertools.pairwise(parts):
        assert (abs(end[0]), start) == (180, [-end[0], end[1]])
    assert list(map(len, times)) == list(map(len, parts))
    assert times[0][-1] == times[1][0]
    assert times[0][-1][11:19] == "08:00:38"  # 319 m of the first 500 m


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ({"radio": fleet.Radio()}, "100% of the users .* more --channels than 1"),
        ({"radio": fleet.Radio(channels=2)}, None),
        ({"radio": fleet.Radio(40, 2)}, "50% of the users .* too weak even without interference"),
        ({"radio": fleet.Radio(60, 2)}, "even right under a drone"),
        ({"max_distance": 4000}, "33% of the served users are below .* --max-distance"),
        ({}, None),
    ],
)
def test_a_weak_signal_is_warned_of_with_its_remedy(arguments, warning):
    rows = standing([(0, 0), (400, 0), (3000, 0)], minutes=1)
    traces = fleet.read_traces(rows, drones=2, depots=[at(0, 0)], **arguments)
    with warnings.catch_warnings(action="error") if not warning else pytest.warns(match=warning):
        traces.summary(plan_of(traces, [0], [0]))


def test_a_share_that_misses_its_target_never_reads_as_meeting_it():
    shown = [percent(share, 0.9) for share in (0.8646, 0.89996, 0.9, 1.0)]
    assert shown == ["86.5%", "89.9%", "90.0%", "100.0%"]
