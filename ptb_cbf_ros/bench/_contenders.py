"""The filters that are compared on the arms, and the tables that those benchmarks share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, Generic, TypeVar

from ptb_cbf_ros.bench._cbfpy import MISSING, Rival, solvers
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.foundation import table
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import System, find_system
from ptb_cbf_ros.trials import (
    ARMS,
    KINDS,
    Guard,
    JobPlan,
    Outcome,
    OwnGuard,
    Report,
    barrier_guard,
    learned,
)

_BARRIERS = ("directional", "energy")
_RIVALS = {"cbfpy, true model": 1.0, "cbfpy, 20% wrong": 0.8}  # times the true model

_Found = TypeVar("_Found")
# The columns that sum up a set of episodes, in every table that counts broken limits.
_UNITS = {
    "position": (1e3, "mrad"),
    "workspace": (1e3, "mm"),
    "speed": (100, "speed %"),
    "energy": (100, "energy %"),
}
BROKEN_HEAD = ("broke", *KINDS)
CLEARANCE_HEAD = (*(f"least {unit}" for _, unit in _UNITS.values()), "top speed")


@dataclass(frozen=True, eq=False)
class Contender:
    """One filter on one arm. Ours have a learned model, and cbfpy has none."""

    arm: str
    name: str
    model: Posterior | None = None

    @property
    def system(self) -> System:
        """The arm."""
        return find_system(self.arm)

    @property
    def has_targets(self) -> bool:
        """The others are measured only to compare."""
        return self.name == "directional"

    def guard(self, **changes: Any) -> Guard:
        """Its filters. Only ours take changes to their parameters."""
        if self.model is None:
            return partial(Rival, self.arm, _RIVALS[self.name])
        return self.own_guard(**changes)

    def own_guard(self, **changes: Any) -> OwnGuard:
        """The same, for a task that only our filters can do."""
        assert self.model is not None
        return barrier_guard(self.system, self.model, self.name, **changes)


@dataclass(frozen=True)
class Series(Generic[_Found]):
    """The runs of one case, in the order of their seeds."""

    name: str
    runs: list[_Found]


def contenders(size: Size) -> list[Contender]:
    """Arm by arm. The models are learned here, once, and not by every worker."""
    names = [*_BARRIERS, *(_RIVALS if size.rivals and solvers() else ())]
    return [
        Contender(x, name, learned(x, size.seed) if name in _BARRIERS else None)
        for x in ARMS
        for name in names
    ]


def comparison(
    name: str,
    entrants: Sequence[Contender],
    measures: Sequence[Callable[[Contender], Sequence[_Found]]],
    head: Sequence[str],
    rows: Callable[[Sequence[_Found]], Iterable[Sequence[str]]],
    meets_targets: Callable[[Sequence[_Found]], bool],
    rivals: bool = True,
) -> JobPlan:
    """Take each measure of each contender as a job of its own, and make one table of them all.

    With `rivals`, cbfpy has a place in it, and is missed if it is not installed.
    """

    def report(answers: list[Any]) -> Report:
        parts = iter(answers)
        pairs = [(x, list(chain(*islice(parts, len(measures))))) for x in entrants]
        cells = [(x.arm, x.name, *row) for x, found in pairs for row in rows(found)]
        lines = table([("arm", "filter", *head), *cells]).splitlines()
        results = [
            {"arm": x.arm, "filter": x.name, "found": [asdict(each) for each in found]}
            for x, found in pairs
        ]
        missed = [x.arm for x, found in pairs if x.has_targets and not meets_targets(found)]
        lines += [f"The directional barrier misses a target on {arm}." for arm in missed]
        return Report(
            {name: results}, {}, lines + [MISSING] * (rivals and not solvers()), not missed
        )

    return JobPlan([partial(measure, each) for each in entrants for measure in measures], report)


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
