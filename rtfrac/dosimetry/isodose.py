"""The connected volume that gets at least some dose around each of several lesions, such as a brain's V12.

It counts all tissue, the target included, so it needs no contour of the brain. Between the grid's nodes the dose is
read from a spline: straight lines would misplace the isodose around a lesion of a few voxels by a tenth of its
volume.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from rtfrac.dosimetry.grid import Array, DoseGrid

_SAMPLES_ACROSS = 24  # at least, along an average side of a region's box
_MARGIN_NODES = 4
_FEW_NODES = 400  # in a region. With more, a spline through the doses themselves does as well
_INVERSE_OFFSET = 0.25  # of the level. Added to the dose, it keeps the inverse gentle where the dose falls to nothing
_ALL_NEIGHBOURS = np.ones((3, 3, 3), dtype=bool)

_Box = tuple[slice, ...]


class IsodoseVolume(NamedTuple):
    """The connected volume around one lesion, which may hold others too."""

    volume_cc: float
    lesions: tuple[int, ...]  # the places of all that it holds
    is_cut_off: bool  # by the edge of the grid, so that the true volume is larger


class Isodoses:
    """The isodose volumes of one grid around some lesions. Each lesion is given as points of shape (3, n) inside it."""

    def __init__(self, grid: DoseGrid, lesions: Sequence[Array]) -> None:
        self._grid = grid
        self._nodes = [_nearest_nodes(grid, points) for points in lesions]
        from_above = grid.values.max(axis=0)
        self._highest = [grid.values.max(axis=(1, 2)), from_above.max(axis=1), from_above.max(axis=0)]  # by plane
        self._known: dict[float, list[set[_Region]]] = {}

    def at(self, dose_gy: float) -> list[IsodoseVolume]:
        """Return each lesion's volume at this dose. It is 0 for a lesion that nowhere gets so much."""
        regions_of = self._regions_at(dose_gy)
        return [
            IsodoseVolume(
                volume_cc=sum(region.volume_cc for region in regions),
                lesions=tuple(other for other, theirs in enumerate(regions_of) if other == place or regions & theirs),
                is_cut_off=any(region.is_cut_off for region in regions),
            )
            for place, regions in enumerate(regions_of)
        ]

    def largest_cc(self, dose_gy: float) -> float:
        """Return the largest of the lesions' volumes at this dose, without measuring those that are plainly smaller."""
        regions_of = self._regions_at(dose_gy)
        nodes = [sum(region.nodes for region in regions) for regions in regions_of]
        # The nodes within a region give its volume to about the square root of their number.
        rivals = [one for one, count in zip(regions_of, nodes, strict=True) if count + 3 * count**0.5 >= max(nodes)]
        return max(sum(region.volume_cc for region in regions) for regions in rivals)

    def _regions_at(self, dose_gy: float) -> list[set["_Region"]]:
        dose_gy = round(dose_gy, 6)
        if dose_gy not in self._known:
            self._known[dose_gy] = self._find_regions(dose_gy / self._grid.scale_gy)
        return self._known[dose_gy]

    def _find_regions(self, level: float) -> list[set["_Region"]]:
        """Return, for each lesion, the connected regions at or above a level that reach into it."""
        from scipy import ndimage

        reached = [np.flatnonzero(highest >= level) for highest in self._highest]
        if not len(reached[0]):
            return [set() for _ in self._nodes]
        # Only the box that the dose reaches is labelled, which is a small part of most grids.
        box = _widened([slice(nodes[0], nodes[-1] + 1) for nodes in reached])
        corner = np.array([[side.start] for side in box])
        values = self._grid.values[box]
        axes = [axis[side] for axis, side in zip(reversed(self._grid.axes), box, strict=True)]
        labels, _ = ndimage.label(values >= level, _ALL_NEIGHBOURS)
        boxes = ndimage.find_objects(labels)

        labels_of = []
        for nodes in self._nodes:
            local = nodes - corner
            is_in_box = ((local >= 0) & (local < np.array(labels.shape)[:, None])).all(axis=0)
            labels_of.append(set(labels[tuple(local[:, is_in_box])].tolist()) - {0})

        regions = {}
        for label in set().union(*labels_of):
            tight = boxes[label - 1]
            near = _widened(tight)
            regions[label] = _Region(
                values=values[near],
                axes=[axis[side] for axis, side in zip(axes, near, strict=True)],
                is_own=labels[near] == label,
                level=level,
                # The labelled box has a margin wherever the grid has room for one.
                is_cut_off=any(s.start == 0 or s.stop == size for s, size in zip(tight, labels.shape, strict=True)),
            )
        return [{regions[label] for label in own} for own in labels_of]


