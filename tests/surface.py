"""What a release promises to keep. `python tests/surface.py FOLDER` records the installed one."""

import argparse
import contextlib
import dataclasses
import functools
import importlib
import inspect
import io
import json
import pickle
import pkgutil
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
from pettingzoo import ParallelEnv

import agents
import baselines
import dbs_cli
import dbs_env
from dbs_env import fleet

SMALL = "Paper3x3-N50-B80"
POINTS = [{"lat": 48.1 + i % 4 / 2000, "lon": 11.5 + i // 4 / 2000} for i in range(12)]
SAMPLES = "id,time,lat,lon\n" + "".join(
    f"d{n},2024-05-01T08:{t:02}:00Z,{48.1 + n / 500 + t / 5000:.4f},{11.5 + n / 400:.4f}\n"
    for n in range(4)
    for t in range(9)
)


@contextlib.contextmanager
def recording():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("samples.csv").write_text(SAMPLES)
        yield "samples.csv"


def fleet_values():
    crowds = fleet.Crowds(12, 2, [[300, 300], [1200, 700]])
    scenario = fleet.Scenario("Tiny", crowds, 3, 2, drones=2, steps=6, battery=4, max_load=4)
    instance = scenario.instance(0)
    with recording() as path:
        traces = fleet.read_traces(path, drones=2)
    return {
        "fleet.Crowds": crowds,
        "fleet.Scenario": scenario,
        "fleet.Scenario.from_instances": fleet.Scenario.from_instances([instance], steps=4),
        "fleet.Instance": instance,
        "fleet.Plan": baselines.solve(instance, "exact"),
        "fleet.Violation": fleet.check(instance, [[5, -1]] * 6)[0],
        "fleet.Traces": traces,
        "fleet.Results": baselines.evaluate(["greedy", "hover"], scenario, count=2),
    }


def deployment_values():
    area = dbs_env.read_area(POINTS, min_load=1)
    deployment = baselines.deploy(area, anywhere=True, time_limit=None)
    return {
        "Area": area,
        "Deployment": deployment,
        "ChannelPlan": dbs_env.assign_channels(deployment, 2),
    }


@functools.cache
def values():
    """One of each value that users may have pickled, with its cached properties filled."""
    scenario = dbs_env.get_scenario("Hotspots")
    instance = dbs_env.get_scenario(SMALL).instance(0)
    plan = baselines.solve(instance, "greedy")
    results = baselines.evaluate(["greedy", "paper-heuristic"], SMALL, count=2)
    scenarios = {
        "Scenario": scenario,
        "Scenario.uniform": dbs_env.get_scenario(SMALL),
        "Scenario.around": dbs_env.Scenario.around(instance, jitter=2),
        "Scenario.from_instances": dbs_env.Scenario.from_instances([instance]),
    }
    for each in scenarios.values():
        each.instance(0)
    others = scenarios | fleet_values() | deployment_values()
    return others | {
        "Instance": instance,
        "Solution": plan,
        "Slack": plan.slack,
        "Channel": dbs_env.Channel("suburban", frequency=9e8),
        "FileOptions": dbs_env.FileOptions(),
        "TrainOptions": agents.TrainOptions(),
        "Results": results,
        "Row": results.rows[0],
        "Summary": results.summary("greedy"),
        "Comparison": results.compare("greedy", "paper-heuristic"),
    }


def _arguments(function):
    """Each argument's name; after "*" if it is given only by name, before "=" if it is optional."""
    return [
        "**" * (p.kind is p.VAR_KEYWORD)
        + "*" * (p.kind in (p.KEYWORD_ONLY, p.VAR_POSITIONAL))
        + p.name
        + "=" * (p.default is not p.empty or p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
        for p in inspect.signature(function).parameters.values()
    ]


def _flags():
    for module in pkgutil.iter_modules(dbs_cli.__path__):
        if module.name.endswith("_command"):
            parser = argparse.ArgumentParser()
            importlib.import_module(f"dbs_cli.{module.name}").configure(parser)
            flags = [flag for a in parser._actions for flag in a.option_strings or [a.dest]]
            yield f"dbs {module.name.removesuffix('_command')}", flags
    yield "dbs solve --json", _fields("solve", "--scenario", SMALL, "--solver", "greedy")
    anywhere = "--anywhere", "--channels", "2", "--solver", "local-search", "--time-limit", "1"
    yield "dbs solve --anywhere --json", _fields("solve", "--scenario", SMALL, *anywhere)
    with recording() as path:
        fields = _fields("fly", path, "--drones", "2", "--out", "routes.csv")
        columns = Path("routes.csv").read_text("utf-8-sig").splitlines()[0].split(",")
    yield "dbs fly --json", fields
    yield "dbs fly routes.csv", columns


def _fields(*words):
    """The fields that a command prints as JSON, with those of the objects inside them."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        dbs_cli.main([*words, "--json"])
    outer = json.loads(printed.getvalue())
    inner = [f"{name}.{key}" for name, v in outer.items() if isinstance(v, dict) for key in v]
    return [*outer, *inner]


def surface():
    """The arguments of everything callable, and all other names by what they belong to."""
    names, things = dict(_flags()), {}
    for package in (dbs_env, fleet, baselines, agents):
        names[package.__name__] = package.__all__
        things |= {f"{package.__name__}.{name}": getattr(package, name) for name in package.__all__}
    specs = [spec for spec in gym.registry.values() if spec.namespace == "DBS"]
    names["ids"] = [spec.id for spec in specs]
    for entry in {entry for spec in specs for entry in (spec.entry_point, spec.vector_entry_point)}:
        if isinstance(entry, str):
            things[entry] = gym.envs.registration.load_env_creator(entry)
    calls = {name: _arguments(thing) for name, thing in things.items() if callable(thing)}
    del calls["dbs_env.Area"], calls["agents.Agent"]  # only the project's functions make these
    objects = {name: value for name, value in values().items() if "Scenario." not in name} | {
        "fleet env": gym.make("DBS/Fleet-v0").unwrapped,
        "fleet vector env": gym.make_vec("DBS/Fleet-v0"),
        "parallel env": fleet.parallel_env(),
        "env": gym.make("DBS/Place-v0").unwrapped,
        "vector env": gym.make_vec("DBS/Place-v0"),
        "Agent": agents.load("place"),
    }
    classes = {name.partition(".")[2]: v for name, v in things.items() if ":" not in name}
    objects = {name: v for name, v in classes.items() if isinstance(v, type)} | objects
    for owner, value in objects.items():
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        # The names of these base classes vary with their library's version.
        bases = [ParallelEnv] if owner == "parallel env" else [gym.Env, gym.vector.VectorEnv]
        own = {*dir(value), *(f.name for f in fields)} - {n for base in bases for n in dir(base)}
        names[f"{owner} has"] = sorted(name for name in own if not name.startswith("_"))
        for name in names[f"{owner} has"]:
            method = getattr(value if isinstance(value, type) else type(value), name, None)
            if inspect.isfunction(method) or inspect.ismethod(method):
                calls[f"{owner}.{name}"] = _arguments(method)
    return {"names": names, "calls": calls}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    lines = [
        f"{kind} {name}: {' '.join(words)}".rstrip()
        for kind, entries in surface().items()
        for name, words in sorted(entries.items())
    ]
    (folder / "surface.txt").write_text("\n".join(lines) + "\n")
    (folder / "values.pickle").write_bytes(pickle.dumps(values()))
