"""The lesions that a plan treats, found among its targets, and their measurements.

A lesion is each separate part of a GTV or an ITV, or else of a PTV. Nothing is measured until it is asked for, so a
plan that needs no lesions pays nothing for them.
"""

import math
import re
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtfrac.dosimetry.grid import DoseGrid
from rtfrac.dosimetry.solid import Solid
from rtfrac.protocols.names import Anatomy, Role, identify, plain
from rtfrac.protocols.names.words import word_set, words_of
from rtfrac.readers.case import Structure

if TYPE_CHECKING:
    from rtfrac.dosimetry.isodose import Isodoses, IsodoseVolume
    from rtfrac.dosimetry.shape import Shape

_UNION_WORDS = word_set("all total tot sum combined comb union gesamt ges alle tous todos totaal")
_DERIVED = re.compile(r"\+|\d\s*[mc]m(?![a-z])", re.IGNORECASE)  # GTV+2mm, PTV1+PTV2
_SPECK_CC = 0.002  # a smaller part is a slip of the pen; a lesion of 2 mm holds twice as much
_SAME_LESION = 0.5  # two parts are one lesion if this share of either lies inside the other
SAME_DOSE_LEVEL = 0.9  # a lesion that is covered by this share of a dose is taken to be prescribed it
_FROM_THE_BRAINSTEM_MM = 120.0  # no part of the brain is further
_AROUND_THE_MIDLINE = ("SpinalCord", "Trachea", "Esophagus", "Lungs", "Brainstem", "OpticChiasm", "Brain")
_TREATED = 0.5  # a part whose median dose is a lower share of the prescription belongs to another plan


class _Kind(IntEnum):
    """What a target outlines, with the best outline of a lesion first."""

    TUMOR = 0  # a GTV or an ITV
    PLANNING = 1
    OTHER = 2


class Lesion(NamedTuple):
    """One separate part of a target."""

    name: str  # the structure's, with a number if it has several parts
    structure: Structure
    shape: "Shape"
    has_margin: bool  # it is known only by a PTV or the like, so it measures larger and nearer than it is
    share: float  # of the prescription, that covers it. It is 1 unless the plan gives this lesion a lower dose


