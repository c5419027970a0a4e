"""Explore Gymnasium's Reacher within limits: record by random actions, learn, and filter.

    pip install ".[gym]"
    python examples/reacher.py [--steps 100000] [--seed 0]

The limits are judged on MuJoCo's own state, with the wrapper and without it.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import gymnasium
import numpy as np

from ptb_cbf_ros.gym import SafeTorque

GEAR = 200.0  # Nm for an action of 1
RATE = 50.0  # Hz: the environment's own
REACH, TOP_SPEED = np.array([1.0, 1.5]), 8.0  # rad to either side, and rad/s
PARAMETERS = f"""
/**:
  ros__parameters:
    model: reacher.npz
    barrier: directional
    rate: {RATE}
    actuation_delay: 0.0
    velocity_noise: 0.0
    limits:
      effort_max: [{GEAR}, {GEAR}]
      effort_rate_max: [{2 * GEAR * RATE}, {2 * GEAR * RATE}]    # an action acts at once
      position_min: {(-REACH).tolist()}
      position_max: {REACH.tolist()}
      velocity_max: [{TOP_SPEED}, {TOP_SPEED}]
"""


def joints(env: Any) -> tuple[Any, Any]:
    """The arm's q and v. The other coordinates are the goal's."""
    return env.unwrapped.data.qpos[:2].copy(), env.unwrapped.data.qvel[:2].copy()


def record(file: Path, seed: int) -> None:
    """A minute of random actions. A weak spring keeps the elbow off its end stops."""
    env, rows = gymnasium.make("Reacher-v5", max_episode_steps=-1), []
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for step in range(round(60 * RATE)):
        q, v = joints(env)
        torque = GEAR / 2 * env.action_space.sample() - 35 * q - 2 * v
        rows.append([step / RATE, *q, *v, *torque])
        env.step(torque / GEAR)
    signals = "position", "velocity", "effort"
    names = [f"{joint}/{signal}" for signal in signals for joint in ("shoulder", "elbow")]
    np.savetxt(file, rows, delimiter=",", header=",".join(["time", *names]), comments="")


def explore(env: Any, steps: int, seed: int) -> tuple[int, float, Any]:
    """The steps that end beyond a limit, the share that were changed, and the farthest reach."""
    broken, changed, farthest = 0, 0, np.zeros(2)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(steps):
        *_, terminated, truncated, info = env.step(env.action_space.sample())
        q, v = joints(env)
        broken += bool((abs(q) > REACH).any() or (abs(v) > TOP_SPEED).any())
        changed += "safety" in info and info["safety"].limit != ""
        farthest = np.maximum(farthest, abs(q))
        if terminated or truncated:
            env.reset()
    return broken, changed / steps, farthest


def main(argv: list[str] | None = None) -> int:
    """Returns 1 if a limit was broken with the wrapper."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    with TemporaryDirectory() as name:
        folder = Path(name)
        record(folder / "run.csv", arguments.seed)
        program = shutil.which("ptb-cbf", path=Path(sys.executable).parent) or "ptb-cbf"
        subprocess.run([program, "learn", "run.csv", "-o", "reacher.npz"], cwd=folder, check=True)
        (params := folder / "reacher.yaml").write_text(PARAMETERS)
        safe = SafeTorque(gymnasium.make("Reacher-v5"), params, state=joints, torque_scale=GEAR)

    for title, env in (("Without", gymnasium.make("Reacher-v5")), ("With", safe)):
        broken, changed, farthest = explore(env, arguments.steps, arguments.seed)
        print(
            f"{title} the wrapper, {broken:,} of {arguments.steps:,} steps broke a limit. "
            f"{changed:.0%} were changed, and the joints reached {farthest.round(2)} rad."
        )
    return int(broken > 0)


if __name__ == "__main__":
    sys.exit(main())
