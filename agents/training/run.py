"""A training run: a loop of updates, with validations and checkpoints between them.

Each update is the work of a `Learner`. The policies' learners play episodes and hand them to
ppo.py, which has their loss. The forecast's loss is in agents/fleet/forecast/loss.py.
"""

import contextlib
import dataclasses
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter

from agents.agent import Agent, agent_of, load
from agents.problems import TRAINING, imported, kind_of
from agents.shipped import agent_folder
from agents.training import checkpoint, modules, run_folder
from agents.training.checkpoint import Design
from agents.training.learner import Learner
from agents.training.learning_curve import LogRow
from agents.training.options import TrainOptions, training_scenarios
from agents.training.validation_set import Score, ValidationSet, fitting_size
from dbs_env.files import storage
from dbs_env.support.printing import progress_bar

_WARM_UP = 0.02  # the share of the run over which the learning rate rises
_FIRST_RATE = 0.05  # the share of the peak learning rate that it rises from
_SAVE_EVERY = 15.0  # seconds


@dataclasses.dataclass
class _Progress:
    updates: int = 0
    steps: int = 0
    seconds: float = 0.0
    best: float | None = None  # the lowest `_score` so far
    history: list[LogRow] = dataclasses.field(default_factory=list)


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn a first Ctrl-C into a flag, so that an update is never cut in half. A second raises."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def handle(*_: Any) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, previous)


def _score(row: LogRow) -> float:
    """The validation gap, with an infeasible plan counted as 100%."""
    feasible = row["validation_feasible"]
    return float((row["validation_gap"] or 0.0) * feasible + (1 - feasible))


def _new_design(task: str, options: TrainOptions) -> Design:
    return Design(task, kind_of(task, options.network)[0], options.width, options.layers)


def _start(task: str, options: TrainOptions) -> tuple[Design, Any, storage.Document | None]:
    """A new run's design and network, and how the weights of `init` were trained."""
    design = _new_design(task, options)
    network = modules.new_network(design, options.seed)
    if not options.init:
        return design, network, None
    folder = agent_folder(options.init)
    parent, training = checkpoint.read_description(folder)
    part = getattr(network, parent.network, None)  # as a forecast is a part of the fleet's policy
    same = parent.network in (design.network, design.kind.earlier)
    same |= options.network is None and parent.kind.earlier == design.network
    if not same and part is None:
        raise ValueError(
            f"init {options.init} has the network {parent.network!r}, and this run "
            f"{design.network!r}"
        )
    weights = checkpoint.read_weights(folder / run_folder.BEST, parent)[0]
    if part is not None:
        modules.load_into(part, weights, f"the {parent.network} inside {design.network!r}")
        return design, network, training
    if parent.network != design.network == options.network and design.kind.from_earlier:
        weights = imported(design.kind.from_earlier)(weights, design.width)
    return dataclasses.replace(weights.design, task=task), modules.network_of(weights), training


def untrained(options: TrainOptions) -> Agent:
    """The agent that a run from scratch with these options starts from."""
    design = _new_design(training_scenarios(options)[0], options)
    return agent_of(modules.weights_of(design, modules.new_network(design, options.seed)), {})


