"""From a joint state in to a command out, over DDS, beside an empty relay."""

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ptb_cbf_ros.bench._learn_time import peak_memory
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bench._timing import (
    RATE,
    learned_scenario,
    microseconds,
    record_replay,
)
from ptb_cbf_ros.bringup import (
    NodeSpec,
    Scenario,
    filter_node,
    private_domain,
    require_ros,
    running,
)
from ptb_cbf_ros.foundation import Array, table
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.simulation import Rig, reckless_planner
from ptb_cbf_ros.trials import JobPlan, Report

if TYPE_CHECKING:  # the other benchmarks run without ROS
    from ptb_cbf_ros.bench._node_probe import Probe

_RELAY = Path(__file__).with_name("_relay.py")
_PACE = 500.0  # Hz at which round trips are timed
_BLOCK = 500  # of them with one node before the other has its turn
_MOST_RATIO, _MOST_RATIO_WITH_STOP = 2.0, 1.5  # to the relay, at p50
_MOST_MEMORY = 300.0  # MB, for two joints
_SUSTAINED = 0.999  # the share of a stream's states that must be answered...
_ON_PACE = 0.99  # ...and of its rate, at which they must have gone out
_PATIENT = {"state_timeout": 60.0, "command_timeout": 60.0}  # so that each answer is to a state


def node(size: Size) -> JobPlan:
    """Round trips one at a time, and then a stream at 1 kHz that waits for nothing."""
    require_ros()
    report = partial(_report, "node", _MOST_RATIO, _MOST_MEMORY)
    return JobPlan([partial(_replayed, size.replay)], lambda answers: report(answers[0]))


def node_with_stop(size: Size) -> JobPlan:
    """The same for the Panda's demo, until the trajectory with the checked stop has arrived."""
    require_ros()
    report = partial(_report, "node_with_stop", _MOST_RATIO_WITH_STOP, math.inf)
    return JobPlan([partial(_in_a_loop, size.replay)], lambda answers: report(answers[0]))


@contextmanager
def probed_nodes(
    scenario: Scenario, changes: dict[str, Any], with_relay: bool, stops: bool = False
) -> Iterator[tuple[dict[str, "Probe"], int]]:
    """A probe on each running node by its name, and the filter's process id."""
    from ptb_cbf_ros.bench._node_probe import Probe, ros_running

    system = scenario.system
    resting = np.array([system.home, 0 * system.home, system.truth.gravity(system.home)])
    assert scenario.model is not None
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        save_model(scenario.model, folder / "model.npz")
        values = {**scenario.values, **changes, "model": str(folder / "model.npz")}
        os.environ.update(stack.enter_context(private_domain()), ROS_LOG_DIR=str(folder))
        stack.enter_context(ros_running())
        # An empty cache, since the node's first start takes the most memory.
        environment, probes = {"NUMBA_CACHE_DIR": str(folder)}, {}
        relay = NodeSpec("relay", {"use_sim_time": False}, {"__ns": "/relay"}, script=_RELAY)
        for spec in [relay] * with_relay + [filter_node(values, {"__ns": "/safety_filter"})]:
            process = stack.enter_context(running(spec, environment, folder))
            probe = Probe(spec.executable, system.body.joint_names, stops and spec is not relay)
            probes[spec.executable] = stack.enter_context(closing(probe))
            probe.connect(resting)
        yield probes, process.pid


def _replayed(duration: float) -> dict[str, Any]:
    replay = record_replay(duration)
    with probed_nodes(replay.scenario, _PATIENT, with_relay=True) as (probes, process):
        blocks = np.array_split(replay.inputs, max(1, len(replay.inputs) // _BLOCK))
        turns = [[each.round_trips(block, _PACE) for each in probes.values()] for block in blocks]
        relay, ours = np.concatenate(turns, axis=1)
        trips = {"relay": relay, "ours": ours, "ours, active": ours[replay.active]}
        return _results(trips, *probes["safety_filter"].stream(replay.inputs, RATE), process)


def _in_a_loop(duration: float) -> dict[str, Any]:
    """An observer winds up on a replay that it has once left, so here the probe runs the plant.

    The filter would take a pause for a stall, so the relay has its turns before and after.
    """
    scenario, ticks = learned_scenario("panda", "realistic"), round(duration * RATE)
    planner, drive = reckless_planner(scenario.system), scenario.conditions.beyond_a_controller()
    with (
        probed_nodes(scenario, _PATIENT, with_relay=True, stops=True) as (probes, process),
        Rig(scenario.system.body, drive) as rig,
    ):
        relay, ours = probes.values()

        def closed_loop() -> Iterator[Array]:
            for _ in range(ticks):
                yield np.array([*rig.measure(), planner(rig.time, rig.position, rig.velocity)])
                rig.tick(ours.effort)

        half = np.zeros((ticks // 2, 3, len(rig.position)))
        before, trips = relay.round_trips(half, _PACE), ours.round_trips(closed_loop(), _PACE)
        stream = ours.stream(closed_loop(), RATE)
        relayed = np.append(before, relay.round_trips(half, _PACE))
        return _results({"relay": relayed, "ours": trips}, *stream, process)


def _results(trips: dict[str, Array], sent: Array, answered: Array, process: int) -> dict[str, Any]:
    return {
        "round_trip": {name: microseconds(x[np.isfinite(x)]) for name, x in trips.items()},
        "lost": int(np.isinf(trips["ours"]).sum()),
        "stream": {
            "sent": len(sent),
            "answered": len(answered),
            "rate": round(float((len(sent) - 1) / np.ptp(sent)), 1),
            "gap": microseconds(np.diff(answered)),
        },
        "megabytes": round(peak_memory(Path(f"/proc/{process}/status").read_text())),
    }


def _report(name: str, most_ratio: float, most_memory: float, results: dict[str, Any]) -> Report:
    trips, stream = results["round_trip"], results["stream"]
    rows = [(who, *map(str, figures.values())) for who, figures in trips.items()]
    ratio = trips["ours"]["p50"] / trips["relay"]["p50"]
    lines = [
        *table([("round trip", "count", "p50 µs", "p99", "worst"), *rows]).splitlines(),
        f"Ours takes {ratio:.2f} times the relay's time at p50, and lost {results['lost']}.",
        f"At {stream['rate']:g} Hz it answered {stream['answered']} of {stream['sent']} states, "
        f"with at most {stream['gap']['worst']} µs between two commands.",
        f"The node held at most {results['megabytes']} MB.",
    ]
    passed = (
        ratio <= most_ratio
        and stream["answered"] >= _SUSTAINED * stream["sent"]
        and stream["rate"] >= _ON_PACE * RATE
        and results["megabytes"] < most_memory
    )
    return Report({name: results}, {}, lines, passed)
