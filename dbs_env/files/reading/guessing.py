"""What bare numbers are likely to mean: degrees or metres, and which of a pair comes first."""

import numpy as np

from dbs_env.files.reading.vocabulary import LATITUDE, LONGITUDE, fits
from dbs_env.support.arrays import Array

_SAMPLE = 2000
_INHABITED = -60, 80  # latitudes


def sample_of(points: Array) -> Array:
    """A few thousand of the points at most, evenly spaced through the file."""
    return points[:: -(-len(points) // _SAMPLE)]


def decimals_of(values: Array) -> int:
    """The number of decimals that most of the values need."""
    return next((d for d in range(9) if np.mean(values.round(d) == values) > 0.5), 9)


def in_range(points: Array) -> Array:
    """Which of the points could be a longitude and a latitude."""
    return np.asarray((points[:, 0] >= -180) & (points[:, 0] <= 360) & (abs(points[:, 1]) <= 90))


def spread(points: Array) -> tuple[float, bool]:
    """The width of most of the points, and whether they begin near the origin, as a site's do."""
    low, high = np.quantile(points, (0.05, 0.95), axis=0, method="nearest")
    width = float((high - low).max())
    return width, bool(((low <= width / 2) & (high >= -width / 2)).all())


def odds_of_degrees(points: Array) -> str:
    """Whether unlabelled (x, y) are degrees: "sure", "likely", "possible" or "no".

    Degrees give themselves away when they are read as metres: the site is then tiny, far from its
    origin and measured to a fraction of a millimetre, or its devices touch.
    """
    sample = np.unique(sample_of(points), axis=0)
    sample = sample[sample.any(axis=1)]  # 0,0 may stand for "unknown"
    fitting = in_range(sample)
    if not len(sample) or fitting.mean() < 0.9:
        return "no"
    from scipy.spatial import KDTree

    sample = sample[fitting]
    (width, anchored), decimals = spread(sample), decimals_of(sample)
    touching = np.median(KDTree(sample).query(sample, 2)[0][:, 1]) < 0.02
    tiny = 0 < width < 0.5 or (width < 5 and decimals >= 3 + (width == 0))
    if (tiny and not anchored) or (touching and (width > 5 or not anchored)):
        return "sure"
    if not fitting.all():
        return "no"
    rounded = 4 <= decimals <= 8  # a simulation's metres have few decimals, or all
    # A wider area could be a real site, but that seldom lies on the negative side of its origin.
    odd = width < 15 or (rounded and (width < 25 or (sample.max(axis=0) < 0).any()))
    if not anchored and odd and decimals >= (2 if len(sample) >= 5 else 4):
        return "likely"
    doubtful = not anchored and (decimals > 8 or (decimals >= 1 and width < 30))
    return "possible" if rounded or doubtful or 0 < width < 1 else "no"


def headed_order(header: str) -> str | None:
    """The order of a column of pairs, if its header names latitude and longitude."""
    lat, lon = f"({LATITUDE})", f"({LONGITUDE}|long)"
    for order, first, second in (("lat-lon", lat, lon), ("lon-lat", lon, lat)):
        if fits(rf"(.*{first} ?|(.* )?{first} .* ){second}( .*)?", header):
            return order
    return None


def likely_order(header: str, pairs: Array, listed: bool) -> tuple[str, bool]:
    """The likely order of pairs of degrees, and whether it is beyond doubt.

    `listed` pairs have square brackets, as in GeoJSON, where the longitude comes first.
    """
    for order, letters in (("lon-lat", "x ?y"), ("lat-lon", "y ?x")):
        if fits(f"(.* )?{letters}( ?z)?( .*)?", header):
            return order, True
    if (beyond := np.median(abs(pairs), axis=0) > 90).any():
        return "lon-lat" if beyond[0] else "lat-lon", True
    usual = "lon-lat" if listed or fits(".*(geom|shape|wkt).*", header) else "lat-lon"
    first, second = (_INHABITED[0] < each < _INHABITED[1] for each in np.median(pairs, axis=0))
    order = usual if first == second else "lat-lon" if first else "lon-lat"
    return order, first != second and order == usual
