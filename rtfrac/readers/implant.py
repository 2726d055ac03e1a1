"""An HDR or PDR plan: its prescription, its pulses, its dose points, and how many fractions its dose grid holds.

An implant's dose per fraction is fixed by its dwell times. So a different number of fractions changes its total dose,
whereas for external beam it changes the dose per fraction.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np
from pydicom import Dataset

from rtfrac.dosimetry.grid import Array
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.errors import InputError, Notice
from rtfrac.readers.case import (
    LEAST_PRESCRIPTION_GY,
    Choices,
    DeltaSource,
    Implant,
    Measurement,
    PrescriptionSource,
    Structure,
    Target,
)
from rtfrac.readers.dose import Dose
from rtfrac.readers.files.dicom_file import DicomFile
from rtfrac.readers.plan import Phase, dose_references, reference_name
from rtfrac.readers.structures import read_structures
from rtfrac.readers.values import amount, integer, items, numbers, term

POINT_A = "Point A"
_POINT_A = re.compile(r"(?:l|r|lt|rt|left|right)?(?:p|pt|point|punkt)?a(?:[12]|l|r|lt|rt|li|re|left|right)?")
_CLINICAL_TARGET = re.compile(r"(?:hr)?[cp]tv(?!.*ir)|prostat")
_WILDLY_DIFFERENT = 1.5  # the dose at one point A over that at the other

# rtfrac's own tests of plausibility, not clinical limits.
_LEAST_PULSE_GY = 0.1
_MOST_REPEATED_HDR_GY = 16.0
_AGREES_AT_A_POINT = 1.2  # the grid and the plan give the same point's dose to within this factor
_AGREES_ROUGHLY = 1.8  # a target's D90, or point A, lies within this factor of the prescription
_MOST_IN_THE_TARGET = 3.0  # times the prescription, for even a small target at the sources


class _Point(NamedTuple):
    """One of the plan's dose points. `coefficient` is its dose as a multiple of the application setup's."""

    name: str
    number: int | None
    position_mm: Array
    coefficient: float | None


class ImplantReading(NamedTuple):
    """What an implant's files give, for the fractions that count."""

    implant: Implant
    phase: Phase
    prescription: Target
    dose: Dose
    structures: list[Structure]
    notices: list[Notice]


def read_implant(
    plan: Dataset, phase: Phase, dose: Dose, structure_set: DicomFile | None, choices: Choices
) -> ImplantReading:
    """Read a brachytherapy plan, and scale its dose to the number of fractions that count. Raises InputError.

    Args:
        plan: The RT Plan.
        phase: Its one fraction group, with the number of fractions that the plan itself states.
        dose: Its dose, as the files have it.
        structure_set: Its RT Structure Set, if there is one.
        choices: The user's answers. `planned_fractions` says how often this plan is given.
    """
    group = phase.groups[0]
    stated_count = group.fractions or 1
    count = choices.planned_fractions or stated_count
    setups = _setups(plan, group.item)
    implant = _delivery(plan, [channel for setup, _ in setups for channel in items(setup, "ChannelSequence")])
    setup_gy, notices = _setup_dose_gy(setups, implant, stated_count)
    prescription = _prescription(plan, setup_gy, stated_count, count, choices)
    notices += [] if choices.dose_as_it_is else _against_the_setup(prescription, setup_gy, count)
    points = _points(plan, setups, implant)

    held: float = stated_count
    if dose.max_gy and choices.dose_scale_gy is None:
        fraction_gy = setup_gy or prescription.total_gy / count
        drawn = read_structures(structure_set, dose)
        in_the_target = _in_the_target(dose, drawn, points, fraction_gy)
        evidence = _at_the_points(dose, points, fraction_gy) or in_the_target
        held, of_the_grid = _fractions_held(evidence, implant, stated_count)
        notices += of_the_grid
        if not any(notice.in_doubt for notice in of_the_grid):
            notices += _if_far_off(in_the_target, held)
    dose = dose.scaled(count / held)

    drawn = _drawn(structure_set, dose)
    at_points = list(_point_structures(points, drawn, dose, count * setup_gy if setup_gy else None))
    return ImplantReading(
        implant=implant,
        phase=phase._replace(groups=[group._replace(fractions=count)]),
        prescription=prescription,
        dose=dose,
        structures=[*drawn, *at_points],
        notices=[*notices, *_point_a_notices(at_points, count)],
    )


