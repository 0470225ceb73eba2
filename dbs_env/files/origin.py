"""What an instance's files said of its users and sites, for writing a plan in their terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from dbs_env.files.frame import Frame
from dbs_env.files.storage import PathLike
from dbs_env.support.arrays import Array


@dataclass(frozen=True)
class Points:
    """Users or sites, in the instance's order, with (count, 2) `coordinates` in the users' CRS."""

    ids: Sequence[str]
    coordinates: Array
    in_degrees: bool = False


@dataclass(frozen=True)
class Origin:
    """The ids and coordinates of an instance's files.

    Attributes:
        frame: converts between the instance's metres and the users' coordinates.
        counts: how many devices each user stands for.
        inputs: the files that were read, which must not be written over.
    """

    users: Points
    sites: Points
    frame: Frame = field(default_factory=Frame)
    counts: Array | None = None
    inputs: tuple[PathLike, ...] = ()


def numbered(coordinates: Array, prefix: str = "", in_degrees: bool = False) -> Points:
    """Points whose ids count from 1."""
    return Points([f"{prefix}{i + 1}" for i in range(len(coordinates))], coordinates, in_degrees)
