"""Working masts, no-fly zones and the ceiling."""

import json
import zipfile

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from dbs_env import FileOptions
from dbs_env.files.frame import WGS84, Frame
from dbs_env.files.ground import altitude
from dbs_env.files.ground import masts as masts_module
from dbs_env.files.ground.masts import Masts, read_masts
from dbs_env.files.ground.zones import read_zones, warn_if_far
from dbs_env.files.writing import page

pytestmark = pytest.mark.filterwarnings("error")
BERLIN = Frame(WGS84, (13.4, 52.5))
RING = shapely.box(13.39, 52.49, 13.41, 52.51) - shapely.box(13.399, 52.499, 13.401, 52.501)
ZONES = shapely.MultiPolygon([RING, shapely.box(13.45, 52.49, 13.46, 52.51)])
PROBES = np.array([(13.4, 52.5), (13.405, 52.5), (13.43, 52.5), (13.455, 52.5)])


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@settings(deadline=None, derandomize=True, max_examples=40)
@given(st.integers(0, 10**6), st.booleans())
def test_masts_take_the_nearest_pairs_first(seed, in_rounds):
    rng = np.random.default_rng(seed)
    users, counts = rng.integers(0, 30, (40, 2)).astype(float), rng.integers(0, 4, 40)
    places, ranges = rng.integers(0, 30, (5, 2)).astype(float), rng.integers(0, 20, 5) * 1.0
    loads = rng.choice([0, 3, 9, np.inf], 5)
    waiting, room, expected = counts.copy(), loads.copy(), []
    squares = ((users[:, None] - places) ** 2).sum(axis=2)
    for square, user, mast in sorted((s, *pair) for pair, s in np.ndenumerate(squares)):
        if square <= ranges[mast] ** 2 and (count := int(min(waiting[user], room[mast]))):
            waiting[user] -= count
            room[mast] -= count
            expected.append([user, mast, count])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(masts_module, "_FEW_PAIRS", 0 if in_rounds else 10**6)
        assert Masts([], places, ranges, loads, {}).serve(users, counts).tolist() == expected


def test_a_masts_own_limits_beat_the_flags_which_fill_the_gaps(tmp_path):
    text = "name,lat,lon,Range (km),capacity\na,52.5,13.4,1.5,\nb,52.51,13.4,,7\n"
    masts = read_masts(written(tmp_path, "m.csv", text), BERLIN, 300, 20)
    assert masts.ids == ["a", "b"]
    assert (masts.ranges.tolist(), masts.loads.tolist()) == ([1500, 300], [20, 7])
    assert masts.positions == pytest.approx(np.array([[0, 0], [0, 1112.8]]), abs=0.1)
    assert masts.describe()[-1] == "  each     7 to 20 users within 300 m to 1.5 km"


def test_a_skipped_mast_needs_no_range():
    table = {"x": [0, None, 500], "y": [0, None, 0], "range": [100, None, 200]}
    masts = read_masts(table, Frame(), options=FileOptions(skip_incomplete=True))
    assert masts.ranges.tolist() == [100, 200]
    assert masts.read["skipped"] == 1


def test_masts_that_state_no_system_share_the_users():
    masts = read_masts({"x": [10.5], "y": [20.25]}, Frame(unit=1000.0), 50)
    assert (masts.positions.tolist(), masts.loads.tolist()) == ([[10_500, 20_250]], [np.inf])
    projected = Frame("EPSG:25833", (13.4, 52.5))
    for source in ([projected.to_own([[30, 40]])[0]], {"lat": [52.50036], "lon": [13.40044]}):
        masts = read_masts(source, projected, 50, options=FileOptions(crs="EPSG:25833"))
        assert masts.positions[0] == pytest.approx([30, 40], abs=0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2", "m.csv: has no column of ranges; give --mast-range"),
        ("x,y,range\n1,2,", "row 2: range is missing"),
        ("x,y,range\n1,2,-4", "row 2: range -4 must be 0 or more"),
        ("x,y,range,load\n1,2,4,2.5", "row 2: load 2.5 must be whole"),
        ("x,y,range,radius\n1,2,4,5", "could each be the masts' range"),
        ("lat,lon,range\n52.5,13.4,9", "the masts are on the globe, but the users are in plain"),
    ],
)
def test_bad_masts_are_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read_masts(written(tmp_path, "m.csv", text), Frame())


def in_utm(shape):
    utm = Frame("EPSG:25833", BERLIN.centre)
    return shapely.transform(shape, lambda degrees: utm.to_own(BERLIN.project(degrees)))


def feature(shape, **more):
    one = {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}
    return json.dumps({"type": "FeatureCollection", "features": [one], **more})


