"""What `evaluate` returns."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from baselines.evaluation.reporting import files, paper_table, statistics
from baselines.evaluation.reporting.plot import plot_gap_against_time
from baselines.evaluation.reporting.rows import Row, methods_of, on_scenario, scenarios_of
from baselines.evaluation.reporting.table import table
from dbs_env.files import storage
from dbs_env.files.storage import PathLike
from dbs_env.support import validation

if TYPE_CHECKING:
    import pandas

_TABLE_WRITERS = {".md": paper_table.markdown, ".tex": paper_table.latex}
SAVE_SUFFIXES = (*files.ROW_SUFFIXES, *_TABLE_WRITERS)


@dataclass(frozen=True)
class Results:
    """The outcome of an evaluation. `print` it for a table of each scenario.

    Get one from `evaluate` or `load_results`.

    Attributes:
        rows: one `Row` for each scenario, instance, method and seed.
        versions: the versions of Python and of the packages that made the rows, by name.
    """

    rows: tuple[Row, ...]
    versions: dict[str, str]

    @property
    def scenarios(self) -> list[str]:
        """The scenarios' names, in the order that they were given."""
        return scenarios_of(self.rows)

    @property
    def methods(self) -> list[str]:
        """The methods' names, in the order that they were given."""
        return methods_of(self.rows)

    def summary(self, method: str, scenario: str | None = None) -> statistics.Summary:
        """Summarise one method on one scenario, over all its seeds.

        Args:
            method: one of `methods`.
            scenario: one of `scenarios`. It may be left out if there is only one.

        Returns:
            The mean and the interquartile mean of its gaps, their intervals, and its other means.

        Raises:
            ValueError: if a name is unknown, or the scenario is needed and missing.
        """
        return statistics.summarise(on_scenario(self.rows, scenario), method)

    def compare(
        self, first: str, second: str, scenario: str | None = None
    ) -> statistics.Comparison:
        """Compare two methods, instance by instance.

        Args:
            first: one of `methods`.
            second: the method to compare it with.
            scenario: one of `scenarios`. It may be left out if there is only one.

        Returns:
            The first method's wins, ties and losses, the mean difference in gap, and the chance
            that it beats the second, with intervals.

        Raises:
            ValueError: if a name is unknown, or the scenario is needed and missing.
        """
        return statistics.compare(on_scenario(self.rows, scenario), first, second)

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return the rows as a pandas DataFrame.

        Returns:
            One line for each `Row`, with a column for each of its attributes. A missing number is
            NaN. The mean of `gap` therefore skips a plan that serves nobody, where `summary`
            gives infinity.

        Raises:
            ImportError: if pandas is not installed.
        """
        try:
            import pandas
        except ImportError:
            raise ImportError(
                "to_dataframe needs pandas; install dbs-env's extra 'pandas'"
            ) from None
        fields = dataclasses.fields(Row)
        frame = pandas.DataFrame({f.name: [getattr(r, f.name) for r in self.rows] for f in fields})
        frame = frame.astype({f.name: float for f in fields if f.type == float | None})
        frame["nobody_awake"] = [row.nobody_awake for row in self.rows]
        # Older results hold a share and a fairness of 0 for those rows.
        frame.loc[frame["nobody_awake"], ["served_share", "fairness"]] = None
        return frame

    def to_markdown(self, columns: Sequence[str] | None = None) -> str:
        """Return a Markdown table for a paper, with a line for each scenario and method.

        Args:
            columns: the columns after the method's name, from "hindsight", "seeds", "gap", "iqm",
                "gap_to_bound", "feasible", "objective", "drones", "served", "served_share",
                "fairness", "mean_rate", "fifth_percentile_rate" and "seconds". By default, it has
                those that suit the results.

        Returns:
            The table, and under it notes on the instances and on what the gaps leave out.

        Raises:
            ValueError: if a column is unknown.
        """
        return paper_table.markdown(self.rows, columns)

    def to_latex(self, columns: Sequence[str] | None = None) -> str:
        """Return the table of `to_markdown` in LaTeX.

        Args:
            columns: as for `to_markdown`.

        Returns:
            A `tabular` environment, which needs the booktabs package. The notes are comments
            above it.

        Raises:
            ValueError: if a column is unknown.
        """
        return paper_table.latex(self.rows, columns)

    def save(self, path: PathLike) -> None:
        """Write the rows, or the table for a paper.

        Args:
            path: a .json or .csv file gets every row, which `load_results` reads back. A .md or
                .tex file gets the table of `to_markdown` or `to_latex`.

        Raises:
            ValueError: if the suffix is another, or the file cannot be written.
        """
        suffix = validation.choice("results suffix", Path(path).suffix.lower(), SAVE_SUFFIXES)
        if suffix in _TABLE_WRITERS:
            storage.write_atomically(path, _TABLE_WRITERS[suffix](self.rows))
        else:
            files.write_rows(path, self.rows, self.versions)

    def plot(self, path: PathLike) -> None:
        """Draw each method's mean gap against its mean time, with a panel for each scenario.

        Args:
            path: a .png, .svg or .pdf file.

        Raises:
            ValueError: if the suffix is another, or the file cannot be written.
        """
        plot_gap_against_time(self.rows, path)

    def __str__(self) -> str:
        return table(self.rows)


def load_results(path: PathLike) -> Results:
    """Read the rows that `Results.save` or `dbs evaluate --out` wrote, in any release.

    Args:
        path: a .json or .csv file.

    Returns:
        The results, as `evaluate` returned them.

    Raises:
        ValueError: if the file cannot be read, is damaged, or has a newer format.
    """
    return Results(*files.read_rows(path))
