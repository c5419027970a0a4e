"""Which links can hit each other, and how near their spheres may come, by sampling postures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, Mask, PtbCbfError, fill_box
from ptb_cbf_ros.kinematics.body._description import Allowance, LinkPair
from ptb_cbf_ros.kinematics.body._skeleton import Skeleton, transformed
from ptb_cbf_ros.kinematics.body._srdf import Srdf

_FAR = 0.05  # m: spheres that no posture brings this near cannot meet between the postures

NEAR = 0.02  # m between two spheres, within which a filter may act at rest
_POSTURES = 10_000
_DENSE = 3  # joints between two links, up to which the postures leave no contact unseen
_ALWAYS = 0.95  # share of the postures
# Shares of the postures in which spheres are near, though their shapes are not. Over the first we
# let them come nearer if that is safe, and over the second even if the links may then graze.
_HINDERING, _CRIPPLING = 0.05, 0.5
_ROOM = 0.4  # of the shapes' gap, which a posture gets to move in if that is safe
_GAPS = (0.010, 0.014, 0.020, 0.030)  # m between the shapes, to try as what counts as clear
_SLACK = 0.002  # m, both for a posture to be inside and for a contact to be outside
_MOST_CLEAR = 1500  # postures in which to measure a gap, which is slow
_ROUNDING = 0.01  # rad or m by which a named posture may pass a limit, as 1.571 does 1.57
_ZERO = "zero"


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
        for some in self.batches(other, np.flatnonzero(least < _FAR)):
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


@dataclass
class SampledPairs:
    """What the sampling found."""

    ignored: dict[LinkPair, str] = field(default_factory=dict)  # with the reason
    guarded: list[LinkPair] = field(default_factory=list)
    allowances: dict[LinkPair, list[Allowance]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    homes: dict[str, Mapping[str, float]] = field(default_factory=dict)  # kept within the safe set


class _SampledGaps(NamedTuple):
    """Two links at the named postures, and then at the sampled ones."""

    least: Array  # m between their spheres
    touching: Mask
    partly_named: Mask  # for each named posture, whether it gives any joint between the two
    wholly_named: Mask
    joints: int  # between the two


def find_pairs(
    skeleton: Skeleton,
    spheres: Mapping[str, Array],
    triangles: Mapping[str, Array],
    srdf: Srdf,
    stick_out: float,
) -> SampledPairs:
    """Sort all pairs of the links that have spheres. Fingers are given with their whole travel."""
    names = [joint.name for joint in skeleton.arm]
    low, high = np.array([skeleton.travels[name] for name in names]).reshape(-1, 2).T
    homes: dict[str, Mapping[str, float]] = {_ZERO: dict.fromkeys(names, 0.0), **srdf.postures}
    usual = dict(zip(names, np.clip(0.0, low, high), strict=True))  # for the joints that one omits
    named = np.array([[home.get(name, usual[name]) for name in names] for home in homes.values()])
    postures = np.concatenate([named, fill_box(low, high, _POSTURES)])
    frames = skeleton.frames(dict(zip(names, postures.T, strict=True)), len(postures))
    links = {name: PosedLink(spheres[name], triangles[name], frames[name]) for name in spheres}
    carriers = {x: {joint.name for joint in skeleton.above(x) if not joint.finger} for x in links}

    found, contacts = SampledPairs(), {}
    for pair in combinations(links, 2):
        between = len(joints := carriers[pair[0]] ^ carriers[pair[1]])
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
            unnamed = np.array([len(joints - set(home)) for home in homes.values()])
            contacts[pair] = _SampledGaps(least, touching, unnamed < between, unnamed == 0, between)

    # Zero is many an arm's home, but in others it is beyond a limit or inside the arm itself.
    endless = np.array([not joint.sliding for joint in skeleton.arm], bool) & (
        high - low >= math.tau
    )
    reachable = (endless | (abs(named - np.clip(named, low, high)) <= _ROUNDING)).all(axis=1)
    possible = reachable.copy()
    for contact in contacts.values():
        possible &= ~contact.partly_named | (contact.least[: len(homes)] >= -2 * stick_out)
    for (name, home), within, kept in zip(homes.items(), reachable, possible, strict=True):
        if kept:
            found.homes[name] = home
        elif name in srdf.postures:
            fault = "in self-collision" if within else "beyond a joint's limits"
            found.notes.append(f"The posture {name!r} is {fault}, and stays forbidden.")
    for pair, contact in contacts.items():
        one, other = (links[name] for name in pair)
        nearest, sound = _nearest(one, other, contact, possible & contact.partly_named)
        # A posture that we had to fill in is no reason to let two links graze.
        if not sound and (possible & contact.partly_named & ~contact.wholly_named).any():
            nearest, sound = _nearest(one, other, contact, possible & contact.wholly_named)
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
    one: PosedLink, other: PosedLink, contact: _SampledGaps, homes: Mask
) -> tuple[Array, bool]:
    """How near each pair of spheres may come, and whether that still forbids each contact seen.

    They may come as near as they are at home. Where they are often near while the shapes are well
    clear, as at a wrist, they may come as near as they are then.
    """
    least, touching, dense = contact.least, contact.touching, contact.joints <= _DENSE

    def allowing(postures: Mask, slack: float) -> tuple[Array, bool]:
        nearest = np.full((len(one.spheres), len(other.spheres)), np.inf)
        for some in one.batches(other, np.flatnonzero(postures)):
            nearest = np.minimum(nearest, one.gaps(other, some).min(axis=0) - slack)
        forbidden = np.minimum(nearest - _SLACK, 0.0)
        contacts = one.batches(other, np.flatnonzero(touching)) if postures.any() else []
        caught = ((one.gaps(other, x) < forbidden).any(axis=(1, 2)).all() for x in contacts)
        return nearest, all(caught)

    at_home = np.append(homes, np.zeros(len(least) - len(homes), bool)) & (least < NEAR)
    near, found = ~touching & (least < NEAR), allowing(at_home, _SLACK)
    share = near.sum() / (~touching).sum()
    near &= near.cumsum() <= _MOST_CLEAR
    for gap in _GAPS if dense and share > _HINDERING else ():
        clear = near & ~one.within(other, gap, near)
        if clear.sum() < near.sum() / 2 and gap > _GAPS[0]:
            break
        for slack in (_ROOM * gap, _SLACK):
            if (tried := allowing(at_home | clear, slack))[1]:
                return tried
        found = tried if share > _CRIPPLING else found
    return found
