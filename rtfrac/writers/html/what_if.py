"""What the page's "What if" is given: its script, and the recorded coefficients that the script evaluates."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from markupsafe import Markup

from rtfrac.report.phrases import listed, week_text
from rtfrac.report.schedule_report import ScheduleReport, pick_of, pick_text
from rtfrac.report.sections.limits import LimitReport, structure_label
from rtfrac.report.standing import status_rule
from rtfrac.report.suggestion import Report
from rtfrac.solver import Schedule
from rtfrac.solver.problem import DEFAULT_D_MAX_GY
from rtfrac.solver.schedule import FORTNIGHT_DAYS, MAX_FRACTIONS, treatment_days

_OF_THE_SETTINGS = {"alpha_beta_gy", "tumor_delta", "regrowth_gy_per_day", "kickoff_days", "other_phases_bed_gy"}
_OF_THE_SETTINGS |= {"gap_days", "other_phase_days", "interval_hours", "delivered_doubled_share"}
_OF_THE_SETTINGS |= {"d_min_gy", "d_max_gy", "min_fractions", "max_fractions", "protraction_factor"}
_OF_A_LIMIT = {"alpha_beta_gy", "delta", "delta_squared", "repair_hours", "points"}
_OF_A_LIMIT |= {"optimal", "waived_for_regimens", "unwaived_limit_bed_gy"}
_OF_A_LIMIT |= {"prior_bed_gy", "other_phases_bed_gy", "recovery_gy_per_day", "recovery_kickoff_days"}
_OF_A_LIMIT |= {"current_bed_gy", "resumed_bed_gy", "proposed_bed_gy"}
_OF_A_LIMIT |= {"limit_bed_gy", "limit_bed_by_count_gy", "tolerance_bed_gy", "tolerance_bed_by_count_gy"}


class Script(NamedTuple):
    text: Markup
    sha256: str  # in base 64, for the Content-Security-Policy


class WhatIf(NamedTuple):
    script: Script
    record: dict[str, Any]
    limits: list[LimitReport]  # in the order of the record's
    presets: dict[str, str]
    start: str
    most_fractions: int  # the sliders' ends
    most_dose_gy: float
    most_per_day: int
    weeks: dict[float, str]  # the choices of days a week
    not_evaluated: list[str]

    @property
    def in_eqd2(self) -> bool:
        """Whether targets are judged by a total EQD2. The organs are then shown so too, and the pace plays no part."""
        return bool(self.record["targets"])


@cache
def _script() -> Script:
    folder = files("rtfrac.writers.html") / "templates"
    text = "\n".join((folder / name).read_text(encoding="utf-8") for name in ("bed.js", "what_if.js"))
    return Script(Markup(text), base64.b64encode(hashlib.sha256(text.encode()).digest()).decode())


def what_if(report: Report) -> WhatIf:
    """Gather from a Report all that the script needs to evaluate any schedule of equal doses."""
    course, current, proposal = report.course, report.current, report.proposal
    delivered = course.delivered.schedule if course else Schedule()
    limits = [*report.limits_closest_first, *(limit for limit in report.limits if not limit.applies)]
    resumed = pick_of(current.schedule.after(delivered.fractions), current.pace)
    proposed = pick_of(proposal.schedule, proposal.pace)
    record = {
        "settings": report.settings.model_dump(include=_OF_THE_SETTINGS),
        "delivered": {
            "fractions": delivered.fractions,
            "total_gy": delivered.total_gy,
            "squares_gy2": delivered.sum_of_squares_gy2,
            **current.pace._asdict(),
        },
        "fortnights": [treatment_days(days / 2, report.settings.fortnights) for days in range(1, FORTNIGHT_DAYS + 1)],
        "limits": [limit.model_dump(include=_OF_A_LIMIT) for limit in limits],
        "regimens": [_as_typed(regimen) for regimen in report.regimens if len(regimen.groups) == 1],
        "current": _as_typed(current),
        "targets": _targets(report),
        "current_tumor_bed_gy": (course.resumed if course else current).tumor_bed_gy,
        "picks": {"resumed_bed_gy": resumed, "proposed_bed_gy": proposed},
        "status": status_rule(),
        "most_fractions": MAX_FRACTIONS,
    }
    presets = {
        "Simply resumed" if course else "Current plan": resumed,
        "Proposal": proposed if report.is_a_change else "",
    }
    presets |= {regimen.name: pick_of(regimen.schedule, regimen.pace) for regimen in report.regimens}
    schedules = [current, proposal, *report.regimens]
    doses_gy = [min(report.settings.d_max_gy, DEFAULT_D_MAX_GY), *(one.schedule.highest_dose_gy for one in schedules)]
    weeks = {*range(1, 8), report.settings.days_per_week, *(one.days_per_week for one in schedules)}
    return WhatIf(
        script=_script(),
        record=record,
        limits=limits,
        presets={name: text for name, text in presets.items() if text},
        start=pick_text(proposal.fractions, proposal.total_gy / max(proposal.fractions, 1), proposal.pace),
        most_fractions=max(15, round(1.25 * max(one.fractions for one in schedules)) + 2),
        most_dose_gy=round(1.5 * max(doses_gy)) + 1,
        most_per_day=max(3, report.settings.per_day, *(one.per_day for one in schedules)),
        weeks={days: week_text(days) for days in sorted(weeks)},
        not_evaluated=_not_evaluated(report),
    )


def _as_typed(schedule: ScheduleReport) -> dict[str, float]:
    """Describe equal doses as the script's fields hold them."""
    return {"fractions": schedule.fractions, "dose_gy": schedule.schedule.highest_dose_gy, **schedule.pace._asdict()}


def _targets(report: Report) -> list[dict[str, Any]] | None:
    """List an implant's targets, each with its EQD2 before the fractions to come. External beam has none."""
    if report.worksheet is None:
        return None
    prescribed_gy = report.current.schedule.highest_dose_gy
    rows = [row for row in report.worksheet.rows if row.is_target]
    return [
        row.model_dump(include={"alpha_beta_gy", "aim_eqd2_gy", "limit_eqd2_gy"})
        | {"name": row.name, "delta": row.fraction_doses_gy[-1] / prescribed_gy, "before_gy": sum(row.eqd2_gy[:-1])}
        for row in [row for row in rows if row.metric] or rows
    ]


def _not_evaluated(report: Report) -> list[str]:
    """List the limits in force that the script cannot judge."""
    gaps = []
    if report.robustness or report.settings.options.get("robust"):
        gaps.append("the limits at the ends of each α/β's interval (--robust)")
    if risks := [outcome.structure for outcome in report.outcomes if outcome.limit is not None]:
        gaps.append(f"the limit on the NTCP of {listed(risks)}")
    raised = [
        structure_label(limit)
        for limit in report.limits
        if limit.points
        and limit.rule == "tolerance"
        and limit.current_bed_gy in (limit.limit_bed_gy, *limit.limit_bed_by_count_gy)
    ]
    if raised:
        gaps.append(f"the limit on this plan's dose alone to {listed(raised)}")
    return gaps
