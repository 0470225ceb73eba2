import pickle
import struct

import numpy as np
import pytest

from dbs_env import read_area
from dbs_env.files.reading.numbers import parse_degrees
from tests.test_env.test_reading.places import ROWS, assert_right, projected, table


@pytest.mark.parametrize(
    ("header", "row"),
    [
        *(
            (f"id,{names}", "{id},{y},{x}")
            for names in (
                "Y,X", "POINT_Y,POINT_X", "latitud,longitud", "decimalLatitude,decimalLongitude",
                "Breitengrad,Längengrad", "Широта,Долгота", "纬度,经度",
                "LAT_Y,LONG_X", "GPSLat,GPSLong",
                "location-lat,location-long", "Latitude (°N),Longitude (°E)", "YCOORD,XCOORD",
                "Y_WGS84,X_WGS84", "INTPTLAT,INTPTLON", "stop_lat,stop_lon", "lat_dd,long_dd",
            )
        ),
        ("id,X,Y,lat,lon", "{id},998060,194585,{y},{x}"),
        ("id,X,Y,Location", '{id},998060,194585,"({y}, {x})"'),
        ("id,X,Y,Breite,Länge", "{id},998060,194585,{y},{x}"),
        ("id,X,Y,Breite,Länge", "{id},{x},{y},2.5,12"),
        ("id,the_geom", "{id},POINT ({x} {y})"),
        ("id;shape", "{id};Point Z({x} {y} 12)"),
        ("id,geom", "{id},SRID=4269;MULTIPOINT (({x} {y}))"),
        ("id,where", '{id},"{y}, {x}"'),
        ("id,Location 1", '{id},"1 Main St\nBrooklyn, NY\n({y}, {x})"'),
        ("id,lon_lat", '{id},"[{x}, {y}]"'),
        ("id,gps", "{id},{y}N 0{x}W"),
        ("id;geo_shape", '{id};{{"type": "Point", "coordinates": [{x}, {y}]}}'),
    ],
)  # fmt: skip
def test_degrees_are_read_however_they_are_headed_or_written(read, header, row):
    assert_right(read(table(header, row).replace(" 0-", " ")))


def test_postgis_hex_brings_its_crs(read):
    cells = [
        struct.pack("<BII2d", 1, 0x20000001, 2263, *p).hex()
        for p in zip(*projected(2263), strict=True)
    ]
    assert_right(read("geom\n" + "\n".join(cells)), ["1", "2", "3"])


@pytest.mark.parametrize(
    "text",
    ["73°57'09\"W", "W 73° 57′ 09″", "-73 57 09", "73:57:09 w", "73d57m09sW", "73-57-09.0W",
     "73°57.15'W", "−73º57’09,0’’", "73.9525° W"],
)  # fmt: skip
def test_degrees_minutes_and_seconds(text):
    assert parse_degrees(text, "EW") == pytest.approx(-73.9525, abs=1e-12)


def test_the_sign_of_less_than_a_degree_is_kept():
    assert parse_degrees("-0°30'", "NS") == parse_degrees("0 30 0 S", "NS") == -0.5


def test_a_pairs_order_is_told_by_its_range_or_the_option(read):
    assert read('at\n"144.9612, -37.8134"').read["centre"] == {"lat": -37.8134, "lon": 144.9612}
    assert_right(read(table("id,position", '{id},"[{x}, {y}]"')))
    assert_right(read(table("id,position", '{id},"({x}, {y})"'), pair_order="lon-lat"))


@pytest.mark.parametrize("crs", ["EPSG:2263", 3857, "+proj=utm +zone=18 +datum=WGS84"])
def test_projected_coordinates_become_ground_metres_with_a_crs_and_warn_without(read, crs):
    text = table("X,Y,NAME", "{x},{y},{id}", crs)
    read(text, warns="look projected.*--crs")
    assert read(text, crs="metres").instance.users.T.tolist() == [*map(list, projected(crs))]
    area = pickle.loads(pickle.dumps(read(text, table("id,lat,lon", "{id},{y},{x}"), crs=crs)))
    assert_right(area)
    assert area.instance.sites == pytest.approx(area.instance.users, abs=0.01)
    assert pytest.approx(np.array(projected(crs)), abs=0.01) == area._origin.sites.coordinates.T


