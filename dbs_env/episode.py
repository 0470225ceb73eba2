"""What every view of one episode offers: its instance, its plan and its pictures."""

from functools import cached_property
from typing import Any

from dbs_env.batch import BaseBatch
from dbs_env.pictures.viewer import Viewer
from dbs_env.tasks import problem_of


class Episode:
    """One episode, which is row `_index` of a batch."""

    metadata: dict[str, Any]
    render_mode: str | None
    _batch: BaseBatch
    _index = 0

    @cached_property
    def _viewer(self) -> Viewer:
        return Viewer(problem_of(self._batch.task).look)

    @property
    def instance(self) -> Any:
        """The instance that the current episode plays."""
        return self._batch.instance(self._index)

    def solution(self) -> Any:
        """Get the plan that the actions so far have made.

        Returns:
            A `Solution`, or in Fleet a `fleet.Plan` whose drones go home in the remaining steps.

        Raises:
            gymnasium.error.ResetNeeded: before the first reset.
        """
        return self._batch.solution(self._index)

    def render(self) -> Any:
        """Show the episode as it stands.

        Returns:
            (height, width, 3) pixels for "rgb_array", text for "ansi", and otherwise None.
        """
        if self.render_mode is None:
            return None
        scene = self._batch.scene(self._index)
        return self._viewer.render(scene, self.render_mode, self.metadata["render_fps"])

    def close(self) -> None:
        """Close the window of the "human" render mode, if one is open."""
        self._viewer.close()
