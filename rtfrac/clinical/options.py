"""What the user asked for. None means that the protocol, the site or the default decides."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, GetPydanticSchema, ValidationError
from pydantic_core import core_schema

from rtfrac.clinical import quantities as q
from rtfrac.clinical.protocol import Protocol
from rtfrac.clinical.sites import site_name
from rtfrac.errors import UsageError
from rtfrac.readers.case import Choices
from rtfrac.solver.schedule import Schedule


def _schedule_text(value: Any) -> str:
    text = "+".join(f"{n}x{dose_gy!r}" for n, dose_gy in value.levels) if isinstance(value, Schedule) else str(value)
    Schedule.parse(text)
    return text


_Names = Annotated[tuple[str, ...], q.ONE_OR_MORE]


# Building the protocol's validator would slow every run that has none.
_VALIDATED_APART = GetPydanticSchema(lambda *_: core_schema.any_schema())


class Options(q.StrictModel):
    """Each field is the command-line option of the same name, with its unit added."""

    goal: q.AnyCaseGoal | None = None
    alpha_beta_gy: q.AlphaBetaGy | None = None
    oar_alpha_beta_gy: q.AlphaBetaGy | None = None
    d_min_gy: q.FractionDoseGy | None = None
    d_max_gy: q.FractionDoseGy | None = None
    fractions: q.FractionRange | None = None
    equal: bool | None = None
    dose_step_gy: q.DoseStepGy | None = None
    oar: _Names = ()
    hold: _Names = ()
    delta: q.Delta | None = None
    spare: str | None = None
    tumor_bed_gy: q.BedGy | None = None
    site: Annotated[str, AfterValidator(site_name)] | None = None
    protocol: Annotated[Protocol | None, _VALIDATED_APART] = None
    robust: bool = False
    delivered: Annotated[str, BeforeValidator(_schedule_text)] | None = None
    gap_days: Annotated[int, q.within(0, 365)] = 0
    regrowth_gy_per_day: q.RateGyPerDay | None = None
    kickoff_days: q.KickoffDays | None = None
    per_day: q.PerDay | None = None
    planned_per_day: q.PerDay | None = None
    days_per_week: q.DaysPerWeek | None = None
    prescription_gy: q.TotalDoseGy | None = None
    planned_fractions: q.Count | None = None
    fraction_group: int | None = None
    target: str | None = None
    dose_scale_gy: Annotated[float, q.within(1e-9, 1e4)] | None = None
    no_dose: bool = False
    ignore_uids: bool = False
    anonymous: bool = False

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Validate keyword options. `protocol` may be the path of a TOML file."""
        given = {name: value for name, value in given.items() if value is not None}
        if "protocol" in given:
            from rtfrac.clinical.protocol_file import as_protocol

            given["protocol"] = as_protocol(given["protocol"])
        try:
            return cls(**given)
        except ValidationError as error:
            raise usage_error(error) from None

    @property
    def choices(self) -> Choices:
        return Choices(
            prescription_gy=self.prescription_gy,
            planned_fractions=self.planned_fractions,
            fraction_group=self.fraction_group,
            target=self.target,
            dose_scale_gy=self.dose_scale_gy,
            ignore_uids=self.ignore_uids,
        )

    def recorded(self) -> dict[str, Any]:
        """The JSON form, from which `Options.of` makes the same options again."""
        return self.model_dump(mode="json", exclude_defaults=True)


def flag_of(field: str) -> str:
    name = "kickoff" if field == "kickoff_days" else field.removesuffix("_gy_per_day").removesuffix("_gy")
    return "--" + name.replace("_", "-")


def usage_error(error: ValidationError) -> UsageError:
    first = error.errors()[0]
    message = first["msg"].removeprefix("Value error, ").rstrip(".")
    if not first["loc"]:
        return UsageError(f"{message}.")
    field = str(first["loc"][0])
    if first["type"] == "extra_forbidden":
        return UsageError(f"'{field}' is not an option. The options are {', '.join(Options.model_fields)}.")
    return UsageError(f"{flag_of(field)}{' ' if message.startswith('must') else ': '}{message}.")
