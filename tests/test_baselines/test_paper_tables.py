"""Results become a DataFrame, and a table in Markdown or LaTeX."""

import sys
from pathlib import Path

import pytest

from tests.test_baselines.test_seeds import SMALL, results_of

RESULTS = results_of(**{"a_1|&": [[0.01, 0.03], [0.02, 0.06]], "[b]": [[0.1, float("nan")]]})


def test_the_markdown_table_has_the_summaries_and_says_what_is_left_out():
    head, rule, first, second, *notes = RESULTS.to_markdown(["gap", "feasible"]).splitlines()
    low, high = RESULTS.summary("a_1|&").gap_interval
    assert (head, rule) == ("| method | mean gap (%) | feasible |", "| --- | --: | --: |")
    assert first == rf"| a\_1\|& | 3.00 [{100 * low:.2f}, {100 * high:.2f}] | 4/4 |"
    assert second == "| [b] | 10.00 | 1/2 |"
    assert "its gap leaves out 1 without a feasible plan" in "".join(notes)
    assert "| seeds | mean gap (%) | IQM gap (%) | feasible |" in RESULTS.to_markdown()
    with pytest.raises(ValueError, match="did you mean 'gap'"):
        RESULTS.to_markdown(["gaps"])


def test_the_latex_table_escapes_names():
    lines = [line for line in RESULTS.to_latex(["gap_to_bound"]).splitlines() if line[0] != "%"]
    assert lines == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"method & gap to bound (\%) \\",
        r"\midrule",
        r"a\_1\textbar{}\& & 3.00 \\",
        r"{}[b] & 10.00 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_the_dataframe_has_a_line_for_each_row():
    pytest.importorskip("pandas")
    frame = RESULTS.to_dataframe()
    assert frame.groupby("method").gap.mean().to_dict() == pytest.approx(
        {"a_1|&": 0.03, "[b]": 0.1}
    )
    assert (len(frame), frame.mean_rate.dtype, frame.feasible.sum()) == (6, float, 5)


def test_pandas_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="extra 'pandas'"):
        RESULTS.to_dataframe()


def test_the_command_writes_both_tables(dbs):
    RESULTS.save("rows.json")
    assert dbs("evaluate", "--load", "rows.json", "--out", "table.md", "table.tex")[0] == 0
    assert Path("table.md").read_text() == RESULTS.to_markdown()
    assert Path("table.tex").read_text() == RESULTS.to_latex()


def test_a_method_that_always_raises_fails_the_command_and_loses_nothing(dbs):
    words = ["greedy", "math:sqrt", "--scenario", SMALL, "--count", 2, "--out", "table.md"]
    code, out, err = dbs("evaluate", *words)
    assert (code, "2/2" in out, "greedy" in Path("table.md").read_text()) == (4, True, True)
    assert "error: math:sqrt raised on every instance" in err
