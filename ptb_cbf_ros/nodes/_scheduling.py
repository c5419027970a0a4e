"""The node's share of the processor: asking for priority, and noticing that it is starved."""

import os
from contextlib import suppress
from pathlib import Path

_THREADS, _STATISTICS = Path("/proc/self/task"), Path("/proc/thread-self/schedstat")


def set_priority(priority: int) -> str:
    """Run every thread under SCHED_FIFO, or with zero as usual. Returns why not, if it cannot.

    DDS has threads of its own, and a state passes through them too.
    """
    try:
        policy = os.SCHED_FIFO if priority else os.SCHED_OTHER
        for thread in _THREADS.iterdir():
            with suppress(ProcessLookupError):
                os.sched_setscheduler(int(thread.name), policy, os.sched_param(priority))
    except (OSError, AttributeError) as error:  # the latter off Linux
        return (
            f"realtime_priority {priority} was not granted ({error}), so this node runs without. "
            "Raise this user's rtprio in /etc/security/limits.conf, and log in again."
        )
    return ""


def starved_words() -> str:
    """How every such warning ends. The remedy depends on whether this node has its priority."""
    remedy = "set realtime_priority."
    if os.sched_getscheduler(0) == os.SCHED_FIFO:
        remedy = (
            "start the driver under `chrt --fifo`. If it happens as a node starts, "
            "see 'Processor time' in docs/ros.md."
        )
    return f"starved of processor time. Free a core, or {remedy}"


def time_starved() -> float:
    """The s for which this thread has been ready to run with no core, or zero if nothing says."""
    try:
        return 1e-9 * int(_STATISTICS.read_text().split()[1])
    except (OSError, ValueError, IndexError):
        return 0.0
