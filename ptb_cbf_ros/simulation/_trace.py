"""What happened in a run, and whether the plant's true state kept its limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ptb_cbf_ros.foundation import Array, atomic_write
from ptb_cbf_ros.limits import workspace_shapes
from ptb_cbf_ros.parameters import Limits
from ptb_cbf_ros.simulation._mechanisms import Mechanism


@dataclass(frozen=True, eq=False)
class Tick:
    """One control period."""

    states: Array  # (substeps, 2, n): the true [q, v] after each physics step
    nominal: Array
    effort: Array
    barriers: Array
    status: str = ""  # the name of the filter's, where that is known


@dataclass(frozen=True, eq=False)
class Trace:
    """A run. Position and velocity are true, and have a row for each physics step."""

    step_time: Array
    position: Array
    velocity: Array
    tick_time: Array
    nominal: Array
    effort: Array
    barriers: Array  # (ticks, barriers), NaN where none had been reported
    statuses: NDArray[np.str_]

    @classmethod
    def from_ticks(cls, ticks: Sequence[Tick], rate: float) -> "Trace":
        """Join the ticks of a run."""
        states = np.concatenate([tick.states for tick in ticks])
        barriers = np.full((len(ticks), max(len(tick.barriers) for tick in ticks)), np.nan)
        for row, tick in zip(barriers, ticks, strict=True):
            row[: len(tick.barriers)] = tick.barriers
        return cls(
            step_time=np.arange(1, len(states) + 1) / (rate * len(ticks[0].states)),
            position=states[:, 0],
            velocity=states[:, 1],
            tick_time=np.arange(len(ticks)) / rate,
            nominal=np.array([tick.nominal for tick in ticks]),
            effort=np.array([tick.effort for tick in ticks]),
            barriers=barriers,
            statuses=np.array([tick.status for tick in ticks]),
        )

    @classmethod
    def load(cls, path: Path) -> "Trace":
        """Read what `save` wrote."""
        with np.load(path) as archive:
            return cls(**archive)

    def save(self, path: Path) -> None:
        """Write the arrays to an `.npz`."""
        with atomic_write(path) as file:
            np.savez(file, **vars(self))


@dataclass(frozen=True)
class Verdict:
    """The physics steps at which any limit was broken, and each limit's least margin."""

    violations: int
    worst_margin: dict[str, float]  # rad, m or J; negative where the limit was broken


@dataclass(frozen=True, eq=False)
class Judge:
    """Compares true states with limits. Arrays and limits are in the plant's order."""

    truth: Mechanism
    joint_names: Sequence[str]
    limits: Limits
    reference: Array  # the posture from which potential energy counts

    def energies(self, trace: Trace) -> dict[str, Array]:
        """The true kinetic, potential and total energy at each physics step."""
        kinetic = self.truth.kinetic_energy(trace.position, trace.velocity)
        potential = self.truth.potential_energy(trace.position)
        potential = potential - self.truth.potential_energy(self.reference)
        return {"kinetic": kinetic, "potential": potential, "total": kinetic + potential}

    def energy_range(self, kind: str) -> tuple[float, float]:
        """The bounds on one of the `energies`, infinite where there is none."""
        low = self.limits.total_energy_min if kind == "total" else -np.inf
        return low, getattr(self.limits, f"{kind}_energy_max")

    def clearances(self, trace: Trace) -> dict[str, Array]:
        """How far the limited link truly is from each side, plane and sphere at each step."""
        link = self.limits.frame
        if not link:
            return {}
        places = self.truth.link_origin(link, trace.position)
        return {f"{link}/{x.name}": x.clearance(places) for x in workspace_shapes(self.limits)}

    def verdict(self, trace: Trace) -> Verdict:
        """Judge a run."""
        signals = [
            (f"{name}/position", trace.position[:, joint], self.limits.position_range(joint))
            for joint, name in enumerate(self.joint_names)
        ] + [
            (f"{kind}_energy", values, self.energy_range(kind))
            for kind, values in self.energies(trace).items()
        ]
        margins = self.clearances(trace)
        for name, values, (low, high) in signals:
            if np.isfinite(low):
                margins[f"{name}_min"] = values - low
            if np.isfinite(high):
                margins[f"{name}_max"] = high - values
        # Written so that a state that is not a number counts as a violation.
        broken = np.any([~(margin >= 0) for margin in margins.values()], axis=0)
        return Verdict(int(broken.sum()), {name: float(m.min()) for name, m in margins.items()})
