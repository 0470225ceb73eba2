import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

import dbs_env
from tests.oracle import allowed_actions

IDS = ["DBS/PlaceAssign-Paper3x3-N50-B20-v0", "DBS/Place-Hotspots-v0"]


@pytest.mark.parametrize(
    ("env_id", "mode", "options"),
    [(each, "sync", {"dense": True}) for each in IDS]
    + [(each, "async", {}) for each in (*IDS, "DBS/Fleet-Village-v0")],
)
def test_the_batch_plays_step_for_step_as_single_environments(env_id, mode, options):
    native, singles = (gym.make_vec(env_id, 3, m, **options) for m in (None, mode))
    assert type(native).__module__ == "dbs_env.vector"
    assert native.metadata["autoreset_mode"] == singles.metadata["autoreset_mode"]
    assert native.observation_space == singles.observation_space
    rng, episodes = np.random.default_rng(0), 0
    for seed in (7, None):
        assert data_equivalence(native.reset(seed=seed), singles.reset(seed=seed), exact=True)
        for step in range(250):
            actions = allowed_actions(native.action_masks(), native.action_space.shape, rng)
            if step % 5 == 0:
                actions = allowed_actions(np.ones_like(native.action_masks()), actions.shape, rng)
            ours, theirs = native.step(actions), singles.step(actions)
            if not ours[4]["_invalid_action"].any():  # all have reset, and Gymnasium has no entry
                ours = (*ours[:4], {})
            assert data_equivalence(ours, theirs, exact=True)
            episodes += ours[2].sum()
    singles.close()
    assert episodes > 10


def test_truncation_and_partial_resets_match_too():
    native, singles = (gym.make_vec(IDS[0], 2, m, max_episode_steps=3) for m in (None, "sync"))
    for env in (native, singles):
        env.reset(seed=0)
    for _ in range(9):
        ours, theirs = (env.step(np.array([0, 59])) for env in (native, singles))
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
    resets = [
        env.reset(options={"reset_mask": np.array([True, False])}) for env in (native, singles)
    ]
    assert data_equivalence(resets[0][0], resets[1][0], exact=True)


BOTH = ["DBS/Place-Paper3x3-N50-B80-v0", "DBS/Fleet-Village-v0"]


@pytest.mark.parametrize("env_id", BOTH)
@pytest.mark.parametrize("mode", [AutoresetMode.SAME_STEP, AutoresetMode.DISABLED])
def test_the_other_autoreset_modes_play_as_gymnasiums_do(env_id, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode.value)
    singles = gym.make_vec(env_id, 3, "sync", vector_kwargs={"autoreset_mode": mode})
    assert native.metadata["autoreset_mode"] is mode
    assert type(native).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert data_equivalence(native.reset(seed=1), singles.reset(seed=1), exact=True)
    rng, episodes = np.random.default_rng(0), 0
    for _ in range(65):
        actions = allowed_actions(native.action_masks(), native.action_space.shape, rng)
        ours, theirs = native.step(actions), singles.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        episodes += ours[2].sum()
        if mode is AutoresetMode.DISABLED and ours[2].any():
            with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
                native.step(actions)
            resets = [env.reset(options={"reset_mask": ours[2]}) for env in (native, singles)]
            assert data_equivalence(*resets, exact=True)
    assert episodes >= 6


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    ("env_id", "limit", "action"),
    [(BOTH[0], 2, 4), (BOTH[0], 220, 4), (BOTH[1], 7, [0, 1, 2]), (BOTH[1], 30, [0, 1, 2])],
)
def test_only_an_episode_that_the_rules_end_reports_an_outcome(env_id, limit, action, mode):
    how = {"autoreset_mode": gym.vector.AutoresetMode(mode)}
    native = gym.make_vec(env_id, 2, max_episode_steps=limit, **how)
    singles = gym.make_vec(env_id, 2, "sync", how, max_episode_steps=limit)
    infos = []
    for env in (native, singles):
        env.reset(seed=0)
        last = [env.step(np.array([action] * 2)) for _ in range(limit)][-1]
        assert last[3].all()
        infos.append(last[4].get("final_info", last[4]))
    assert infos[0].keys() == infos[1].keys()
    assert ("objective" in infos[0]) == (limit >= 30)


@pytest.mark.parametrize(("limit", "action"), [(1, 4), (300, 9), (-1, 9)])
def test_a_time_limit_truncates_as_gymnasiums_wrapper_does(limit, action):
    env_id = "DBS/Place-Paper3x3-N50-B20-v0"
    native, singles = (gym.make_vec(env_id, 2, m, max_episode_steps=limit) for m in (None, "sync"))
    flags = []
    for env in (native, singles):
        env.reset(seed=0)
        flags.append(np.array([env.step(np.full(2, action))[2:4] for _ in range(225)]))
    assert np.array_equal(*flags)
    assert flags[0][:, 1].any()