ARCGIS_RINGS = [list(r.coords) for p in ZONES.geoms for r in (p.exterior, *p.interiors)]
TEXTS = {
    "a.geojson": feature(ZONES),
    "bare.json": shapely.to_geojson(ZONES),
    "utm.geojson": feature(in_utm(ZONES), crs={"properties": {"name": "EPSG:25833"}}),
    "arcgis.json": json.dumps({"features": [{"geometry": {"rings": ARCGIS_RINGS}}]}),
    "a.wkt": ZONES.wkt,
    "lines.wkt": "\n".join(each.wkt.replace(", ", ",\n  ") for each in ZONES.geoms),
    "collection.wkt": shapely.GeometryCollection([*ZONES.geoms]).wkt,
    "long.wkt": f'name,wkt\nlong,"{ZONES.segmentize(2e-5).wkt}"',
    "srid.csv": f"name;shape\nThe Point (north);SRID=25833;{in_utm(ZONES).wkt}",
    "hex.csv": f"id,geom\n1,{ZONES.wkb_hex}",
}


@pytest.mark.parametrize("name", TEXTS)
def test_zones_keep_their_holes_and_parts_in_every_text(tmp_path, name):
    zones = read_zones(written(tmp_path, name, TEXTS[name]), BERLIN)
    assert zones.cover(BERLIN.project(PROBES)).tolist() == [False, True, False, True]
    assert zones.read["polygons"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.kml", "a.kmz", "memory"])
def test_zones_are_read_from_gis_files(tmp_path, name):
    geopandas = pytest.importorskip("geopandas")
    source = frame = geopandas.GeoDataFrame(geometry=[ZONES], crs=WGS84).to_crs(3857)
    if name == "a.kmz":
        frame.to_file(tmp_path / "doc.kml", driver="KML")
        with zipfile.ZipFile(source := tmp_path / name, "w") as archive:
            archive.write(tmp_path / "doc.kml", "doc.kml")
    elif name != "memory":
        frame.to_file(source := tmp_path / name, driver="KML" if name == "a.kml" else None)
    zones = read_zones(source, BERLIN)
    assert zones.cover(BERLIN.project(PROBES)).tolist() == [False, True, False, True]
    if name == "a.gpkg":  # a layer of points does not hide that of the polygons
        frame.centroid.to_file(source, layer="points")
        with pytest.warns(UserWarning, match="1 of its shapes are points or lines"):
            assert read_zones(source, BERLIN).shape.equals(zones.shape)


def test_a_long_edge_follows_its_parallel():
    zones = read_zones(shapely.box(-170, 52.5, 170, 80), BERLIN)
    assert zones.cover(np.array([[0, 0.1], [0, -0.1]])).tolist() == [True, False]


@pytest.mark.parametrize("east", [-179.99, 180.01])
def test_a_zone_may_span_the_antimeridian(east):
    fiji = Frame(WGS84, (-179.995, -17))
    zones = read_zones(shapely.box(179.99, -17.01, east, -16.99), fiji)
    places = fiji.project(np.array([(179.995, -17), (-179.995, -17), (179.98, -17)]))
    assert zones.cover(places).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("text", "frame", "message"),
    [
        ("lat,lon\n52.5,13.4", BERLIN, "z.txt: has no polygon"),
        (feature(shapely.Point(13.4, 52.5)), BERLIN, "z.txt: has no polygon"),
        (ZONES.wkt[:-20], BERLIN, "z.txt: has a damaged polygon"),
        (in_utm(ZONES).wkt, BERLIN, "z.txt: its corners are not longitudes and latitudes"),
        (feature(ZONES), Frame(), "only one of the two has a CRS"),
    ],
    ids=range(5),
)
def test_bad_zones_are_refused(tmp_path, text, frame, message):
    with pytest.raises(ValueError, match=message):
        read_zones(written(tmp_path, "z.txt", text), frame)


def test_zones_far_from_the_users_get_a_warning():
    zones = read_zones(shapely.box(52.49, 13.39, 52.51, 13.41), BERLIN)
    with pytest.warns(UserWarning, match="no zone is near the users"):
        warn_if_far(zones, np.zeros((1, 2)), 500)


def test_the_ceiling_lowers_only_an_altitude_that_nobody_gave():
    assert altitude.capped(646, 100, given=False) == 100
    with pytest.raises(ValueError, match="--altitude 150 is above --max-altitude 100"):
        altitude.capped(150, 100, given=True)
    altitude.warn_if_high(120)
    with pytest.warns(UserWarning, match="121 m, above 120 m"):
        altitude.warn_if_high(121)


def test_a_report_escapes_every_text():
    text = "</script><i>"
    parts = [page.paragraph(text), page.bullets([text]), page.table([(text, text)])]
    sections = {text: [*parts, page.verbatim(text)]}
    html = page.report_page(text, text, sections, script="web_map.js", data={"id": text},
                            on_globe=True)  # fmt: skip
    assert "<i>" not in html
    assert html.count("&lt;/script&gt;&lt;i&gt;") == 9
