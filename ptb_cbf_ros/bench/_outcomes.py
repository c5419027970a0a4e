"""The columns that sum up a set of episodes, in every table that counts broken limits."""

from collections.abc import Sequence

from ptb_cbf_ros.trials import KINDS, Outcome

_UNITS = {
    "position": (1e3, "mrad"),
    "workspace": (1e3, "mm"),
    "speed": (100, "speed %"),
    "energy": (100, "energy %"),
}
BROKEN_HEAD = ("broke", *KINDS)
CLEARANCE_HEAD = (*(f"least {unit}" for _, unit in _UNITS.values()), "top speed")


def broken_cells(runs: Sequence[Outcome]) -> list[str]:
    """How many broke any limit, and how many one of each kind."""
    counts = [sum(kind in run.kinds_broken for run in runs) for kind in KINDS]
    return [str(count) for count in (sum(bool(run.broken) for run in runs), *counts)]


def clearance_cells(runs: Sequence[Outcome]) -> list[str]:
    """The least clearance of each kind, negative if it was broken, and the highest joint speed."""
    cells = []
    for kind, (factor, _) in _UNITS.items():
        found = [run.clearances[kind] for run in runs if kind in run.clearances]
        cells.append(f"{factor * min(found):.1f}" if found else "")
    return [*cells, f"{max((run.speed_share for run in runs), default=0):.3f}"]
