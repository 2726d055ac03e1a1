"""The shape of a solid: its separate parts, its greatest diameter, and its distance from another solid.

SciPy takes as long to import as a small plan takes to read, so it is imported only when a solid is split.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from rtfrac.dosimetry.grid import Array
from rtfrac.dosimetry.sampling import sample_points
from rtfrac.dosimetry.solid import SAME_PLANE_MM, Solid, scan, slab_at

_CELL_MM = 0.5  # parts that are nearer to each other than about this are one
_MOST_CELLS = 300  # along one side of a slice
_OUTLINE_STEP_MM = 0.5
_INNER_POINTS = 256
_MOST_PROBES = 400
_DIRECTIONS = 300
_BATCH = 64
_DEEPEST_CAP = 1.2  # in slices. A deeper one would have been drawn on the next slice, so that end is flat


class Shape:
    """A solid with its measurements. Every point is in patient coordinates, in an array of shape (3, n)."""

    def __init__(self, solid: Solid) -> None:
        self.solid = solid
        low, high = solid.box
        self._strips = scan(solid, float(high[1] - low[1]) / 48)

    @cached_property
    def volume_cc(self) -> float:
        """The volume of its slabs, with each rounded end closed by its cap."""
        caps_mm3 = sum(cap.added_mm3 for cap in _caps(self.solid))
        return (float(self._strips.volumes_mm3.sum()) + caps_mm3) / 1000

    @cached_property
    def inner_points(self) -> Array:
        """Points spread evenly through the volume."""
        return np.asarray(self.solid.frame.T @ next(sample_points(self._strips, _INNER_POINTS)))

    @cached_property
    def centre(self) -> list[float]:
        return [float(position) for position in self.inner_points.mean(axis=1)]

    @cached_property
    def reach_mm(self) -> float:
        """How far the inner points lie from the centre, at most."""
        return float(np.linalg.norm(self.inner_points.T - self.centre, axis=1).max())

    @cached_property
    def diameter_mm(self) -> float:
        """The greatest distance between two points of the contours, in any direction."""
        points = np.vstack([self.solid.start, self.solid.planes_mm[self.solid.slab_of_edge]])
        # Only a point that is the outermost in some direction can be an end of the diameter.
        along = _directions().astype(np.float32) @ points.astype(np.float32)
        chords = points[:, along.argmax(axis=1)] - points[:, along.argmin(axis=1)]
        return float(np.linalg.norm(chords, axis=0).max())

    @cached_property
    def surface(self) -> "Surface":
        return Surface(self.solid)

    def share_inside(self, other: "Shape") -> float:
        """Return the share of this shape's volume that lies inside another."""
        return float((_gaps_mm(other.solid, self.inner_points) == 0).mean())


class Surface:
    """The outside of a lesion or an organ, ready to be asked for many distances."""

    def __init__(self, solid: Solid) -> None:
        self.solid, self._points = _closed(solid)

    def distance_mm(self, other: "Surface") -> float:
        """Return the shortest distance to another surface, which is 0 if the two solids touch or overlap."""
        distance_mm = _least_distance_mm(other._points, self._points)

        # One solid may lie inside the other or over its flat end, far from its contours.
        for one, facing in ((self, other), (other, self)):
            if (probes := one._points_facing(facing.solid, distance_mm)).size:
                distance_mm = min(distance_mm, float(_gaps_mm(facing.solid, _thinned(probes, _MOST_PROBES)).min()))
        return distance_mm

    def _points_facing(self, solid: Solid, within_mm: float) -> Array:
        """Return the points that lie in a solid's box, or less than `within_mm` straight above or below it."""
        (low, high), reach_mm = solid.box, np.array([0, 0, within_mm])
        points = solid.frame @ self._points
        return self._points[:, ((points >= (low - reach_mm)[:, None]) & (points <= (high + reach_mm)[:, None])).all(0)]


class _Cap(NamedTuple):
    """A rounded end of a solid, taken to be part of the sphere that passes through its last two contours.

    A flat end reaches half a slice past its last contour. Taken for the end of a small round lesion, that rule can be
    a twenty-fifth of its volume and half a slice out.
    """

    slab: int
    depth_mm: float  # from the last contour to the tip
    added_mm3: float  # to the volume of the slabs. It is negative as often as not