class Lesions:
    """The lesions of one plan. `prescription_gy` is the total dose that `grid` was planned for."""

    def __init__(self, anatomy: Anatomy, grid: DoseGrid | None, prescription_gy: float) -> None:
        self._anatomy, self._grid, self._prescription_gy = anatomy, grid, prescription_gy
        self._distances_mm: dict[str, list[float] | None] = {}
        self._counts: dict[str, int] = {}
        self._solids: dict[str, dict[Structure, Solid]] = {}

    @cached_property
    def found(self) -> list[Lesion]:
        """The lesions, in the order of the structure set."""
        targets = self._anatomy.having(Role.TARGET)
        parts = [part for target in targets for part in self._parts_of(target)]
        counts = {target: sum(part.structure is target for part in parts) for target in targets}

        def preference(part: Lesion) -> tuple[_Kind, bool, bool, float]:
            # Of two outlines of one tumor, such as a GTV and its ITV, the larger errs on the safe side.
            return _kind(part.structure), _is_union(part.structure), counts[part.structure] > 1, -part.shape.volume_cc

        outlines: dict[Lesion, list[Lesion]] = {}  # of each lesion, besides the one that stands for it
        for part in sorted(parts, key=preference):
            same = [lesion for lesion in outlines if _are_one(part.shape, lesion.shape)]
            if not same:
                outlines[part] = []
            elif len(same) == 1:
                outlines[same[0]].append(part)
        # A CTV or a helper is a lesion only where nothing better is drawn.
        kept = [lesion for lesion in outlines if _kind(lesion.structure) is not _Kind.OTHER] or list(outlines)
        return [_with_its_dose_level(part, outlines[part]) for part in parts if part in kept]

    @cached_property
    def in_the_brain(self) -> bool:
        """Whether any lesion lies in the brain or, where that is not drawn, near the brainstem and not below it."""
        if self._solids_of("Brain"):
            return self.count_in("Brain") > 0
        for solid in self._solids_of("Brainstem"):
            corners = solid.frame.T @ np.column_stack(solid.box)
            for lesion in self.found:
                is_near = math.dist(lesion.shape.centre, corners.mean(axis=1)) <= _FROM_THE_BRAINSTEM_MM
                if is_near and lesion.shape.centre[2] >= corners[2].min():
                    return True
        return False

    @property
    def highest_gy(self) -> float:
        """The highest dose of the plan, or 0 without a grid."""
        return self._grid.max_gy if self._grid else 0.0

    def distances_mm(self, organ: str) -> list[float] | None:
        """Return each lesion's distance from the nearest structure of an organ, or None if it has no contours."""
        if organ not in self._distances_mm:
            from rtfrac.dosimetry.shape import Surface

            surfaces = [Surface(solid) for solid in self._solids_of(organ)]
            self._distances_mm[organ] = (
                [min(surface.distance_mm(lesion.shape.surface) for surface in surfaces) for lesion in self.found]
                if surfaces
                else None
            )
        return self._distances_mm[organ]

    def undrawn_side(self, organ: str, lesion: Lesion) -> str | None:
        """Name the side of a paired organ that is not drawn, unless the lesion is known to lie on the other side."""
        wanted = identify(organ)
        if not (wanted.organ and wanted.organ.paired) or wanted.side:
            return None
        drawn = {self._anatomy.identity(one).side for one in self._contoured(organ)}
        if not drawn or drawn & {None, "ipsilateral"} or drawn >= {"left", "right"}:
            return None
        return next((side for side in self._possible_sides(lesion) if side not in drawn), None)

    def _possible_sides(self, lesion: Lesion) -> list[str]:
        """Tell a lesion's side by the lung that holds it, or else by the midline. If neither is drawn, both may be."""
        from rtfrac.dosimetry.shape import is_surrounded

        for side in ("left", "right"):
            if any(is_surrounded(solid, lesion.shape.centre) for solid in self._solids_of(f"{side} lung")):
                return [side]
        for solids in filter(None, map(self._solids_of, _AROUND_THE_MIDLINE)):
            midline_mm = np.mean([(solid.frame.T @ np.mean(solid.box, axis=0))[0] for solid in solids])
            return ["left" if lesion.shape.centre[0] > midline_mm else "right"]  # x runs to the patient's left
        return ["left", "right"]

    def structures_of(self, organ: str) -> list[Structure]:
        """List what is drawn of an organ: the structures of that name, and each of its sides and parts."""
        found = self._anatomy.find_pieces(organ)
        wanted = identify(organ)
        if wanted.organ and not wanted.side and not wanted.partial:
            for structure in self._anatomy.drawn_as(Role.ORGAN):
                identity = self._anatomy.identity(structure)
                if identity.organ is wanted.organ and not identity.variant and structure not in found:
                    found = [*found, structure]
        return found

    def isodose_volumes(self, dose_gy: float, total_gy: float) -> "list[IsodoseVolume] | None":
        """Return each lesion's connected volume at `dose_gy`, were the plan scaled to a prescription of `total_gy`.

        Returns None without a dose grid.
        """
        return self._isodoses.at(dose_gy * self._prescription_gy / total_gy) if self._isodoses else None

    def largest_isodose_cc(self, dose_gy: float) -> float:
        """Return the largest connected volume around any lesion at a dose of the current plan, or 0 without a grid."""
        return self._isodoses.largest_cc(dose_gy) if self._isodoses else 0.0

    def count_in(self, organ: str) -> int:
        """Count the lesions in an organ, even if it is drawn without them, as `Brain - PTV` is."""
        if organ not in self._counts:
            from rtfrac.dosimetry.shape import is_surrounded

            solids = self._solids_of(organ)
            centres = [lesion.shape.centre for lesion in self.found] if solids else []
            self._counts[organ] = sum(any(is_surrounded(solid, centre) for solid in solids) for centre in centres)
        return self._counts[organ]

    def _contoured(self, organ: str) -> dict[Structure, Solid]:
        if organ not in self._solids:
            self._solids[organ] = {one: solid for one in self.structures_of(organ) if (solid := one.solid())}
        return self._solids[organ]

    def _solids_of(self, organ: str) -> list[Solid]:
        return list(self._contoured(organ).values())

    @cached_property
    def _isodoses(self) -> "Isodoses | None":
        from rtfrac.dosimetry.isodose import Isodoses

        return Isodoses(self._grid, [lesion.shape.inner_points for lesion in self.found]) if self._grid else None

    def _parts_of(self, target: Structure) -> list[Lesion]:
        """List the separate parts of a target that this plan treats, from the largest to the smallest."""
        from rtfrac.dosimetry.shape import Shape, separate_parts

        solid = target.solid()
        if solid is None or solid.rough_volume_mm3 <= 0:
            return []
        shapes = [Shape(part) for part in separate_parts(solid) if part.rough_volume_mm3 >= 1000 * _SPECK_CC]
        shapes = sorted((shape for shape in shapes if shape.volume_cc >= _SPECK_CC), key=lambda one: -one.volume_cc)
        parts = []
        for number, shape in enumerate(shapes, 1):
            share = 1.0
            if self._grid:
                doses_gy = np.sort(np.nan_to_num(self._grid.sample_gy(shape.inner_points)))
                if doses_gy[len(doses_gy) // 2] < _TREATED * self._prescription_gy:
                    continue
                share = float(doses_gy[len(doses_gy) // 20]) / self._prescription_gy  # its D95
            name = target.name if len(shapes) == 1 else f"{target.name} #{number}"
            parts.append(Lesion(name, target, shape, _kind(target) is not _Kind.TUMOR, share))
        return parts


def _kind(target: Structure) -> _Kind:
    """Tell what a target outlines by the first volume in its name (`PTV-GTV` is a PTV), or else by its type."""
    named = re.search(r"[gicp]tv", plain(target.name))
    volume = named[0] if named else target.interpreted_type.lower()
    if volume in ("gtv", "itv"):
        return _Kind.PLANNING if _DERIVED.search(target.name) else _Kind.TUMOR
    return _Kind.PLANNING if volume == "ptv" else _Kind.OTHER


def _is_union(target: Structure) -> bool:
    return bool(_UNION_WORDS.intersection(words_of(re.sub(r"(?i)[gicp]tv", " ", target.name)))) or "+" in target.name


def _with_its_dose_level(lesion: Lesion, outlines: list[Lesion]) -> Lesion:
    """Settle a lesion's share of the prescription. That is given to its PTV, which gets less than the tumor inside."""
    planning = [part.share for part in outlines if _kind(part.structure) is _Kind.PLANNING]
    share = min(lesion.share, max(planning, default=lesion.share))
    return lesion._replace(share=share if share < SAME_DOSE_LEVEL else 1.0)


def _are_one(one: "Shape", other: "Shape") -> bool:
    if math.dist(one.centre, other.centre) > one.reach_mm + other.reach_mm:
        return False
    smaller, larger = sorted((one, other), key=lambda shape: shape.volume_cc)
    return smaller.share_inside(larger) >= _SAME_LESION
