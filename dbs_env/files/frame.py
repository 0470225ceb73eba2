"""Ties an instance's ground metres to a file's own coordinates, and to the globe."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.support.arrays import Array

WGS84 = "EPSG:4326"
ACCURATE_WITHIN = 150_000.0  # metres from the centre, where distances are right to 0.01%
_PLURALS = {
    "degree": "degrees",
    "metre": "metres",
    "foot": "feet",
    "us survey foot": "US survey feet",
    "units of 1 m": "metres",
    "units of 0.3048 m": "feet",
    "units of 1000 m": "km",
}


def _apply(transform: Any, points: Array, **options: Any) -> Array:
    # pyproj takes an array of one for a scalar, which NumPy forbids.
    return np.column_stack(
        transform(*(points.T if len(points) > 1 else points.T.tolist()), **options)
    )


@dataclass(frozen=True)
class Frame:
    """Converts (count, 2) points. Degrees are always (longitude, latitude).

    Attributes:
        crs: of the file, in a form that pyproj reads; None for plain lengths on the ground.
        centre: in WGS 84, of the azimuthal equidistant projection that gives the metres.
        unit: of plain lengths, in metres.
    """

    crs: str | None = None
    centre: tuple[float, float] = (0.0, 0.0)
    unit: float = 1.0

    @cached_property
    def system(self) -> Any:
        import pyproj

        return pyproj.CRS(self.crs)

    @property
    def in_degrees(self) -> bool:
        """Whether the file's own coordinates are longitude and latitude."""
        return self.crs == WGS84 or (self.crs is not None and self.system.is_geographic)

    @property
    def units(self) -> str:
        name = (
            self.system.axis_info[0].unit_name.lower() if self.crs else f"units of {self.unit:g} m"
        )
        return str(_PLURALS.get(name, name))

    @property
    def order(self) -> str:
        """How a user gives a position in the file's own coordinates, in words."""
        return "latitude, then longitude" if self.in_degrees else f"x, then y, in {self.units}"

    @property
    def name(self) -> str:
        if self.crs in (None, WGS84):
            return "WGS 84" if self.crs else self.units
        return str(self.system.name) + (f" [{self.crs}]" if "[" not in str(self.crs) else "")

    @cached_property
    def _projection(self) -> Any:
        import pyproj

        return pyproj.Proj(proj="aeqd", lon_0=self.centre[0], lat_0=self.centre[1], ellps="WGS84")

    @cached_property
    def _transform(self) -> Any:
        import pyproj

        try:
            return pyproj.Transformer.from_crs(self.system, WGS84, always_xy=True).transform
        except pyproj.exceptions.ProjError:
            raise ValueError(f"the CRS {self.name} cannot be converted to WGS 84") from None

    def own_to_wgs84(self, own: Array) -> Array:
        return own if self.crs == WGS84 else _apply(self._transform, own)

    def project(self, degrees: Array) -> Array:
        """From WGS 84 to metres."""
        return _apply(self._projection, degrees)

    def from_own(self, own: Array) -> Array:
        """From the file's coordinates to metres."""
        return self.project(self.own_to_wgs84(own)) if self.crs else np.asarray(own * self.unit)

    def to_wgs84(self, metres: ArrayLike) -> Array | None:
        """From metres to WGS 84; None where the CRS is unknown."""
        points = np.asarray(metres, float).reshape(-1, 2)
        return _apply(self._projection, points, inverse=True).round(8) if self.crs else None

    def to_own(self, metres: ArrayLike) -> Array:
        """From metres to the file's coordinates, rounded to about a millimetre."""
        points = np.asarray(metres, float).reshape(-1, 2)
        if self.crs is None:
            return np.asarray((points / self.unit).round(3 if self.unit <= 1 else 6))
        own = _apply(self._projection, points, inverse=True)
        own = own if self.crs == WGS84 else _apply(self._transform, own, direction="INVERSE")
        return np.asarray(own.round(8 if self.in_degrees else 3))


def median_of(degrees: Array) -> tuple[float, float]:
    """The median position. It is taken over unit vectors, so the 180th meridian does no harm."""
    lon, lat = np.radians(degrees).T
    x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], 1)
    lon_0, lat_0 = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).tolist()
    return lon_0, lat_0
