"""What was read from a plan, its dose and its structures, in terms free of DICOM."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from rtfrac.dosimetry.grid import DoseGrid
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.dosimetry.solid import Solid
from rtfrac.errors import Notice

# The grid's maximum divided by the prescription. Outside this range, one of the two is probably wrong.
PLAUSIBLE_MAXIMUM = (0.9, 2.2)
# A total below this is not a prescription. It is a placeholder, or the scatter that reaches another plan's target.
LEAST_PRESCRIPTION_GY = 0.05


class DeltaSource(StrEnum):
    """Where a structure's dose, and so its share δ of the prescription, came from."""

    GRID = "dose grid"
    STORED_DVH = "stored DVH"
    REFERENCE_POINT = "reference point"
    PRESCRIPTION = "prescription"
    GIVEN = "given"


class PrescriptionSource(StrEnum):
    """Where the prescription came from, with the most trusted source first."""

    OPTION = "--prescription"
    APPLICATION_SETUP = "application setup"
    GROUP_REFERENCE = "fraction group's target"
    SITE_REFERENCE = "target reference"
    POINT_REFERENCE = "point target"
    TARGET_D95 = "D95 of the target"
    BEAM_DOSES = "sum of beam doses"

    @property
    def inferred(self) -> bool:
        return self in (PrescriptionSource.TARGET_D95, PrescriptionSource.BEAM_DOSES)


class Measurement(NamedTuple):
    """A structure's dose. If it could not be measured, `histogram` is None and the notices may say why."""

    histogram: Histogram | None = None
    source: DeltaSource = DeltaSource.GRID
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Structure:
    """An ROI or a reference point. It is measured on first use, since most structures are never needed."""

    name: str
    number: int | None  # None for one of the plan's reference points
    interpreted_type: str
    measure: Callable[[], Measurement]
    point_number: int | None = None
    solid: Callable[[], Solid | None] = lambda: None  # None without closed contours in the dose's frame

    @property
    def reference(self) -> str:
        """Return a name for the structure that holds none of the user's text, such as "ROI 3"."""
        return f"point {self.point_number}" if self.number is None else f"ROI {self.number}"

    @cached_property
    def measurement(self) -> Measurement:
        return self.measure()


class Target(NamedTuple):
    """A dose that the plan prescribes."""

    name: str
    total_gy: float
    source: PrescriptionSource
    reference_number: int | None = None
    roi_number: int | None = None

    def answers_to(self, name: str) -> bool:
        return name.casefold() in (self.name.casefold(), f"reference {self.reference_number}")


class Pace(NamedTuple):
    """How many fractions are given on a treatment day, and on how many days a week. 3.5 is every other day."""

    per_day: int = 1
    days_per_week: float = 5


class Course(NamedTuple):
    """One phase of a plan. Each fraction group has a number of fractions, and a dose relative to the first's."""

    group_numbers: tuple[int, ...]
    fractions: tuple[int, ...]
    relative_doses: tuple[float, ...]
    beam_sum_gy: float | None
    pace: Pace | None = None  # where the plan's FractionPattern gives one
    fortnights: tuple[tuple[int, ...], ...] = ()  # the days of that pattern
    interleaved: tuple[int, ...] = ()  # the fraction groups, of any phase, that take turns to make up that pace
    unsteady_per_week: float | None = None  # the fractions of a pattern that has no pace, as with two on Fridays

    def doses_gy(self, total_gy: float) -> list[float]:
        """Return each fraction group's dose per fraction, when the whole phase gives `total_gy`."""
        units = sum(count * size for count, size in zip(self.fractions, self.relative_doses, strict=True))
        return [total_gy * size / units for size in self.relative_doses]


class Implant(NamedTuple):
    """How one fraction of brachytherapy is given: at once (HDR), or in pulses that start at even intervals (PDR)."""

    pulses: int = 1
    pulse_hours: float = 0.0
    interval_hours: float = 0.0

    def __str__(self) -> str:
        return f"PDR ({self.pulses} pulses, {self.interval_hours:.3g} h apart)" if self.pulse_hours else "HDR"


class Case(NamedTuple):
    """One phase of one plan, with its dose and its structures."""

    label: str
    patient_name: str
    patient_id: str
    course: Course
    stated: Target | None  # the prescription, where the plan or the user states one
    other_targets: tuple[Target, ...]
    structures: tuple[Structure, ...]
    dose_max_gy: float | None  # None for an implant too, whose maximum says only how near a voxel lies to a source
    reference_names: dict[str, int | None]  # the number of every dose reference, by its name
    notices: tuple[Notice, ...]
    grid: DoseGrid | None  # the whole course's dose
    descriptions: tuple[str, ...]  # what the plan says of itself in free text
    intent: str  # PlanIntent
    other_phases: tuple[Course, ...]  # of the same plan
    dose_as_it_is: bool = False  # the user confirmed the dose with --dose-scale 1
    plan_date: date | None = None  # the day on which it was planned
    is_child: bool = False  # the patient is known to be under 18
    implant: Implant | None = None  # None for external beam


class Choices(NamedTuple):
    """The user's answers to questions that the files can leave open."""

    prescription_gy: float | None = None
    planned_fractions: int | None = None
    fraction_group: int | None = None
    target: str | None = None
    dose_scale_gy: float | None = None
    ignore_uids: bool = False

    @property
    def dose_as_it_is(self) -> bool:
        """Tell whether the user gave `--dose-scale 1`, which confirms that the dose is right as written."""
        return self.dose_scale_gy == 1
