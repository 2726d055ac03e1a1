"""The settings in force: options override the protocol, which overrides the site, which overrides the defaults."""

from dataclasses import dataclass, field
from typing import Any, Self

from rtfrac.errors import UsageError
from rtfrac.protocols.limit_tables import DEFAULT_TABLE, LimitTable, limit_table
from rtfrac.protocols.organs import ACUTE_REPAIR_HOURS, LATE_ALPHA_BETA_GY, LATE_REPAIR_HOURS, is_acute, widened
from rtfrac.protocols.protocol import NormalTissueSection, Protocol, Regimen, ScheduleSection, TumorSection
from rtfrac.protocols.quantities import fraction_range
from rtfrac.protocols.sites import SITES, site_protocol
from rtfrac.readers.case import Case, Pace
from rtfrac.settings.options import Options
from rtfrac.solver import Calendar, Goal, Problem, Regrowth, Schedule, Tissue
from rtfrac.solver.problem import DEFAULT_D_MAX_GY, DEFAULT_D_MIN_GY
from rtfrac.solver.protraction import protraction_factor
from rtfrac.solver.rounding import DEFAULT_DOSE_STEP_GY
from rtfrac.solver.schedule import DEFAULT_INTERVAL_HOURS, Fortnight

# What a site or a protocol may set, and an option of the same name overrides.
_LAYERED = [name for name in (*TumorSection.model_fields, *ScheduleSection.model_fields) if name != "source"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every setting with the value that is in force, and where that value comes from."""

    options: Options
    site_name: str | None
    origins: dict[str, str]  # of the layered settings that are not defaults: "option", "protocol" or "site"
    planned_pace: Pace
    planned_pace_is_known: bool  # from the plan or an option of its own, not merely like the proposal's
    fortnights: tuple[Fortnight, ...] = ()  # the days of the plan's own FractionPattern
    delivered: Schedule = field(default_factory=Schedule)
    delivered_doubled_share: float = 0.0
    gap_days: int = 0
    other_phase_days: int = 0
    protraction_factor: float = 1.0  # of a PDR plan

    goal: Goal = Goal.CURATIVE
    alpha_beta_gy: float = 10.0
    alpha_beta_interval_gy: tuple[float, float] = (1.5, 20.0)
    regrowth_gy_per_day: float = 0.0
    kickoff_days: float = Regrowth().kickoff_days
    trials: str | None = None
    d_min_gy: float = DEFAULT_D_MIN_GY
    d_min_several_a_day_gy: float | None = None
    d_max_gy: float = DEFAULT_D_MAX_GY
    fractions: str | None = None
    no_longer_than_today: bool = False
    least_gain_percent: float = 0.0
    regimens: str | None = None  # prefer, only or ignore
    equal: bool = False
    dose_step_gy: float = DEFAULT_DOSE_STEP_GY
    per_day: int = 1
    days_per_week: float = 5
    interval_hours: float | None = None
    repair_hours: float | None = None

    @classmethod
    def of(cls, options: Options, *, read_site: str | None = None, case: Case | None = None) -> Self:
        """Work out the settings. Once the plan has been read, `read_site` and `case` pass on what it says."""
        site_name = options.site if options.site in SITES else read_site
        values, origins = _layered(site_protocol(site_name) if site_name else None, options)
        values["alpha_beta_interval_gy"] = widened(
            values.get("alpha_beta_interval_gy", cls.alpha_beta_interval_gy),
            values.get("alpha_beta_gy", cls.alpha_beta_gy),
        )
        _yield_to_given_bounds(values, origins, may_be_stereotactic=not options.states_the_model)
        asked = Pace(values.get("per_day", cls.per_day), values.get("days_per_week", cls.days_per_week))
        course = case.course if case else None
        plan_pace = course.pace if course else None
        # A plan with no pattern is given once every weekday. Only a stated model times it at the pace asked for.
        assumed = Pace() if course and not options.states_the_model else asked
        planned = Pace(
            per_day=options.planned_per_day or (plan_pace or assumed).per_day,
            days_per_week=options.planned_days_per_week or (plan_pace or assumed).days_per_week,
        )
        if not options.states_the_model:
            values = planned._asdict() | values  # the proposal keeps the current pace, unless another is asked for
        if case and case.implant:  # a worksheet takes repair between fractions to be complete, even twice a day
            values = {"repair_hours": 0.0, "protraction_factor": protraction_factor(*case.implant)} | values
        settings = cls(
            options=options,
            site_name=site_name,
            origins=origins,
            planned_pace=planned,
            planned_pace_is_known=bool(plan_pace or options.planned_per_day or options.planned_days_per_week),
            fortnights=course.fortnights if course else (),
            delivered=Schedule.parse(options.delivered) if options.delivered else Schedule(),
            gap_days=options.gap_days,
            **values,
        )
        settings._check()
        return settings

    @property
    def site(self) -> Protocol | None:
        return site_protocol(self.site_name) if self.site_name else None

    @property
    def protocols(self) -> list[Protocol]:
        """The user's protocol and then the site's. The first that has a key decides."""
        return [protocol for protocol in (self.options.protocol, self.site) if protocol]

    @property
    def tumor(self) -> Tissue:
        return Tissue(alpha_beta_gy=self.alpha_beta_gy, regrowth=Regrowth(self.regrowth_gy_per_day, self.kickoff_days))

    @property
    def tumor_source(self) -> str | None:
        protocol = {"site": self.site, "protocol": self.options.protocol}.get(self.origins.get("alpha_beta_gy", ""))
        return protocol.tumor.source if protocol else None

    @property
    def normal_tissue(self) -> NormalTissueSection | None:
        return next((p.normal_tissue for p in self.protocols if p.normal_tissue.alpha_beta_gy), None)

    @property
    def late_tissue(self) -> Tissue:
        """Normal tissue at the prescription dose, in this plan alone."""
        own_gy = self.normal_tissue.alpha_beta_gy if self.normal_tissue else None
        alpha_beta_gy = self.options.oar_alpha_beta_gy or own_gy or LATE_ALPHA_BETA_GY
        return Tissue(alpha_beta_gy=alpha_beta_gy, repair_hours=self.repair_hours_at(alpha_beta_gy))

    @property
    def table(self) -> LimitTable:
        """The table of limits by number of fractions, with the site's and the protocol's own rows in it."""
        named = self.options.protocol.table if self.options.protocol else None
        table = limit_table(named or (self.site and self.site.table) or DEFAULT_TABLE)
        # A user who names another table wants that table's rows, and not the site's.
        if self.site and named in (None, self.site.table):
            table = table.replaced_by(self.site.by_fractions)
        return table.replaced_by(self.options.protocol.by_fractions) if self.options.protocol else table

    @property
    def listed_regimens(self) -> list[Regimen]:
        return next((protocol.regimens for protocol in self.protocols if protocol.regimens), [])

    @property
    def pace(self) -> Pace:
        return Pace(self.per_day, self.days_per_week)

    def pace_of(self, regimen: Regimen) -> Pace:
        """Return a regimen's pace. Where the week has three treatment days, those count as every other day."""
        alternates = (regimen.days_per_week, self.days_per_week) == (3.5, 3)
        return Pace(regimen.per_day, 3 if alternates else regimen.days_per_week)

    def was_chosen(self, name: str) -> bool:
        """Tell whether the user set this setting, and not a site or a default."""
        return self.origins.get(name) in ("option", "protocol")

    @property
    def dose_bounds_were_chosen(self) -> bool:
        """Whether the user set the least or the greatest dose per fraction."""
        return self.was_chosen("d_min_gy") or self.was_chosen("d_max_gy")

    def d_min_gy_at(self, per_day: int) -> float:
        several_gy = self.d_min_several_a_day_gy
        return min(several_gy, self.d_max_gy) if several_gy and per_day > 1 else self.d_min_gy

    def repair_hours_at(self, alpha_beta_gy: float) -> float:
        if self.repair_hours is not None:
            return self.repair_hours
        return ACUTE_REPAIR_HOURS if is_acute(alpha_beta_gy) else LATE_REPAIR_HOURS

    def calendar(self, pace: Pace, *, whole_course: bool = False) -> Calendar:
        """Make the calendar of the fractions to come or, leaving out any gap, of a `whole_course`."""
        most_per_day = max(pace.per_day, self.planned_pace.per_day)
        usual_hours = min(DEFAULT_INTERVAL_HOURS, 24 / most_per_day)
        return Calendar(
            per_day=pace.per_day,
            days_per_week=pace.days_per_week,
            gap_days=0 if whole_course else self.gap_days,
            delivered_per_day=self.planned_pace.per_day,
            delivered_days_per_week=self.planned_pace.days_per_week,
            delivered_doubled_share=self.delivered_doubled_share,
            other_phase_days=self.other_phase_days,
            interval_hours=usual_hours if self.interval_hours is None else self.interval_hours,
            protraction_factor=self.protraction_factor,
            fortnights=self.fortnights,
        )

    def problem(self, **changes: Any) -> Problem:
        """Make the Problem with these settings. `changes` gives its limits and whatever else differs."""
        fewest, most = fraction_range(self.fractions) if self.fractions else (1, None)
        fields: dict[str, Any] = {
            "tumor": self.tumor,
            "goal": self.goal,
            "d_min_gy": self.d_min_gy_at(self.per_day),
            "d_max_gy": self.d_max_gy,
            "min_fractions": fewest,
            "max_fractions": most,
            "equal": self.equal,
            "calendar": self.calendar(self.pace),
            "delivered": self.delivered,
        }
        return Problem(**fields | changes)

    def _check(self) -> None:
        """Raise UsageError for what is wrong with the settings alone, before any file is read."""
        self.problem(goal=Goal.CURATIVE, tumor_bed_gy=self.options.tumor_bed_gy if self.goal is Goal.CURATIVE else None)
        if self.options.spare and self.goal is not Goal.PALLIATIVE:
            raise UsageError("--spare goes with --goal palliative. To limit an organ, use --hold.")
        if (self.per_day - 1) * (self.interval_hours or 0) >= 24:
            raise UsageError(
                f"{self.per_day} fractions, {self.interval_hours:g} hours apart, do not fit in a day. "
                "Lower --interval-hours or --per-day."
            )


def _layered(site: Protocol | None, options: Options) -> tuple[dict[str, Any], dict[str, str]]:
    """Return each setting's value, and where it comes from."""
    layers: list[tuple[str, object]] = []
    for origin, protocol in (("site", site), ("protocol", options.protocol)):
        if protocol:
            layers += [(origin, protocol.tumor), (origin, protocol.schedule)]
    values: dict[str, Any] = {}
    origins = {}
    for origin, layer in [*layers, ("option", options)]:
        if getattr(layer, "d_min_gy", None) is not None:
            values.pop("d_min_several_a_day_gy", None)  # it was an exception to the earlier layer's least dose
        for name in _LAYERED:
            if (value := getattr(layer, name, None)) is not None:
                values[name], origins[name] = value, origin
    if options.unequal:
        values["equal"], origins["equal"] = False, "option"
    return values, origins


def _yield_to_given_bounds(values: dict[str, Any], origins: dict[str, str], *, may_be_stereotactic: bool) -> None:
    """Move a site's bound out of the way if the user's --d-min is above it, or their --d-max below it.

    The default greatest dose gives way too, until the plan turns out not to be stereotactic.
    """
    if values.get("d_min_gy", DEFAULT_D_MIN_GY) <= values.get("d_max_gy", DEFAULT_D_MAX_GY):
        return
    if origins.get("d_min_gy") == "site":
        values["d_min_gy"] = min(DEFAULT_D_MIN_GY, values["d_max_gy"])
    elif origins.get("d_max_gy") == "site" or (may_be_stereotactic and "d_max_gy" not in origins):
        values["d_max_gy"] = max(DEFAULT_D_MAX_GY, values["d_min_gy"])
