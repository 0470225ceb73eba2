"""The answer to "how many drones?"."""

from dataclasses import dataclass

from dbs_env.files.storage import PathLike
from dbs_env.fleet.solution import Plan
from dbs_env.pictures.figures import save_figure
from dbs_env.pictures.fleet_service import draw_sizes


@dataclass(frozen=True)
class FleetSize:
    """The smallest fleet that was found to serve a share of the users.

    `baselines.size_fleet` makes one. All shares count the users of working masts too.

    Attributes:
        drones: The size of that fleet, or None if no fleet that was tried serves the share. It is
            0 if the masts alone do.
        plan: That fleet's plan or, if there is none, the plan that served most. For 0 drones it
            has one, which stays on the ground.
        coverage: The share that was asked for.
        shares: The share served by each number of drones that was tried, from 0 upward.
        ceiling: A share that no fleet can pass, as the other users are out of the drones' reach.
        seconds: The time that the method took for `plan`.
    """

    drones: int | None
    plan: Plan
    coverage: float
    shares: dict[int, float]
    ceiling: float
    seconds: float

    def save_curve(self, path: PathLike) -> None:
        """Draw the share that is served against the number of drones.

        Args:
            path: The picture's file, which ends in .png, .svg or .pdf.

        Raises:
            ValueError: If the path has another suffix, or cannot be written.
        """
        altitude = self.plan.instance.altitude
        save_figure(draw_sizes(self.shares, self.coverage, self.drones, altitude), path)
