"""`SafeTorque` on MuJoCo's Reacher, which is the example's."""

import pickle
import runpy
from functools import partial

import cloudpickle
import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, Status
from ptb_cbf_ros.cli._main import main

from support import ROOT

gymnasium = pytest.importorskip("gymnasium")
pytest.importorskip("mujoco")
from gymnasium.utils.env_checker import check_env  # noqa: E402

from ptb_cbf_ros.gym import SafeTorque  # noqa: E402

EXAMPLE = runpy.run_path(str(ROOT / "examples" / "reacher.py"))


@pytest.fixture(scope="module")
def wrap(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reacher")
    EXAMPLE["record"](folder / "run.csv", 1)
    assert main(["learn", str(folder / "run.csv"), "-o", str(folder / "reacher.npz")]) == 0
    (folder / "reacher.yaml").write_text(EXAMPLE["PARAMETERS"])
    options = {"state": EXAMPLE["joints"], "torque_scale": 200.0}
    return partial(SafeTorque, params=folder / "reacher.yaml", **options)


def test_the_example_breaks_no_limit_where_the_bare_environment_breaks_many(capsys):
    assert EXAMPLE["main"](["--steps", "3000"]) == 0
    bare, wrapped = capsys.readouterr().out.splitlines()[-2:]
    assert int(bare.split()[3].replace(",", "")) > 1000
    assert wrapped.startswith("With the wrapper, 0 of 3,000")


@pytest.mark.filterwarnings("ignore:.*(unwrapped|infinity)")
def test_it_passes_gymnasiums_own_check(wrap):
    check_env(wrap(gymnasium.make("Reacher-v5")), skip_render_check=True)


def test_a_safe_action_is_taken_as_it_is_and_a_bad_one_brakes(wrap):
    env, bare = wrap(gymnasium.make("Reacher-v5")), gymnasium.make("Reacher-v5")
    env.reset(seed=0), bare.reset(seed=0)
    action = np.array([0.02, -0.03], np.float32)
    for _ in range(5):
        observation, *_, info = env.step(action)
        assert info["safety"].status is Status.PASSED
        assert info["safe_action"].tolist() == action.tolist()
        assert observation.tolist() == bare.step(action)[0].tolist()
    for bad in ([np.nan, 0.0], [1.0], 1.0):
        info = env.step(bad)[-1]
        assert Status.INVALID_INPUT in info["safety"].findings
        assert env.action_space.contains(info["safe_action"])


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_each_of_a_vector_has_its_own_filter(wrap, mode):
    vector = {"context": "spawn"} if mode == "async" else {}
    envs = gymnasium.make_vec("Reacher-v5", 2, mode, vector, [wrap])
    envs.reset(seed=0)
    actions, limits = np.array([[1.0, 0.0], [0.0, 0.0]], np.float32), [set(), set()]
    for _ in range(120):  # through two resets
        observations, *_, info = envs.step(actions)
        assert np.abs(np.arctan2(observations[:, 2], observations[:, 0])).max() < 1.0
        for seen, result in zip(limits, info.get("safety", [None] * 2), strict=True):
            seen.add(result.limit if result else "")
    envs.close()
    assert "shoulder/position_max" in limits[0]
    assert limits[1] == {""}


def test_a_wrapped_environment_is_pickled(wrap):
    env = wrap(gymnasium.make("Reacher-v5"))
    twin = pickle.loads(cloudpickle.dumps(env))
    env.reset(seed=3), twin.reset(seed=3)
    assert twin.step(np.ones(2))[0].tolist() == env.step(np.ones(2))[0].tolist()


@pytest.mark.parametrize(
    ("name", "made", "options", "words"),
    [
        ("Reacher-v5", {"frame_skip": 1}, {}, "Set rate to 100"),
        ("Reacher-v5", {}, {"torque_scale": 1.0}, "reaches only 1"),
        ("Reacher-v5", {}, {"torque_scale": [1, 2, 3]}, "torque_scale"),
        ("Reacher-v5", {}, {"state": lambda env: (np.zeros(4), np.zeros(4))}, "2 numbers each"),
        ("CartPole-v1", {}, {}, "takes a torque for each"),
    ],
)
def test_an_environment_that_does_not_fit_is_refused(wrap, name, made, options, words):
    with pytest.raises(PtbCbfError, match=words):
        wrap(gymnasium.make(name, **made), **options).reset()
