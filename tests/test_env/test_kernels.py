"""Compiling, caching and stepping through kernels."""

import ast
import shutil
import sys

import numpy as np
import pytest

from baselines.placement import moves
from dbs_env import Instance
from dbs_env.kernels import cache, rng
from dbs_env.kernels import unit_matching as matching
from dbs_env.kernels.streams import DRAW
from dbs_env.placement.episodes import rules
from tests.oracle import ROOT, python

PLAY = """
import hashlib, baselines, dbs_env, gymnasium as gym, numpy as np
users, sites = dbs_env.Clustered(40, 500, 500), dbs_env.grid_sites(5, 4, 110)
limits = dict(max_load=6, min_load=3, costs=np.arange(20) / 7, budget=9, relative_budget=True)
scenario = dbs_env.Scenario("Small", users, sites, **limits)
digest, generator = hashlib.sha256(), np.random.default_rng(0)
for task in ("Place", "PlaceAssign"):
    env = gym.make(f"DBS/{task}-v0", scenario=scenario)
    seen, _ = env.reset(seed=0)
    for _ in range(60):
        action = dbs_env.random_actions([seen["action_mask"]], generator)[0]
        seen, reward, ended, *_ = env.step(action)
        digest.update(b"".join(seen[key].tobytes() for key in sorted(seen)) + b"%.9f" % reward)
        if ended:
            seen, _ = env.reset()
crowds, radio = dbs_env.fleet.Crowds(20, 2, [[300, 300], [900, 700]]), dbs_env.fleet.Radio(0, 2)
small = dbs_env.fleet.Scenario("Small", crowds, 3, 2, drones=3, steps=6, max_load=3, radio=radio)
env = gym.make("DBS/Fleet-v0", scenario=small)
env.reset(seed=0)
for actions in generator.integers(10, size=(6, 3)):
    seen = env.step(actions)[0]
    digest.update(b"".join(seen[key].tobytes() for key in sorted(seen)))
print(digest.hexdigest(), baselines.solve(scenario.instance(0), "greedy").assignment.tolist())
print(dbs_env.random_actions(np.ones((3, 900)), generator))
"""


def output(*arguments, **options):
    out, errors = python(*arguments, **options).communicate()
    assert not errors
    return out


def test_without_the_compiler_the_kernels_play_the_same(capsys):
    exec(PLAY, {})
    assert output("-c", PLAY, env={"NUMBA_DISABLE_JIT": "1"}) == capsys.readouterr().out


def test_python_can_call_an_inner_kernel():
    assert rng.bits(np.zeros(1, DRAW)[0]) == 0xE220A8397B1DCDAF  # SplitMix64's first, from 0
    state = moves.new_matching(Instance([[0, 0]] * 3, [[0, 0]]))
    matching.take(state, 0, giver=matching.UNSERVED, count=2)
    assert (state.owner.tolist(), moves.served(state)) == ([0, 0, -1], 2)


@pytest.mark.parametrize("writable", [True, False])
def test_an_edit_to_an_imported_kernel_is_never_served_from_the_cache(
    tmp_path, writable, monkeypatch
):
    monkeypatch.delenv("NUMBA_CACHE_LOCATOR_CLASSES", raising=False)  # Numba's default is tested
    package = tmp_path / "dbs_env"
    shutil.copytree(
        ROOT / "dbs_env/kernels", package / "kernels", ignore=lambda *_: ["__pycache__"]
    )
    (package / "__init__.py").touch()
    head = "from dbs_env.kernels.jit import inner, kernel\n"
    (package / "middle.py").write_text("from dbs_env.far import value\n")
    (package / "near.py").write_text(
        f"{head}from dbs_env.middle import value\n@kernel\ndef run(): return value()\n"
    )
    folder = tmp_path / "cache" if writable else package / "near.py" / "cache"
    env = {"PYTHONPATH": "", "NUMBA_CACHE_DIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    script = "from dbs_env.near import run; print(run())"
    for value in (1, 2):
        (package / "far.py").write_text(f"{head}@inner\ndef value(): return {value}\n")
        assert output("-c", script, env=env, cwd=tmp_path) == f"{value}\n"
    assert len(list((folder if writable else package).rglob("near.run*.nbc"))) == 2


def kernel_modules():
    for package in ("dbs_env", "baselines", "agents"):
        for path in (ROOT / package).rglob("*.py"):
            if "kernels.jit import" in (source := path.read_text()):
                yield path, ast.parse(source)


def test_the_cache_is_named_after_every_module_that_a_kernel_takes_anything_from():
    checked = 0
    for path, tree in kernel_modules():
        used = {
            node.id
            for function in tree.body
            if isinstance(function, ast.FunctionDef)
            and {"kernel", "inner", "inline", "view"} & {*map(ast.unparse, function.decorator_list)}
            for node in ast.walk(ast.Module(function.body, []))
            if isinstance(node, ast.Name)
        }
        for line in (node for node in tree.body if isinstance(node, ast.ImportFrom)):
            assert not line.level, path
            source = ROOT.joinpath(*line.module.split("."))
            for alias in line.names:
                if (alias.asname or alias.name) in used and line.module.split(".")[0] not in (
                    sys.stdlib_module_names | {"numba", "numpy"}
                ):
                    file = (source / alias.name if source.is_dir() else source).with_suffix(".py")
                    assert file in cache.sources(path), (path, alias.name)
                    checked += 1
    assert checked > 50


def test_kernels_are_cached_outside_the_package_which_may_be_read_only():
    assert not rules.step_one.stats.cache_path.startswith(str(ROOT / "dbs_env"))
