"""The solid that a link's shapes enclose: points all over its surface, and cubes that fill it."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ptb_cbf_ros.foundation import Array, Indices, Mask

_FINEST_CUBE = 0.003  # m
_MOST_CUBES = 3e6  # in a link's bounding box
_MOST_SAMPLES = 2e6
_SAMPLES_TO_A_CUBE = 2.5  # along its side. With over 2.24, the outside cannot leak in between.
_LID_DEPTH = 3  # cubes
_WELD = 1e-6  # m, within which two corners are one


class LinkSolid:
    """Shapes may overlap, and have inner faces or holes. A closed hollow counts as solid."""

    def __init__(self, shapes: Sequence[Array]) -> None:
        from scipy import ndimage  # slow to import, and no filter needs it

        triangles = np.concatenate(shapes)
        low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
        sides = np.diff(triangles, axis=1)
        area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2
        self.cube: float = max(
            _FINEST_CUBE,
            np.cbrt(np.prod(high - low) / _MOST_CUBES),
            _SAMPLES_TO_A_CUBE * np.sqrt(area / _MOST_SAMPLES),
        )
        spacing = self.cube / _SAMPLES_TO_A_CUBE
        self.gap = spacing * np.hypot(1, 0.5)  # m: every point of a triangle is this near a sample
        self._corner = low - 1.5 * self.cube
        self._filled = np.zeros(((high - self._corner) // self.cube).astype(int) + 3, bool)
        each_shapes = [_sample(shape, spacing) for shape in shapes]
        for shape, samples in zip(shapes, each_shapes, strict=True):
            self._fill(samples, _is_closed(shape))
        samples = np.concatenate(each_shapes)
        self._core = ndimage.minimum_filter(self._filled, size=3, mode="constant")
        cells = tuple(self._cells(samples).T)
        lids = self._filled & ~ndimage.binary_erosion(self._filled)  # on an open mesh's holes
        lids[cells] = False
        self.samples = np.concatenate([samples, self._centers(lids)])
        if lids.any():  # Over a lid the nearest triangle is further off, so spheres must rise less.
            lids = ndimage.binary_dilation(lids, iterations=_LID_DEPTH) & self._filled
        self.skin = np.concatenate([samples[~self._core[cells]], self._centers(lids)])

    def inner_points(self, spacing: float) -> Array:
        """A lattice of points (count, 3) inside."""
        lattice, stride = np.zeros_like(self._core), max(round(spacing / self.cube), 1)
        lattice[::stride, ::stride, ::stride] = True
        return self._centers(self._core & lattice)

    def may_hold(self, points: Array) -> Mask:
        """True for every point inside, and for some just outside."""
        return np.asarray(self._filled[tuple(self._cells(points).T)])

    def depth(self, points: Array) -> Array:
        """At least how far each point is inside. Outside, it is negative."""
        nearest = cKDTree(self.skin, leafsize=256, balanced_tree=False).query(points)[0]
        inside = np.sqrt(np.maximum(nearest**2 - self.gap**2, 0.0))
        return np.asarray(np.where(self._core[tuple(self._cells(points).T)], inside, -nearest))

    def rough_depth(self, points: Array) -> Array:
        """About how far each point is from the surface. It is fast for many points."""
        from scipy import ndimage

        sample = np.full(self._filled.shape, -1)
        sample[tuple(self._cells(self.skin).T)] = np.arange(len(self.skin))
        nearest = ndimage.distance_transform_edt(sample < 0, None, False, True)
        cells = nearest[(slice(None), *self._cells(points).T)]
        return np.asarray(np.linalg.norm(self.skin[sample[tuple(cells)]] - points, axis=1))

    def _cells(self, points: Array) -> Indices:
        cells = np.floor((points - self._corner) / self.cube).astype(np.intp)
        return np.asarray(np.clip(cells, 0, np.array(self._filled.shape) - 1))

    def _centers(self, cubes: Mask) -> Array:
        return np.asarray(self._corner + (np.argwhere(cubes) + 0.5) * self.cube)

    def _fill(self, samples: Array, closed: bool) -> None:
        cells = self._cells(samples)
        first, last = cells.min(axis=0) - 1, cells.max(axis=0) + 2
        walls = np.zeros(last - first, bool)
        walls[tuple((cells - first).T)] = True
        filled = self._filled[tuple(map(slice, first, last))]
        filled |= _enclosed(walls)
        # The outside floods in through a hole, but seldom in the slices along all three axes.
        for axis in () if closed else range(3):
            filled |= _enclosed(walls, across=axis)


def thinned(points: Array, spacing: float) -> Indices:
    """The first of the points in each cube of this side."""
    cells = np.floor((points - points.min(axis=0)) / spacing).astype(np.intp)
    keys = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1)
    return np.unique(keys, return_index=True)[1]


def _enclosed(walls: Mask, across: int | None = None) -> Mask:
    """All that cannot be reached from the corner, or from that of its slice across an axis."""
    from scipy import ndimage

    steps = ndimage.generate_binary_structure(3, 1)
    if across is None:
        regions = ndimage.label(~walls, steps)[0]
        return np.asarray(regions != regions[0, 0, 0])
    steps.swapaxes(0, across)[[0, 2]] = False
    regions = ndimage.label(~walls, steps)[0].swapaxes(0, across)
    return np.asarray((regions != regions[:, :1, :1]).swapaxes(0, across))


def _is_closed(triangles: Array) -> bool:
    """Whether each edge has a triangle on either side."""
    keys = np.round(triangles / _WELD).astype(np.int64) @ np.array([1, 2**21 + 1, 2**42 + 3])
    corners = np.unique(keys, return_inverse=True)[1].reshape(-1, 3)
    starts, ends = np.sort([corners, np.roll(corners, 1, axis=1)], axis=0)
    counts = np.unique((starts * corners.size + ends)[starts != ends], return_counts=True)[1]
    return not (counts % 2).any()


def _sample(triangles: Array, spacing: float) -> Array:
    """Points in rows along each triangle's longest side, so that a sliver takes few."""
    opposite = np.linalg.norm(np.roll(triangles, 1, 1) - np.roll(triangles, 2, 1), axis=2)
    order = (opposite.argmax(axis=1)[:, None] + np.arange(3)) % 3
    apex, left, right = np.take_along_axis(triangles, order[..., None], 1).swapaxes(0, 1)
    twice_area = np.linalg.norm(np.cross(left - apex, right - apex), axis=1)
    owner, up = _steps(twice_area / np.maximum(opposite.max(axis=1), _WELD), spacing)
    starts, ends = (side[owner] + up * (apex - side)[owner] for side in (left, right))
    row, along = _steps(np.linalg.norm(ends - starts, axis=1), spacing)
    return np.asarray(starts[row] + along * (ends - starts)[row])


def _steps(lengths: Array, spacing: float) -> tuple[Indices, Array]:
    """Even steps along each length, with both ends: whose each is, and its share (count, 1)."""
    intervals = np.ceil(lengths / spacing).astype(np.intp)
    owner = np.repeat(np.arange(len(lengths)), intervals + 1)
    step = np.arange(len(owner)) - np.searchsorted(owner, owner)
    return owner, (step / np.maximum(intervals, 1)[owner])[:, None]
