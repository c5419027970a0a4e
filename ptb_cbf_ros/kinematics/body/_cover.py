"""Few spheres that contain a solid.

A sphere of radius r, whose centre is d deep in the solid, sticks out by at most r − d. So each
point inside offers one largest sphere, and we choose the fewest of these that hold the rest.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull, cKDTree
from scipy.spatial.distance import cdist

from ptb_cbf_ros.foundation import Array, Indices, Mask, PtbCbfError
from ptb_cbf_ros.kinematics.body._solid import LinkSolid, thinned

MOST_SPHERES = 2000  # of a body
DECIMALS = 4  # of a metre, to which spheres are rounded
_SEARCH_SHARE = 0.85  # of the stick-out. The rest is for the points that the search does not see.
_MOST_ITEMS = 4000  # points in one search; a larger solid is covered piece by piece
_MOST_OFFERS = 3000
_SWAPS = 400  # for a link
_CHUNK = 50_000  # points whose distances are held at once


@dataclass(frozen=True, eq=False)
class Cover:
    """Spheres (count, 4), each a centre and a radius, and the most that they stick out, in m."""

    spheres: Array
    stick_out: float


def cover(solid: LinkSolid, stick_out: float) -> Cover:
    """Spheres that contain all of the solid, surface and inside."""
    room = stick_out - solid.gap - 10.0**-DECIMALS
    if room < 2 * solid.cube:
        raise PtbCbfError(
            f"is too large for spheres that stick out by {stick_out:g} m. Raise --stick-out."
        )
    spacing = max(room / 3, solid.cube)
    inner = solid.inner_points(2 * spacing)
    items = np.concatenate([solid.skin[thinned(solid.skin, spacing)], inner])
    offers, share = _offers(solid, spacing), _SEARCH_SHARE
    centers = _search(items, *offers, share * room).round(DECIMALS)
    points = np.concatenate([solid.samples, inner])
    while True:
        depths = solid.depth(centers)
        owners, excess = _nearest(points, centers, depths)
        if (excess > room).any():
            missed = points[excess > room]
            more = _search(missed[thinned(missed, solid.gap)], *offers, share * room)
            share *= _SEARCH_SHARE  # the offers' depths are rough, so this may take another go
        else:
            reach = np.full(len(centers), -np.inf)
            np.maximum.at(reach, owners, excess)
            used = reach > -np.inf
            radii = (depths + reach + solid.gap + 10.0**-DECIMALS / 2).round(DECIMALS)
            more = _hollows(centers[used], radii[used])
            more = more[solid.may_hold(more)]
            if not len(more):
                spheres = np.column_stack([centers, radii])[used]
                return Cover(spheres, float((radii - depths)[used].max()))
            points, more = np.concatenate([points, more]), more[:0]
        centers = np.concatenate([centers, more.round(DECIMALS)])


def _offers(solid: LinkSolid, spacing: float) -> tuple[Array, Array]:
    """Centres worth trying, and their depths: those whose sphere is not nearly inside another's."""
    points = solid.inner_points(spacing)
    depths = solid.rough_depth(points)
    surface = solid.skin[thinned(solid.skin, spacing)]  # for parts too thin to have an inside
    points, depths = np.concatenate([points, surface]), np.append(depths, np.zeros(len(surface)))
    gaps, near = cKDTree(points).query(points, k=range(2, 20))
    ridge = ~(np.append(depths, 0.0)[near] - depths[:, None] > 0.85 * gaps).any(axis=1)
    return points[ridge], depths[ridge]


