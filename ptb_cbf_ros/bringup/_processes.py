"""Running nodes as child processes, with no `ros2 launch` and no way onto the network."""

import ctypes
import fcntl
import importlib.util
import os
import random
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ptb_cbf_ros.bringup._description import LOCAL_ONLY, NodeSpec
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.parameters import write_parameter_file

_DOMAINS = range(50, 102)  # above the small numbers that people pick, below the ephemeral ports
_GRACE = 5.0  # s for a node to stop before it is killed
_PR_SET_PDEATHSIG = 1


def require_ros() -> None:
    """Raise unless the nodes can be started."""
    if importlib.util.find_spec("rclpy") is None:
        raise PtbCbfError(
            "ROS 2 was not found. Source your installation, or run `pip install '.[ros]'` "
            "in the project's folder."
        )


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Environment variables for a DDS domain on this machine that no other run of ours uses."""
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        try:
            path = Path(tempfile.gettempdir()) / f"ptb_cbf_ros_domain_{domain}.lock"
            lock = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
        except OSError:
            continue
        try:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield {**LOCAL_ONLY, "ROS_DOMAIN_ID": str(domain)}
            return
        finally:
            os.close(lock)
    raise PtbCbfError("no DDS domain is free. Stop some of the demos that are running.")


@contextmanager
def running(
    node: NodeSpec, environment: Mapping[str, str], folder: Path
) -> Iterator["subprocess.Popen[bytes]"]:
    """Start a node, and stop it on leaving. It writes to `<executable>.log` in the folder."""
    parameters = folder / f"{node.executable}.yaml"
    write_parameter_file(node.ros_parameters(), parameters)
    program = [str(node.script)] if node.script else ["-m", f"ptb_cbf_ros.nodes._{node.executable}"]
    command = [sys.executable, *program, "--ros-args", "--params-file", str(parameters)]
    for source, target in node.remappings.items():
        command += ["--remap", f"{source}:={target}"]
    with (folder / f"{node.executable}.log").open("wb") as log:
        process = subprocess.Popen(
            command,
            env={**os.environ, **environment, "ROS_LOG_DIR": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            preexec_fn=_stop_with_parent(),
        )
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE)
        process.kill()
        process.wait()


def _stop_with_parent() -> Callable[[], object] | None:
    """On Linux, a call that has the child stopped even if we are killed outright."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGTERM))
