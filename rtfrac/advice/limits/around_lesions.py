"""The brain's tolerance of radiosurgery, which is for the connected volume around each lesion, its target included.

No structure has that volume, so it is given a histogram of its own: at each dose, that of the largest such volume. It
is then a limit like any other, with or without a site. The figures are those of the site brain-metastases.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtfrac.advice.approach import Approach
from rtfrac.advice.lesions import Lesions
from rtfrac.advice.limits.organ_limit import OrganLimit, Origin, Rule
from rtfrac.advice.limits.organs_at_risk import OrgansAtRisk
from rtfrac.advice.prescription import volume_dose
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.protocols.limits import ClinicalLimit
from rtfrac.protocols.protocol import Regimen
from rtfrac.protocols.sites import BRAIN_METASTASES, load_site
from rtfrac.readers.case import DeltaSource
from rtfrac.solver import Schedule

AROUND_LESIONS = " + lesions"  # follows the brain's name in that of the limit
_STEP = 0.75  # from one dose to the next, in the search for a volume
_MOST_STEPS = 12
_REFINEMENTS = 2
_NEAR_ENOUGH = 0.02  # of the volume


def brain_limits(organs: OrgansAtRisk, lesions: Lesions, approach: Approach) -> list[OrganLimit]:
    """Limit V12 in one fraction, and report V20 in three and V24 in five, for a plan whose lesions are in the brain.

    If the plan's regimens have a V12 of their own for one fraction, that is the limit.
    """
    brain = next(filter(volume_dose, organs.anatomy.find("Brain")), None)
    name = brain.name if brain else "Brain"
    is_in_the_brain = lesions.in_the_brain or (approach.site.name == BRAIN_METASTASES and bool(lesions.found))
    has_volumes = is_in_the_brain and lesions.highest_gy > 0
    if not has_volumes and (brain is None or (lesions.found and not is_in_the_brain)):
        return []

    site, listed = load_site(BRAIN_METASTASES), approach.regimens
    single, *fractionated = site.lesions.necrosis
    most_cc, source = (
        _most_cc(listed, single.isodose_gy) or _most_cc(site.protocol.regimens, single.isodose_gy) or (0, "")
    )
    mandatory = [_written(single.isodose_gy, most_cc, single.fractions, source)]
    optimal = [_written(one.isodose_gy, one.up_to_cc[0], one.fractions, site.lesions.source) for one in fractionated]

    if has_volumes:
        histogram: Histogram | None = _largest_volumes(lesions, organs.current, [*mandatory, *optimal])
        name += AROUND_LESIONS
    else:
        histogram = volume_dose(brain) if brain else None  # all of its volumes together
    assert histogram is not None
    return [
        _limit_on(organs, name, histogram, mandatory),
        replace(_limit_on(organs, name, histogram, optimal), rule=Rule.REPORTED, optimal=True),
    ]


def _most_cc(regimens: Sequence[Regimen], dose_gy: float) -> tuple[float, str] | None:
    """Return the largest volume that any single fraction of a list allows at this dose, and its source."""
    singles = [one for one in regimens if one.fractions == 1 and dose_gy in one.max_isodose_cc]
    loosest = max(singles, key=lambda regimen: regimen.max_isodose_cc[dose_gy], default=None)
    return (loosest.max_isodose_cc[dose_gy], (loosest.source or "protocol").partition(":")[0]) if loosest else None


def _written(dose_gy: float, most_cc: float, fractions: int, source: str) -> ClinicalLimit:
    return ClinicalLimit(
        structure="Brain", limit=f"V{dose_gy:g}Gy <= {most_cc:g} cc", fractions=fractions, source=source
    )


def _largest_volumes(lesions: Lesions, current: Schedule, limits: list[ClinicalLimit]) -> Histogram:
    """Build the histogram from a few doses: most lie near to where the limits' volumes are reached."""
    volumes_cc: dict[float, float] = {}

    def measure(dose_gy: float) -> float:
        volumes_cc[dose_gy] = lesions.largest_isodose_cc(dose_gy)
        return volumes_cc[dose_gy]

    # In the current plan's number of fractions the volume is measured, not interpolated.
    measure(next((limit for limit in limits if limit.fractions == current.fractions), limits[0]).dose_gy)
    for wanted_cc in dict.fromkeys(limit.limit.figure for limit in limits):
        while min(volumes_cc.values()) > wanted_cc:
            measure(max(volumes_cc) / _STEP)
        for _ in range(_MOST_STEPS):
            if max(volumes_cc.values()) > wanted_cc:
                break
            measure(min(volumes_cc) * _STEP)
        for _ in range(_REFINEMENTS):
            falling_gy = sorted(volumes_cc, reverse=True)
            # A volume's radius is nearly straight in the dose, unless two volumes merge.
            radii = np.cbrt([volumes_cc[dose_gy] for dose_gy in falling_gy])
            if abs(measure(float(np.interp(np.cbrt(wanted_cc), radii, falling_gy))) / wanted_cc - 1) < _NEAR_ENOUGH:
                break

    volumes_cc[lesions.highest_gy] = 0.0
    doses_gy = np.array(sorted(dose_gy for dose_gy in volumes_cc if dose_gy <= lesions.highest_gy))
    at_least_cc = np.minimum.accumulate([volumes_cc[dose_gy] for dose_gy in doses_gy])
    return Histogram.of_bins(doses_gy, -np.diff(at_least_cc), float(at_least_cc[0]))


def _limit_on(organs: OrgansAtRisk, name: str, histogram: Histogram, written: list[ClinicalLimit]) -> OrganLimit:
    """Make one limit of rows that share a volume. A row holds for its own number of fractions alone."""
    metric, rows = written[0].metric, {limit.fractions: limit for limit in written}
    delta = (histogram.dose_gy(metric) or 0.0) / organs.current.total_gy
    brain = organs.at_delta("Brain", delta)
    exposures = {count: (limit.exposure(brain.tissue.alpha_beta_gy, 1.0),) for count, limit in rows.items()}
    return replace(
        brain,
        structure=name,
        metric=metric,
        tissue=replace(brain.tissue, delta=delta),
        others=None,  # the published volumes are of one course
        source=DeltaSource.GRID,
        histogram=histogram,
        rule=Rule.TOLERANCE,
        origin=Origin.TABLE,
        by_fractions=tuple(exposures.get(count, ()) for count in range(1, int(written[-1].fractions or 0) + 1)),
        written=tuple(written),
        constraint=", ".join(f"{limit.limit} in {count}" for count, limit in rows.items()) + ", around each lesion",
        constraint_source=written[0].source,
    )
