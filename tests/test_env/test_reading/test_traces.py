import csv
import datetime as dt
import json

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dbs_env import FileOptions, fleet

START = dt.datetime(2026, 3, 14, 12, 58)
SAMPLES = [("a", 0, 0, 0), ("a", 4, 400, 0), ("a", 5, 400, 300), ("b", 2, 900, 0), ("b", 3, 900, 0)]


def rows(samples=SAMPLES, spell=lambda time: time):
    return [
        {"id": name, "time": spell(START + dt.timedelta(minutes=minute)), "x": x, "y": y}
        for name, minute, x, y in samples
    ]


def as_text(records):
    return "\n".join(
        ";".join(map(str, row)) for row in [records[0], *(r.values() for r in records)]
    )


def epoch(time):
    return int(time.replace(tzinfo=dt.UTC).timestamp())


def test_a_device_moves_between_its_samples_and_sleeps_outside_them():
    traces = fleet.read_traces(rows())
    users, active = traces.instance.users, traces.instance.active
    assert (users[:, 0] - users[0, 0]).tolist() == [[x, 0] for x in range(0, 500, 100)] + [
        [400, 300]
    ]
    assert active.T.astype(int).tolist() == [[1] * 6, [0, 0, 1, 1, 0, 0]]
    assert (traces.user_ids, traces.times[2]) == (["a", "b"], dt.datetime(2026, 3, 14, 13))


def test_a_device_sleeps_across_a_long_gap():
    samples = rows([("a", minute, 10 * minute, 0) for minute in (0, 2, 40, 41)])
    assert np.flatnonzero(fleet.read_traces(samples).instance.active).tolist() == [0, 1, 2, 40, 41]
    assert fleet.read_traces(samples, max_gap=38).instance.active.all()


@pytest.mark.filterwarnings("ignore:.*(--max-gap|never awake)")
@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.sampled_from("abc"), st.integers(0, 80), st.integers(200, 900)),
        unique_by=lambda s: s[:2],
    ),
    st.randoms(),
)
def test_frames_agree_with_plain_interpolation_in_any_row_order(drawn, random):
    samples = [("z", 0, 200, 500), ("z", 3, 900, 500), *((i, t / 4, x, 500) for i, t, x in drawn)]
    random.shuffle(samples)
    traces = fleet.read_traces(rows(samples), max_gap=5)
    assert traces.instance == fleet.read_traces(rows(sorted(samples)), max_gap=5).instance
    shift = traces.instance.users[0, traces.user_ids.index("z"), 0] - 200
    for name in {sample[0] for sample in samples}:
        times, xs = np.array(sorted(s[1:3] for s in samples if s[0] == name)).T
        for frame in range(traces.instance.steps + 1):
            between = (times[:-1] < frame) & (frame < times[1:]) & (np.diff(times) <= 5)
            user = traces.user_ids.index(name) if name in traces.user_ids else None
            awake = user is not None and traces.instance.active[frame, user]
            assert awake == (frame in times or between.any())
            if awake:
                x = traces.instance.users[frame, user, 0] - shift
                assert x == pytest.approx(np.interp(frame, times, xs))


@pytest.mark.parametrize(
    "spell",
    [
        *(
            lambda time, form=form: time.strftime(form)
            for form in (
                "%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p",
                "%d.%m.%Y, %H.%M", "%d-%b-%Y %H:%M:%S", "%B %d, %Y %I:%M%p", "%Y%m%d%H%M%S",
                "%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S PDT %Y", "%Y:%m:%d %H:%M:%S",
                "%Y-%m-%d %H:%M:%S UTC", "%Y-%m-%d %H:%M GMT+2",
            )
        ),
        epoch,
        lambda time: epoch(time) * 1000,
        lambda time: epoch(time) * 10**9,
        lambda time: epoch(time) / 86400 + 25569,
    ],
)  # fmt: skip
def test_usual_spellings_of_time_read_alike(write, spell):
    traces = fleet.read_traces(write(as_text(rows(spell=spell))))
    assert traces.instance == fleet.read_traces(rows()).instance
    assert traces.times[0].replace(tzinfo=None) == START


def test_zones_separate_dates_row_ids_and_dataframes(write):
    expected = fleet.read_traces(rows()).instance
    zones = iter(dt.timezone(dt.timedelta(hours=hours)) for hours in range(5))
    zoned = rows(spell=lambda time: time.replace(tzinfo=dt.UTC).astimezone(next(zones)).isoformat())
    apart = [
        {
            "id": i,
            "Date": f"{r['time']:%d/%m/%Y}",
            "Time": f"{r['time']:%H:%M}",
            "vehicle_id": r["id"],
            "x": r["x"],
            "y": r["y"],
        }
        for i, r in enumerate(rows())
    ]
    for records in (zoned, apart, rows(spell=lambda time: f"{time:%H:%M}")):
        assert fleet.read_traces(write(as_text(records))).instance == expected
    data = pytest.importorskip("pandas").DataFrame(rows()).astype({"time": "datetime64[ns]"})
    assert fleet.read_traces(data).instance == expected