def _caps(solid: Solid) -> list[_Cap]:
    """Find which of a solid's two ends are rounded."""
    last = len(solid.planes_mm) - 1
    crossed = solid.start[0] * solid.end[1] - solid.end[0] * solid.start[1]
    radii_mm2 = np.abs(np.bincount(solid.slab_of_edge, crossed)) / (2 * math.pi)  # of circles with the slices' areas
    caps = []
    for slab, before in [(0, 1), (last, last - 1)] if last else []:
        slice_mm, radius_mm2 = float(abs(solid.planes_mm[slab] - solid.planes_mm[before])), float(radii_mm2[slab])
        past_centre_mm = (radii_mm2[before] - radius_mm2 + slice_mm**2) / (2 * slice_mm)
        depth_mm = math.sqrt(past_centre_mm**2 + radius_mm2) - past_centre_mm
        if depth_mm <= _DEEPEST_CAP * slice_mm and slice_mm <= solid.thickness_mm[slab] + SAME_PLANE_MM:
            cap_mm3 = math.pi * depth_mm * (3 * radius_mm2 + depth_mm**2) / 6
            # Straight slabs also miss the bulge between the slices. By Euler-Maclaurin, the slope at the ends gives it.
            bulge_mm3 = math.pi * past_centre_mm * slice_mm**2 / 6
            caps.append(_Cap(slab, depth_mm, cap_mm3 + bulge_mm3 - math.pi * radius_mm2 * slice_mm / 2))
    return caps


def _closed(solid: Solid) -> tuple[Solid, Array]:
    """Return the solid with no slab beyond a rounded end's tip, and points on its contours and its two ends."""
    edge, points = _along_edges(solid, _OUTLINE_STEP_MM)
    slabs, depths_mm = solid.slab_of_edge[edge], {cap.slab: cap.depth_mm for cap in _caps(solid)}
    rings = [np.vstack([points, solid.planes_mm[slabs]])]
    bottom_mm, top_mm = solid.bottom_mm.copy(), solid.top_mm.copy()
    for slab, outwards, ends_mm in ((0, -1, bottom_mm), (len(top_mm) - 1, 1, top_mm)):
        contour, plane_mm = points[:, slabs == slab], solid.planes_mm[slab]
        centre, flat_mm = contour.mean(axis=1, keepdims=True), abs(ends_mm[slab] - plane_mm)
        depth_mm = depths_mm.get(slab, flat_mm)
        for size in (0.8, 0.5, 0.0) if slab in depths_mm else (1.0,):
            height_mm = plane_mm + outwards * depth_mm * (1 - size**2 if slab in depths_mm else 1)
            rings.append(np.vstack([centre + size * (contour - centre), np.full(contour.shape[1], height_mm)]))
        ends_mm[slab] = plane_mm + outwards * min(depth_mm, flat_mm)
    outline = np.hstack(rings)
    outline = outline[:, np.argsort(outline[2], kind="stable")]
    return solid._replace(bottom_mm=bottom_mm, top_mm=top_mm), np.asarray(solid.frame.T @ outline)


def separate_parts(solid: Solid) -> list[Solid]:
    """Split a solid into the parts that do not touch each other."""
    from scipy import ndimage

    low, high = solid.box
    cell_mm = max(_CELL_MM, float((high - low)[:2].max()) / _MOST_CELLS)
    # An empty layer stands between two slabs that do not meet.
    is_apart = solid.bottom_mm[1:] - solid.top_mm[:-1] > SAME_PLANE_MM
    layers = np.arange(len(solid.planes_mm)) + np.append(0, np.cumsum(is_apart))

    def cells(slab: Array, x: Array, y: Array) -> tuple[Array, Array, Array]:
        return layers[slab], ((y - low[1]) / cell_mm).astype(np.intp), ((x - low[0]) / cell_mm).astype(np.intp)

    columns, rows = ((high - low)[:2] / cell_mm).astype(int) + 2
    steps = np.zeros((layers[-1] + 1, rows, columns), dtype=np.int8)
    strips = scan(solid, cell_mm)
    np.add.at(steps, cells(strips.slab, strips.x_low, strips.y), 1)
    np.add.at(steps, cells(strips.slab, strips.x_high, strips.y), -1)
    filled = steps.cumsum(axis=2, dtype=np.int8) != 0
    # With its whole outline filled too, each contour lies in one part however thin it is.
    edge, points = _along_edges(solid, cell_mm)
    filled[cells(solid.slab_of_edge[edge], *points)] = True

    labels, count = ndimage.label(filled, np.ones((3, 3, 3)))
    if count == 1:
        return [solid]
    label_of_edge = labels[cells(solid.slab_of_edge, *solid.start)]
    return [_part(solid, label_of_edge == label) for label in np.unique(label_of_edge)]


