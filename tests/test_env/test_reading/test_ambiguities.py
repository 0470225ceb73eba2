"""Files that could be read in two ways get the right one, or say which they got."""

import json

import numpy as np
import pyproj
import pytest

from tests.test_env.test_reading.places import IDS, LATS, LONS, assert_right, projected, table

BERLIN = {"lat": 52.5, "lon": 13.4}


@pytest.mark.parametrize(
    ("header", "cell", "warns"),
    [
        ('"x,y"', "13.4,52.5", None),
        ("yx", "52.5,13.4", None),
        ("platform_lon_lat", "13.4,52.5", None),
        ("installation_lonlat", "13.4,52.5", None),
        ('"Lat (deg), Long (deg)"', "52.5,13.4", None),
        ("geometry", "(13.4, 52.5)", "read as longitude, latitude"),
        ("position", "[13.4, 52.5]", "read as longitude, latitude"),
        ("location", "(52.5, 13.4)", "read as latitude, longitude"),
    ],
)
def test_a_pairs_order_follows_its_header_or_is_warned_of(read, header, cell, warns):
    area = read(f'id,{header}\na,"{cell}"\n', warns=warns, crs=4326)
    assert area.read["centre"] == pytest.approx(BERLIN)


def test_pairs_do_not_land_in_antarctica(read):
    assert_right(read(table("id,coordinates", '{id},"{x},{y},0"'), warns="--pair-order"))
    pairs = json.dumps([*zip(LATS, LONS, strict=True)])
    assert_right(read(pairs, warns="--pair-order"), ["1", "2", "3"])
    assert read("[[0, 300], [400, 0]]").instance.users.tolist() == [[0, 300], [400, 0]]


def parts(value):
    minutes, seconds = divmod(abs(value) % 1 * 3600, 60)
    return {"d": int(abs(value)), "m": int(minutes), "s": seconds, "dm": minutes + seconds / 60}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lat_deg,lat_min,lon_deg,lon_min", "{y[d]},{y[dm]},-{x[d]},{x[dm]}"),
        ("lat_deg,lat_min,lon_deg,lon_min", "{y[d]}.0,{y[dm]},-{x[d]}.0,{x[dm]}"),
        ("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW", "{y[d]},{y[m]},{y[s]},N,{x[d]},{x[m]},{x[s]},W"),
        ("lat,lat_dir,lon,lon_dir", "{lat},north,{west},west"),
        ("lat,lon,hemisphere", "{lat},{west},W"),
        ("lat,N/S,lon,E/W", "{lat},N,-{west},W"),
        ("Latitude (N),Longitude (W)", "{lat},{west}"),
        ("Latitude (N),Longitude (W)", "{lat},-{west}"),
        ("lat,lon,lat_min,lon_min", "{lat},-{west},40,-74"),
        ("lat,lon", "{y[d]}d{y[m]}m{y[s]}s,-{x[d]}d{x[m]}m{x[s]}s"),
        ("gateway_lat,gateway_lon,X,Y", "41.5,-74.5,-{west},{lat}"),
        ("INTPTLAT,INTPTLONG", "+{lat},-0{west}"),
    ],
)
def test_degrees_in_several_columns_are_put_together(read, header, row):
    rows = [
        f"{name}," + row.format(y=parts(lat), x=parts(lon), lat=lat, west=-lon)
        for name, lat, lon in zip(IDS, LATS, LONS, strict=True)
    ]
    assert_right(read("\n".join([f"id,{header}", *rows])))


def test_a_part_that_is_missing_or_contradicts_the_sign_is_refused(read):
    for row, message in (("52,,13,24,N", "is missing"), ("-52,30,13,24,N", "must have a sign")):
        with pytest.raises(ValueError, match=f"row 3: latitude.*{message}"):
            read(f"lat_deg,lat_min,lon_deg,lon_min,NS\n52,29,13,24,N\n{row}\n")


