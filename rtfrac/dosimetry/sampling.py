"""The dose inside a solid, read at evenly spread points that lie closer together where the dose is highest.

`measure` gives the histogram of one dose grid. `JointSamples` reads several grids at the same points, so that their
doses can be added point by point.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from rtfrac.dosimetry.ceiling import Ceiling, Stretches, whole_numbers
from rtfrac.dosimetry.grid import Array, DoseGrid
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.dosimetry.solid import Solid, Strips, scan, slab_at

_FEWEST_SAMPLES = 32_768
_MOST_SAMPLES = 262_144
_COARSE_SAMPLE_MM3 = 27.0
_WIDEST_STRIP_MM = 1.5
FINE_SAMPLE_MM3 = 0.25  # 120 samples in the hottest 0.03 cc
_HOT_SAMPLES = 100  # the hottest samples of a pass, whose volume the next pass samples anew
_HOT_PASSES = 3
_BATCH = 16_384  # small enough to stay in the processor's cache
_JOINT_HOT_SAMPLES = 150  # of each ranking, whose surroundings the next pass samples anew
_JOINT_HOT_PASSES = 4
_SAMPLES_IN_A_PASS = (24_576, 131_072)


class HotZone(NamedTuple):
    """The part of a solid where the dose can exceed a threshold, which alone is worth sampling finely.

    It is a range of x for each slab and each band between two grid rows. Trilinear dose never exceeds the nodes around
    it, so no hot point lies outside these ranges.
    """

    band_edges: Array
    x_low: Array
    x_high: Array

    @classmethod
    def of(cls, block: DoseGrid, solid: Solid, threshold_gy: float) -> "HotZone":
        hot = block.values > np.float32(threshold_gy / block.scale_gy)
        x, y, z = block.axes
        x_edges = np.concatenate([[-np.inf], x, [np.inf]])
        hot_rows = hot.any(axis=2)
        # Padded by one row on either side, for the half voxel that lies beyond the outer nodes.
        row_low, row_high = (np.full((len(z), len(y) + 2), cold) for cold in (np.inf, -np.inf))
        rows = hot[hot_rows]
        row_low[:, 1:-1][hot_rows] = x_edges[rows.argmax(axis=1)]
        row_high[:, 1:-1][hot_rows] = x_edges[len(x) + 1 - rows[:, ::-1].argmax(axis=1)]
        band_low = np.minimum(row_low[:, :-1], row_low[:, 1:])
        band_high = np.maximum(row_high[:, :-1], row_high[:, 1:])
        first = np.maximum(np.searchsorted(z, solid.bottom_mm, side="right") - 1, 0)
        last = np.minimum(np.searchsorted(z, solid.top_mm), len(z) - 1)
        # Each slab's frames, with its last one repeated to fill the row.
        frames = np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])
        band_edges = np.concatenate([[-np.inf], y, [np.inf]])
        return cls(band_edges, band_low[frames].min(axis=1), band_high[frames].max(axis=1))

    @classmethod
    def around(cls, points: Array, solid: Solid, reach_mm: float) -> "HotZone":
        """Build the zone within about `reach_mm` of some points, in their slabs and the next ones."""
        edges = np.arange(points[1].min() - 2.5 * reach_mm, points[1].max() + 3.5 * reach_mm, reach_mm)
        edges = np.concatenate([[-np.inf], edges, [np.inf]])
        slabs = len(solid.planes_mm)
        slab, band = slab_at(solid, points[2]), np.searchsorted(edges, points[1]) - 1
        x_low, x_high = (np.full((slabs, len(edges) - 1), cold) for cold in (np.inf, -np.inf))
        for up, across in itertools.product((-1, 0, 1), repeat=2):
            place = (np.clip(slab + up, 0, slabs - 1), band + across)
            np.minimum.at(x_low, place, points[0] - reach_mm)
            np.maximum.at(x_high, place, points[0] + reach_mm)
        return cls(edges, x_low, x_high)

    def holds(self, points: Array, solid: Solid) -> Array:
        place = (slab_at(solid, points[2]), np.searchsorted(self.band_edges, points[1]) - 1)
        return np.asarray((self.x_low[place] <= points[0]) & (points[0] <= self.x_high[place]))

    @property
    def y_limits(self) -> tuple[Array, Array]:
        hot = self.x_high > self.x_low
        return (
            np.where(hot, self.band_edges[:-1], np.inf).min(axis=1),
            np.where(hot, self.band_edges[1:], -np.inf).max(axis=1),
        )

    def clip(self, strips: Strips) -> Strips:
        band = np.searchsorted(self.band_edges, strips.y) - 1
        return strips.clipped(self.x_low[strips.slab, band], self.x_high[strips.slab, band])


def measure(solid: Solid, grid: DoseGrid) -> Histogram | None:
    """Measure a solid's histogram, or return None if it has no volume.

    For a solid wholly outside the grid, `outside_share` is 1 and the doses are 0.
    """
    strips = whole_strips(solid)
    volume_mm3 = float(strips.volumes_mm3.sum())
    if volume_mm3 <= 1e-6:
        return None
    grid = grid.seen_from(solid.frame)
    count = sample_count(volume_mm3)
    doses_gy, sample_mm3 = _sample(strips, grid, count)
    outside_share = 1 - len(doses_gy) / count
    strata = _refine_hot_end(strips, grid, (doses_gy, sample_mm3)) if len(doses_gy) else [(np.zeros(1), 1.0)]
    return Histogram.of_samples(strata, volume_mm3 / 1000, outside_share)


def whole_strips(solid: Solid) -> Strips:
    strips = scan(solid, strip_width_mm(solid, solid.rough_volume_mm3))
    volume_mm3 = float(strips.volumes_mm3.sum())
    if 0 < volume_mm3 < solid.rough_volume_mm3 / 2:  # a thin wall, which needs narrower strips
        return scan(solid, strip_width_mm(solid, volume_mm3))
    return strips


def sample_count(volume_mm3: float) -> int:
    return min(max(round(volume_mm3 / _COARSE_SAMPLE_MM3), _FEWEST_SAMPLES), _MOST_SAMPLES)


def strip_width_mm(solid: Solid, volume_mm3: float, count: int | None = None) -> float:
    area_mm2 = volume_mm3 / (count or sample_count(volume_mm3)) / float(solid.thickness_mm.mean())
    return min(max(math.sqrt(area_mm2), 0.01), _WIDEST_STRIP_MM)


def _refine_hot_end(strips: Strips, grid: DoseGrid, coarse: tuple[Array, float]) -> list[tuple[Array, float]]:
    solid, strata = strips.solid, [coarse]
    block = grid.block(*solid.box) if coarse[1] > FINE_SAMPLE_MM3 else grid
    for _ in range(_HOT_PASSES):
        doses_gy, sample_mm3 = strata[-1]
        if sample_mm3 <= FINE_SAMPLE_MM3:
            break
        threshold_gy = doses_gy[-min(_HOT_SAMPLES, len(doses_gy))]
        zone = HotZone.of(block, solid, threshold_gy)
        zone_mm3 = max(float(zone.clip(strips).volumes_mm3.sum()), _HOT_SAMPLES * sample_mm3)
        # At most about a million samples; a plateau that needs more is flat enough not to.
        count = min(max(round(4 * zone_mm3 / sample_mm3), _FEWEST_SAMPLES), 4 * _MOST_SAMPLES)
        strips = zone.clip(scan(solid, strip_width_mm(solid, zone_mm3, count), zone.y_limits))
        if not len(strips.y):
            break
        fine_gy, fine_mm3 = _sample_over(strips, grid, count, threshold_gy)
        kept_gy = doses_gy[doses_gy <= threshold_gy]
        if not len(fine_gy):
            break
        kept_mm3 = max(len(doses_gy) * sample_mm3 - len(fine_gy) * fine_mm3, 0.0) / len(kept_gy)
        strata[-1:] = [(kept_gy, kept_mm3), (fine_gy, fine_mm3)]
    return strata


def _sample(strips: Strips, grid: DoseGrid, count: int) -> tuple[Array, float]:
    """Return the ascending doses of the samples inside the grid, and the volume that each stands for."""
    doses_gy = np.concatenate([grid.sample_gy(points) for points in sample_points(strips, count)])
    return np.sort(doses_gy[~np.isnan(doses_gy)]), float(strips.volumes_mm3.sum()) / count


def _sample_over(strips: Strips, grid: DoseGrid, count: int, threshold_gy: float) -> tuple[Array, float]:
    """Sample as `_sample` does, but return only the doses over a threshold."""
    ceiling = Ceiling.over(strips, grid, count)
    numbers = _numbers_in(ceiling.stretches_over(threshold_gy), strips, count) if ceiling else None
    batches_gy = (grid.sample_gy(points) for points in sample_points(strips, count, numbers))
    hot_gy = np.concatenate([np.empty(0, np.float32), *(doses_gy[doses_gy > threshold_gy] for doses_gy in batches_gy)])
    return np.sort(hot_gy), float(strips.volumes_mm3.sum()) / count


def _numbers_in(stretches: Stretches, strips: Strips, count: int) -> Array:
    """Return the ascending numbers of those of `count` samples that may lie in some stretches of the strips."""
    ends_mm3, strip = np.cumsum(strips.volumes_mm3), stretches.strip
    section_mm2 = strips.width[strip] * strips.solid.thickness_mm[strips.slab[strip]]
    first, last = (
        ((ends_mm3[strip] - (strips.x_high[strip] - x) * section_mm2) * (count / ends_mm3[-1])).astype(np.intp)
        for x in (stretches.x_low, stretches.x_high)
    )
    after = np.maximum.accumulate(np.minimum(last + 1, count))
    first[1:] = np.maximum(first[1:], after[:-1])  # two stretches may share a sample
    return whole_numbers(first, np.maximum(after - first, 0))


def sample_points(strips: Strips, count: int, numbers: Array | None = None) -> Iterator[Array]:
    """Yield batches of points, of shape (3, n), in the solid's frame.

    The strips are laid end to end and cut into `count` equal volumes, each sampled at one quasi-random point.
    With ascending `numbers`, only those volumes are sampled.
    """
    ends_mm3 = np.cumsum(strips.volumes_mm3)
    sample_mm3 = float(ends_mm3[-1]) / count
    thickness_mm = strips.solid.thickness_mm[strips.slab]
    length_per_mm3 = 1 / (strips.width * thickness_mm)
    of_each_strip = np.array(
        [
            strips.x_high,
            ends_mm3,
            length_per_mm3,
            strips.y,
            strips.width,
            strips.solid.bottom_mm[strips.slab],
            thickness_mm,
        ]
    )
    ends_mm3[-1] = np.inf  # whatever the rounding, the last strip takes the last sample
    for batch, offsets in _batches(count, numbers):
        place_mm3 = (batch + offsets[0]) * sample_mm3
        first, last = np.searchsorted(ends_mm3, place_mm3[[0, -1]])
        used = slice(first, last + 1)
        in_each = np.diff(np.searchsorted(place_mm3, ends_mm3[used], side="right"), prepend=0)
        x_high, end_mm3, mm_per_mm3, y, width, bottom, thickness = np.repeat(of_each_strip[:, used], in_each, axis=1)
        # Stored sums were computed in this order. Other rounding can change which cells are refined, and so a maximum.
        points = np.empty((3, len(batch)))
        points[0] = x_high - (end_mm3 - place_mm3) * mm_per_mm3
        points[1] = y + (offsets[1] - 0.5) * width
        points[2] = bottom + offsets[2] * thickness
        yield points


def _batches(count: int, numbers: Array | None) -> Iterator[tuple[Array, Array]]:
    """Yield the samples' numbers in batches, with each one's offsets within its own volume."""
    for first in range(0, count if numbers is None else len(numbers), _BATCH):
        if numbers is None:
            yield np.arange(first, min(first + _BATCH, count)), _offsets()[:, : count - first]
        else:
            batch = numbers[first : first + _BATCH]
            yield batch, _offsets().take(batch % _BATCH, axis=1)


@cache
def _offsets() -> Array:
    """Return a three-dimensional Kronecker sequence, which is even at every length and the same on every run."""
    steps = np.array([[math.sqrt(3) - 1], [math.sqrt(2) - 1], [(math.sqrt(5) - 1) / 2]])
    return np.asarray(np.modf(0.5 + steps * np.arange(_BATCH))[0])


class JointSamples(NamedTuple):
    """Several grids read at the same points. `doses_gy[g, s]` is grid g at sample s, or NaN outside that grid."""

    solid: Solid
    grids: Sequence[DoseGrid]
    points: Array
    doses_gy: Array
    volumes_mm3: Array

    @classmethod
    def of(cls, solid: Solid, grids: Sequence[DoseGrid]) -> Self | None:
        """Sample the grids at the even points that a histogram starts from. Return None for an empty solid."""
        strips = whole_strips(solid)
        volume_mm3 = float(strips.volumes_mm3.sum())
        return cls._in(strips, grids, sample_count(volume_mm3)) if volume_mm3 > 1e-6 else None

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Put the samples of several solids together. Refine each before that, since only the first solid is kept."""
        if len(parts) == 1:
            return parts[0]
        return parts[0]._replace(
            points=np.hstack([part.points for part in parts]),
            doses_gy=np.hstack([part.doses_gy for part in parts]),
            volumes_mm3=np.hstack([part.volumes_mm3 for part in parts]),
        )

    def refined(self, rankings: Callable[[Array], Iterable[Array]]) -> Self:
        """Sample more finely around the hottest points, by each score that `rankings` gives the doses."""
        samples, solid, (fewest, most) = self, self.solid, _SAMPLES_IN_A_PASS
        for _ in range(_JOINT_HOT_PASSES):
            hottest = [
                np.argpartition(-heat, _JOINT_HOT_SAMPLES)[:_JOINT_HOT_SAMPLES] for heat in rankings(samples.doses_gy)
            ]
            hot = np.unique(np.concatenate(hottest))
            sample_mm3 = float(np.median(samples.volumes_mm3[hot]))
            if sample_mm3 <= FINE_SAMPLE_MM3:
                break
            spacing_mm = (sample_mm3 / float(solid.thickness_mm.mean())) ** 0.5
            zone = HotZone.around(samples.points[:, hot], solid, spacing_mm)
            kept = ~zone.holds(samples.points, solid)
            zone_mm3 = float(samples.volumes_mm3[~kept].sum())
            count = min(max(round(4 * zone_mm3 / sample_mm3), fewest), most)
            strips = zone.clip(scan(solid, strip_width_mm(solid, zone_mm3, count), zone.y_limits))
            if zone_mm3 / count > sample_mm3 / 2 or not len(strips.y):
                break  # a plateau, which is flat enough as it is
            fine = self._in(strips, self.grids, count)
            samples = self._replace(
                points=np.hstack([samples.points[:, kept], fine.points]),
                doses_gy=np.hstack([samples.doses_gy[:, kept], fine.doses_gy]),
                volumes_mm3=np.hstack([samples.volumes_mm3[kept], fine.volumes_mm3]),
            )
        return samples

    @classmethod
    def _in(cls, strips: Strips, grids: Sequence[DoseGrid], count: int) -> Self:
        batches = list(sample_points(strips, count))
        turned = [grid.seen_from(strips.solid.frame) for grid in grids]
        return cls(
            solid=strips.solid,
            grids=grids,
            points=np.hstack(batches),
            doses_gy=np.array([np.concatenate([grid.sample_gy(batch) for batch in batches]) for grid in turned]),
            volumes_mm3=np.full(count, float(strips.volumes_mm3.sum()) / count),
        )


def hottest_value(values: Array, volumes: Array, volume: float) -> float:
    """Return the value of the sample at which the samples, from the highest down, first fill `volume`."""
    if volumes.min() == volumes.max():  # equal samples need no sorting
        rank = min(max(int(np.ceil(volume / volumes[0])) - 1, 0), len(values) - 1)
        return float(-np.partition(-values, rank)[rank])
    # No sample can be reached before the volume is filled by that many of the smallest.
    most = int(max(volume, 0.0) / volumes.min()) + 2
    top = np.argpartition(-values, most)[:most] if most < len(values) else np.arange(len(values))
    order = top[np.argsort(-values[top])]
    return float(values[order[min(int(np.searchsorted(np.cumsum(volumes[order]), volume)), len(order) - 1)]])
