"""However a recording spells its times, it gives the same instance or a refusal."""

import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.test_env.test_reading.movements import (
    SAMPLES,
    START,
    assert_right,
    hint,
    read,
    refusal,
    text,
)

DATED = [
    ("tracked_at", "{t}"),
    ("时间", "{t.year}年{t.month}月{t.day}日 {t:%H}时{t:%M}分{t:%S}秒"),
    ("kiedy", "{t:%d.%m.%Y %H:%M}"),
    ("Zeit", "{t:%d}. Mai {t:%Y %H.%M} Uhr"),
    ("time", "{t:%d-%b-%y %I.%M.%S.%f %p}"),
    ("time", "{t:%d/%b/%Y:%H:%M:%S} +0000"),
    ("time", "{t:%a %b %d %Y %H:%M:%S} GMT+0200 (Central European Summer Time)"),
    ("time", "{t:%Y-%m-%d %H.%M}+02:00"),
    ("time", "{t:%Y-%m-%dT%H:%M}+02:00[Europe/Berlin]"),
    ("time", "{t:%Y-%m-%d %H:%M} Asia/Tokyo"),
    ("time", "{t:%Y-%m-%d_%H-%M-%S}"),
    ("time", "{t:%Y-%m-%d %Hh%M}"),
    ("time", "{t:%Y%m%dT%H%M%S}Z"),
    ("time", "{t:%Y%m%d%H%M%S}000"),
    ("time", "{t:%d %m %Y %H:%M}"),
    ("time_us", "{e}000000"),
    ("date,time", "{t:%Y%m%d},{t:%H%M%S}"),
    ("date,time", "{t:%d%m%Y},{t:%H%M}"),
    ("date,time", "{t:%Y-%m-%d},{t:%H.%M}"),
    ("date,time", "{t:%d.%m.%Y},{t:%H.%M.%S}"),
    ("date,time", "{t:%m/%d/%Y} 12:00:00 AM,{t:%H:%M}"),
    ("date,time", "{t:%Y-%m-%d},1899-12-30 {t:%H:%M:%S}"),
    ("date,time", "{t},{s}"),
    ("date,time,AM/PM", "{t:%F},{t:%I:%M},{t:%p}"),
    ("timestamp,time", "{t:%F},{t:%T}"),
    ("päivä,kello", "{t:%F},{t:%T}"),
    ("day,date,time", "{t:%A},{t:%F},{t:%T}"),
    ("date,hour,minute", "{t:%F},{t.hour},{t.minute}"),
    ("Year,Month,Day,Time", "{t.year},{t.month},{t.day},{t:%T}"),
    ("year,month,day,hour,min,sec", "{t.year},{t:%b},{t.day},{t.hour},{t.minute},0"),
    ("trip.start_date,trip.start_time,vehicle.timestamp", "20260514,23:30:00,{e}"),
    ("YYYY,MM,DD,hh,mm", "{t:%Y,%m,%d,%H,%M}"),
    ("date,departure_time", "{t:%F},{t:%T}"),
    ("travel_time,gps_time", "{s},{t}"),
]


def timed(write, header, row, samples=SAMPLES):
    return write(text(f"id,lat,lon,{header}", "{id},{lat},{lon}," + row, samples))


@pytest.mark.parametrize(("header", "row"), DATED)
def test_a_date_and_its_clock_are_read_in_any_form(write, header, row):
    assert_right(read(timed(write, header, row)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("day,time", "{t.day},{t:%T}"),
        ("weekday,time", "{t:%a},{t:%T}"),
        ("time", "{t:%d/%m %H:%M}"),
        ("t_ms", "{s}000"),
        ("elapsedMillis", "{s}000"),
        ("Zeit (s)", "{s}"),
    ],
)
def test_times_without_a_year_keep_their_intervals(write, header, row):
    assert_right(read(timed(write, header, row)), None)


def numbered(write, header, values):
    rows = [f"{s[0]},{s[2]},{s[3]},{values[n // 2]}" for n, s in enumerate(SAMPLES)]
    return write("\n".join([f"id,lat,lon,{header}", *rows]))


@pytest.mark.parametrize(
    ("header", "values", "meaning"),
    [
        ("time", [105600, 105800, 110000, 110200, 110400], "hours, minutes and seconds"),
        ("time", [1056, 1058, 1100, 1102, 1104], "hours and minutes"),
        ("elapsed", [f"{m}:00" for m in range(0, 10, 2)], "minutes and seconds"),
        ("elapsed", [f"0:0{m}" for m in range(0, 10, 2)], "hours and minutes"),
        ("time", [f"{m}:10" for m in range(40, 50, 2)], "minutes and seconds"),
        ("time", [150_000_000 + 120_000 * i for i in range(5)], "milliseconds"),
        ("date,time", [f"2026-05-14,{10 + i / 30}" for i in range(5)], "hours"),
        ("date,time", [f"2026-05-14,{t}" for t in (856, 858, 900, 902, 904)], "hours and minutes"),
    ],
)
def test_two_readings_are_refused_and_the_right_ones_flag_reads_it(write, header, values, meaning):
    message = refusal(path := numbered(write, header, values))
    assert message.count("--time-format") >= 2
    assert_right(read(path, hint(message, rf" {meaning} \(")), None)