class _Run:
    """A new or resumed run, in a folder that the caller has claimed."""

    def __init__(self, options: TrainOptions, folder: Path, resume: bool, show: bool) -> None:
        self.folder, self.show, last = folder, show, folder / run_folder.LAST
        task, scenarios = training_scenarios(options)
        self.progress = _Progress()
        self.baselines: dict[str, float | None] = {}  # their gaps on the validation set
        moments: checkpoint.Arrays = {}
        if resume and last.exists():
            modules.new_network(_new_design(task, options), 0)  # imports a user's own class
            self.design, training = checkpoint.read_description(folder)
            weights, state, moments = checkpoint.read_weights(last, self.design)
            network, self.parent = modules.network_of(weights), training.get("parent")
            with storage.blaming(last):
                self.progress = _Progress(**state["progress"])
        else:
            self.design, network, self.parent = _start(task, options)
        module = TRAINING[task].fingerprints
        self.recorded = imported(module).of_scenarios(scenarios) if module else []
        self.network = network.to(modules.torch_device(options.device))
        learner = imported(self.design.kind.learner)
        with modules.torch_seed(options.seed):
            self.learner: Learner = learner(self.network, task, scenarios, options)
        modules.restore_optimiser(self.network, self.learner.optimiser, moments)
        size = fitting_size(self.learner, options)
        self.options = dataclasses.replace(options, validation_size=size)

    @property
    def done(self) -> float:
        """The share of the run that is over, from 0 to 1."""
        options, progress = self.options, self.progress
        by_steps = progress.steps / options.steps if options.steps else 0.0
        return min(max(by_steps, progress.seconds / options.seconds), 1.0)

    def describe(self) -> None:
        training = run_folder.describe(self.options, self.progress.steps, self.progress.seconds)
        training["parent"] = self.parent  # how the weights of `init` were trained
        training["baselines"] = self.baselines
        if self.recorded:
            training["recorded"] = self.recorded  # so that a score on the same gets a warning
        checkpoint.write_description(self.folder, self.design, training)

    def save(self) -> None:
        state = {"progress": dataclasses.asdict(self.progress)}
        weights = modules.weights_of(self.design, self.network)
        moments = modules.optimiser_arrays(self.network, self.learner.optimiser)
        checkpoint.write_weights(self.folder / run_folder.LAST, weights, state, moments)
        self.describe()

    def update(self) -> float:
        """Make one update, and return the mean return of its episodes."""
        options, progress, started = self.options, self.progress, time.perf_counter()
        rate = options.learning_rate * min(1 - self.done, _FIRST_RATE + self.done / _WARM_UP)
        # Each update seeds its own generator, so a checkpoint needs no random state.
        rng = np.random.default_rng([options.seed, progress.updates])
        with modules.torch_seed(int(rng.spawn(1)[0].integers(2**63))):
            steps, mean_return = self.learner.update(self.done, rate, rng)
        if not all(parameter.isfinite().all() for parameter in self.network.parameters()):
            raise ValueError(f"training diverged; lower learning_rate ({options.learning_rate})")
        progress.updates += 1
        progress.steps += steps
        progress.seconds += time.perf_counter() - started
        return mean_return

    def record(self, scored: Score, board: Any, mean_return: float | None) -> None:
        """Log a validation, and save the checkpoints."""
        progress, (gap, feasible) = self.progress, scored
        row = {"validation_gap": gap, "validation_feasible": feasible, "mean_return": mean_return}
        progress.history.append({"steps": progress.steps, "seconds": progress.seconds} | row)
        score = _score(row)
        if progress.best is None or score <= progress.best or not self.learner.aims_at_gap:
            progress.best = score
            weights = modules.weights_of(self.design, self.network)
            checkpoint.write_weights(self.folder / run_folder.BEST, weights)
        self.save()
        for name, value in row.items():
            if value is not None:
                board.add_scalar(name, value, progress.steps)
        board.flush()
        run_folder.write_logs(self.folder, progress.history, self.baselines)

    def run(self) -> None:
        options, progress = self.options, self.progress
        if self.done >= 1:
            return
        task, scenarios = self.learner.task, self.learner.scenarios
        validation = ValidationSet(task, scenarios, options.validation_size, self.show)
        self.baselines = validation.baselines
        if not progress.history:
            first = validation.score(self.learner)
            run_folder.clear(self.folder)  # an earlier run goes only once the options have worked
            self.describe()
        style = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
        log_folder, purge = str(self.folder / run_folder.TENSORBOARD), progress.steps + 1
        with (
            SummaryWriter(log_folder, purge_step=purge if progress.history else None) as board,
            progress_bar(total=1.0, initial=self.done, desc="training", bar_format=style,
                         mininterval=1, show=self.show) as bar,
            _deferred_interrupt() as interrupted,
        ):  # fmt: skip
            if not progress.history:
                self.record(first, board, None)
            saved = progress.seconds
            while self.done < 1:
                before, mean_return = self.done, self.update()
                if int(self.done * options.validations) > int(before * options.validations):
                    self.record(validation.score(self.learner), board, mean_return)
                elif interrupted.is_set() or progress.seconds - saved > _SAVE_EVERY:
                    self.save()
                    saved = progress.seconds
                if interrupted.is_set():
                    raise KeyboardInterrupt
                gap = progress.history[-1]["validation_gap"]
                note = "no feasible plan yet" if gap is None else f"validation gap {gap:.2%}"
                bar.set_postfix_str(f"{progress.steps:,} steps, {note}", refresh=False)
                bar.update(max(self.done - bar.n - 1e-12, 0))
        start, *later = map(_score, progress.history)
        if self.learner.aims_at_gap and later and start < min(later):
            warnings.warn(
                f"no validation (of size {options.validation_size}) beat the start, so the best "
                "weights are those that the run began with; train for longer",
                stacklevel=3,
            )


def train(
    out: storage.PathLike,
    options: TrainOptions | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Agent:
    """Train an agent, and keep its checkpoints and logs in a folder.

    Ctrl-C finishes the current update and saves it, so the run can be resumed.

    Args:
        out: The run's folder. It is made if it does not exist.
        options: What to train, and how. The default is `TrainOptions()`, or with `resume` the
            options that the run was started with.
        resume: Continue the run in `out` from its last checkpoint. Only the options `minutes`,
            `steps`, `device` and `threads` may differ from the run's own.
        overwrite: Replace the run in `out`.
        progress: Show a progress bar.

    Returns:
        The agent with the weights that had the lowest validation gap. With a reward of your own,
        it has the weights of the latest validation.

    Raises:
        ValueError: If `out` holds a run and neither `resume` nor `overwrite` is set, another
            process is training in it, an option does not fit the environment, or training diverges.
    """
    folder = Path(out)
    with run_folder.claim(folder, resume, overwrite):
        if resume:
            options = run_folder.resumed_options(folder, options)
        # Defaults depend on the id, which may have been registered after the options were made.
        options = dataclasses.replace(options or TrainOptions())
        with modules.torch_threads(options.threads):
            _Run(options, folder, resume, progress).run()
    return load(folder, device=options.device)