def _setups(plan: Dataset, group: Dataset) -> list[tuple[Dataset, float | None]]:
    """List the application setups of a fraction group, each with its dose in one fraction."""
    by_number = {integer(setup, "ApplicationSetupNumber"): setup for setup in items(plan, "ApplicationSetupSequence")}
    setups = []
    for reference in items(group, "ReferencedBrachyApplicationSetupSequence"):
        number = integer(reference, "ReferencedBrachyApplicationSetupNumber")
        if number not in by_number and len(by_number) != 1:
            raise InputError(f"The plan refers to application setup {number} but does not hold it. Export it again.")
        setup = by_number.get(number, next(iter(by_number.values())))
        setups.append((setup, amount(reference, "BrachyApplicationSetupDose")))
    return setups or [(setup, None) for setup in by_number.values()]


def _delivery(plan: Dataset, channels: list[Dataset]) -> Implant:
    """Read how one fraction is given. One source steps through the channels in turn, so their times add up."""
    if term(plan, "BrachyTreatmentType") == "HDR":
        return Implant()
    patterns = {(integer(one, "NumberOfPulses"), amount(one, "PulseRepetitionInterval")) for one in channels}
    pulses, interval_s = patterns.pop() if len(patterns) == 1 else (None, None)
    pulse_s = sum(amount(channel, "ChannelTotalTime") or 0.0 for channel in channels)
    if not pulses or pulses < 1 or not interval_s or not pulse_s:
        raise InputError(
            "This PDR plan does not give the same NumberOfPulses and PulseRepetitionInterval, and a time, for every "
            "channel. Its effect depends on them. Export it again with its pulses."
        )
    if pulse_s > interval_s:
        raise InputError(
            f"The channels of this PDR plan take {pulse_s:.0f} s, but its pulses are {interval_s:.0f} s apart. "
            "ChannelTotalTime must be that of one pulse. Export the plan again."
        )
    return Implant(pulses, pulse_s / 3600, interval_s / 3600)


def _setup_dose_gy(
    setups: list[tuple[Dataset, float | None]], implant: Implant, fractions: int
) -> tuple[float | None, list[Notice]]:
    """Return the dose of one fraction with all its pulses, or None if the plan gives none that is plausible."""
    doses_gy = [dose_gy or 0.0 for _, dose_gy in setups]
    dose_gy = sum(doses_gy)
    if not all(doses_gy) or dose_gy < LEAST_PRESCRIPTION_GY:
        return None, []
    if implant.pulses > 1 and dose_gy / implant.pulses < _LEAST_PULSE_GY:
        message = (
            f"The application setup's dose, {dose_gy:.3g} Gy, is taken for that of one of {implant.pulses} pulses."
        )
        return dose_gy * implant.pulses, [Notice("dose-of-one-pulse", message)]
    may_be_the_total = implant.pulses == 1 and fractions > 1 and dose_gy > _MOST_REPEATED_HDR_GY
    return None if may_be_the_total else dose_gy, []


def _prescription(plan: Dataset, setup_gy: float | None, stated_count: int, count: int, choices: Choices) -> Target:
    """Take the prescription from the user, the application setup, or a target's dose reference, in that order.

    The doses of point references are not used: Oncentra writes each point's calculated dose there.
    """
    if choices.prescription_gy:
        return Target("prescription", choices.prescription_gy, PrescriptionSource.OPTION)
    if setup_gy:
        return Target("prescription", count * setup_gy, PrescriptionSource.APPLICATION_SETUP)
    stated_gy = [
        amount(reference, "TargetPrescriptionDose") or 0.0
        for reference in dose_references(plan).values()
        if term(reference, "DoseReferenceType") == "TARGET"
        and term(reference, "DoseReferenceStructureType") in ("SITE", "VOLUME")
    ]
    # With several fractions, nothing would tell whether the reference's dose is that of one or of all.
    if stated_count == 1 and max(stated_gy, default=0.0) >= LEAST_PRESCRIPTION_GY:
        return Target("prescription", count * max(stated_gy), PrescriptionSource.SITE_REFERENCE)
    raise InputError(
        "This implant's plan gives no plausible dose for one fraction (BrachyApplicationSetupDose). "
        f"Give the total for {count} fraction{'s' * (count > 1)} with --prescription GY."
    )


