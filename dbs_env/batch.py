"""A batch of episodes, of either problem. Every environment class is a shell around one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from numpy.typing import ArrayLike

from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations
from dbs_env.support.threads import Splitter

# Takes an action, and returns the reward, terminated, truncated and whether it was masked.
Stepper = Callable[[Any], tuple[float, bool, bool, bool]]


def per_served(drones: Any, served: Any) -> Any:
    """The objective, from numbers or from arrays of them."""
    if isinstance(served, int):
        return drones / served if served else np.inf
    return np.where(served > 0, drones / np.maximum(served, 1), np.inf)


class BaseBatch(ABC):
    """`size` episodes of one task on one scenario.

    A subclass sets the spaces, the `source` that its kernels draw new episodes from, and the
    `state`. The state has an `observation`, and a `progress` with the fields template, random,
    steps, step_limit, reward, invalid, terminated and truncated.

    A *guest* is an instance that `reset` was given, in place of one drawn from the scenario.
    """

    action_space: Any
    index_space: Any = None  # the actions that the kernels take, if they are not `action_space`
    observation_space: Any
    drawn_in_python = False  # whether new users come from code that a kernel cannot call
    source: Any
    state: Any

    def __init__(self, task: str, scenario: Any, size: int, threads: int | None) -> None:
        self.task, self.scenario = task, scenario
        self.size = validation.integer("num_envs", size, 1)
        self._splitter = Splitter(threads)
        self._guests: dict[int, Any] = {}
        self._generators: dict[int, np.random.Generator] = {}
        self._time_limit: int | None = None
        self._own_limit = 2**62  # the steps after which the rules themselves truncate an episode
        self.started = False

    @abstractmethod
    def _reset(self, source: Any, chosen: Array) -> None:
        """Start the `chosen` episodes from `source`."""

    @abstractmethod
    def _host(self, instance: Any) -> tuple[Any, Any]:
        """Check and make room for `instance`. Returns a scenario of it alone, and its source."""

    @abstractmethod
    def _step_range(self, source: Any, actions: Array, *how: Any) -> int:
        """The kernel `step_batch`; `how` is its autoreset, begin and end."""

    @abstractmethod
    def _outcome_of(self, progress: Any) -> dict[str, Any]:
        """The fields of the last `info`, from one record of progress or from all."""

    @abstractmethod
    def stepper(self) -> Stepper:
        """The quickest way to step episode 0, which must be running. It cannot be pickled."""

    @abstractmethod
    def instance(self, index: int) -> Any:
        """The problem of one episode."""

    @abstractmethod
    def solution(self, index: int) -> Any:
        """Its plan so far."""

    def scene(self, index: int) -> tuple[Any, ...]:
        """What the problem's pictures take to draw one episode as it stands."""
        return (self.solution(index),)

    def _empty_observations(self) -> Observations:
        spaces = self.observation_space.items()
        return {key: np.zeros((self.size, *space.shape), space.dtype) for key, space in spaces}

    def _origin(self, index: int) -> tuple[Any, int]:
        """The scenario that an episode came from, and which of its templates."""
        self.require_started()
        template = int(self.progress["template"][index])
        return (self._guests[index % self.size], 0) if template < 0 else (self.scenario, template)

    @property
    def progress(self) -> Array:
        progress: Array = self.state.progress[:, 0]
        return progress

    @property
    def masks(self) -> Array:
        """The live (size, actions) masks."""
        masks: Array = self.state.observation.action_mask.view(bool)
        return masks

    def limit_steps(self, most: int | None) -> None:
        """Truncate as `gym.make` does for `max_episode_steps`, where -1 also means no limit."""
        if most not in (None, -1):
            self._time_limit = validation.integer("max_episode_steps", most, 1)
            self._own_limit = int(self.progress["step_limit"][0])
            self.progress["step_limit"] = min(self._time_limit, self._own_limit)

    def seed(self, index: int, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise ValueError(f"np_random must be a numpy.random.Generator, got {generator!r:.60}")
        self.progress["random"][index] = generator.integers(2**64, dtype=np.uint64)
        self._generators[index] = generator

    def _next_key(self, index: int) -> int:
        """The key from which Python draws the users of an environment's next episode."""
        # The shift clears the two bits that mark the validation and the suite streams.
        return int(self.progress["random"][index]) >> 2

    def generator(self, index: int) -> np.random.Generator:
        """What seeded one environment's stream of instances; a new one if nothing has."""
        if index not in self._generators:
            self.seed(index, seeding.np_random()[0])
        return self._generators[index]

    def seed_each(self, seeds: Sequence[int | None]) -> None:
        """Seed as `Env.reset` does: None keeps a stream, or starts an unseeded one."""
        for index, seed in enumerate(seeds):
            if seed is not None or index not in self._generators:
                self.seed(index, seeding.np_random(None if seed is None else int(seed))[0])

    def reset(self, chosen: Array | None = None) -> None:
        """Start new episodes: all of them, or where `chosen` is true."""
        self._reset(self.source, np.ones(self.size, bool) if chosen is None else chosen)
        self.started = True

    def reset_to(self, instance: Any, chosen: Array | None = None) -> None:
        """Start episodes on `instance`. Later resets go back to the scenario."""
        self._start_on(*self._host(instance), chosen)

    def _start_on(self, guest: Any, source: Any, chosen: Array | None) -> None:
        chosen = np.ones(self.size, bool) if chosen is None else chosen
        self._reset(source, chosen)
        self.progress["template"][chosen] = -1
        self._guests |= dict.fromkeys(np.flatnonzero(chosen).tolist(), guest)
        self.started = True

    def reset_each(self, instances: Sequence[Any], chosen: Array | None = None) -> None:
        """Like `reset`, with an instance for each episode, or None for a new one.

        If one instance is refused, no episode changes.
        """
        if len(instances) != self.size:
            raise ValueError(f"instance must be one or {self.size} instances, got {len(instances)}")
        groups: dict[int, list[int]] = {}
        for index in range(self.size) if chosen is None else np.flatnonzero(chosen).tolist():
            groups.setdefault(id(instances[index]), []).append(index)
        drawn = groups.pop(id(None), [])
        hosted = list(map(self._host, [instances[rows[0]] for rows in groups.values()]))
        for rows, (guest, source) in zip(groups.values(), hosted, strict=True):
            self._start_on(guest, source, np.isin(np.arange(self.size), rows))
        self.reset(np.isin(np.arange(self.size), drawn))

    def step(self, actions: ArrayLike, autoreset: bool, out: Observations | None = None) -> int:
        """Step the running episodes, and return how many of them ended.

        Each thread copies its episodes' observations to `out`, which is quicker than `observe`.
        """
        self.require_started()
        chosen, space = np.asarray(actions), self.index_space or self.action_space
        if chosen.shape != (shape := (self.size, *space.shape)) or chosen.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {' × '.join(map(str, shape))} integers, got shape "
                f"{chosen.shape} of {chosen.dtype}"
            )
        indices = chosen.astype(np.int64, order="C")
        count = int(space.nvec[0] if space.shape else space.n)
        outside = indices.view(np.uint64) >= count  # negative ones wrap around
        if outside.any() and (wrong := chosen[(outside.T & ~self.ended()).T]).size:
            raise ValueError(f"action {wrong[0]} is outside {space}")

        restart = self.ended() if autoreset and self.drawn_in_python else None
        live = self.live_observations() if out else {}

        def copy(rows: Any) -> None:
            for key, array in (out or {}).items():
                array[rows] = live[key][rows]

        def step_range(begin: int, end: int) -> int:
            # Each further thread needs scratch of its own for the generator.
            source = self.source._replace(draw=self.source.draw.copy()) if begin else self.source
            ended = self._step_range(source, indices, autoreset and restart is None, begin, end)
            copy(slice(begin, end))
            return ended

        ended = self._splitter.run(step_range, self.size)
        if restart is not None:
            self.reset(restart)
            copy(restart)
        return ended

    def require_started(self) -> None:
        if not self.started:
            raise ResetNeeded("call reset() first")

    def observe(self, rows: Any = slice(None)) -> Observations:
        """A copy of the observations, which later steps leave alone."""
        return {key: array[rows].copy() for key, array in self.live_observations().items()}

    def live_observations(self) -> Observations:
        observations: Observations = self.state.observation._asdict()
        return observations

    def ended(self) -> Array:
        return np.asarray(self.progress["terminated"] | self.progress["truncated"])

    def finished(self) -> Array:
        """The episodes that the rules have ended. Only these report an outcome.

        One that `max_episode_steps` cuts short reports none, as under Gymnasium's `TimeLimit`.
        """
        if self._time_limit is None:
            return self.ended()
        return np.asarray(self.progress["terminated"] | (self.progress["steps"] >= self._own_limit))

    def truncated(self) -> Array:
        """As under Gymnasium's `TimeLimit`, the last step allowed counts even if it terminates."""
        truncated: Array = self.progress["truncated"].copy()
        if self._time_limit is not None:
            truncated |= self.progress["steps"] >= self._time_limit
        return truncated

    def outcomes(self) -> dict[str, Array]:
        """The fields of the last `info`, for every episode as it stands."""
        return {key: values.copy() for key, values in self._outcome_of(self.progress).items()}

    def outcome(self, index: int) -> dict[str, Any]:
        """`outcomes` for one episode, as Python values."""
        record = self.state.progress[index, 0]
        return self._outcome_of(dict(zip(record.dtype.names, record.item(), strict=True)))
