"""`dbs train --seeds`: its results file, its learning curve, and the paths that it prints."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import agents
import baselines
from agents.training import learning_curve
from agents.training.seeds import draw_seeds_curve
from tests import oracle

SMALL = "Paper3x3-N50-B80"
TINY = f"--env DBS/Place-{SMALL}-v0 --steps 100 --num-envs 8 --validation-size 2 --count 3".split()


def printed_paths(out):
    return {Path(word) for word in re.findall(r"runs\S*", out)}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:no validation")
def test_seeds_get_one_results_file_and_one_curve_and_every_printed_path_exists(dbs):
    code, out, _ = dbs("train", *TINY, "--validations", 1, "--seeds", 0, 3)
    names = ["", "results.csv", "learning-curve.png", "seed-0/plans.png", "seed-3/plans.png"]
    assert (code, printed_paths(out)) == (0, {Path("runs/first", name) for name in names})
    assert all(path.exists() for path in printed_paths(out))
    saved = baselines.load_results("runs/first/results.csv").summary("agent")
    again = agents.evaluate({"agent": "runs/first"}, SMALL, count=3).summary("agent")
    assert (saved.seeds, saved.seed_gaps) == (2, pytest.approx(again.seed_gaps))


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each curve that is drawn."""
    found = []
    monkeypatch.setattr(learning_curve, "save_figure", lambda fig, _: found.append(fig.axes[0]))
    return found


def lines(axes):
    return {line.get_label(): np.array(line.get_data(), float) for line in axes.lines}


def history(*points):
    return [{"steps": steps, "validation_gap": gap} for steps, gap in points]


def test_the_band_spans_the_seeds_at_the_steps_that_all_of_them_reached(drawn):
    first = history((0, 0.10), (100, 0.06), (200, 0.02))
    second = history((0, None), (25, np.inf), (50, 0.04), (150, 0.02))
    learning_curve.draw_curve("", [first, second], {"greedy": 0.03, "none": None, "best": 0.0})
    shown = lines(drawn[0])
    assert shown["mean of 2 seeds"] == pytest.approx(np.array([[50, 100, 150], [6, 4.5, 3]]))
    corners = {*map(tuple, drawn[0].collections[0].get_paths()[0].vertices.round(6).tolist())}
    assert corners == {(50, 8), (100, 6), (150, 4), (50, 4), (100, 3), (150, 2)}
    assert (shown["greedy"][1, 0], shown["best"][1, 0], "none" in shown) == (3, 0, False)


def test_the_axis_leaves_out_zero_when_every_gap_is_far_from_it(drawn):
    learning_curve.draw_curve("", [history((0, 0.3), (9, 0.2))], {"replan": 0.07, "best": 0.0})
    assert lines(drawn[0]).keys() == {"agent", "replan"}
    assert 0 < drawn[0].get_ylim()[0] < 7


def test_a_seed_with_no_feasible_plan_leaves_no_mean(drawn):
    learning_curve.draw_curve("", [history((0, 0.1)), history((0, None))], {"best": 0.0})
    assert lines(drawn[0])["mean of 2 seeds"].size == 0


def test_runs_of_an_earlier_release_get_the_baselines_lines_too(drawn, tmp_path):
    folder = shutil.copytree(oracle.ROOT / "tests" / "stored" / "v2" / "run", tmp_path / "seed-0")
    assert "baselines" not in json.loads((folder / "agent.json").read_text())["training"]
    draw_seeds_curve(tmp_path / "curve.png", [folder, folder])
    assert {"paper-heuristic", "greedy"} < lines(drawn[0]).keys()