@dataclass(frozen=True, eq=False)
class _Region:
    """The connected nodes at or above a level, in a box with a margin. Its volume is measured when it is asked for."""

    values: Array
    axes: list[Array]
    is_own: Array
    level: float
    is_cut_off: bool

    @property
    def nodes(self) -> int:
        return int(np.count_nonzero(self.is_own))

    @cached_property
    def volume_cc(self) -> float:
        return _volume_cc(self.values, self.axes, self.is_own, self.level)


def _nearest_nodes(grid: DoseGrid, points: Array) -> Array:
    """Return the indices into the grid's values, of shape (3, n), of the node nearest to each point."""
    along_axes = zip(grid.axes, grid.rotation @ points, strict=True)
    places = [np.interp(positions, axis, np.arange(len(axis))) for axis, positions in along_axes]
    return np.asarray(np.rint(places[::-1]).astype(np.intp))


def _widened(box: Sequence[slice]) -> _Box:
    return tuple(slice(max(side.start - _MARGIN_NODES, 0), side.stop + _MARGIN_NODES) for side in box)


def _volume_cc(values: Array, axes: list[Array], is_own: Array, level: float) -> float:
    """Measure the region at or above a level that holds the nodes `is_own`, by sampling each cell between nodes."""
    if min(values.shape) < 2:
        return 0.0
    samples = _height_above(values / level, is_own)
    # The outer nodes only shape the spline. The cells to sample are those with a corner in the region.
    cells = [slice(max(own.min() - 1, 0), own.max() + 1) for own in np.nonzero(is_own)]
    sides_mm = [np.diff(axis)[side] for axis, side in zip(axes, cells, strict=True)]
    sample_mm, widths_mm = math.cbrt(math.prod(cells_mm.sum() for cells_mm in sides_mm)) / _SAMPLES_ACROSS, []
    for axis, side, cells_mm in zip(axes, cells, sides_mm, strict=True):
        parts = math.ceil(cells_mm.max() / sample_mm)
        widths_mm.append(np.repeat(cells_mm / parts, parts).astype(np.float32))
        # Each turn refines the first axis and makes it the last, so three of them restore the order.
        weights = _spline_weights(len(axis), parts)[:, side.start * parts : side.stop * parts]
        samples = np.tensordot(samples, weights, axes=(0, 0))
        # Another region may reach into the box, and its cells do not count.
        is_own = np.repeat((is_own[:-1] | is_own[1:])[side], parts, axis=0).transpose(1, 2, 0)
    is_inside = (samples >= 0) & is_own
    return float(is_inside @ widths_mm[2] @ widths_mm[1] @ widths_mm[0]) / 1000


def _height_above(relative: Array, is_own: Array) -> Array:
    """Turn doses, relative to a level, into a curve that crosses zero at the level and that a spline can follow.

    Around a target of a few voxels the dose falls about as a power of the distance, so its inverse is much smoother
    than the dose itself. Whichever of the two is the smoother at the region's edge is returned.
    """
    relative = relative.astype(np.float32)
    if np.count_nonzero(is_own) > _FEW_NODES:
        return relative - 1
    # Both have a slope of 1 at the level, so that their roughness can be compared.
    inverse = (relative - 1) * (1 + _INVERSE_OFFSET) / (np.maximum(relative, 0) + _INVERSE_OFFSET)
    curves, roughness = np.stack([relative - 1, inverse]), np.zeros(2)
    for _ in range(3):
        is_at_the_edge = (is_own[1:] != is_own[:-1])[2:-2]
        roughness += np.abs(np.diff(curves, n=5, axis=1)[:, is_at_the_edge]).sum(axis=1)
        curves, is_own = curves.transpose(0, 2, 3, 1), is_own.transpose(1, 2, 0)
    return np.asarray(curves[roughness.argmin()])


@cache
def _spline_weights(nodes: int, parts: int) -> Array:
    """Return each node's weight in the middle of each of the `parts` of each cell, along one axis."""
    from scipy import ndimage

    places = np.meshgrid(np.arange(nodes), (np.arange((nodes - 1) * parts) + 0.5) / parts, indexing="ij")
    return np.asarray(ndimage.map_coordinates(np.eye(nodes, dtype=np.float32), places, order=5, mode="nearest"))
