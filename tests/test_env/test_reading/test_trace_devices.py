"""Which samples are one device's, which are left out, and what a trip is."""

import datetime as dt
import json

import numpy as np
import pytest

from tests.test_env.test_reading.movements import (
    SAMPLES,
    START,
    assert_right,
    hint,
    read,
    refusal,
    text,
)
from tests.test_env.test_reading.test_formats import zipped

PLAIN = "id,time,lat,lon", "{id},{t},{lat},{lon}"


def track(name):
    return [sample for sample in SAMPLES if sample[0] == name]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("VesselName,MMSI", "FERRY,{id}"),
        ("id,route_id,vehicle.vehicle.id", "{n},7,{id}"),
        ("id,vehicle_id", "7,{id}"),
        ("user_id,name", "{id},{lat}"),
        ("stop_id,label", "{lat},{id}"),
        ("event-id,tag-local-identifier,study-name", "{n},{id},storks"),
        ("callsign,icao24,track", ",{id},90.5"),
        ("车辆ID", "{id}"),
    ],
)
def test_the_devices_are_what_moves(write, header, row):
    traces = read(write(text(f"time,lat,lon,{header}", "{t},{lat},{lon}," + row)))
    assert traces.user_ids == ["a", "b"]
    assert_right(traces)


def test_ids_under_an_unknown_header_are_not_taken_for_one_device(write):
    path = write(text("time,lat,lon,mood,who", "{t},{lat},{lon},fine,{id}"))
    assert_right(read(path, hint(refusal(path))))
    assert "cannot be one device's" in refusal(write(text("time,lat,lon", "{t},{lat},{lon}")))
    path = write(text(PLAIN[0], "{n},{t},{lat},{lon}", track("a")))
    assert read(path, hint(refusal(path), "or give ")).instance.active.shape == (9, 1)


def test_two_unicode_forms_of_a_name_are_one_id(write):
    forms = {"a": ["Zo\u00eb", "Zoe\u0308"], "b": ["b", "b"]}
    samples = [(forms[name][n > 4], *rest) for n, (name, *rest) in enumerate(SAMPLES)]
    assert_right(read(write(text(*PLAIN, samples))))


def test_the_files_of_an_archive_are_read_together(write):
    without = "time,lat,lon", "{t},{lat},{lon}"
    backwards = "lon,lat,time", "{lon},{lat},{t}"
    for files in (
        {"a.csv": text(*without, track("a")), "b.csv": text(*backwards, track("b"))},
        {f"{name}/log.csv": text(*without, track(name)) for name in "ab"},
        {f"{name}.csv": text(PLAIN[0], "0,{t},{lat},{lon}", track(name)) for name in "ab"},
        {"14.csv": text(*PLAIN, SAMPLES[:4]), "15.csv": text(*PLAIN, SAMPLES[4:]), "16.csv": ""},
    ):  # fmt: skip
        assert_right(read(write(zipped(files))))
    files["15.csv"] += "a,soon,52.5,13.4\n"
    assert "15.csv, row 8: time 'soon'" in refusal(write(zipped(files)))


def test_tracks_in_kml_tcx_and_geojson(write):
    def each(form, name):
        return text("", form, track(name))

    kml = "".join(
        f"<Placemark><name>run</name><gx:Track>{each('<when>{t}</when>', name)}"
        f"{each('<gx:coord>{lon} {lat} 0</gx:coord>', name)}</gx:Track></Placemark>"
        for name in "ab"
    )
    point = (
        "<Trackpoint><Time>{t}</Time><Position><LatitudeDegrees>{lat}</LatitudeDegrees>"
        "<LongitudeDegrees>{lon}</LongitudeDegrees></Position></Trackpoint>"
    )
    tcx = "".join(f"<Activity>{each(point, name)}</Activity>" for name in "ab")
    lines = [[json.loads(row) for row in each("[{lon},{lat},0,{e}]", n).split()] for n in "ab"]
    features = [{"geometry": {"type": "LineString", "coordinates": line}} for line in lines]
    for content in (
        f"<kml xmlns:gx='gx'>{kml}</kml>",
        f"<TrainingCenterDatabase>{tcx}</TrainingCenterDatabase>",
        json.dumps({"type": "FeatureCollection", "features": features}),
    ):
        assert_right(read(write(content)))


