import csv
import json

import numpy as np
import pytest

import dbs_env
from dbs_env import Channel, Instance, Solution, assign_channels
from dbs_env.files.area import area_of
from dbs_env.files.frame import Frame
from dbs_env.files.writing.summary import radio_lines, radio_summary
from dbs_env.pictures.maps import Detail, draw_plans
from dbs_env.placement.deployment import Deployment

pytestmark = pytest.mark.filterwarnings("ignore:.*have an SINR below")

RELEASED = [
    "kind",
    "id",
    "x",
    "y",
    "drone",
    "load",
    "cost",
    "distance_m",
    "path_loss_db",
    "sinr_db",
]
INSTANCE = Instance(
    [[0, 0], [100, 0], [160, 0], [0, 50], [900, 0]], [[0, 0], [160, 0], [0, 60]],
    coverage=0.6, min_load=1,
)  # fmt: skip
PLAN = Solution(INSTANCE, [0, 0, 1, -1, -1])


def written(area, plan, folder, **options):
    area.save_plan(plan, folder / "plan.csv", folder / "plan.geojson", **options)
    rows = list(csv.DictReader((folder / "plan.csv").read_text("utf-8-sig").splitlines()))
    return rows, json.loads((folder / "plan.geojson").read_text())


def test_records_keep_their_fields_and_gain_channel_rate_and_status(tmp_path, monkeypatch):
    monkeypatch.setattr("dbs_env.files.writing.records._BLOCK", 2)
    channels = assign_channels(PLAN, 2)
    rows, geojson = written(area_of(INSTANCE), PLAN, tmp_path, channels=channels)
    assert list(rows[0])[: len(RELEASED)] == RELEASED
    assert [row["channel"] for row in rows] == ["1", "2", "1", "1", "2", "", ""]
    assert [row["status"] for row in rows[2:]] == [*["served"] * 3, "unserved", "out of reach"]
    assert float(rows[3]["sinr_db"]) == pytest.approx(130 - Channel().path_loss(100, 100), abs=0.01)
    assert float(rows[3]["rate_kbps"]) == pytest.approx(channels.rate[1] / 1000, abs=0.01)
    assert geojson["coordinates_in"] == "metres"
    for row, feature in zip(rows, geojson["features"], strict=True):
        assert feature["geometry"]["coordinates"] == [float(row["x"]), float(row["y"])]
        texts = {k: "" if v is None else str(v) for k, v in feature["properties"].items()}
        assert texts.items() <= row.items()


def test_counts_add_up_over_a_row_that_is_split_among_drones(tmp_path):
    links = [[0, 0, 40], [0, 1, 35], [1, 1, 5]]
    plan = Deployment(INSTANCE, [[0, 0], [10, 0]], links, None, [100, 5, 7, 0, 1], 80)
    rows, geojson = written(area_of(INSTANCE), plan, tmp_path)
    assert [(row["id"], row["load"]) for row in rows[:2]] == [("drone-1", "40"), ("drone-2", "40")]
    assert [[row[name] for name in ("id", "drone", "count", "served")] for row in rows[2:6]] == [
        ["1", "drone-1", "65", "40"],
        ["1", "drone-2", "35", "35"],
        ["2", "drone-2", "5", "5"],
        ["3", "", "7", "0"],
    ]
    assert [row["status"] for row in rows[2:5]] == ["partly served", "partly served", "served"]
    assert (geojson["plan"]["users"], geojson["plan"]["served"]) == (113, 80)