def test_a_crs_that_cannot_be_right_is_refused_or_warned_of(read):
    feet = table("x,y", "{x},{y}", 2263)
    for crs, message in (
        ("EPSG:0", "unknown CRS"),
        (4978, "no map position"),
        (4326, "row 2: lat"),
    ):
        with pytest.raises(ValueError, match=message):
            read(feet, crs=crs)
    read(table("x,y", "{y},{x}", 32618), crs=32618, warns="far outside the area")
    read(table("x,y", "{x},{y}"), crs=3857, warns="look like degrees")
    assert_right(read(table("id,lat,lon", "{id},{y},{x}"), crs=2263, warns="--crs is not used"))


def test_headers_and_columns_that_contradict_the_reading_are_warned_of(read):
    read(table("x (m),y (m)", "{x},{y}"), warns="headers say metres; if they are degrees")
    zones = "x,y,UTM zone\n588689,4506069,18\n588770,4506012,{}\n"
    read(zones.format(18), crs=32618)
    read(zones.format(19), crs=32618, warns="'UTM zone' is not used")


def test_plain_feet_are_scaled_and_given_back_as_feet(read):
    for area in (read("x (ft),y (ft)\n1000,0\n"), read("x,y\n1000,0\n", crs="feet")):
        assert area.instance.users.tolist() == [[304.8, 0]]
        assert [1000, 0] in area._origin.sites.coordinates.tolist()


@pytest.mark.parametrize("decimals", [0, 1, 3, 15])
@pytest.mark.parametrize(("count", "corner"), [(3, 0), (40, 0), (40, -25), (3000, 0), (40, 5)])
def test_a_site_fifty_metres_wide_stays_in_metres(read, count, corner, decimals):
    points = (np.random.default_rng(0).uniform(0, 50, (count, 2)) + corner).round(decimals)
    assert read(points).instance.users.tolist() == points.tolist()


def test_villages_far_apart_under_x_and_y_are_degrees(read):
    villages = np.array([[36.8, -1.3], [37.7, -1.2], [35.9, -1.5]])
    homes = villages.repeat(4, axis=0) + np.random.default_rng(0).uniform(0, 1e-3, (12, 2))
    for points in (villages + 1.23e-4, homes, np.vstack([homes.round(4)] * 2)):
        assert read(points).read["size_m"][0] == pytest.approx(200_000, rel=0.01)
    assert read(homes, crs="m").read["size_m"][0] < 2


def test_doubt_between_degrees_and_metres_is_said(read):
    spread = np.random.default_rng(0).uniform(0, 1, (30, 2))
    assert read((spread * 50).round(6), warns="read as metres.*--crs").read["users"]["crs"] is None
    with pytest.warns(UserWarning, match="read as degrees.*--crs metres|spreads over") as caught:
        assert read_area((spread * (50, 20) + (-122, 26)).round(5)).read["users"]["crs"]
    assert len(caught) == 2
    with pytest.raises(ValueError, match="degrees with the latitude first"):
        read(spread / 100 + (-37.8, 144.9))


def test_what_was_read_is_said(read):
    text = "tag,lat,lon,colour\n" + "".join(f"{i},{lat},{lon},red\n" for i, lat, lon in ROWS)
    lines = read(text).describe().splitlines()
    assert lines[1:4] == [
        "  columns  id = tag, latitude = lat, longitude = lon; not used: colour",
        "  units    degrees, WGS 84",
        "  area     925 m by 1.1 km, centred on latitude 40.70566, longitude -73.94472",
    ]
