"""From users' own files to an instance, and from its plan back to files."""

import math
import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dbs_env.files.frame import Frame
from dbs_env.files.ground.altitude import capped, warn_if_high
from dbs_env.files.ground.masts import Masts, read_masts
from dbs_env.files.ground.stored import ground_fields
from dbs_env.files.ground.zones import Zones, near, read_zones, warn_if_far
from dbs_env.files.origin import Origin, Points, numbered
from dbs_env.files.reading import summary
from dbs_env.files.reading.formats.opening import is_path
from dbs_env.files.reading.options import FileOptions, asked_columns
from dbs_env.files.reading.positions import read_positions
from dbs_env.files.reading.sheets import Wanted
from dbs_env.files.reading.systems import Located, centred, locate, to_metres
from dbs_env.files.reading.table import check_asked
from dbs_env.files.storage import PathLike
from dbs_env.files.writing import plans
from dbs_env.placement.deployment import Deployment, checked_counts
from dbs_env.placement.instance import DEFAULT_ALTITUDE, Instance
from dbs_env.placement.reach import find_links
from dbs_env.placement.solution import Solution
from dbs_env.radio.channels import ChannelPlan
from dbs_env.radio.propagation import Channel
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_SPACING = 0.7  # of a drone's radius, by default
_MAX_GRID_CELLS = 20_000_000
_ZONES_WITHIN = 50_000.0  # metres beyond a drone's range; no plan is affected by a farther zone


@dataclass(frozen=True, repr=False)
class Area:
    """A static instance in metres, with the ids and coordinates that its files gave.

    `read_area` makes one.

    Attributes:
        instance: The instance, in metres on the ground.
        on_grid: Whether the sites are the default grid, because no file gave any.
        read: What was read, as plain values that JSON can hold: the columns, the units, and the
            area's centre and size. It is None for an instance that came from no table.
        masts: The working masts, with their `ids`, `positions`, `ranges` and `loads`; or None.
        no_fly: The no-fly zones, whose `shape` is a Shapely MultiPolygon in metres; or None. Of
            the solvers, only `baselines.deploy` takes account of these two.
    """

    instance: Instance
    _origin: Origin
    on_grid: bool = False
    read: dict[str, Any] | None = None
    masts: Masts | None = None
    no_fly: Zones | None = None

    @property
    def user_ids(self) -> list[str]:
        """The id of each user, in the instance's order; "1", "2", ... if the file has none."""
        return list(self._origin.users.ids)

    @property
    def site_ids(self) -> list[str]:
        """The id of each site, in the instance's order; "grid-1", ... on the default grid."""
        return list(self._origin.sites.ids)

    @property
    def counts(self) -> Array | None:
        """How many devices each user stands for, of shape (N,); None without a count column."""
        return self._origin.counts

    def __repr__(self) -> str:
        return f"Area({self.instance})" + f"\n{self.describe()}" * bool(self.read)

    def describe(self) -> str:
        """Say what was read: the columns, the units, and the area's centre and size.

        Returns:
            A few lines of text, as `dbs solve` prints them; empty if no table was read.
        """
        return described(self, with_grid=True)

    def save_plan(
        self,
        solution: Solution | Deployment,
        *paths: PathLike,
        channel: Channel | None = None,
        channels: ChannelPlan | None = None,
        note: str = "",
    ) -> None:
        """Write a plan with the ids and coordinates of the area's files.

        The files appear together or not at all.

        Args:
            solution: A plan for `instance`, from `baselines.solve` or `baselines.deploy`.
            *paths: The files to write. The suffix chooses the form: .csv or .geojson for a table
                of drones and users; .png, .svg or .pdf for a map; .html for a report with a map;
                .json for `load`.
            channel: The radio model that gives each link's path loss and SINR. Without
                `channels`, all drones share one frequency.
            channels: Each drone's frequency channel, from `assign_channels` for this plan.
            note: A paragraph for the report, such as the result of `baselines.why_infeasible`.

        Raises:
            ValueError: If the plan is another instance's or ignores the area's masts or zones, if
                `channels` is another plan's, or if a path has another suffix, is one of the
                area's own files or cannot be written.
        """
        if solution.instance != self.instance:
            raise ValueError("solution is a plan for another instance than this area's")
        ours = ground_fields(self.masts, self.no_fly)
        if ours and ours != ground_fields(solution.masts, solution.no_fly):
            raise ValueError(
                "solution was planned without this area's masts and no-fly zones; "
                "use baselines.deploy(area)"
            )
        read = described(self, with_grid=solution.sites is not None)
        plans.save_plan(self._origin, solution, paths, channel, channels, read, note)


