"""How often the 95% intervals of an evaluation hold the true value, beside the usual intervals.

    python benchmarks/interval_coverage.py [instances | seeds]

The first table is for one run on a few instances. Each population is a solver's gaps to local
search on validation instances, or a distribution. The second table is for a few training seeds,
with simulated gaps. Samples whose values are all equal have no interval, and are left out.
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy.stats import t, trim_mean

import baselines
import dbs_env
from baselines.evaluation.reporting.intervals import (
    interquartile_interval,
    mean_interval,
    probability_interval,
)
from dbs_env.support.arrays import Array
from dbs_env.support.printing import aligned

COUNTS, SAMPLES = (3, 5, 20, 100), 1000
INSTANCES = range(1000, 1300)  # The interval's constant was set on earlier ones.
SEEDS, SUITE_SIZE, RESAMPLES = (3, 5, 10), 20, 200


def gaps(scenario: str, solver: str) -> Array:
    instances = [dbs_env.get_scenario(scenario).instance(index) for index in INSTANCES]
    pairs = [[baselines.solve(each, s) for s in (solver, "local-search")] for each in instances]
    return np.array([max(a.objective / b.objective - 1, 0) for a, b in pairs if a.feasible])


def coverage(population: Array, count: int, rng: np.random.Generator) -> str:
    samples = [each for each in rng.choice(population, (SAMPLES, count)) if np.ptp(each) > 1e-12]
    ours = np.array([mean_interval(each.tolist(), 0, draws=1000) for each in samples])
    half = t.ppf(0.975, count - 1) * np.std(samples, axis=1, ddof=1) / np.sqrt(count)
    student = np.mean(samples, axis=1)[:, None] + half[:, None] * (-1, 1)
    means = [rng.choice(each, (1000, count)).mean(axis=1) for each in samples]
    bootstrap = np.quantile(means, (0.025, 0.975), axis=1).T
    true = population.mean()
    shares = [
        np.mean((low <= true) & (true <= high)) for low, high in (ours.T, student.T, bootstrap.T)
    ]
    width = np.median(np.ptp(ours, axis=1) / (2 * half))
    return "{:.0%} ({:.0%}, {:.0%}) ".format(*shares) + f"{width:.1f}×"


def over_instances() -> None:
    rng = np.random.default_rng(0)
    solvers = [
        ("Paper5x5-N200-B80", "greedy"),
        ("Paper3x3-N50-B80", "greedy"),
        ("Paper5x5-N200-B80", "paper-heuristic"),
    ]
    populations = {f"{solver}, {name}": gaps(name, solver) for name, solver in solvers}
    populations["lognormal"] = rng.lognormal(size=100_000)
    small = rng.exponential(0.005, 100_000) * (rng.random(100_000) < 0.3)
    populations["near 0, with 14% once in 20"] = small + 0.14 * (rng.random(100_000) < 0.05)
    rows = [
        [name, *(coverage(values, n, rng) for n in COUNTS)] for name, values in populations.items()
    ]
    print("coverage (Student's t, percentile bootstrap), and the median width over Student's")
    print(aligned([["instances", *map(str, COUNTS)], *rows]))


class Learner(NamedTuple):
    """Simulated gaps: a seed's factor, times an instance's, times noise, all of them lognormal."""

    seed_spread: float  # the standard deviation of the logarithm of a seed's factor
    bad_seeds: float = 0  # the share of the seeds whose gaps are three times as large

    def gaps(self, seeds: int, instances: Array, rng: np.random.Generator) -> Array:
        """(samples, seeds, instances) gaps, given (samples, 1, instances) factors."""
        shape = len(instances), seeds, 1
        factors = rng.lognormal(0, self.seed_spread, shape)
        factors *= np.where(rng.random(shape) < self.bad_seeds, 3, 1)
        return factors * instances * rng.lognormal(0, 0.2, (*shape[:2], instances.shape[-1]))

    def pair(self, samples: int, seeds: int, size: int, rng: np.random.Generator) -> list[Array]:
        """Its gaps, and those of a rival that is 1.5 times worse, on the same instances."""
        instances = rng.lognormal(0, 0.5, (samples, 1, size))
        return [scale * self.gaps(seeds, instances, rng) for scale in (1, 1.5)]


LEARNERS = {
    "seeds hardly differ": Learner(0.02),
    "seeds differ by 20%": Learner(0.2),
    "seeds differ by 60%": Learner(0.6),
    "one seed in five is three times worse": Learner(0.1, bad_seeds=0.2),
}
STATISTICS = ("mean", "IQM", "difference", "chance")


def statistics(ours: Array, rivals: Array) -> Array:
    """The four `STATISTICS` of each of (samples, seeds, instances) gaps."""
    flat = ours.reshape(len(ours), -1)
    wins = (ours[:, :, None] < rivals[:, None]).mean(axis=(1, 2, 3))
    difference = flat.mean(axis=1) - rivals.mean(axis=(1, 2))
    return np.transpose([flat.mean(axis=1), trim_mean(flat, 0.25, axis=1), difference, wins])


def our_intervals(ours: Array, rivals: Array) -> list[tuple[float, float] | None]:
    differences = ours[:, None] - rivals
    return [
        mean_interval(ours, 0, draws=1000),
        interquartile_interval(ours, 0, draws=1000),
        mean_interval(differences, draws=1000),
        probability_interval(differences < 0, draws=1000),
    ]


def bootstrap_intervals(ours: Array, rivals: Array, rng: np.random.Generator) -> Array:
    """Percentile intervals, from resampling the seeds of each method and the instances."""
    seeds, size = ours.shape
    instances = rng.integers(size, size=(RESAMPLES, 1, size))
    picks = rng.integers(seeds, size=(2, RESAMPLES, seeds, 1))
    resampled = statistics(ours[picks[0], instances], rivals[picks[1], instances])
    return np.quantile(resampled, (0.025, 0.975), axis=0).T


def seed_coverage(learner: Learner, seeds: int, rng: np.random.Generator) -> list[str]:
    """A cell of the table for each of the `STATISTICS`."""
    true = statistics(*(each.reshape(1, 1, -1) for each in learner.pair(10**6, 1, 1, rng)))[0]
    samples = list(zip(*learner.pair(SAMPLES, seeds, SUITE_SIZE, rng), strict=True))
    ours = np.array([our_intervals(*sample) for sample in samples])
    plain = np.array([bootstrap_intervals(a, b, rng) for a, b in samples])
    shares = [np.mean((x[..., 0] <= true) & (true <= x[..., 1]), axis=0) for x in (ours, plain)]
    widths = np.median(np.ptp(ours, axis=2), axis=0) / np.median(np.ptp(plain, axis=2), axis=0)
    return [f"{a:.0%} ({b:.0%}) {w:.1f}×" for a, b, w in zip(*shares, widths, strict=True)]


def over_seeds() -> None:
    rng = np.random.default_rng(0)
    rows = [
        [name, str(seeds), *seed_coverage(learner, seeds, rng)]
        for name, learner in LEARNERS.items()
        for seeds in SEEDS
    ]
    print("coverage (percentile bootstrap), and the median width over the bootstrap's")
    print(aligned([[f"on {SUITE_SIZE} instances", "seeds", *STATISTICS], *rows]))


if __name__ == "__main__":
    tables = {"instances": over_instances, "seeds": over_seeds}
    for name in sys.argv[1:] or tables:
        tables[name]()