def trips(header, row):
    ends = [(track(name)[0], track(name)[-1]) for name in "ab"]
    rows = [row.format(id=a[0], t=a[1], u=b[1], y=a[2], x=a[3], Y=b[2], X=b[3]) for a, b in ends]
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("tripduration,starttime,stoptime,start station latitude,start station longitude,"
         "end station latitude,end station longitude,bikeid", "480,{t},{u},{y},{x},{Y},{X},7", ""),
        ("VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,pickup_longitude,pickup_latitude,"
         "dropoff_longitude,dropoff_latitude", "1,{t},{u},{x},{y},{X},{Y}", ""),
        ("Trip ID,Trip Start Timestamp,Trip End Timestamp,Trip Seconds,Pickup Centroid Location,"
         "Dropoff Centroid Location", "{id},{t},{u},480,POINT ({x} {y}),POINT ({X} {Y})", ""),
        ("Start Date,End Date,StartLat,StartLon,EndLat,EndLon", "{t},{u},{y},{x},{Y},{X}", ""),
        ("date,departure,arrival,from_lat,from_lng,to_lat,to_lng",
         "{t:%F},{t:%R},{u:%R},{y},{x},{Y},{X}", ""),
        ("CheckoutDate,CheckoutTime,ReturnDate,ReturnTime,o_lat,o_lon,d_lat,d_lon",
         "{t:%F},{t:%T},{u:%F},{u:%T},{y},{x},{Y},{X}", ""),
        ("time,duration_min,origin_lat,origin_lon,dest_lat,dest_lon", "{t},8,{y},{x},{Y},{X}", ""),
        ("time1,lat1,lon1,time2,lat2,lon2", "{t},{y},{x},{u},{Y},{X}", ""),
        ("time,lat,lon,end_time,end_lat,end_lon", "{t},{y},{x},{u},{Y},{X}", ""),
        ("开始时间,结束时间,起点纬度,起点经度,终点纬度,终点经度", "{t},{u},{y},{x},{Y},{X}", ""),
        ("p,q,r,s,v,w", "{t},{u},{y},{x},{Y},{X}",
         "--time-column p,q --lat-column r,v --lon-column s,w"),
        ("", "{t},{u},{y},{x},{Y},{X}", "--time-column 1,2 --lat-column 3,5 --lon-column 4,6"),
    ],
)  # fmt: skip
def test_each_trip_is_a_device_from_its_start_to_its_end(write, header, row, flags):
    traces = read(write(trips(header, row)), flags)
    assert traces.instance.active.shape == (9, 2)
    assert traces.instance.active.all()
    assert traces.times[0] == START
    moved = traces.instance.users[-1] - traces.instance.users[0]
    assert moved == pytest.approx(np.array([[271.6, 222.6]] * 2), abs=0.2)


def test_one_end_of_the_trips_is_read_if_every_column_is_named(write):
    path = write(text("taxi,at,from_lat,from_lon,to_lat,to_lon", PLAIN[1] + ",52.6,13.5"))
    flags = "--id-column taxi --time-column at --lat-column from_lat --lon-column from_lon"
    assert_right(read(path, flags))


def test_a_table_in_a_markdown_fence_is_read(write):
    assert_right(read(write(f"```csv\n{text(*PLAIN)}```\n")))


def test_a_trip_is_kept_or_left_out_whole(write):
    header = "start_time,end_time,start_lat,start_lon,end_lat,end_lon"
    others = [
        f"{START},{START + dt.timedelta(minutes=minutes)},52.5,13.4,{end}\n"
        for minutes, end in ((50, "52.51,13.4"), (5, "0,0"), (5, ","), (-5, "52.51,13.4"))
    ]
    path = write(trips(header, "{t},{u},{y},{x},{Y},{X}") + "".join(others))
    traces = read(path, hint(refusal(path)), "1 sample at 0,0, 1 trip with an end")
    assert traces.instance.active.sum(axis=0).tolist() == [9, 9, 51]
    assert traces.read["left_out"]["incomplete"] == 1


def test_a_stay_lasts_from_its_start_to_its_end(write):
    path = write(trips("user_id,started_at,finished_at,lat,lon", "{id},{t},{u},{y},{x}"))
    assert read(path).instance.active.sum() == 18


def test_a_destination_does_not_make_a_sample_a_trip(write):
    assert_right(read(write(text(PLAIN[0] + ",dest_lat,dest_lon", PLAIN[1] + ",52.6,13.5"))))


@pytest.mark.parametrize(("index", "north"), [(4, 0.04), (4, 30), (0, 0.5), (9, -0.5)])
def test_a_lone_spike_is_dropped_and_counted(write, index, north):
    samples = list(SAMPLES)
    name, time, lat, lon = samples.pop(index)
    traces = read(write(text(*PLAIN, [*samples, (name, time, lat + north, lon)])), warns="1 lone")
    assert traces.read["left_out"]["spikes"] == 1
    clean = read(write(text(*PLAIN, samples)))
    order = [traces.user_ids.index(name) for name in clean.user_ids]
    assert traces.instance.users[:, order] == pytest.approx(clean.instance.users, abs=0.2)


def test_a_journey_there_and_back_is_no_spike():
    rows = {"id": ["a"] * 3, "time": [0, 1200, 2400], "x": [0, 4000, 0], "y": [0] * 3}
    assert read(rows, battery=60).read["left_out"]["spikes"] == 0


def test_devices_that_are_never_awake_are_counted(write):
    brief = [("c", START + dt.timedelta(seconds=s), 52.5, 13.4) for s in (10, 20)]
    traces = read(write(text(*PLAIN, SAMPLES + brief)), warns="1 of the window's 3 devices")
    assert "1 device never awake" in traces.describe()


def test_a_device_sleeps_outside_the_area():
    rows = {
        "id": [*"aabbcc"],
        "time": [0, 600] * 3,
        "x": [0, 1000, 500, 500, 9e4, 9e4],
        "y": [0] * 6,
    }
    traces = read(rows, area=[(650, 50), (350, -50)])
    assert np.flatnonzero(traces.instance.active[:, 0]).tolist() == [4, 5, 6]
    assert (traces.user_ids, traces.instance.columns) == (["a", "b"], 1)
    assert "holds no sample" in refusal(rows, area=(0, 100, 50, 200))
    assert "two opposite corners" in refusal(rows, area=(1, 2, 3))


def test_the_grid_follows_the_window(write):
    later = [(name, t + dt.timedelta(days=1), lat + 0.7, lon + 1) for name, t, lat, lon in SAMPLES]
    path = write(text(*PLAIN, SAMPLES + later))
    for window in ({"start": "23:56", "minutes": 8}, {"minutes": 8}):
        instance = read(path, **window).instance
        assert (instance.columns, instance.rows) == (1, 3)