def described(area: Area, with_grid: bool) -> str:
    """The text of `Area.describe`. Drones anywhere do not use the grid, so it can be left out."""
    lines = []
    if read := area.read:
        devices = f"rows of {read['devices']:,} devices" if "devices" in read else "users"
        lines += [*summary.file_lines(read["users"], devices), summary.extent_line(read)]
        if read["sites"]:
            lines += summary.file_lines(read["sites"], "sites")
        elif with_grid:
            lines.append(f"Sites are a grid, {summary.length(read['grid_spacing_m'])} apart")
    lines += [line for part in (area.masts, area.no_fly) if part for line in part.describe()]
    return "\n".join(lines)


def with_ground(
    area: Area,
    options: FileOptions,
    masts: Any,
    mast_range: float | None,
    mast_load: int | None,
    no_fly: Any,
) -> Area:
    """The area with the masts and zones that these arguments of `read_area` name, if any."""
    origin, instance = area._origin, area.instance
    working = read_masts(masts, origin.frame, mast_range, mast_load, options)
    if zones := read_zones(no_fly, origin.frame, options):
        points = np.concatenate([instance.users, instance.sites])
        warn_if_far(zones, points, instance.radius)
        zones = near(zones, points, instance.radius + _ZONES_WITHIN)
    warn_if_high(instance.altitude)
    inputs = tuple(Path(source).absolute() for source in (masts, no_fly) if is_path(source))
    facts = {"masts": working and working.read, "no_fly": zones and zones.read}
    return replace(
        area,
        _origin=replace(origin, inputs=origin.inputs + inputs),
        read=area.read and area.read | facts,
        masts=working or area.masts,
        no_fly=zones or area.no_fly,
    )


def area_of(instance: Instance, counts: Array | None = None) -> Area:
    """An area for an instance that came from no table: ids count from 1."""
    return Area(instance, Origin(numbered(instance.users), numbered(instance.sites), counts=counts))


def _distinct(cells: Array) -> Array:
    """The distinct cells in order. `np.unique` takes several times as long on complex numbers."""
    cells = np.sort(cells, axis=None, kind="stable")
    return np.asarray(cells[np.append(True, cells[1:] != cells[:-1])])


def grid_over(users: Array, radius: float, spacing: float) -> Array:
    """The points of a square grid that have a user in reach, so that empty land costs nothing."""
    if validation.number("spacing", spacing, 0, above=True) < 0.01:
        raise ValueError(
            f"a grid spacing of {spacing:.2g} m is too fine; raise spacing or max_distance"
        )
    origin = np.median(users, axis=0)
    # A cell of the grid is the complex number column + row * 1j, so that cells can be sorted.
    cells = np.rint((users - origin) / spacing) @ (1, 1j)
    order = np.argsort(cells)  # users in this order find their sites in the processor's cache
    cells = _distinct(cells[order])
    steps = math.floor(radius / spacing + 0.5)
    for axis in (1, 1j):
        if len(cells) * (2 * steps + 1) > _MAX_GRID_CELLS:
            raise ValueError(f"a grid spacing of {spacing:g} m makes too many sites; raise it")
        cells = _distinct(cells + axis * np.arange(-steps, steps + 1)[:, None])
    sites = origin + spacing * np.column_stack([cells.real, cells.imag])
    used = np.diff(find_links(users[order], sites, radius).site_start) > 0
    return np.asarray(sites[used] if used.any() else sites)


def _read_files(users: Any, sites: Any, options: FileOptions) -> list[Located]:
    """Read the users and, if there are any, the sites."""
    files = [
        read_positions(Wanted(users, "users", replace(options, cost=None), alone=sites is None))
    ]
    if sites is not None:
        paths = [os.path.realpath(source) for source in (users, sites) if is_path(source)]
        same = len(set(paths)) < len(paths)
        taken = files[0].table.sheet.name if same else None
        files.append(
            read_positions(Wanted(sites, "sites", replace(options, count=None), False, taken))
        )
    tables = [read.table for read in files]
    for role in asked_columns(options):
        if role in ("time", "date") or (role == "cost" and sites is None):
            wanted = "a file of sites" if role == "cost" else "traces"
            warnings.warn(f"the {role} column is not used: it is for {wanted}", stacklevel=3)
        else:
            check_asked(role, {"count": tables[:1], "cost": tables[1:]}.get(role, tables), options)
    people, *rest = located = locate(files, options)
    if rest and (people.frame.crs is None) != (rest[0].frame.crs is None):
        raise ValueError(
            f"the users in {tables[0].name} are in {people.frame.units}, but the sites in "
            f"{tables[1].name} are in {rest[0].frame.units}, and only one of the two has a CRS; "
            "give the other's with --crs"
        )
    return located


