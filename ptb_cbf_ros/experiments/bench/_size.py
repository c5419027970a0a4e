"""How much of each benchmark to run."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Size:
    """Durations are in s."""

    replay: float  # of motion whose steps are timed, and that is sent over DDS
    short_log: float  # that `learn` is timed on; the long one is ten times that
    logs: int  # for each length and kind of arm, to see how often the bands hold
    arms: int  # in the stress benchmark...
    episodes: int  # ...and the feasible episodes on each
    calm: float  # of motion with no false alarm
    loads: int  # changes of the last link's mass, under each planner
    seeds: int  # runs of each safe task on each arm
    hostile: int  # episodes of hostile commands for the directional barrier, over all the arms
    variants: int  # episodes on each arm with a load, and with each wrong delay
    rivals: int  # of each kind on each arm for the other filters; with 0 cbfpy is left out
    scenes: int  # of hostile commands among obstacles, over all the arms
    soak: float  # for which the node is left running
    data: Path | None = None  # the folder of the UR10e's logs, which are not ours to ship


FULL = Size(
    20.0,
    60.0,
    100,
    100,
    10,
    calm=600.0,
    loads=20,
    seeds=2,
    hostile=1000,
    variants=72,
    rivals=18,
    scenes=500,
    soak=3600.0,
)
QUICK = Size(
    2.0,
    6.0,
    2,
    4,
    3,
    calm=15.0,
    loads=2,
    seeds=1,
    hostile=18,
    variants=4,
    rivals=0,
    scenes=30,
    soak=10.0,
)
