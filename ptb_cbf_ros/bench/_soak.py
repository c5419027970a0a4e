"""The node left running in real time: its memory, its gaps, and any messages that are lost."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._node_time import probed_nodes
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bench._timing import RATE, microseconds, record_replay
from ptb_cbf_ros.bringup import require_ros
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.trials import JobPlan, Report

_RATE = 500.0  # Hz
_READINGS = 60  # of the memory
_FLAT = 2.0  # MB that it may grow by


def soak(size: Size) -> JobPlan:
    """The two-link demo's inputs over and over, with the default timeouts."""
    require_ros()
    return JobPlan([partial(_measure, size)], lambda answers: _report(answers[0]))


def _measure(size: Size) -> dict[str, Any]:
    replay, ticks = record_replay(size.replay), round(size.soak * _RATE)
    inputs, memory = replay.inputs[:: round(RATE / _RATE)], []
    changes = {"rate": _RATE, "actuation_delay": 1 / _RATE}
    with probed_nodes(replay.scenario, changes, with_relay=False) as (probes, process):

        def stream() -> Iterator[Array]:
            for tick in range(ticks):
                if (tick + 1) % max(1, ticks // _READINGS) == 0:
                    status = Path(f"/proc/{process}/status").read_text()
                    memory.append(int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) * 1024 / 1e6)
                yield inputs[tick % len(inputs)]

        sent, answered, hops = probes["safety_filter"].counted_stream(stream(), _RATE)
    answered = answered[answered <= sent[-1]]  # after that the node commands by itself
    return {
        "seconds": round(float(np.ptp(sent)), 1),
        "hops": hops._asdict(),
        "states": microseconds(np.diff(sent)),
        "commands": microseconds(np.diff(answered)),
        "megabytes": np.round(memory, 2).tolist(),
    }


def _report(results: dict[str, Any]) -> Report:
    states, commands, memory = results["states"], results["commands"], results["megabytes"]
    hops = results["hops"]
    lost = {
        "on the way to the node": hops["states_sent"] - hops["states_received"],
        "in it": hops["states_received"] - hops["states_answered"],
        "on the way back": hops["commands_sent"] - hops["commands_received"],
    }
    lines = [
        f"In {results['seconds']:g} s, {hops['states_sent']} states went in and "
        f"{hops['states_answered']} were answered.",
        f"Lost: {', '.join(f'{count} {place}' for place, count in lost.items())}.",
        f"The longest gap was {commands['worst']} µs between commands (p99 {commands['p99']}), "
        f"and {states['worst']} µs between states.",
        f"The node's memory went from {memory[0]} to {memory[-1]} MB, at most {max(memory)}.",
    ]
    passed = max(memory) - memory[0] <= _FLAT and not any(lost.values())
    return Report({"soak": results}, {}, lines, passed)