def _place(
    located: Located, content: str, frame: Frame, radius: float
) -> tuple[Array, Points, Array]:
    """Return the points in metres, the same in the users' coordinates, and which are outliers."""
    metres, read = to_metres(located, frame), located.positions
    far = summary.warn_of_strays(read, metres, frame, radius)
    summary.warn_of_speck(located, metres)
    summary.warn_of_repeats(read, content)
    alike = (located.frame.crs, located.frame.unit) == (frame.crs, frame.unit)
    own = located.coordinates if alike else frame.to_own(metres)
    return metres, Points(read.ids, own, frame.in_degrees), far


def read_area(
    users: Any,
    sites: Any = None,
    *,
    spacing: float | None = None,
    options: FileOptions | None = None,
    masts: Any = None,
    mast_range: float | None = None,
    mast_load: int | None = None,
    no_fly: Any = None,
    max_altitude: float | None = None,
    **limits: Any,
) -> Area:
    """Build an instance from positions in degrees, in a map projection or in metres.

    Args:
        users: The path of a table or a GIS file, a DataFrame, a GeoDataFrame, a dict of columns,
            a list of records, or an array of shape (N, 2) with x and y.
        sites: Where drones may hover, in the same forms, with an optional column of costs. By
            default the sites are a square grid over the users.
        spacing: The metres between that grid's sites; by default 0.7 of a drone's range along
            the ground. It cannot be combined with `sites`.
        options: How to read the files, where they do not say themselves.
        masts: Masts that still work, in the same forms as `users`, with optional columns "range"
            and "load". They take their users first, the nearest pairs first.
        mast_range: The metres along the ground that a mast reaches, where no column says.
        mast_load: The most users of a mast, where no column says; by default there is no limit.
        no_fly: Polygons in which no drone may hover: a GIS file, a text or table with WKT, a
            GeoDataFrame, GeoJSON as a dict, or Shapely geometries.
        max_altitude: A ceiling in metres. It lowers the default altitude, and an `altitude` above
            it is refused. Any altitude above 120 m, the usual legal ceiling, gets a warning.
        **limits: Any of `altitude`, `max_distance`, `coverage`, `min_load`, `max_load` and
            `budget`, as `Instance` takes them.

    Returns:
        The instance, with the ids and coordinates that its plans are written in.

    Raises:
        ValueError: If a file cannot be read or could mean two things, or if a limit is out of
            range. The message names the file, the row and the cause.

    >>> print(read_area({"lat": [52.52, 52.521], "lon": [13.4, 13.403]}).describe())
    Read 2 users from memory
      columns  latitude = lat, longitude = lon
      units    degrees, WGS 84
      area     204 m by 111 m, centred on latitude 52.52050, longitude 13.40150
    Sites are a grid, 121 m apart
    """
    wanted = validation.number("altitude", limits.get("altitude", DEFAULT_ALTITUDE), 0)
    limits["altitude"] = capped(wanted, max_altitude, given="altitude" in limits)
    options, radius = options or FileOptions(), Instance([[0, 0]], [[0, 0]], **limits).radius
    if sites is not None and spacing is not None:
        raise ValueError("spacing is for the grid, and cannot be combined with a file of sites")
    people, *places = _read_files(users, sites, options)
    frame, counts = centred(people), people.positions.values.get("count")
    user_xy, named, far = _place(people, "users", frame, radius)
    read: dict[str, Any] = {
        "users": summary.file_facts(people),
        "sites": None,
        "grid_spacing_m": None,
    }
    read |= summary.extent_facts(user_xy[~far], frame) | {"strays": int(far.sum())}
    if counts is not None:
        counts = checked_counts(counts, len(counts))
        read["devices"] = int(counts.sum())
    if places:
        site_xy, shown, _ = _place(places[0], "sites", frame, radius)
        costs, read["sites"] = places[0].positions.values.get("cost"), summary.file_facts(places[0])
    else:
        spacing = _SPACING * radius if spacing is None else spacing
        site_xy, costs = grid_over(user_xy, radius, spacing), None
        shown = numbered(frame.to_own(site_xy), "grid-", frame.in_degrees)
        read["grid_spacing_m"] = float(spacing)
    instance = Instance(user_xy, site_xy, costs=costs, **limits)
    inputs = tuple(Path(source).absolute() for source in (users, sites) if is_path(source))
    area = Area(instance, Origin(named, shown, frame, counts, inputs), not places, read)
    return with_ground(area, options, masts, mast_range, mast_load, no_fly)