def _against_the_setup(prescription: Target, setup_gy: float | None, count: int) -> list[Notice]:
    """Doubt a --prescription that is far from the plan's own dose, as one fraction's is from that of them all."""
    if not setup_gy or 1 / _AGREES_ROUGHLY <= prescription.total_gy / (count * setup_gy) <= _AGREES_ROUGHLY:
        return []
    message = (
        f"--prescription {prescription.total_gy:g} is the total of all the fractions, but the plan gives {count} × "
        f"{setup_gy:.3g} Gy. Give that total, or leave the option out. If it is right, confirm it with --dose-scale 1."
    )
    return [Notice("prescription-in-doubt", message, in_doubt=True)]


def _points(plan: Dataset, setups: list[tuple[Dataset, float | None]], implant: Implant) -> list[_Point]:
    """List the plan's dose points. Those that are a point A get the same names in every plan."""
    points = [
        _Point(reference_name(reference), number, position_mm, _coefficient(number, setups, implant))
        for number, reference in dose_references(plan).items()
        if len(position_mm := numbers(reference, "DoseReferencePointCoordinates")) == 3
    ]
    a_points = [point for point in points if _POINT_A.fullmatch(re.sub(r"[\W_]", "", point.name.lower()))]
    a_points.sort(key=lambda point: point.position_mm[0])  # x runs to the patient's left
    sides = {1: [""], 2: [" right", " left"]}.get(len(a_points), [])
    names = {point.number: POINT_A + side for point, side in zip(a_points, sides, strict=False)}
    return [point._replace(name=names.get(point.number, point.name)) for point in points]


def _coefficient(number: int | None, setups: list[tuple[Dataset, float | None]], implant: Implant) -> float | None:
    """Add up the channels' last coefficients for a point. Return None if any channel lacks one."""
    point_gy, whole_gy = 0.0, sum(dose_gy or 0.0 for _, dose_gy in setups)
    for setup, setup_gy in setups:
        for channel in items(setup, "ChannelSequence"):
            found = [
                amount(pointer, "CumulativeDoseReferenceCoefficient") or 0.0
                for last in items(channel, "BrachyControlPointSequence")[-1:]
                for pointer in items(last, "BrachyReferencedDoseReferenceSequence")
                if integer(pointer, "ReferencedDoseReferenceNumber") == number
            ]
            if not found:
                return None
            point_gy += (setup_gy or 0.0) * found[0]
    if not point_gy:
        return None
    # A coefficient is that of one pulse, and so is a very small setup dose.
    return point_gy / whole_gy * (implant.pulses if whole_gy / implant.pulses >= _LEAST_PULSE_GY else 1)


class _Evidence(NamedTuple):
    """The grid's dose somewhere, over what one fraction should give there, and how closely the two must agree."""

    ratio: float
    slack: float
    place: str


def _at_the_points(dose: Dose, points: list[_Point], fraction_gy: float) -> _Evidence | None:
    """Compare the grid with the plan, at the points whose dose the plan gives."""
    ratios = [
        dose_gy / (point.coefficient * fraction_gy)
        for point in points
        if point.coefficient and (dose_gy := _grid_gy(dose, point))
    ]
    return _Evidence(median(ratios), _AGREES_AT_A_POINT, "at the plan's dose points") if ratios else None


def _in_the_target(
    dose: Dose, drawn: Sequence[Structure], points: list[_Point], fraction_gy: float
) -> _Evidence | None:
    """Compare the grid with the prescription, in the target and at point A."""
    targets = [one for one in drawn if _CLINICAL_TARGET.match(re.sub(r"[\W_]", "", one.name.lower()))]
    doses_gy = [histogram.dose_at_gy(0.9) for one in targets if (histogram := one.measurement.histogram)]
    doses_gy += [dose_gy for point in points if point.name.startswith(POINT_A) and (dose_gy := _grid_gy(dose, point))]
    return _Evidence(median(doses_gy) / fraction_gy, _AGREES_ROUGHLY, "in the target") if doses_gy else None


def _if_far_off(in_the_target: _Evidence | None, held: float) -> list[Notice]:
    """Doubt a reading of the grid that suits the plan's points, but gives the target many times its prescription."""
    if in_the_target is None or in_the_target.ratio / held <= _MOST_IN_THE_TARGET:
        return []
    message = (
        f"Read as the plan's dose points suggest, the RT Dose gives the target {in_the_target.ratio / held:.3g} times "
        "its prescription. Say how it is meant with --dose-scale: 1 if it holds the whole plan."
    )
    return [Notice("prescription-in-doubt", message, in_doubt=True)]


