"""How much of each benchmark to run."""

from dataclasses import dataclass
from pathlib import Path

# Between two sets of seeds. Tasks take turns by their seeds, and every such cycle divides this.
_SEED_STRIDE = 360_000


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
    repeats: int  # runs of each safe task on each arm
    hostile: int  # episodes of hostile commands for the directional barrier, over all the arms
    loaded: int  # episodes on each arm with each load
    compared: int  # on each arm with each wrong delay, and of each kind for the other filters
    rivals: bool  # whether cbfpy is among those
    search: int  # episodes on each arm at each slew
    faults: int  # runs of each fault on each arm
    cornered: int  # runs of the cornering ball
    outages: int  # kills and stalls, over all the arms
    paused: int  # episodes in which the torque stands still, over all the arms
    scenes: int  # of hostile commands among obstacles, over all the arms
    soak: float  # for which the node is left running
    data: Path | None = None  # the folder of the UR10e's logs, which are not ours to ship
    baseline: Path | None = None  # a checkout of the previous release
    seed: int = 0  # which set of logs and episodes the arms get

    def seeds(self, count: int) -> range:
        """The first so many of this set."""
        return range(self.seed * _SEED_STRIDE, self.seed * _SEED_STRIDE + count)


FULL = Size(
    20.0,
    60.0,
    100,
    100,
    10,
    calm=600.0,
    loads=20,
    repeats=2,
    hostile=10_000,
    loaded=72,
    compared=18,
    rivals=True,
    search=200,
    faults=6,
    cornered=30,
    outages=1000,
    paused=576,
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
    repeats=1,
    hostile=48,
    loaded=4,
    compared=4,
    rivals=False,
    search=6,
    faults=1,
    cornered=2,
    outages=12,
    paused=12,
    scenes=30,
    soak=10.0,
)
