"""Invented files in the forms in which movement is published, each with its right reading."""

import re
from pathlib import Path

import pytest

from tests.test_env.test_reading.movements import hint, read, refusal

FILES = Path(__file__).with_name("movement")


@pytest.mark.parametrize(
    ("name", "flags", "devices", "samples", "first", "last", "warns"),
    [
        ("wrong-id.csv", "", 3, 15, "05-04T08:00", "08:08:20", None),
        ("wrong-id.csv", "--id-column Name", 2, 15, "05-04T08:00", "08:08:20", "impossible speed"),
        ("trips.csv", "", 6, 12, "05-04T08:00", "08:24", None),
        ("trips.csv", "--lat-column start_lat --lon-column start_lon --time-column started_at",
         6, 12, "05-04T08:00", "08:24", None),
        ("long-trip.csv", "", 5, 10, "05-04T08:00", "08:50", "2 of the 5 .*90 min.*--max-gap 50"),
        ("clock-digits.csv", "", 2, 10, "2026-05-04T08:56", "05-04T09:04", None),
        ("two-clocks.csv", "--time-column UTC_Time", 1, 4, "05-01T08:10", "05-02T08:40", None),
        ("two-clocks.csv", "--time-column LMT_Time", 1, 4, "05-01T10:10", "05-02T10:40", None),
        ("dotted-clock.csv", "", 1, 4, "05-01T09:50", "T10:45", None),
        ("minutes-seconds.csv", "", 2, 10, "T00:00:30.5", "T00:08:30.5", None),
        ("stated-unit.csv", "", 1, 3, "01-02T17:40", "01-02T18:00", None),
        ("date-order.csv", "--date-order dmy", 1, 2, "05-01T23:50", "05-02T00:10", None),
        ("named-points.gpx", "", 2, 10, "05-01T08:00", "08:21", None),
        ("id-spelling.csv", "", 2, 6, "08:00", "08:10", "'VAN' and 'van'"),
        ("bad-fix.csv", "", 3, 14, "08:00", "08:20", "left out 1 sample at 0,0"),
        ("marked-outlier.csv", "", 3, 14, "08:00", "08:08", "1 row that the file marks"),
        ("out-of-range.csv", "--skip-incomplete", 2, 9, "08:00", "08:08", None),
        ("file-per-device.csv", "", 1, 5, "08:00", "08:08", None),
        ("file-per-device.zip", "", 3, 15, "08:00", "08:08", None),
        ("headers.csv", "", 2, 10, "T00:00", "T00:04", None),
        ("simulator.xml", "", 2, 8, "T00:00", "T00:03", None),
        ("lines.geojson", "", 2, 6, "05-04T08:00", "08:04", None),
    ],
)  # fmt: skip
def test_each_file_is_read_rightly(name, flags, devices, samples, first, last, warns):
    if name.endswith("gpx"):
        pytest.importorskip("pyogrio")
    facts = read(FILES / name, flags, warns).read
    assert (facts["devices"], facts["samples"]["points"]) == (devices, samples)
    assert first in facts["first"]
    assert last in facts["last"]


def test_the_hints_lead_to_the_right_readings():
    def follow(name, before="", after=""):
        return read(FILES / name, hint(refusal(FILES / name), before, after)).read

    assert follow("date-order.csv", r"1 May 2026 \(")["first"] == "2026-05-01T23:50:00"
    assert follow("two-clocks.csv")["last"] == "2026-05-02T08:40:00"
    assert follow("out-of-range.csv")["left_out"]["incomplete"] == 1
    facts = follow("no-header.txt", "or ", " if the longitude is first")
    assert (facts["devices"], round(facts["centre"]["lat"], 1)) == (2, 52.5)
    assert round(follow("no-header.txt", "", " if the latitude is first")["centre"]["lat"]) == 13
    assert read(FILES / "long-trip.csv", max_gap=50).instance.active.sum() == 6 + 7 + 8 + 41 + 51
    assert "one end of a trip" in refusal(FILES / "trips.csv", "--id-column start_station_id")


def test_a_wide_recording_is_cropped_as_its_message_says(dbs):
    code, _, err = dbs("fly", FILES / "too-wide.csv")
    area = [float(word) for word in re.search(r"--area ([-\d. ]+)", err)[1].split()]
    traces = read(FILES / "too-wide.csv", area=area)
    assert (code, traces.user_ids) == (2, ["u0", "u1", "u2"])
    assert "9 samples outside the area" in traces.describe()


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("08:00", "03-28T08:00:00+01:00"),
        ("07:00Z", "03-28T08:00:00+01:00"),
        ("08:00 Europe/London", "03-28T09:00:00+01:00"),
        ("2026-03-29 07:55", "03-29T07:55:00+02:00"),
    ],
)
def test_a_start_is_on_the_files_clock_through_summer_time(start, expected):
    traces = read(FILES / "summer-time.csv", start=start, minutes=10, warns=None, max_gap=2000)
    assert traces.read["start"] == f"2026-{expected}"


@pytest.mark.parametrize(
    ("start", "message"),
    [("08:00 EST", "names the zone EST"), ("2026-03-29 02:30", "clocks change"), (830, "08:30")],
)
def test_a_start_that_could_mean_two_things_is_refused(start, message):
    assert message in refusal(FILES / "summer-time.csv", start=start)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('$node_(0) set X_ 150.0\n$ns_ at 1.0 "$node_(0) setdest 1.0 2.0 3.0"\n', "ns-2"),
        ("Geolife trajectory\nWGS 84\n39.9,116.3,0,492,39744.1,2008-10-23,02:53:04\n", ".plt"),
        ("$GPRMC,085600,A,5230.00,N,01324.00,E,0.1,0.0,040526,,\n", "NMEA"),
        ('TRIP_ID,TIMESTAMP,POLYLINE\n1,1372636858,"[[-8.61,41.14],[-8.62,41.15]]"\n', "lines"),
        ('{"type": "LineString", "coordinates": [[13.4, 52.5], [13.5, 52.5]]}', "lines are not"),
        ("start_time,end_time,start_station,end_station\n08:00,08:10,1,2\n", "no coordinates"),
    ],
)
def test_a_format_that_is_not_read_is_not_blamed_on_its_header(write, content, message):
    said = refusal(write(content))
    assert message in said
    assert "header" not in said.partition("users.csv")[2]
