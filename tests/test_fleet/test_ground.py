"""Masts, no-fly zones, altitude, depots and the reserve, when a recording becomes an instance."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from dbs_env import fleet
from tests.test_fleet.recordings import at, masts_at, plan_of, rows_of, standing

CORNERS = standing([(0, 0), (2000, 2000)])
PLACE = st.tuples(st.integers(-900, 2900), st.integers(-900, 2900))


def box(*corners):
    return shapely.box(*at(*corners[:2]), *at(*corners[2:]))


def test_masts_take_the_nearest_users_and_drones_serve_the_rest(tmp_path):
    rows = standing([(90, 0), (10, 0), (50, 0), (300, 0), (2000, 0)], minutes=2)
    masts = masts_at((0, 0), id=["north"])
    traces = fleet.read_traces(
        rows, drones=1, depots=[at(0, 0)], masts=masts, mast_range=100, mast_load=2
    )
    assert traces.instance.active.tolist() == [[True, False, False, True, True]] * 3
    facts = traces.summary(plan := plan_of(traces, [0, 0]))
    assert (facts["served_by_masts"], facts["served_by_drones"]) == (4, 4)
    assert facts["served_share"] == 0.8
    traces.save_plan(plan, users=tmp_path / "users.csv")
    servers = [(row["drone"], row["mast"]) for row in rows_of(tmp_path / "users.csv")[:5]]
    assert servers == [("0", ""), ("", "north"), ("", "north"), ("0", ""), ("", "")]


def test_a_mast_serves_a_passing_device_only_while_it_is_in_range():
    rows = standing([(0, 0)])
    rows[1]["x"] += 1000
    traces = fleet.read_traces(rows, masts=masts_at((500, 0), range=[150]))
    assert np.flatnonzero(~traces.instance.active).tolist() == [4, 5, 6]


def test_a_scenario_of_a_long_recording_keeps_masts_zones_and_radio():
    rows = standing([(0, 0), (2000, 0)])
    rows[3]["time"] = "2026-05-01 14:00"
    traces = fleet.read_traces(
        rows, max_gap=999, masts=masts_at((2000, 0), range=[50]), no_fly=box(1490, -9, 1510, 9),
        radio=fleet.Radio(channels=2),
    )  # fmt: skip
    (whole,) = (scenario := traces.scenario()).users.instances
    assert (whole.steps, whole.active[:, 1].any()) == (360, False)
    assert (scenario.instance(0).closed, scenario.instance(0).radio.channels) == ((3,), 2)


@pytest.mark.parametrize(
    ("zone", "closed"),
    [
        (box(1200, 1200, 1201, 1201), (12,)),  # far from the site itself
        (box(1240, 1000, 1260, 1001), (12, 13)),
        (box(1250, 1250, 1260, 1260), (12, 13, 17, 18)),  # a diagonal passes through that corner
    ],
)
def test_a_zone_closes_each_site_whose_cell_it_touches(zone, closed):
    traces = fleet.read_traces(CORNERS, depots=[at(0, 0)], no_fly=zone, closed=[4])
    assert traces.instance.closed == (4, *closed)


def test_a_depot_that_was_not_given_moves_out_of_a_zone():
    instance = fleet.read_traces(CORNERS, no_fly=box(900, 900, 1100, 1100)).instance
    assert instance.closed == (12,)
    assert instance.depots[0] in (7, 11, 13, 17)


@settings(max_examples=25, deadline=None)
@given(PLACE, PLACE)
def test_the_first_given_depot_is_on_a_site_and_the_others_say_how_far_they_moved(first, second):
    traces = fleet.read_traces(CORNERS, depots=[at(*first), at(*second)])
    placed = [(depot["x"], depot["y"]) for depot in traces.read["depots"]]
    assert placed[0] == pytest.approx(at(*first), abs=1e-3)
    moved = np.hypot(*np.subtract(placed[1], at(*second)))
    assert traces.read["depot_offsets_m"] == pytest.approx([0, moved], abs=0.06)
    assert moved <= 500 / 2**0.5 + 1e-6
    instance = traces.instance
    assert (instance.users >= 0).all()
    assert (instance.users <= 500 * np.array([instance.columns, instance.rows])).all()


@pytest.mark.parametrize(("reserve", "steps", "kept"), [(0, 20, 0), (5, 15, 5), (2.5, 17, 3)])
def test_the_reserve_is_taken_from_the_battery_in_whole_steps(reserve, steps, kept):
    traces = fleet.read_traces(CORNERS, reserve=reserve)
    assert (traces.instance.battery, traces.read["reserve_minutes"]) == (steps, kept)
    assert traces.read["battery_minutes"] == 20


def test_a_ceiling_lowers_the_default_altitude_and_a_high_one_is_warned_of():
    assert fleet.read_traces(CORNERS, max_altitude=90).instance.altitude == 90
    assert fleet.read_traces(CORNERS, max_altitude=300).instance.altitude == 120
    with pytest.warns(UserWarning, match="121 m, above 120 m.*--max-altitude"):
        fleet.read_traces(CORNERS, altitude=121)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"altitude": 120, "max_altitude": 90}, "120 is above --max-altitude 90"),
        ({"reserve": 20}, "less the reserve"),
        ({"reserve": -1}, "reserve"),
        ({"mast_range": 100}, "need --masts"),
        ({"masts": masts_at((0, 0))}, "give --mast-range"),
        ({"no_fly": box(-9, -9, 9, 9), "depots": [at(0, 0)]}, "inside a no-fly zone"),
        ({"no_fly": box(90, 90, 99, 99), "depots": [at(0, 0)]}, "lower the spacing"),
        ({"no_fly": box(-900, -900, 2900, 2900)}, "every site over the devices is closed"),
        ({"closed": [0], "depots": [at(0, 0)]}, "on a closed site"),
        ({"closed": [25]}, "closed"),
        ({"radio": 6}, "radio"),
    ],
)
def test_settings_that_cannot_hold_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        fleet.read_traces(CORNERS, **arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [None, float("nan"), "x"])
def test_a_zone_with_a_coordinate_that_is_no_number_is_refused(value):
    zone = {"type": "Polygon", "coordinates": [[at(0, 0), at(9, 0), (value, 9), at(0, 0)]]}
    with pytest.raises(ValueError, match="a coordinate is missing"):
        fleet.read_traces(standing([(0, 0)]), no_fly=zone)
