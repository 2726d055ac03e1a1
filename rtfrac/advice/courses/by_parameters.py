"""Adding by parameters, as ICRU 89 does: each course's own D90 or D2cc is converted, and the results are added.

An applicator moves the organs, so an implant's dose is never added point by point, and needs no registration.
"""

import re

from rtfrac.advice.courses.course import FixedCourse, Method
from rtfrac.advice.prescription import volume_dose
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.dosimetry.metric import MAX, MEAN, Metric
from rtfrac.errors import UsageError
from rtfrac.protocols.names import Anatomy, Identity, Role, plain
from rtfrac.readers.case import Structure
from rtfrac.settings.options import Options

D90 = Metric(percent=90)
D2CC = Metric(volume_cc=2)

# The spellings of each kind of target, as patterns for a name in lower case with letters and digits only.
# A bare CTV is taken for the high-risk one, if nothing else is.
_HIGH_RISK = ("hrctv|ctvt?hr|highrisk", r"^ctv\d*$")
_INTERMEDIATE_RISK = ("irctv|ctvt?ir|intermediate",)
_GROSS_TUMOR = ("gtvt?res|resgtv|gtvb", r"^gtv[tp]?\d*$")
_BOWEL = {"Bowel", "Bowel_Small", "Spc_Bowel"}


def main_target(anatomy: Anatomy, options: Options) -> Structure | None:
    """Find the target whose D90 is the tumor's dose. Raises UsageError if --target names none."""
    targets, wanted = anatomy.having(Role.TARGET), options.target
    if wanted and not volumes_named(anatomy, wanted):
        known = ", ".join(target.name for target in filter(is_measured_volume, targets))
        raise UsageError(
            f"--target '{wanted}' has no dose in this implant. Its targets with a dose: {known or 'none'}."
        )
    lower_limits = options.protocol.target_limits if options.protocol else []
    for name in [wanted] if wanted else ["CTV_HR", *(name for limit in lower_limits[:1] for name in limit.names)]:
        if found := volumes_named(anatomy, name):
            return found[0]
    # In a prostate implant, the gland itself is often the only target that is drawn.
    return next(filter(is_measured_volume, [*targets, *anatomy.find("Prostate")]), None)


def volumes_named(anatomy: Anatomy, name: str) -> list[Structure]:
    """Find the measured volumes that a name means. The usual spellings of a target count as one, such as HR-CTV."""
    if found := list(filter(is_measured_volume, anatomy.find(name))):
        return found
    kind = next((kind for kind in (_INTERMEDIATE_RISK, _HIGH_RISK, _GROSS_TUMOR) if _is_spelled(name, *kind)), ())
    for pattern in kind:
        targets = [target for target in anatomy.having(Role.TARGET) if _is_spelled(target.name, pattern)]
        if found := list(filter(is_measured_volume, targets)):
            return found
    return []


def _is_spelled(name: str, *patterns: str) -> bool:
    return any(re.search(pattern, re.sub(r"[\W_]", "", name.lower())) for pattern in patterns)


def is_measured_volume(structure: Structure) -> bool:
    """Tell whether a structure has a dose, and is more than a point."""
    return volume_dose(structure) is not None


def parameter_gy(course: FixedCourse, structure: Structure, identity: Identity, metric: Metric) -> tuple[Method, float]:
    """Return a course's physical dose to one metric of a structure of the current plan, and how it was found.

    The prescription is used where the course has no such structure, and for a target's maximum or mean, which mean
    nothing near a source. If several structures match, an organ takes the highest dose and a target the lowest.
    """
    is_at_a_source = identity.role is Role.TARGET and metric in (MAX, MEAN)
    same = [] if is_at_a_source else _counterparts(course.anatomy, structure, identity)
    doses_gy = [_dose_gy(histogram, metric) for one in same if (histogram := one.measurement.histogram)]
    if not doses_gy:
        return Method.PRESCRIPTION, course.schedule.total_gy
    return Method.PARAMETER, min(doses_gy) if identity.role is Role.TARGET else max(doses_gy)


def organs_only_in(course: FixedCourse, anatomy: Anatomy) -> list[Structure]:
    """List the organs that another implant has a dose for, and that this anatomy lacks."""
    measured = filter(is_measured_volume, course.anatomy.having(Role.ORGAN))
    return [one for one in measured if not _counterparts(anatomy, one, course.anatomy.identity(one))]


def _counterparts(anatomy: Anatomy, structure: Structure, identity: Identity) -> list[Structure]:
    """Find the same point, target or organ among another implant's structures."""
    if not is_measured_volume(structure):
        named = [other for other in anatomy.structures if plain(other.name) == plain(structure.name)]
        return [other for other in named if not is_measured_volume(other)]
    found = volumes_named(anatomy, structure.name)
    if found or identity.organ is None:
        return found
    kin = _BOWEL if identity.organ.name in _BOWEL else {identity.organ.name}
    same_organ = [
        other for other in anatomy.having(Role.ORGAN) if (organ := anatomy.identity(other).organ) and organ.name in kin
    ]
    return list(filter(is_measured_volume, same_organ))


def _dose_gy(histogram: Histogram, metric: Metric) -> float:
    """Read a metric. If the structure has too few cc for it, take its least dose; if they are unknown, its highest."""
    dose_gy = histogram.dose_gy(metric)
    return histogram.dose_at_gy(1 if histogram.volume_cc else 0) if dose_gy is None else dose_gy