@pytest.mark.parametrize(("delimiter", "values"), [(";", "2.000 3.000"), (",", "1.000 350")])
def test_a_count_that_may_hold_thousands_is_refused_whatever_the_degrees_use(
    read, delimiter, values
):
    text = "lat lon n\n52.5 13.4 {}\n52.6 13.4 {}".format(*values.split()).replace(" ", delimiter)
    with pytest.raises(ValueError, match=r"row 2: count.*--decimal"):
        read(text, count="n")
    assert read(text, count="n", decimal=",").counts[0] >= 1000
    assert read(text, count="n", decimal=".").counts[0] <= 2


def test_many_points_on_a_speck_of_ground_are_warned_of(read):
    text = "X\tY\n" + "".join(f"128.{100 * i + 111}\t445.{90 * i + 123}\n" for i in range(8))
    read(text, warns="all 8 points lie within 0.7 m.*--decimal")
    assert read(text, decimal=",", crs=28992).read["size_m"][0] == pytest.approx(700, rel=0.01)


def test_a_unit_in_the_header_holds_within_a_projection(read):
    x, y = np.array(projected(32618)) / 1000
    assert_right(read({"id": IDS, "x_km": x, "y_km": y}, crs=32618))
    assert_right(read(table("id,X (US ft),Y (US ft)", "{id},{x},{y}", 2263), crs=2263))
    assert_right(read(table("id,E,N", "{id},{x},{y}", 32618), crs=32618))
    read("x_km,y_km\n1,2\n", crs="metres", warns="headers say km")


def test_n_is_a_northing_only_beside_e(read):
    with pytest.raises(ValueError, match="no header says"):
        read("x,z,n\n0,300,4\n")


def test_a_grid_whose_x_points_north_is_warned_of(read):
    east, north = pyproj.Transformer.from_crs(4326, 2180, always_xy=True).transform(21.0, 52.2)
    read(text := f"X,Y\n{north},{east}\n", crs=2180, warns="--x-column 'Y' --y-column 'X'")
    read(f"easting,northing\n{east},{north}\n", crs=2180)
    centre = read(text, crs=2180, x="Y", y="X").read["centre"]
    assert centre == pytest.approx({"lat": 52.2, "lon": 21.0})


@pytest.mark.filterwarnings("ignore:.*spreads over")
@pytest.mark.parametrize(
    ("corner", "width", "decimals", "reading"),
    [
        ((36, 8), 1.2, 2, "degrees"),
        ((6, 48), 8, 1, "metres"),
        ((69, 12), 20, 2, "metres"),
        ((20, 20), 50, 4, "metres"),
        ((30, 30), 50, 6, "metres"),
    ],
)
def test_coarse_degrees_and_small_sites_are_never_guessed_in_silence(
    read, corner, width, decimals, reading
):
    points = (np.random.default_rng(0).uniform(0, width, (30, 2)) + corner).round(decimals)
    area = read(points, warns=f"are read as {reading}; if they are")
    assert area.read["users"]["units"] == reading


@pytest.mark.parametrize("header", ["pop_total", "POP_EST", "Bevölkerung", "nb_habitants"])
def test_head_counts_that_are_not_used_are_warned_of(read, header):
    area = read(f"{header},x,y\n5,0,0\n7,300,0\n9,0,300\n", warns="--count-column")
    assert area.user_ids == ["1", "2", "3"]


def test_ids_that_are_numbers_are_kept(read):
    ids = ["007", "012", "300"]
    rows = [f"{name},{y},{x}" for name, y, x in zip(ids, LATS, LONS, strict=True)]
    assert_right(read("\n".join(["zip,lat,lon", *rows])), ids)
    read({"id": [2.0**60, 2.0**61], "x": [0, 300], "y": [0, 0]}, warns="lost their last digits")


def test_json_by_column_and_arcgis_codes(read):
    columns = {"id": IDS, "lat": LATS, "lon": LONS}
    assert_right(read(json.dumps(columns)))
    assert_right(read(json.dumps({key: dict(enumerate(each)) for key, each in columns.items()})))
    features = [
        {"attributes": {"id": name}, "geometry": {"x": x, "y": y}}
        for name, x, y in zip(IDS, *projected(2263), strict=True)
    ]
    assert_right(read(json.dumps({"spatialReference": {"wkid": 102718}, "features": features})))
