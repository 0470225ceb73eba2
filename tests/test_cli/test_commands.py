import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

import agents
import baselines
from tests import oracle

SMALL = "Paper3x3-N50-B80"
TINY = (
    f"--env DBS/Place-{SMALL}-v0 --steps 300 --validation-size 2 --validations 1 --count 3".split()
)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sovle", "did you mean solve"),
        ("solve --solver gredy", "did you mean 'greedy'"),
        ("solve --max-laod 3", "did you mean --max-load"),
        ("solve --coverage 80", "coverage must be"),
        ("solve --coverage most", "--coverage"),
        ("solve --frequency 2e9", "in GHz"),
        ("solve missing.csv", "missing.csv: cannot be read"),
        ("solve --out plan.docx", "plan.docx"),
        ("evaluate plaec", "did you mean 'place'"),
        ("evaluate place@samples=many", "must be a number"),
        ("evaluate greedy --scenario Hotspot", "did you mean 'Hotspots'"),
        ("evaluate nowhere:solver", "cannot import 'nowhere'"),
        ("evaluate runs/none", "no such run folder"),
        ("train --env DBS/Place-Distrct-v0", "did you mean 'DBS/Place-District-v0'"),
        ("train --resume", "no run to resume"),
        ("play --out film.mp4", ".gif"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(dbs, words, message):
    code, out, err = dbs(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(Path().iterdir())


def test_help_and_imports_load_nothing_heavy_and_contact_nothing():
    script = (
        "import contextlib, sys\n"
        "sys.addaudithook(lambda event, _: event in ('socket.connect', 'socket.getaddrinfo')"
        " and sys.exit(event))\n"
        "import agents, baselines, dbs_cli, dbs_env\n"
        "for command in ('', *sys.modules['dbs_cli.main']._COMMANDS):\n"
        "    with contextlib.suppress(SystemExit):\n"
        "        dbs_cli.main([*command.split(), '--help'])\n"
        "baselines.solve(dbs_env.get_scenario('Paper3x3-N50-B80').instance(), 'exact')\n"
        "print(sorted({'torch', 'matplotlib', 'ray'} & set(sys.modules)))"
    )
    out, err = oracle.python("-c", script).communicate()
    assert (out.count("usage: dbs"), out.splitlines()[-1], err) == (10, "[]", "")


def test_train_prints_the_table_draws_the_plans_and_keeps_earlier_runs(dbs):
    for folder in ("runs/first", "runs/run-2"):
        code, out, err = dbs("train", *TINY)
        assert code == 0
        assert "training 100%" in err
        rows = [line.split()[0] for line in out.splitlines()[2:10]]
        assert {"agent", "untrained", "paper-heuristic", "random", "greedy", "exact"} < set(rows)
        assert Image.open(f"{folder}/plans.png").width > 1000
    assert dbs("train", *TINY, "--out", "runs/first")[0] == 2
    assert dbs("train", "--resume", "--steps", 900, "--count", 1)[0] == 0
    assert "runs/run-2" in dbs("list")[1]


@pytest.mark.slow
def test_several_seeds_report_their_spread(dbs):
    code, out, _ = dbs("train", *TINY, "--seeds", 0, 1, "--jobs", 2)
    assert code == 0
    assert "over 2 seeds: mean gap" in out
    again = ["train", *TINY, "--seeds", 0, 1, "--out", "runs/first"]
    assert dbs(*again)[0] == dbs(*again, "--overwrite", "--device", "abacus")[0] == 2
    assert dbs(*again, "--resume", "--steps", 900)[0] == 0
    assert agents.load("runs/first/seed-1").training["steps"] >= 900
    assert dbs(*again, "--overwrite")[0] == 0
    assert agents.load("runs/first/seed-1").training["steps"] < 900


def test_evaluate_compares_saves_and_plots(dbs):
    files = ["rows.csv", "rows.json", "plot.png"]
    code, out, _ = dbs(
        "evaluate", "greedy", "random", "--scenario", SMALL, "--count", 5, "--out", *files
    )
    assert code == 0
    assert "greedy against random: 5 better" in out
    assert dbs("evaluate", "--load", "rows.csv")[1] == out
    assert Image.open("plot.png").width > 500


@pytest.mark.slow
def test_a_killed_evaluation_resumes(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os, pathlib, baselines\n"
        "def solver(instance):\n"
        "    with open('calls', 'a') as calls:\n"
        "        calls.write('x')\n"
        "    if pathlib.Path('calls').read_text() == 'xxx':\n"
        "        os.kill(os.getpid(), 9)\n"
        "    return baselines.solve(instance, 'paper-heuristic')\n"
    )
    words = ["-m", "dbs_cli", "evaluate", "mine:solver", "--scenario", SMALL, "--count", 5]
    for code, flags in ((-9, []), (0, ["--reuse"])):
        process = oracle.python(*words, *flags, cwd=tmp_path)
        out, _ = process.communicate()
        assert process.returncode == code
    assert "5/5" in out
    assert len((tmp_path / "calls").read_text()) == 6


def test_a_cache_that_cannot_be_written_costs_only_the_journal(dbs):
    Path("cache").write_text("in the folder's way, which stops even root")
    code, out, err = dbs("evaluate", "greedy", "--scenario", SMALL, "--count", 2)
    assert (code, "2/2" in out) == (0, True)
    assert "cannot be written, so a killed run will not resume" in err


@pytest.mark.slow
def test_references_are_rebuilt_as_shipped(dbs):
    assert dbs("references", "--scenario", SMALL, "--count", 6, "--jobs", 2)[0] == 0
    rebuilt, shipped = baselines.load_suite(SMALL, "runs/references"), baselines.load_suite(SMALL)
    assert [plan.objective for plan in rebuilt] == [plan.objective for plan in shipped[:6]]


@pytest.mark.slow
def test_figures(dbs):
    assert dbs("figures", "--count", 1, "--agent", "place")[0] == 0
    assert len(list(Path("runs/figures").glob("figure-?.png"))) == 3
    assert len(baselines.load_results("runs/figures/rows.csv").scenarios) == 24 + 4 * 6


@pytest.mark.parametrize("agent", ["random", "place-assign"])
def test_play_records_a_gif(dbs, agent):
    assert dbs("play", "--scenario", SMALL, "--agent", agent, "--frames", 4)[0] == 0
    with Image.open("episode.gif") as gif:
        assert gif.n_frames == 4


def test_train_takes_the_problem_from_the_scenarios_and_a_refusal_leaves_no_run(dbs, tmp_path):
    code, _, said = dbs("train", "--scenarios", "Village", "--init", "place")
    assert (code, list((tmp_path / "runs").iterdir())) == (2, [])
    assert "has the network 'graph', and this run 'memoryless'" in said


@pytest.mark.slow
def test_evaluate_finds_a_scenario_that_a_module_registers(dbs, tmp_path):
    (tmp_path / "my_places.py").write_text(
        "import dataclasses, dbs_env\n"
        "usual = dbs_env.get_scenario('Paper3x3-N50-B80')\n"
        "dbs_env.register(dataclasses.replace(usual, name='Mine'))\n"
    )
    words = ["evaluate", "greedy", "--scenario", "my_places:Mine", "--count", "2"]
    run = subprocess.run([sys.executable, "-m", "dbs_cli", *words], capture_output=True, text=True)
    assert (run.returncode, "Mine" in run.stdout) == (0, True), run.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("play --agent fleet", "fleet does not play PlaceAssign; try --scenario Town"),
        ("evaluate greedy --scenario DBS/Fleet-Town-v0", "did you mean 'Town'"),
        ("train --env Town", "did you mean 'DBS/Fleet-Town-v0'"),
        ("evaluate mine.py:solver", "leave out .py"),
        ("solve --battery 3", "unknown argument --battery; see --help"),
    ],
)
def test_a_slip_gets_the_words_that_mend_it(dbs, words, message):
    code, _, said = dbs(*words.split())
    assert (code, message in said) == (2, True), said
