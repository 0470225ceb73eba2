import csv
import dataclasses
import itertools
import os
import shlex
import shutil
import signal
import time
from types import SimpleNamespace

import pytest
import safetensors.torch
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
from agents import TrainOptions
from agents.placement.learner import GraphLearner
from agents.training.options import training_scenarios
from agents.training.validation_set import ValidationSet, fitting_size
from tests import oracle

TINY = TrainOptions(
    env="DBS/PlaceAssign-Paper3x3-N50-B80-v0",
    steps=6000,
    place_share=0.6,
    num_envs=16,
    layers=2,
    validation_size=4,
    validations=6,
)


def same_tensors(first, second):
    a, b = (safetensors.torch.load_file(folder / "last.safetensors") for folder in (first, second))
    return a.keys() == b.keys() and all(torch.equal(a[key], b[key]) for key in a)


def log(folder):
    return list(csv.DictReader((folder / "progress.csv").read_text().splitlines()))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    agents.train(folder := tmp_path_factory.mktemp("run"), TINY)
    return folder


def test_a_run_keeps_logs_a_curve_and_both_checkpoints(run):
    events = EventAccumulator(str(run / "tensorboard")).Reload().Scalars("validation_gap")
    gaps = [float(row["validation_gap"]) for row in log(run)]
    assert [event.value for event in events] == pytest.approx(gaps)
    assert (run / "learning-curve.png").read_bytes().startswith(b"\x89PNG")
    assert agents.load(run, "last").training["steps"] == int(log(run)[-1]["steps"]) >= 6000


@pytest.mark.slow
def test_the_seed_decides_the_weights(run, tmp_path):
    agents.train(tmp_path, dataclasses.replace(TINY, seed=1))
    assert not same_tensors(run, tmp_path)
    agents.train(tmp_path, TINY, overwrite=True)
    assert same_tensors(run, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_weights_and_optimiser(run, tmp_path, stop):
    words = shlex.split(TINY.command())[1:]
    with oracle.python("-m", "dbs_cli", *words, "--out", tmp_path) as process:
        while not (tmp_path / "progress.csv").exists() or len(log(tmp_path)) < 2:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
        with pytest.raises(ValueError, match="another process"):
            agents.train(tmp_path, resume=True)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert agents.load(tmp_path).training["steps"] < 6000
    agents.train(tmp_path, resume=True)
    assert same_tensors(run, tmp_path)
    assert [row["steps"] for row in log(tmp_path)] == [row["steps"] for row in log(run)]


def test_a_run_is_not_lost_unasked_or_to_a_bad_option(run):
    before = (run / "last.safetensors").read_bytes()
    with pytest.raises(ValueError, match="already holds a run"):
        agents.train(run, TINY)
    with pytest.raises(ValueError, match="cannot change learning_rate"):
        agents.train(run, dataclasses.replace(TINY, learning_rate=1), resume=True)
    with pytest.raises(ValueError, match="device 'abacus'"):
        agents.train(run, dataclasses.replace(TINY, device="abacus"), overwrite=True)
    assert (run / "last.safetensors").read_bytes() == before


@pytest.mark.parametrize(
    "bad", [{"steps": 0}, {"minutes": -1}, {"rollouts": 7}, {"optimiser": "sgd"}, {"width": 2.5}]
)
def test_a_bad_option_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        TrainOptions(**bad)


def test_a_log_that_cannot_be_replaced_warns_and_the_run_goes_on(tmp_path, monkeypatch):
    def refuse(source, target, replace=os.replace):
        if target.suffix in (".csv", ".png"):
            raise PermissionError(13, "in use by another program")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.warns(UserWarning, match="in use by another program; going on"):
        agent = agents.train(tmp_path, dataclasses.replace(TINY, steps=100, validations=1))
    assert agent.training["steps"] >= 100


@pytest.mark.parametrize(
    ("given", "size"),
    [
        ({}, 200),
        ({"env": "DBS/PlaceAssign-City-v0", "minutes": 0.3}, 1),
        ({"env": "DBS/PlaceAssign-City-v0", "minutes": 60}, 112),
        ({"env": "DBS/PlaceAssign-City-v0", "minutes": 0.3, "validation_size": 200}, 200),
    ],
)
def test_the_validation_set_is_sized_to_the_run_unless_it_is_given(given, size):
    options = dataclasses.replace(TrainOptions(**given), seed=1)
    scenarios = training_scenarios(options)[1]
    learner = SimpleNamespace(
        scenarios=scenarios, validation_seconds=GraphLearner.validation_seconds
    )
    assert fitting_size(learner, options) == size


def test_a_networks_own_defaults_yield_only_to_what_was_given():
    own = dataclasses.replace(TrainOptions(), network="mine:Net")
    assert (TrainOptions().optimiser, own.optimiser) == ("soap", "adam")
    assert own.command() == "dbs train --seed 0 --network mine:Net"
    chosen = TrainOptions(network="mine:Net", optimiser="soap")
    assert chosen.command().endswith("--optimiser soap")


def test_a_version_2_run_opens_and_resumes(tmp_path):
    folder = shutil.copytree(oracle.ROOT / "tests" / "stored" / "v2" / "run", tmp_path / "run")
    training = agents.load(folder).training
    longer = TrainOptions(**training["options"] | {"steps": training["steps"] + 1})
    assert agents.train(folder, longer, resume=True).training["steps"] > training["steps"]
    assert float(log(folder)[-1]["mean_return"]) < 0  # its reward is still "objective"


def test_a_run_that_never_beats_its_start_says_so(tmp_path, monkeypatch):
    gaps = itertools.count(1)
    monkeypatch.setattr(ValidationSet, "score", lambda *_: (next(gaps) / 100, 1.0))
    with pytest.warns(UserWarning, match="weights are those that the run began with"):
        agents.train(tmp_path, TrainOptions(steps=10, num_envs=8, validation_size=1, layers=1))