def _fractions_held(evidence: _Evidence | None, implant: Implant, fractions: int) -> tuple[float, list[Notice]]:
    """Tell how many fractions the dose holds: all, one, or one pulse's share. Planning systems differ in this."""
    remedy = f"If it is all {fractions}, give --dose-scale 1; if it is one, --dose-scale {fractions}."
    if evidence is None:
        if fractions == 1:
            return 1, []
        raise InputError(f"No dose point or target tells whether the RT Dose holds one fraction or all. {remedy}")
    # Two readings must not both fit, so the slack narrows where there are only two or three fractions.
    slack = min(evidence.slack, fractions**0.4) if fractions > 1 else evidence.slack
    readings = {1 / implant.pulses: "one pulse", 1: "one fraction", fractions: ""}
    for held, words in reversed(readings.items()):
        if 1 / slack <= evidence.ratio / held <= slack:
            message = f"By its dose {evidence.place}, the RT Dose holds {words}, and is scaled to the whole plan."
            return held, [Notice("dose-of-one-session", message)] if words else []
    found = f"The RT Dose {evidence.place} is {evidence.ratio:.3g} times what the plan gives in one fraction."
    if fractions > 1:
        raise InputError(f"{found} That is neither one fraction nor all {fractions}. {remedy}")
    message = f"{found} Correct it with --dose-scale GY or, if it is right, confirm it with --dose-scale 1."
    return 1, [Notice("prescription-in-doubt", message, in_doubt=True)]


def _grid_gy(dose: Dose, point: _Point) -> float | None:
    dose_gy = float(dose.grid.sample_gy(point.position_mm.reshape(3, 1))[0]) if dose.grid else math.nan
    return None if math.isnan(dose_gy) else dose_gy


def _drawn(structure_set: DicomFile | None, dose: Dose) -> list[Structure]:
    """Read the ROIs. An implant's grid is small, so where it ends inside one, a stored DVH of the whole is used."""
    structures = read_structures(structure_set, dose)
    if not (dose.grid and dose.stored_dvhs):
        return structures

    def measure(on_grid: Structure, stored: Structure) -> Measurement:
        histogram = on_grid.measurement.histogram
        is_cut_off = histogram is not None and histogram.outside_share > 0
        return stored.measurement if is_cut_off and stored.measurement.histogram else on_grid.measurement

    pairs = zip(structures, read_structures(structure_set, replace(dose, grid=None)), strict=True)
    return [replace(on_grid, measure=partial(measure, on_grid, stored)) for on_grid, stored in pairs]


def _point_structures(
    points: list[_Point], drawn: list[Structure], dose: Dose, setup_total_gy: float | None
) -> Iterator[Structure]:
    """Make a structure of each point whose dose is known, from the grid or else from the plan's coefficients."""
    taken = {structure.name.casefold() for structure in drawn}
    for point in points:
        dose_gy = _grid_gy(dose, point) or (point.coefficient or 0.0) * (setup_total_gy or 0.0)
        if not dose_gy:
            continue
        name = f"{point.name} (point {point.number})" if point.name.casefold() in taken else point.name
        taken.add(name.casefold())
        histogram = Histogram.of_samples([(np.array([dose_gy]), 1.0)], 0.0, 0.0)
        measure = partial(Measurement, histogram, DeltaSource.REFERENCE_POINT)
        yield Structure(name=name, number=None, interpreted_type="POINT", measure=measure, point_number=point.number)


def is_point_a(structure: Structure) -> bool:
    """Tell whether a structure is one of an implant's points A."""
    return structure.number is None and structure.name.startswith(POINT_A)


def _point_a_notices(points: list[Structure], count: int) -> list[Notice]:
    doses_gy = {
        point.name: histogram.mean_gy / count
        for point in filter(is_point_a, points)
        if (histogram := point.measurement.histogram)
    }
    if not doses_gy or max(doses_gy.values()) <= _WILDLY_DIFFERENT * min(doses_gy.values()):
        return []
    sides = " and ".join(f"{name} {dose_gy:.3g} Gy" for name, dose_gy in doses_gy.items())
    return [Notice("point-a-differs", f"A fraction gives {sides}. One of them is probably misplaced: check both.")]
