"""The results of `solve`, `dvh`, `compare` and `sites` in a terminal."""

from typing import TYPE_CHECKING

from rtfrac.solver.schedule import describe_levels
from rtfrac.writers.console import Page
from rtfrac.writers.plain_text import figure
from rtfrac.writers.terminal import SCHEDULE_HEADERS, schedule_cells
from rtfrac.writers.wording import structure_label

if TYPE_CHECKING:
    from rtfrac.clinical.protocol import Protocol
    from rtfrac.queries.compare import Comparison
    from rtfrac.queries.dvh import DvhResult
    from rtfrac.queries.solve import SolveResult


def print_solution(result: "SolveResult") -> None:
    page, optimum = Page(), result.optimum
    label = "Optimum for the remaining fractions" if result.whole_course else "Optimum"
    page.say(f"{label}: {describe_levels(optimum.schedule.levels, 6)}", "bold green")
    for start, schedule in (("", optimum), ("Whole course: ", result.whole_course)):
        if schedule:
            page.say(
                f"{start}{schedule.total_gy:.4f} Gy in {schedule.fractions}, ending on day {schedule.days}; "
                f"tumor BED {schedule.tumor_bed_gy:.4f} Gy, EQD2 {schedule.tumor_eqd2_gy:.4f} Gy"
            )
    effects = [
        f"{name} = {e:.5g}"
        for name, e in (("E_T", result.tumor_effect), ("E_OAR", result.organ_effect))
        if e is not None
    ]
    if effects:
        page.say(", ".join(effects))
    if result.case:
        page.say()
        omega = "" if result.omega is None else f"ω = {result.omega:.5g}, "
        page.say(f"{omega}λ = {result.lambda_:.5g}, ρ = {result.rho:.5g}")
        page.say(f"{result.case}.")
    rows = [
        (
            [
                str(place),
                f"{limit.delta:g}",
                f"{limit.alpha_beta_gy:g}",
                figure(limit.bed_gy, 4),
                figure(limit.limit_bed_gy, 4),
                "binding" * limit.binding,
            ],
            "bold" * limit.binding,
        )
        for place, limit in enumerate(result.limits, 1)
    ]
    if rows:
        page.table(["Organ", "δ", "α/β", "BED", "Limit", ""], rows)
    page.notes("Assumptions", result.assumptions)


def print_statistics(result: "DvhResult") -> None:
    page = Page()
    page.say("Doses are in Gy.", "dim")
    names = [f"{name} %" if name[0] in "Vv" else name for name in result.structures[0].metrics]
    rows = [
        (
            [
                s.name + " *" * (s.outside_share > 0),
                figure(s.volume_cc),
                figure(s.mean_gy, 3),
                *map(figure, s.metrics.values()),
            ],
            "",
        )
        for s in result.structures
    ]
    page.table(["Structure", "cc", "Mean", *names], rows)
    if any(structure.outside_share for structure in result.structures):
        page.say("* partly outside the dose grid")
    page.notes("Warnings", result.warnings, "yellow")


def print_comparison(result: "Comparison") -> None:
    page = Page()
    page.say(
        f"In Gy. Tumor α/β {result.alpha_beta_gy:g}; late tissue at the prescription dose, "
        f"α/β {result.late_alpha_beta_gy:g}.",
        "dim",
    )
    labelled = [("Today", result.current)] if result.current else []
    labelled += [(f"#{place}", schedule) for place, schedule in enumerate(result.schedules, 1)]
    page.table(
        ["", *SCHEDULE_HEADERS[1:], "Late BED", "EQD2"],
        [([*schedule_cells(label, s), figure(s.late_bed_gy), figure(s.late_eqd2_gy)], "") for label, s in labelled],
        left=2,
    )
    rows = [
        (
            [
                structure_label(limit),
                figure(limit.limit_bed_gy),
                figure(limit.current_bed_gy),
                *("!" * over + figure(bed_gy) for bed_gy, over in zip(limit.bed_gy, limit.exceeded, strict=True)),
            ],
            "bold red" * any(limit.exceeded),
        )
        for limit in result.limits
    ]
    if rows:
        page.table(["Organ BED (! over its limit)", "Limit", *(label for label, _ in labelled)], rows)
    page.notes("Warnings", result.warnings, "yellow")
    page.notes("Assumptions", result.assumptions)


def print_sites(protocols: "dict[str, Protocol]") -> None:
    page, rows = Page(), []
    for site, protocol in protocols.items():
        tumor = protocol.tumor
        organs = ", ".join(dict.fromkeys(limit.structure for limit in protocol.limits))
        regrowth = (
            f"{tumor.regrowth_gy_per_day:g} after day {tumor.kickoff_days:g}" if tumor.regrowth_gy_per_day else "-"
        )
        rows.append(([site, organs, f"{tumor.alpha_beta_gy:g}", regrowth], ""))
    page.say("`rtfrac sites NAME` prints one, with its sources, to start your own from.")
    page.table(["Site", "Limits on", "α/β (Gy)", "Regrowth (Gy/day)"], rows, left=2)
