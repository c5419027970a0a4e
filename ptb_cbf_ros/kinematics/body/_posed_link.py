"""A link's spheres and its true shape at many postures, and how near another link comes."""

from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, Mask, PtbCbfError
from ptb_cbf_ros.kinematics.body._skeleton import transformed

FAR = 0.05  # m: spheres that no posture brings this near cannot meet between the postures


class PosedLink:
    """`frames` (postures, 4, 4) say where the link is."""

    def __init__(self, spheres: Array, triangles: Array, frames: Array) -> None:
        coal = _import_coal()
        self.spheres, self.frames, self.mesh = spheres, frames, coal.BVHModelOBBRSS()
        self.mesh.beginModel(len(triangles), 3 * len(triangles))
        self.mesh.addVertices(triangles.reshape(-1, 3))
        self.mesh.addTriangles(np.arange(3 * len(triangles)).reshape(-1, 3))
        self.mesh.endModel()
        middle = spheres[:, :3].mean(axis=0, keepdims=True)
        self.middles = transformed(frames, middle)[:, 0]
        self.reach = (np.linalg.norm(spheres[:, :3] - middle, axis=1) + spheres[:, 3]).max()

    def gaps(self, other: "PosedLink", postures: Indices) -> Array:
        """Between each sphere and each of the other's, (postures, these, those)."""
        theirs = np.linalg.solve(self.frames[postures], other.frames[postures]).astype(float)
        here, there = self.spheres[:, :3], transformed(theirs, other.spheres[:, :3])
        squares = (
            (here**2).sum(1)[:, None] + (there**2).sum(2)[:, None] - 2 * here @ there.swapaxes(1, 2)
        )
        return np.asarray(np.sqrt(abs(squares)) - self.spheres[:, 3:] - other.spheres[:, 3])

    def least_gaps(self, other: "PosedLink") -> Array:
        """At each posture, or a lower bound where that is far."""
        least = np.linalg.norm(self.middles - other.middles, axis=1) - self.reach - other.reach
        for some in self.batches(other, np.flatnonzero(least < FAR)):
            least[some] = self.gaps(other, some).min(axis=(1, 2))
        return np.asarray(least)

    def batches(self, other: "PosedLink", postures: Indices) -> list[Indices]:
        """The postures in parts whose gaps fit the processor's cache."""
        size = max(100_000 // (len(self.spheres) * len(other.spheres)), 1)
        return [postures[start : start + size] for start in range(0, len(postures), size)]

    def within(self, other: "PosedLink", distance: float, candidates: Mask) -> Mask:
        """At which of the postures the true shapes come this near."""
        coal, found = _import_coal(), np.zeros_like(candidates)
        request = coal.CollisionRequest()
        request.security_margin = distance
        for posture in np.flatnonzero(candidates):
            one, two = (
                coal.Transform3s(x[:3, :3], x[:3, 3])
                for x in (self.frames[posture], other.frames[posture])
            )
            found[posture] = coal.collide(
                self.mesh, one, other.mesh, two, request, coal.CollisionResult()
            )
        return found


def _import_coal() -> Any:
    try:
        import coal
    except ImportError as error:
        raise PtbCbfError(
            f"contacts are found by Coal, which cannot be imported ({error}). "
            "Run `pip install coal`."
        ) from error
    return coal