def test_ids_stay_text(tmp_path):
    ids = ["007", "1e3", "=SUM(A1)", 'say "a, b"', "100%s\\n", "Zoë"]
    with open(tmp_path / "users.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("id", "lat", "lon"), *((name, 10, 200) for name in ids)])
    area = dbs_env.read_area(tmp_path / "users.csv", tmp_path / "users.csv")
    rows, geojson = written(area, Solution(area.instance, [0] * 6), tmp_path)
    assert [feature["properties"]["id"] for feature in geojson["features"]] == ["007", *ids]
    assert [row["id"] for row in rows[1:]] == [*ids[:2], "'=SUM(A1)", *ids[3:]]
    assert {row["drone"] for row in rows[1:]} == {"007"}
    assert geojson["features"][0]["geometry"]["coordinates"] == [-160, 10]


def test_geojson_is_in_wgs_84_when_the_crs_is_known(tmp_path):
    (tmp_path / "users.csv").write_text("x,y\n500000,0\n500010,0\n")
    options = dbs_env.FileOptions(crs="EPSG:32631")  # its origin lies at 3° E on the equator
    area = dbs_env.read_area(tmp_path / "users.csv", tmp_path / "users.csv", options=options)
    rows, geojson = written(area, Solution(area.instance, [0, 0]), tmp_path)
    assert (geojson["coordinates_in"], rows[2]["x"]) == ("CRS84", "500010.0")
    for feature in geojson["features"][:2]:
        assert feature["geometry"]["coordinates"] == pytest.approx([3, 0], abs=1e-8)
        assert feature["properties"]["x"] == 500_000


def test_a_plan_without_drones_is_written_in_every_format(tmp_path):
    nothing = Solution(INSTANCE, [-1] * 5, proven=True)
    rows, geojson = written(area_of(INSTANCE), nothing, tmp_path)
    assert [row["status"] for row in rows] == [*["unserved"] * 4, "out of reach"]
    assert geojson["plan"]["status"] == "infeasible"
    area_of(INSTANCE).save_plan(nothing, tmp_path / "map.svg", tmp_path / "map.html")
    assert "out of reach" in (tmp_path / "map.svg").read_text()


def test_a_user_of_a_site_without_a_drone_is_written_as_unserved(tmp_path):
    broken = Solution(INSTANCE, [0, 0, 1, 2, -1], placed=[True, True, False])
    rows, geojson = written(area_of(INSTANCE), broken, tmp_path)
    assert (rows[5]["status"], geojson["plan"]["status"]) == ("unserved", "unknown")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"channels": 3}, "result of assign_channels"),
        ({"channels": assign_channels(Solution(INSTANCE, [0, 1, 1, -1, -1]))}, "another plan"),
        ({"channels": assign_channels(PLAN, 2), "channel": Channel("suburban")}, "another channel"),
    ],
)
def test_channels_that_do_not_fit_the_plan_are_refused(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        area_of(INSTANCE).save_plan(PLAN, tmp_path / "plan.csv", **options)
    assert not list(tmp_path.iterdir())


def test_the_summary_weighs_links_by_their_users_and_names_the_worst():
    links = [[0, 0, 1], [1, 0, 9], [2, 1, 1]]
    plan = Deployment(INSTANCE, INSTANCE.sites[:2], links, [0, 1], [1, 9, 1, 1, 1], 1)
    channels = assign_channels(plan)
    facts = radio_summary(channels, list("abcde"))
    assert facts["sinr_db"]["median"] == round(channels.sinr[1], 2) < 0
    assert dict(radio_lines(facts))["below 0 dB"] == "9 users (81.8% of the served); worst: 'b'"


def test_the_still_map_tells_users_out_of_reach_from_the_unserved():
    figure = draw_plans({"": (PLAN, Detail())})
    marks = {tuple(map(tuple, layer.get_offsets())) for layer in figure.axes[0].collections}
    assert {((0, 50),), ((900, 0),)} <= marks
    assert {"unserved", "out of reach"} <= {text.get_text() for text in figure.legends[0].texts}
    assert figure.axes[0].get_title() == "2 drones at 100 m serve 3 of 5 users (60.0%)"


@pytest.mark.parametrize("centre", [(144.96, -37.81), (179.996, 65.0)])
def test_the_still_map_is_ticked_in_degrees_where_they_lie(centre):
    frame = Frame("EPSG:4326", centre)
    axes = draw_plans({"": (PLAN, Detail(frame=frame))}).axes[0]
    shown = [float(label.get_text().rstrip("°")) for label in axes.get_xticklabels()]
    true = frame.to_wgs84([(x, axes.get_ylim()[0]) for x in axes.get_xticks()])[:, 0]
    assert len(shown) >= 3
    assert (true - shown + 180) % 360 - 180 == pytest.approx(0, abs=1e-6)


def test_names_do_not_cover_each_other_at_240_drones():
    sites = np.random.default_rng(0).uniform(0, 5000, (240, 2))
    plan = Solution(Instance(sites, sites, min_load=1), np.arange(240))
    figure = draw_plans({"": (plan, Detail([f"grid-{index}" for index in range(240)]))})
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) > 160
    assert max(box.count_overlaps(boxes) for box in boxes) == 1


@pytest.mark.parametrize(("sites", "kind"), [([0, 1], Solution), ([1, 0], Deployment)])
def test_a_plans_file_holds_all_that_was_saved_with_its_drones_in_order(tmp_path, sites, kind):
    links = [[0, sites[0], 1], [1, sites[0], 1], [2, sites[1], 1]]
    plan = Deployment(INSTANCE, INSTANCE.sites[sites], links, sites, [1] * 5, INSTANCE.quota)
    area_of(INSTANCE).save_plan(plan, tmp_path / "plan.json")
    loaded = dbs_env.load(tmp_path / "plan.json")
    assert (type(loaded), loaded.sites.tolist(), loaded) == (kind, sites, plan)