@pytest.mark.parametrize("env_id", BOTH)
def test_call_and_attributes_answer_as_single_environments_do(env_id):
    answers = []
    for mode in (None, "sync"):
        env = gym.make_vec(env_id, 2, mode, render_mode="ansi")
        env.reset(seed=4)
        names = "instance", "solution", "scenario", "action_space", "render"
        env.set_attr("level", [1, 2])
        env.set_attr("np_random", [np.random.default_rng(seed) for seed in (8, 9)])
        told = (
            [env.get_attr(name) for name in ("level", "task")],
            np.array(env.call("action_masks")).tolist(),
        )
        env.reset()
        answers.append((told, [env.call(name) for name in names]))
    assert answers[0] == answers[1]
    native = gym.make_vec(env_id, 2)
    native.reset(seed=4)
    assert native.get_attr("np_random_seed") == (4, 5)
    with pytest.raises(AttributeError, match="cannot set 'scenario'"):
        native.set_attr("scenario", "District")
    with pytest.raises(ValueError, match="2 values, got 3"):
        native.set_attr("level", [1, 2, 3])


@pytest.mark.parametrize("env_id", BOTH)
def test_each_environment_takes_an_instance_of_its_own(env_id):
    env, single = gym.make_vec(env_id, 3), gym.make(env_id)
    given = [env.scenario.instance(0), None, env.scenario.instance(1)]
    observations, _ = env.reset(seed=0, options={"instance": given})
    for index, instance in enumerate(given):
        alone, _ = single.reset(seed=index, options={"instance": instance})
        assert all(np.array_equal(alone[key], observations[key][index]) for key in alone)
    playing = env.get_attr("instance")
    assert playing[::2] == (given[0], given[2])
    for wrong in (given[:2], [given[2], given[0], "third"]):
        with pytest.raises(ValueError, match="instance must be"):
            env.reset(options={"instance": wrong})
    assert env.get_attr("instance") == playing


@pytest.mark.parametrize("env_id", BOTH)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_assigning_np_random_takes_effect(env_id, make):
    env = make(env_id)
    seeded, _ = env.reset(seed=5)
    env.reset(seed=6)
    env.np_random = np.random.default_rng(5)
    assert data_equivalence(env.reset()[0], seeded, exact=True)
    assert not data_equivalence(env.reset()[0], seeded, exact=True)


def test_stock_wrappers_work():
    env = wrappers.RecordEpisodeStatistics(gym.make_vec("DBS/Place-Paper3x3-N50-B20-v0", 8))
    env = wrappers.DictInfoToList(wrappers.FlattenObservation(wrappers.NormalizeReward(env)))
    assert env.reset(seed=0)[0].ndim == 2
    ended = [info for info in env.step(np.full(8, 4))[4] if "episode" in info]
    assert ended
    assert all(info["episode"]["r"] == pytest.approx(info["served"] / 40) for info in ended)


def test_an_action_outside_the_space_changes_no_environment():
    env = gym.make_vec(IDS[1], 2)
    env.reset(seed=0)
    for actions in ([0, 101], [0], [0.0, 1.0]):
        with pytest.raises(ValueError, match="action"):
            env.step(np.array(actions))
    assert env.solution(0).drones == 0


def test_random_actions_are_uniform_over_the_allowed():
    actions = dbs_env.random_actions([[1, 0, 1, 1, 0]] * 6000, np.random.default_rng(0))
    assert np.bincount(actions, minlength=5) == pytest.approx([2000, 0, 2000, 2000, 0], rel=0.08)


def trace(env, steps=35):
    rng = np.random.default_rng(0)
    env.reset(seed=0)
    shape = env.action_space.shape
    return [env.step(allowed_actions(env.action_masks(), shape, rng)) for _ in range(steps)]


@pytest.mark.parametrize("env_id", [IDS[1], "DBS/Fleet-VillageSINR-v0"])
def test_threads_change_nothing_and_do_not_hang_a_fork(env_id, monkeypatch):
    monkeypatch.setattr("dbs_env.support.threads._SECONDS_PER_THREAD", 1e-12)
    env = gym.make_vec(env_id, 16, threads=3)
    assert data_equivalence(trace(env), trace(gym.make_vec(env_id, 16, threads=1)), exact=True)
    child = multiprocessing.get_context("fork").Process(target=trace, args=[env], daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
