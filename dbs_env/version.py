"""The versions that stored results are stamped with."""

import platform
from importlib import metadata

__version__ = "0.3.0"


def versions(*extra: str) -> dict[str, str]:
    packages = ("numpy", "numba", "gymnasium", "highspy", *extra)
    own = {"dbs-env": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in packages}