def test_gpx_tracks_are_devices(write):
    pytest.importorskip("pyogrio")
    point = '<trkpt lat="52.5" lon="13.40{0}"><time>2026-03-14T08:0{0}:00Z</time></trkpt>'
    track = f"<trk><trkseg>{point.format(0)}{point.format(5)}</trkseg></trk>"
    traces = fleet.read_traces(write(f"<gpx>{track * 2}</gpx>"))
    assert traces.instance.active.shape == (6, 2)
    assert traces.times[0] == dt.datetime(2026, 3, 14, 8, tzinfo=dt.UTC)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("01/02/2026 08:00", "01/02/2026 08:05"), "row 2: .*1 February.*2 January.*--date-order"),
        (("13/02/2026 08:00", "02/13/2026 08:05"), "row 3: .*not a date with the day first"),
        (("2026-02-01 08:00Z", "2026-02-01 08:05"), "row 3: only some .* have a time zone"),
        (("2026-02-01 08:00", "08:05"), "row 3: only some of the times have a date"),
        (("2026-02-01 08:00", "5"), "row 3: time '5' is not a time"),
        (("2026-02-01 08:00", ""), "row 3: time is missing"),
        (("2026-02-01 08:00", "2026-02-30 08:00"), "row 3: .* is not a date"),
        (("2026-02-01 08:00", "2026-02-01 08:00"), "no device has samples at two times"),
    ],
)  # fmt: skip
def test_times_that_could_mean_two_things_are_refused_with_the_cause(write, times, message):
    with pytest.raises(ValueError, match=message):
        fleet.read_traces(write("id,time,x,y\n" + "".join(f"a,{t},500,0\n" for t in times)))


def test_the_date_order_can_be_given():
    samples = rows(spell=lambda time: f"01/02/2026 {time:%H:%M}")
    for order, month in (("dmy", 2), ("mdy", 1)):
        traces = fleet.read_traces(samples, options=FileOptions(date_order=order))
        assert traces.times[0].month == month


def test_minutes_become_steps_and_the_window_is_cut():
    traces = fleet.read_traces(rows(), step=0.5, battery=4.2, swap=1.2, start="13:02", minutes=1)
    instance = traces.instance
    assert (instance.steps, instance.battery, instance.swap, traces.user_ids) == (2, 8, 3, ["a"])
    assert fleet.read_traces(rows(), end="2026-03-14 13:00", minutes=1).times[0].minute == 59


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": "09:00", "minutes": 5}, "no device is awake.*samples run from 2026-03-14 12:58"),
        ({"start": "13:02", "end": "13:00"}, "shorter than a step"),
        ({"start": "soon"}, "start must be a time"),
        ({"battery": 0.5}, "battery"),
        ({"step": 0}, "step"),
        ({"spacing": 1}, "more than 10,000 sites; raise it to"),
        ({"depots": [(9e5, 0)]}, "far from every device"),
        ({"depots": 0}, "depots"),
        ({"minutes": 1e6}, "past the limit.*shorter window"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fleet.read_traces(rows(), **arguments)


def test_a_long_recording_gives_its_busiest_part_and_a_scenario_of_all_of_it():
    busy = [(name, minute, 300, 0) for name in "bcd" for minute in range(600, 781, 10)]
    traces = fleet.read_traces(rows([("a", 0, 0, 0), ("a", 9, 0, 0), *busy, ("a", 999, 0, 0)]))
    assert (traces.times[0] - START, traces.instance.steps) == (dt.timedelta(minutes=600), 180)
    scenario = traces.scenario(minutes=30)
    assert (scenario.steps, scenario.n_users, scenario.users.instances[0].steps) == (30, 4, 999)


def test_routes_are_written_with_times_in_the_files_coordinates(tmp_path):
    feet = [r | {"x": 998_000 + 5 * r["x"], "y": 194_000 + r["y"]} for r in rows()]
    options, depot = FileOptions(crs=2263), (998_000, 194_000)
    traces = fleet.read_traces(feet, drones=1, swap=2, depots=[depot], options=options)
    plan = fleet.Plan(traces.instance, [[1], [0], [-1], [-1], [-1]])
    paths = [tmp_path / name for name in ("r.csv", "r.geojson", "u.csv")]
    traces.save_plan(plan, *paths[:2], users=paths[2])
    stops, users = (list(csv.DictReader(p.read_text().splitlines())) for p in paths[::2])
    assert [s["state"] for s in stops] == ["ready", *["flying"] * 2, *["swapping"] * 2, "ready"]
    assert (stops[2]["time"], stops[2]["battery_minutes"]) == ("2026-03-14T13:00:00", "18.0")
    assert (
        sum(int(s["served"]) for s in stops)
        == sum(u["drone"] == "0" for u in users)
        == plan.served
        > 0
    )
    assert float(stops[1]["x"]) - float(stops[0]["x"]) == pytest.approx(500 / 0.3048, abs=0.5)
    assert float(stops[0]["x"]) == pytest.approx(depot[0], abs=0.01)
    assert (users[0]["id"], float(users[0]["x"])) == ("a", pytest.approx(998_500, abs=0.01))
    flight = json.loads(paths[1].read_text())["features"][0]
    to_degrees = pyproj.Transformer.from_crs(2263, 4326, always_xy=True).transform
    line = [to_degrees(float(stop["x"]), float(stop["y"])) for stop in stops[:3]]
    assert flight["geometry"]["coordinates"] == pytest.approx(np.array(line), abs=1e-7)
    assert flight["properties"]["times"] == [stop["time"] for stop in stops[:3]]


@pytest.mark.parametrize(
    ("times", "shown"),
    [
        (["08:00", "08:10"], "08:00:00 to 08:10:00"),
        (["1972-01-01 08:00", "1972-01-01 08:10"], "1972-01-01 08:00:00 to 1972-01-01 08:10:00"),
    ],
)
def test_a_date_is_shown_only_if_the_file_has_one(times, shown):
    rows = {"id": ["a", "a"], "time": times, "x": [0, 400], "y": [0, 0]}
    assert f"  times    {shown} (" in fleet.read_traces(rows).describe()
