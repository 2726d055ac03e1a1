"""A clinic's protocol: the tumor's parameters, bounds, aliases and limits."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from rtfrac.protocols import quantities as q
from rtfrac.protocols.conditions import Conditions
from rtfrac.protocols.limit_tables import FractionLimits
from rtfrac.protocols.limits import ClinicalLimit
from rtfrac.protocols.outcome_models import OutcomeModel
from rtfrac.solver.schedule import Schedule

FORMAT_VERSION = 1
MOST_ENTRIES = 2000  # of a file; each is judged against every schedule


def _known_version(version: int) -> int:
    if version != FORMAT_VERSION:
        raise ValueError(f"is {version}, but this rtfrac reads version {FORMAT_VERSION}. Upgrade rtfrac.")
    return version


class TumorSection(q.StrictModel):
    alpha_beta_gy: q.AlphaBetaGy | None = None
    alpha_beta_interval_gy: q.AlphaBetaIntervalGy | None = None
    regrowth_gy_per_day: q.RateGyPerDay | None = None
    kickoff_days: q.KickoffDays | None = None
    source: str | None = None
    trials: str | None = None  # a sentence on where trials contradict the model


class NormalTissueSection(q.StrictModel):
    alpha_beta_gy: q.AlphaBetaGy | None = None
    alpha_beta_interval_gy: q.AlphaBetaIntervalGy | None = None
    source: str | None = None


class ScheduleSection(q.StrictModel):
    goal: q.AnyCaseGoal | None = None
    d_min_gy: q.FractionDoseGy | None = None
    d_max_gy: q.FractionDoseGy | None = None
    fractions: q.FractionRange | None = None
    equal: bool | None = None
    dose_step_gy: q.DoseStepGy | None = None
    per_day: q.PerDay | None = None
    days_per_week: q.DaysPerWeek | None = None
    d_min_several_a_day_gy: q.FractionDoseGy | None = None
    no_longer_than_today: bool | None = None
    least_gain_percent: q.Percent | None = None
    interval_hours: q.Hours | None = None
    repair_hours: q.Hours | None = None
    regimens: q.RegimenPolicy | None = None


class Regimen(Conditions):
    """An established schedule, with its fractions a day and days a week, and any conditions on the patient."""

    name: str = Field(min_length=1)
    schedule: q.ScheduleText
    per_day: q.PerDay = 1
    days_per_week: q.DaysPerWeek = 5
    source: str | None = None
    stereotactic: bool = False  # if so, it is not offered to a conventional plan
    selected_patients: bool = False  # if so, it does not replace another regimen unless --fractions asks for it

    @property
    def course(self) -> Schedule:
        """The fractions that the text of `schedule` stands for."""
        return Schedule.parse(self.schedule)

    @property
    def fractions(self) -> int:
        return self.course.fractions


class Protocol(q.StrictModel):
    """A protocol file's content. docs/protocols.md explains each key."""

    format_version: Annotated[int, AfterValidator(_known_version)] = FORMAT_VERSION
    name: str | None = None
    tumor: TumorSection = Field(default_factory=TumorSection)
    schedule: ScheduleSection = Field(default_factory=ScheduleSection)
    aliases: dict[str, Annotated[list[str], q.ONE_OR_MORE]] = Field(default_factory=dict)
    limits: list[ClinicalLimit] = Field(default_factory=list)
    table: q.TableName | None = None  # of limits by number of fractions
    by_fractions: list[FractionLimits] = Field(default_factory=list)  # these replace the table's rows for an organ
    normal_tissue: NormalTissueSection = Field(default_factory=NormalTissueSection)
    regimens: list[Regimen] = Field(default_factory=list)
    outcomes: list[OutcomeModel] = Field(default_factory=list)
    recovered_percent: dict[str, q.Percent] = Field(default_factory=dict)  # of the earlier courses' BED, by organ
    skipped: list[str] = Field(default_factory=list)  # the file's entries that are not organ limits, as written
    target_limits: list[ClinicalLimit] = Field(default_factory=list)  # those of `skipped` that an implant can use

    @model_validator(mode="after")
    def _set_lower_limits_aside(self) -> Self:
        """Move lower limits to `skipped`. This comes last, so that an error numbers the limits as the file does."""
        lower = [limit for limit in self.limits if limit.limit.is_lower]
        for limit in lower:
            self.limits.remove(limit)
            self.skipped.append(f"{limit.structure} {limit.limit}")
            if limit.limit.metric:
                self.target_limits.append(limit)
        if not all(limit.limit.is_lower and limit.limit.metric for limit in self.target_limits):
            raise ValueError("target_limits takes only lower limits on an EQD2 or a BED. Put each under [[limits]].")
        return self
