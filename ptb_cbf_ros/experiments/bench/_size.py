"""How much of each benchmark to run."""

from dataclasses import dataclass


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


FULL = Size(replay=20.0, short_log=60.0, logs=100, arms=100, episodes=10, calm=600.0, loads=20)
QUICK = Size(replay=2.0, short_log=6.0, logs=2, arms=4, episodes=3, calm=15.0, loads=2)