def is_surrounded(solid: Solid, point: list[float]) -> bool:
    """Tell whether a solid lies on both sides of a point. Unlike being inside, this holds in a hole too."""
    x, y, z = solid.frame @ point
    slab = int(slab_at(solid, np.array([z]))[0])
    crosses = (solid.slab_of_edge == slab) & ((solid.start[1] <= y) != (solid.end[1] <= y))
    beside = solid.start[0, crosses]
    return bool(solid.bottom_mm[slab] <= z <= solid.top_mm[slab] and (beside < x).any() and (beside > x).any())


def _part(solid: Solid, edges: Array) -> Solid:
    slabs, slab_of_edge = np.unique(solid.slab_of_edge[edges], return_inverse=True)
    start, end = solid.start[:, edges], solid.end[:, edges]
    areas_mm2 = np.abs(np.bincount(slab_of_edge, start[0] * end[1] - end[0] * start[1])) / 2
    return Solid(
        frame=solid.frame,
        start=start,
        end=end,
        slab_of_edge=slab_of_edge,
        planes_mm=solid.planes_mm[slabs],
        bottom_mm=solid.bottom_mm[slabs],
        top_mm=solid.top_mm[slabs],
        rough_volume_mm3=float(areas_mm2 @ solid.thickness_mm[slabs]),
    )


def _along_edges(solid: Solid, step_mm: float) -> tuple[Array, Array]:
    """Return points of shape (2, n) at most `step_mm` apart along the contours, and before them each one's edge."""
    runs = solid.end - solid.start
    counts = np.maximum(np.ceil(np.hypot(*runs) / step_mm), 1).astype(np.intp)
    edge = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]) / counts[edge]
    return edge, solid.start[:, edge] + shares * runs[:, edge]


def _least_distance_mm(points: Array, others: Array) -> float:
    """Return the least distance between two sets of points.

    One near pair gives a bound, which rules out most of the rest. That is quicker than importing SciPy's k-d tree.
    """
    centre = points.mean(axis=1, keepdims=True)
    points, others = points - centre, others - centre
    from_centre_mm, reach_mm = np.linalg.norm(others, axis=0), np.linalg.norm(points, axis=0).max()
    least_mm = float(np.linalg.norm(points - others[:, [from_centre_mm.argmin()]], axis=0).min())
    others = others[:, from_centre_mm - reach_mm <= least_mm]
    for start in range(0, others.shape[1], _BATCH):
        batch = others[:, start : start + _BATCH]
        squares_mm2 = (batch**2).sum(axis=0)[:, None] + (points**2).sum(axis=0) - 2 * batch.T @ points
        least_mm = min(least_mm, float(np.sqrt(max(squares_mm2.min(), 0.0))))
    return least_mm


def _thinned(points: Array, most: int) -> Array:
    """Return about `most` of the points, with the first and the last: those lie on a solid's end planes."""
    return points[:, np.linspace(0, points.shape[1] - 1, min(most, points.shape[1])).astype(np.intp)]


def _gaps_mm(solid: Solid, points: Array) -> Array:
    """Return how far each point lies straight above or below a solid: 0 inside it, and infinity beside it."""
    x, y, z = solid.frame @ points
    gaps_mm = np.full(len(x), np.inf)
    low, high = solid.box
    over = np.flatnonzero((x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1]))
    if not len(over):
        return gaps_mm
    # A point lies over a slab if a ray from it crosses that slab's contours an odd number of times.
    x, y, z = x[over], y[over], z[over, None]
    ends_y = np.array([solid.start[1], solid.end[1]])
    edges = np.flatnonzero((ends_y.max(axis=0) >= y.min()) & (ends_y.min(axis=0) <= y.max()))
    point, crossed = np.nonzero((ends_y[0, edges] <= y[:, None]) != (ends_y[1, edges] <= y[:, None]))
    start, end = solid.start[:, edges[crossed]], solid.end[:, edges[crossed]]
    is_ahead = start[0] + (y[point] - start[1]) * (end[0] - start[0]) / (end[1] - start[1]) > x[point]
    crossings = np.zeros((len(over), len(solid.planes_mm)), dtype=np.intp)
    np.add.at(crossings, (point[is_ahead], solid.slab_of_edge[edges[crossed[is_ahead]]]), 1)
    to_slabs_mm = np.maximum(np.maximum(solid.bottom_mm - z, z - solid.top_mm), 0)
    gaps_mm[over] = np.where(crossings % 2 == 1, to_slabs_mm, np.inf).min(axis=1)
    return gaps_mm


@cache
def _directions() -> Array:
    """Return unit vectors of shape (n, 3), spread evenly over a hemisphere along a Fibonacci spiral."""
    z = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    angles = np.arange(_DIRECTIONS) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(angles), np.sqrt(1 - z**2) * np.sin(angles), z])
