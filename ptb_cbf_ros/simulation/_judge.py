"""Whether the plant's true state, and the commands that it was sent, kept their limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import workspace_shapes
from ptb_cbf_ros.parameters import Limits, fours
from ptb_cbf_ros.simulation._closed_loop import Trace
from ptb_cbf_ros.simulation._mechanisms import Mechanism

_ENERGIES = ("kinetic", "potential", "total")
_ROUNDING = 1e-9  # share by which a step of exactly the slew limit may seem larger in floats


@dataclass(frozen=True)
class Judgement:
    """The physics steps at which any limit was broken, and each limit's least margin."""

    violations: int
    worst_margin: dict[str, float]  # in the limit's unit; negative where it was broken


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

    def verdict(self, trace: Trace) -> Judgement:
        """Judge a run."""
        margins = self.clearances(trace) | self._speeds(trace) | self._slews(trace)
        signals = [
            (f"{name}/position", trace.position[:, joint], self.limits.position_range(joint))
            for joint, name in enumerate(self.joint_names)
        ]
        if np.isfinite([self.energy_range(kind) for kind in _ENERGIES]).any():
            energies = self.energies(trace)
            signals += [(f"{x}_energy", energies[x], self.energy_range(x)) for x in _ENERGIES]
        for name, values, (low, high) in signals:
            if np.isfinite(low):
                margins[f"{name}_min"] = values - low
            if np.isfinite(high):
                margins[f"{name}_max"] = high - values
        # Written so that a state that is not a number counts as a violation.
        broken = np.any([~(margin >= 0) for margin in margins.values()], axis=0)
        return Judgement(int(broken.sum()), {name: float(m.min()) for name, m in margins.items()})

    def _speeds(self, trace: Trace) -> dict[str, Array]:
        margins = self._each_joint("velocity_max", trace.velocity)
        envelopes = fours(self.limits.speed_envelope)
        joints = zip(self.joint_names, envelopes, trace.position.T, trace.velocity.T, strict=False)
        for name, (low, high, deceleration, offset), q, v in joints:
            allowed = np.sqrt(2 * deceleration * np.maximum([q - low, high - q], 0.0)) - offset
            down, up = allowed.clip(0.0)
            margins[f"{name}/speed_envelope"] = np.minimum(down + v, up - v)
        if np.isfinite(most := self.limits.frame_speed_max):
            jacobians = self.truth.link_jacobian(self.limits.frame, trace.position)
            speeds = np.linalg.norm(np.einsum("sij,sj->si", jacobians, trace.velocity), axis=1)
            margins[f"{self.limits.frame}/speed_max"] = most - speeds
        return margins

    def _slews(self, trace: Trace) -> dict[str, Array]:
        """Of the commands as they were sent. Each counts for the physics steps of its tick."""
        substeps = len(trace.step_time) // len(trace.effort)
        steps = np.diff(trace.effort, axis=0, prepend=trace.effort[:1])
        rates = (1 - _ROUNDING) * steps / trace.step_time[substeps - 1]
        return self._each_joint("effort_rate_max", rates.repeat(substeps, axis=0))

    def _each_joint(self, limit: str, values: Array) -> dict[str, Array]:
        bounds = zip(self.joint_names, getattr(self.limits, limit), values.T, strict=False)
        return {f"{name}/{limit}": most - np.abs(x) for name, most, x in bounds if most < np.inf}
