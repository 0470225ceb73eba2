"""How high the drones may fly."""

import warnings

from dbs_env.support import validation

LEGAL_CEILING = 120.0  # metres above the ground, in most countries


def capped(altitude: float, max_altitude: float | None, *, given: bool) -> float:
    """The altitude, lowered to `max_altitude`. One that the user has `given` is never changed."""
    if max_altitude is None:
        return altitude
    if altitude > validation.number("max_altitude", max_altitude, 0, above=True) and given:
        raise ValueError(f"--altitude {altitude:g} is above --max-altitude {max_altitude:g}")
    return min(altitude, float(max_altitude))


def warn_if_high(altitude: float) -> None:
    """Warn of an altitude above the usual legal ceiling."""
    if altitude > LEGAL_CEILING:
        warnings.warn(
            f"the drones fly at {altitude:.4g} m, above {LEGAL_CEILING:g} m, the usual legal "
            f"ceiling; get a permit, or keep to --max-altitude {LEGAL_CEILING:g}",
            stacklevel=3,
        )
