import json

import numpy as np
import openpyxl
import pyproj
import pytest

from dbs_env import FileOptions, read_area

CLEAN = "id,x,y\nä,10.5,20.25\nb,1300.5,-40\nc,10.5,20.25\n"
POINTS = [[10.5, 20.25], [1300.5, -40], [10.5, 20.25]]


@pytest.fixture
def write(tmp_path):
    def write(content, name="users.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r\n,,\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        "Survey; north, 2026\n\n" + CLEAN,
        CLEAN.replace("\n", ",,note\n"),
        CLEAN.replace("1300.5", '"1,300.5"').replace("-40", "\u221240"),
        ',Y (m),Name,X (m)\n0,"20,25",ä,"10,5"\n1,-40,b,"1.300,5"\n2,2.025e1,c,"10,5"',
        'id,x,y,note\nä,10.5,20.25,"two,\nlines"\nb,1300.5,-40\nc,10.5,20.25,',
    ],
)
def test_files_as_people_save_them_read_alike(write, content):
    area = read_area(write(content))
    assert area.instance.users.tolist() == POINTS
    assert area.user_ids == ["ä", "b", "c"]


def test_xlsx_and_geojson_read_as_csv_does(write, tmp_path):
    rows = [("a", -37.81, 144.96), (7, -37.812, 144.963)]
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("devices")
    for row in [("Survey",), (), ("ID", "Lat", "LNG"), *rows]:
        sheet.append(row)
    book.save(tmp_path / "users.xlsx")
    features = [
        {"type": "Feature", "id": name, "geometry": {"type": "Point", "coordinates": [lon, lat, 3]}}
        for name, lat, lon in rows
    ]
    geojson = write(json.dumps({"type": "FeatureCollection", "features": features}), "u.geojson")
    expected = read_area(write("Longitude,name,latitude\n144.96,a,37.81°S\n144.963,7,-37.812"))
    for path in (tmp_path / "users.xlsx", geojson):
        area = read_area(path)
        assert (area.instance, area.user_ids) == (expected.instance, ["a", "7"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n\n3,\n", "row 4: y is missing"),
        ("x,y\n1,2\n3\n", "row 3: y is missing"),
        ("x,y\nabc,2\n", "row 2: x 'abc' is not a number"),
        ("x,y\nnan,2\n", "row 2: x 'nan' is not a number"),
        ("lat,lon\n144.9,-37.8\n", "row 2: latitude 144.9 is out of range.*swapped"),
        ("1,2\n3,4\n", "row 1: no header says which column is which"),
        ("x,y\n1,5,2,5\n", "row 2: has 4 values under 2 headers"),
        ('x,y\n"1,234",5\n', "row 2: x '1,234' may hold thousands or decimals"),
        ("lat,lon,latitude\n1,2,3\n", "row 1: .*could each be the latitude"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,c\n', "row 2: a quotation mark is not closed"),
        ('x,id,y,note\n1,a,2,"open\n3,b,4,shut"\n5,c,6,\n', "row 2: a quotation mark"),
        ("name;x;y\nA;1;2\nB;1;2\nShed;2;300;400\n", "row 4: has 4 values under 3 headers"),
        ("x;y\n1.234;2.345\n950;870\n", "row 2: x '1.234' may hold thousands"),
        ("kind,id,x,y,format\ndrone,1,0,0,dbs-env/export\n", "is an exported plan"),
        ("id,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "row 4: 'Total' looks like a summary"),
        ("", "is empty"),
        ("x,y\n\n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "is not text"),
        (b"PK\x03\x04broken", "xlsx"),
        ('{"type": "FeatureCollection", "features": [{"geometry": null}]}', "feature 1: .*missing"),
        ('{"type": "FeatureCollection", "feat', "truncated"),
    ],
)
def test_a_bad_file_gets_its_name_row_and_cause(write, content, message):
    with pytest.raises(ValueError, match=f"users.csv.*{message}"):
        read_area(write(content))


def test_options_settle_what_the_file_cannot(write):
    path = write('east,north,tag\n"1,234",5,Ж\n'.encode("cp1251"))
    options = FileOptions(x="East", y="north", id="tag", decimal=".", encoding="cp1251")
    area = read_area(path, options=options)
    assert (area.instance.users.tolist(), area.user_ids) == ([[1234, 5]], ["Ж"])
    with pytest.raises(ValueError, match="did you mean 'id'"):
        read_area(write(CLEAN), options=FileOptions(id="idd"))


def test_sites_bring_costs_and_must_share_the_users_unit(write):
    sites = write("x;y;Cost\n0;0;2,5\n9;9;1\n", "sites.csv")
    assert read_area(write(CLEAN), sites).instance.costs.tolist() == [2.5, 1]
    with pytest.raises(ValueError, match=r"users.csv are in degrees.*sites.csv are in metres"):
        read_area(write("lat,lon\n1,2\n"), sites)


def test_degrees_settle_the_decimal_mark_of_costs_and_two_cost_columns_are_refused(write):
    sites = write("X (deg);Y (deg);site cost\n13,4;52,5;1.500\n13,401;52,5;900\n")
    assert read_area(sites, sites).instance.costs.tolist() == [1500, 900]
    with pytest.raises(ValueError, match="could each be the cost"):
        read_area(sites, write("lat,lon,cost centre,price\n52.5,13.4,4711,3\n", "sites.csv"))


def test_a_file_past_the_limit_is_refused(write):
    with open(path := write(""), "wb") as file:
        file.truncate(101 * 2**20)
    with pytest.raises(ValueError, match="101 MB is past the limit of 100 MB"):
        read_area(path)


@pytest.mark.parametrize(("lat", "lon"), [(-16.8, 180), (69.6, 18.9), (34, -118)])
def test_distances_are_geodesic_across_the_meridian_and_despite_a_stray(write, lat, lon):
    points = np.random.default_rng(0).uniform(-0.4, 0.4, (60, 2)) + np.array([lat, lon])
    points[:, 1] = (points[:, 1] + 180) % 360 - 180
    text = "lat,lon\n" + "".join(f"{a},{b}\n" for a, b in points) + "0,0\n"
    with pytest.warns(UserWarning, match="row 62: a stray point"):
        instance = read_area(write(text)).instance
    true = pyproj.Geod(ellps="WGS84").inv(*points[:-1, ::-1].T, *points[1:, ::-1].T)[2]
    assert np.hypot(*np.diff(instance.users[:-1], axis=0).T) == pytest.approx(true, rel=2e-5)
    assert instance.n_users == 61
    assert instance.n_sites < 600
    assert instance.reach.sum(axis=1).min() > 0
