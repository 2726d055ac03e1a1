"""What a regimen may ask of a patient's anatomy, and what a site knows of each lesion's control and risk."""

from bisect import bisect_left
from typing import Annotated, Self

from pydantic import Field, PlainSerializer, PlainValidator, Strict, model_validator

from rtfrac.protocols import quantities as q
from rtfrac.protocols.limits import Objective, read_objective

_Millimetres = Annotated[float, Strict(), q.within(0.1, 500)]
_Volume = Annotated[float, Strict(), q.within(0.001, 10_000)]


class RegimenLimit(q.StrictModel):
    """A limit in physical dose, for one regimen alone. It is never converted to another number of fractions."""

    structure: str = Field(min_length=1)
    limit: Annotated[Objective, PlainValidator(read_objective), PlainSerializer(str, return_type=str)]

    @model_validator(mode="after")
    def _check_it_is_physical(self) -> Self:
        if self.limit.metric is None or self.limit.is_lower or self.limit.scale:
            raise ValueError(
                f"'{self.limit}' is not an upper limit in physical dose, such as 'Dmean <= 15 Gy'. "
                "Any other limit belongs under [[limits]]."
            )
        return self


class Conditions(q.StrictModel):
    """What must hold for every lesion, with the dose scaled to the regimen."""

    min_distance_mm: dict[str, _Millimetres] = Field(default_factory=dict)  # from its surface, by organ
    if_drawn: list[str] = Field(default_factory=list)  # those of these organs that need not be drawn
    max_diameter_mm: _Millimetres | None = None
    max_isodose_cc: dict[q.TotalDoseGy, _Volume] = Field(default_factory=dict)  # connected, with the target, by dose
    limits: list[RegimenLimit] = Field(default_factory=list)

    @property
    def has_conditions(self) -> bool:
        return bool(self.min_distance_mm or self.max_diameter_mm or self.max_isodose_cc or self.limits)


class Caution(Conditions):
    """Conditions that rule no regimen out, but give a warning where a lesion fails them."""

    code: str
    message: str


class ControlCurve(q.StrictModel):
    """The control of lesions up to some diameter: 1 / (1 + (D50 / D)^4γ), where D is the equivalent single dose."""

    up_to_mm: _Millimetres
    d50_gy: q.TotalDoseGy
    gamma: float


class RiskBands(q.StrictModel):
    """The risk of necrosis in one number of fractions, by the connected volume that gets `isodose_gy`."""

    fractions: q.Count
    isodose_gy: q.TotalDoseGy
    up_to_cc: list[_Volume]  # ascending
    percent: list[q.Percent]  # the risk at each of those volumes

    def risk_at(self, volume_cc: float) -> tuple[float, float | None]:
        """Return the probabilities between which a volume's risk lies. Beyond the last band, the upper is None."""
        band = bisect_left(self.up_to_cc, volume_cc)
        risks = [0.0, *(percent / 100 for percent in self.percent)]
        return risks[band], risks[band + 1] if band < len(self.percent) else None


class LesionRules(q.StrictModel):
    """A site's `[site.lesions]` table."""

    cautions: list[Caution] = Field(default_factory=list)
    distances_to: list[str] = Field(default_factory=list)  # reported, besides the organs that conditions name
    control: list[ControlCurve] = Field(default_factory=list)  # by ascending diameter
    control_alpha_beta_gy: q.AlphaBetaGy = 10.0
    necrosis: list[RiskBands] = Field(default_factory=list)
    source: str = ""  # of `control` and `necrosis`

    def bands_for(self, fractions: int) -> RiskBands | None:
        return next((bands for bands in self.necrosis if bands.fractions == fractions), None)