def _search(items: Array, centers: Array, depths: Array, room: float) -> Array:
    """Some of the centres, whose spheres hold every item if they stick out by `room`."""
    chosen, radii, pieces = np.zeros((0, 4)), depths + room, _pieces(items)
    for piece in pieces:
        piece = piece[(cdist(piece, chosen[:, :3]) > chosen[:, 3]).all(axis=1)]
        if not len(piece):
            continue
        outside = np.linalg.norm(centers - np.clip(centers, piece.min(0), piece.max(0)), axis=1)
        offers = np.column_stack([centers, radii])[outside < radii]
        offers = offers[np.argsort(-offers[:, 3], kind="stable")]
        spacing = room / 4
        while len(offers) > _MOST_OFFERS:
            offers, spacing = offers[np.sort(thinned(offers[:, :3], spacing))], 1.2 * spacing
        holds = cdist(offers[:, :3], piece) <= offers[:, 3:]
        lonely = piece[~holds.any(axis=0)]  # each of these offers a sphere around itself
        offers = np.concatenate([offers, np.column_stack([lonely, np.full(len(lonely), room)])])
        holds = np.concatenate([holds, cdist(lonely, piece) <= room])
        chosen = np.concatenate([chosen, offers[_fewest_sets(holds, _SWAPS // len(pieces))]])
        if len(chosen) > MOST_SPHERES:
            raise PtbCbfError(f"needs more than {MOST_SPHERES} spheres. Raise --stick-out.")
    return chosen[:, :3]


def _pieces(items: Array) -> list[Array]:
    if len(items) <= _MOST_ITEMS:
        return [items]
    along = np.argsort(items[:, np.ptp(items, axis=0).argmax()])
    return [piece for half in np.array_split(items[along], 2) for piece in _pieces(half)]


def _nearest(points: Array, centers: Array, depths: Array) -> tuple[Indices, Array]:
    """For each point, the sphere that must stick out least to hold it, and by how much."""
    owners, excess = [], []
    for start in range(0, len(points), _CHUNK):
        each = cdist(points[start : start + _CHUNK], centers) - depths
        owners.append(each.argmin(axis=1))
        excess.append(each.min(axis=1))
    return np.concatenate(owners), np.concatenate(excess)


def _hollows(centers: Array, radii: Array) -> Array:
    """A point in each hollow that the spheres enclose, and some that are merely between them.

    Once the surface is covered, whatever is left of the inside is such a hollow. In it the least
    of |x − c|² − r² has a positive peak, which is at a vertex of the spheres' power diagram. The
    vertices are the lower faces of the convex hull of the points (c, |c|² − r²).
    """
    far = centers.mean(axis=0) + 20.0 * np.array(list(product((-1, 1), repeat=3)))  # never flat
    sites, squares = np.concatenate([centers, far]), np.append(radii**2, np.zeros(len(far)))
    faces = ConvexHull(np.column_stack([sites, (sites**2).sum(axis=1) - squares])).equations
    lower = faces[faces[:, 3] < -1e-9]
    vertices = -lower[:, :3] / (2 * lower[:, 3:4])
    return np.asarray(vertices[(cdist(vertices, centers) > radii).all(axis=1)])


def _fewest_sets(holds: Mask, swaps: int) -> list[int]:
    """Rows of `holds` (sets, items) that together hold every item. Each item must be in some set.

    A greedy choice leaves scraps that each need a set of their own. So we drop a set whenever all
    items are held, and swap sets to close the gap. An item's weight grows while it is left out,
    which leads the search out of dead ends.
    """
    holders = np.ascontiguousarray(holds.T)
    chosen: list[int] = []
    cover = np.zeros(holds.shape[1], np.intp)  # how many of the chosen hold each item
    weights, rarity = np.ones(len(cover), np.float32), holders.sum(axis=1)

    def add(item: int, barred: int = -1) -> None:
        options = np.flatnonzero(holders[item])
        missing = np.flatnonzero(cover == 0)
        gains = weights[missing] @ holders[missing][:, options]
        gains[options == barred] = -1
        chosen.append(int(options[gains.argmax()]))
        cover[holds[chosen[-1]]] += 1

    def drop(among: list[int]) -> int:
        cheapest = among[int((holds[among] @ (weights * (cover == 1))).argmin())]
        chosen.remove(cheapest)
        cover[holds[cheapest]] -= 1
        return cheapest

    while len(missing := np.flatnonzero(cover == 0)):
        add(missing[rarity[missing].argmin()])
    best, random = list(chosen), np.random.default_rng(0)
    for _ in range(swaps):
        while cover.all():
            best = list(chosen)
            drop(chosen)
        if len(chosen) < 2:
            break
        dropped = drop(chosen[:-1])
        add(random.choice(np.flatnonzero(cover == 0)), barred=dropped)
        weights[cover == 0] += 1
    return best
