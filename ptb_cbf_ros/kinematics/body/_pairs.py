"""Which links can hit each other, and how near their spheres may come, by sampling postures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, Mask, PtbCbfError, fill_box
from ptb_cbf_ros.kinematics.body._description import Allowance, LinkPair
from ptb_cbf_ros.kinematics.body._skeleton import Skeleton, transformed
from ptb_cbf_ros.kinematics.body._srdf import Srdf

NEAR = 0.02  # m between two spheres, within which a filter may act at rest
_POSTURES = 10_000
_DENSE = 3  # joints between two links, up to which the postures leave no contact unseen
_FAR = 0.05  # m: spheres that no posture brings this near cannot meet between the postures
_ALWAYS = 0.95  # share of the postures
_HINDERING = 0.25  # share of the postures in which spheres are near, though their shapes are not
_GAPS = (0.010, 0.014, 0.020, 0.030)  # m between the shapes, to try as what counts as clear
_SLACK = 0.002  # m, both for a posture to be inside and for a contact to be outside
_MOST_CLEAR = 1500  # postures in which to measure a gap, which is slow
_ZERO = "zero"


@dataclass
class Pairs:
    """What the sampling found."""

    ignored: dict[LinkPair, str] = field(default_factory=dict)  # with the reason
    guarded: list[LinkPair] = field(default_factory=list)
    allowances: dict[LinkPair, list[Allowance]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    homes: dict[str, Mapping[str, float]] = field(default_factory=dict)  # kept within the safe set


class _Link:
    """A link's spheres and its true shape, at each sampled posture."""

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

    def gaps(self, other: "_Link", postures: Indices) -> Array:
        """Between each sphere and each of the other's, (postures, these, those)."""
        theirs = np.linalg.solve(self.frames[postures], other.frames[postures])
        here, there = self.spheres[:, :3], transformed(theirs, other.spheres[:, :3])
        squares = (
            (here**2).sum(1)[:, None] + (there**2).sum(2)[:, None] - 2 * here @ there.swapaxes(1, 2)
        )
        return np.asarray(np.sqrt(abs(squares)) - self.spheres[:, 3:] - other.spheres[:, 3])

    def least_gaps(self, other: "_Link") -> Array:
        """At each posture, or a lower bound where that is far."""
        least = np.linalg.norm(self.middles - other.middles, axis=1) - self.reach - other.reach
        for some in self.batches(other, np.flatnonzero(least < _FAR)):
            least[some] = self.gaps(other, some).min(axis=(1, 2))
        return np.asarray(least)

    def batches(self, other: "_Link", postures: Indices) -> list[Indices]:
        """The postures in parts whose gaps fit the processor's cache."""
        size = max(100_000 // (len(self.spheres) * len(other.spheres)), 1)
        return [postures[start : start + size] for start in range(0, len(postures), size)]

    def within(self, other: "_Link", distance: float, candidates: Mask) -> Mask:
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


def find_pairs(
    skeleton: Skeleton,
    spheres: Mapping[str, Array],
    triangles: Mapping[str, Array],
    srdf: Srdf,
    stick_out: float,
) -> Pairs:
    """Sort all pairs of the links that have spheres. Fingers are given with their whole travel."""
    names = [joint.name for joint in skeleton.joints.values() if joint.moves and not joint.finger]
    low, high = np.array([skeleton.travels[name] for name in names]).reshape(-1, 2).T
    homes = {_ZERO: {}} | dict(srdf.postures)
    named = np.array([[home.get(name, 0.0) for name in names] for home in homes.values()])
    postures = np.concatenate([named, fill_box(low, high, _POSTURES)])
    frames = skeleton.frames(dict(zip(names, postures.T, strict=True)), len(postures))
    links = {name: _Link(spheres[name], triangles[name], frames[name]) for name in spheres}
    carriers = {x: {joint.name for joint in skeleton.above(x) if not joint.finger} for x in links}

    found, contacts = Pairs(), {}
    for pair in combinations(links, 2):
        between = len(carriers[pair[0]] ^ carriers[pair[1]])
        if between < 2 or frozenset(pair) in srdf.disabled:
            found.ignored[pair] = "neighbours" if between < 2 else "disabled in the SRDF"
            continue
        one, other = (links[name] for name in pair)
        least = one.least_gaps(other)
        certain = least < -2 * stick_out  # more than the spheres' sticking out can explain
        touching = certain | one.within(other, 0.0, ~certain & (least < 0))
        if touching.mean() > _ALWAYS:
            found.ignored[pair] = "always in contact"
        elif least.min() > _FAR or (between <= _DENSE and not touching.any()):
            found.ignored[pair] = "never in contact"
        else:
            contacts[pair] = least, touching

    # Zero is many an arm's home, but in others it is beyond a limit or inside the arm itself.
    possible = np.arange(len(homes)) > 0
    possible[0] = _ZERO in srdf.postures or ((low <= 0) & (high >= 0)).all()
    for least, _ in contacts.values():
        possible &= least[: len(homes)] >= -2 * stick_out
    for (name, home), kept in zip(homes.items(), possible, strict=True):
        if kept:
            found.homes[name] = home
        elif name in srdf.postures:
            found.notes.append(f"The posture {name!r} is in self-collision, and stays forbidden.")
    for pair, (least, touching) in contacts.items():
        nearest, sound = _nearest(links[pair[0]], links[pair[1]], least, touching, possible)
        found.guarded.append(pair)
        if (nearest < NEAR).any():
            close = np.argwhere(nearest < NEAR).tolist()
            found.allowances[pair] = [Allowance(i, j, float(nearest[i, j])) for i, j in close]
        if not sound:
            found.notes.append(
                f"{pair[0]} and {pair[1]} are so close in postures that must stay allowed that "
                "spheres cannot keep them wholly apart: they may graze each other."
            )
    return found


def _nearest(
    one: _Link, other: _Link, least: Array, touching: Mask, homes: Mask
) -> tuple[Array, bool]:
    """How near each pair of spheres may come, and whether that still forbids each contact seen.

    They may come as near as they are at home. Where they are near in many postures in which the
    shapes are well clear, as at a wrist, they may come as near as in those too.
    """

    def allowing(postures: Mask) -> tuple[Array, bool]:
        nearest = np.full((len(one.spheres), len(other.spheres)), np.inf)
        for some in one.batches(other, np.flatnonzero(postures)):
            nearest = np.minimum(nearest, one.gaps(other, some).min(axis=0) - _SLACK)
        forbidden = np.minimum(nearest - _SLACK, 0.0)
        contacts = one.batches(other, np.flatnonzero(touching)) if postures.any() else []
        return nearest, all(
            (one.gaps(other, x) < forbidden).any(axis=(1, 2)).all() for x in contacts
        )

    at_home = np.append(homes, np.zeros(len(least) - len(homes), bool)) & (least < NEAR)
    near, tries = ~touching & (least < NEAR), []
    hindering = near.sum() > _HINDERING * (~touching).sum()
    near &= near.cumsum() <= _MOST_CLEAR
    for gap in _GAPS if hindering else ():
        clear = near & ~one.within(other, gap, near)
        if tries and clear.sum() < near.sum() / 2:
            break
        tries.append(allowing(at_home | clear))
        if tries[-1][1]:
            break
    return tries[-1] if tries else allowing(at_home)


def _import_coal() -> Any:
    try:
        import coal
    except ImportError as error:
        raise PtbCbfError(
            f"contacts are found by Coal, which cannot be imported ({error}). "
            "Run `pip install coal`."
        ) from error
    return coal