def test_what_the_user_states_beats_the_header_and_any_guess(write):
    path = timed(write, "time", "{t:%y%m%d%H%M%S}")
    assert_right(read(path, hint(refusal(path), "as in ")))
    assert_right(read(timed(write, "time_s", "{s}000"), "--time-format ms"), None)
    path = timed(write, "born,seen,time", "2020-01-01,{t:%F},{t:%T}")
    assert_right(read(path, hint(refusal(path), "or ")))
    path = write(text("", "{id} {t} {lon} {lat}"))
    assert_right(read(path, hint(refusal(path), "or ", " if the longitude is first")))


def test_milliseconds_that_pass_for_seconds_are_warned_of(write):
    read(timed(write, "time", "{s}000"), warns="give --time-format ms")


def test_clocks_without_a_date_run_on_through_midnight(write):
    assert_right(read(timed(write, "time", "{t:%T}"), warns="read as one night's"), None)


@pytest.mark.parametrize(("form", "unset"), [("{e}", "0"), ("{t}", "1970-01-01 00:00:00")])
def test_a_clock_that_was_never_set_gives_no_time(write, form, unset):
    path = write(text("id,lat,lon,time", "{id},{lat},{lon}," + form) + f"a,52.5,13.4,{unset}\n")
    assert_right(read(path, hint(refusal(path))))


def test_a_window_is_spelled_as_the_file_is(write):
    path = numbered(write, "time", ["085600", "085800", "090000", "090200", "090400"])
    assert read(path, start="085800", end="09:02").instance.steps == 4
    path = timed(write, "time", "{t}")
    assert read(path, start="2026-05-15 00:00", end="00:03").instance.steps == 3
    path = write(text("id,lat,lon,time", "{id},{lat},{lon},{t}+0{n}:00"))
    assert "several zones" in refusal(path, start="20:00")


DATES = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d %m %Y",
    "%d %b %Y",
    "%y-%m-%d",
]
CLOCKS = ["%H:%M:%S", "%H:%M", "%H.%M", "%H%M%S", "%H%M", "%I:%M %p", "%H:%M:%S.%f"]


@pytest.mark.slow
@given(
    start=st.datetimes(dt.datetime(2001, 1, 1), dt.datetime(2030, 1, 1)),
    form=st.tuples(st.sampled_from(DATES), st.sampled_from(" T|"), st.sampled_from(CLOCKS)),
    offset=st.sampled_from([None, 0, 60, -300, 345]),
    id_header=st.sampled_from(["id", "MMSI", "vehicle_id", "deviceId", "name", "Taxi No"]),
    ids=st.sampled_from([("a", "b"), (1, 2), ("Zoë", "Žan")]),
    random=st.randoms(use_true_random=False),
)
def test_any_spelling_gives_the_same_instance_or_a_refusal_with_its_flag(
    tmp_path_factory, start, form, offset, id_header, ids, random
):
    start, pattern = start.replace(second=0, microsecond=0), "".join(form)
    zone = None if offset is None or "|" in form else dt.timezone(dt.timedelta(0, 60 * offset))
    first = start.replace(tzinfo=zone)
    header = [id_header, "lat", "lon", *(["date", "time"] if "|" in form else ["time"])]
    rows = [
        [ids[name == "b"], lat, lon, *f"{first + (t - START):{pattern}%z}".split("|")]
        for name, t, lat, lon in SAMPLES
    ]  # fmt: skip
    random.shuffle(rows)
    order = random.sample(range(len(header)), len(header))
    path = tmp_path_factory.mktemp("spelling") / "traces.csv"
    lines = [",".join(str(row[column]) for column in order) for row in [header, *rows]]
    path.write_text("\n".join(lines), encoding="utf-8")
    true_flags = [
        "--date-order " + "".join(c for c in form[0].lower() if c in "dmy"),
        "--time-format " + ("hhmmss" if "%S" in form[2] else "hhmm"),
    ]
    given_flags = []
    while True:
        try:
            traces = read(path, " ".join(given_flags))
            break
        except ValueError as error:
            message = str(error)
        named = [flag for flag in true_flags if f"({flag})" in message and flag not in given_flags]
        assert named, message
        given_flags += named
    assert_right(traces, None)
    assert traces.times[0] == first
