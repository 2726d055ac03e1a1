"""The results of `suggest` and `amend` in a terminal. A report takes about forty lines, or more with --details."""

from pathlib import Path

from rtfrac.report.amendment import Amendment, amendment_table
from rtfrac.report.base import MINOR, Note
from rtfrac.report.phrases import counted, person_name
from rtfrac.report.record import Record
from rtfrac.report.suggestion import Report, assumed_in_brief, further_sentences, is_good_news, tables_of
from rtfrac.report.table import Shown
from rtfrac.writers.terminal.page import Page

# A short report keeps the assumptions that its reader could not guess.
_ALWAYS_SHOWN: tuple[str, ...] = ("phase-at-target", "course-concurrent", "prior-dose", "no-outcome-model", "trials")
_ALWAYS_SHOWN += ("pulses", "earlier-course")


def print_report(report: Report, out: Path | None = None, *, details: bool = False) -> None:
    """Print a Report. `out` is the folder that was written, if any, and `details` prints every row and notice."""
    page = Page()
    page.say(_case_line(report, with_source=details or report.prescription.inferred), "dim")
    _print_opening(page, report)
    for table in tables_of(report):
        page.show(table, Shown.IN_FULL if details else Shown.ALWAYS)
    warnings = [note for note in report.warnings if not note.in_doubt and (details or note.code not in MINOR)]
    page.notes("Warnings", warnings, "yellow")
    page.notes("Assumptions", report.assumptions if details else [])
    page.say()
    if not details:
        hidden = sum(note.code in MINOR for note in report.warnings)
        minor = f", with {counted(hidden, 'minor warning')}" if hidden else ""
        rest = f"--details prints the rest{minor}."
        page.say(" ".join([assumed_in_brief(report), *(note.message for note in _main_assumptions(report)), rest]))
    _print_ending(page, report, out, "report.json")


def _print_opening(page: Page, report: Report) -> None:
    for note in report.doubts:
        page.say(f"IN DOUBT, so no plan is amended: {note.message}", "bold red")
    if report.site_summary:
        page.say(report.site_summary)
    page.say()
    page.say(report.headline, "bold green" if is_good_news(report) else "bold yellow")
    page.say(report.reason)
    for sentence in further_sentences(report):
        page.say(sentence)
    if report.uncertainty.default_summary:
        page.say(report.uncertainty.default_summary, "yellow")


def _main_assumptions(report: Report) -> list[Note]:
    """Pick a short report's assumptions. Without a site, whose line gives it, the tumor's α/β is among them."""
    shown: tuple[str, ...] = _ALWAYS_SHOWN if report.site else ("tumor", *_ALWAYS_SHOWN)
    if any(limit.recovered_percent for limit in report.limits):
        shown += ("recovered",)  # that nothing is recovered, the table of the courses says
    return [note for note in report.assumptions if note.code in shown]


def print_amendment(amendment: Amendment, out: Path) -> None:
    """Print an amendment that was written to the folder `out`."""
    page = Page()
    page.say(_case_line(amendment), "dim")
    page.show(amendment_table(amendment))
    for plan in amendment.amended_plans:
        dropped = dict.fromkeys(change.attribute.rpartition(".")[2] for change in plan.changes if change.new is None)
        page.say()
        page.say(f"{plan.name}: {len(plan.changes)} attributes changed, each listed in amendment.json.")
        if dropped:
            page.say(f"Dropped: {', '.join(dropped)}.")
    page.notes("Warnings", amendment.warnings, "yellow")
    page.say()
    _print_ending(page, amendment, out, "amendment.json")


def _case_line(record: Record, *, with_source: bool = True) -> str:
    prescription = record.prescription
    who = [person_name(record.patient.name), record.patient.id] if record.patient else []
    plan = [f"plan {record.plan_label}"] if record.plan_label else []
    dose = f"{prescription.total_gy:.5g} Gy in {prescription.fractions}"
    dose += f" ({prescription.source})" * with_source
    return "; ".join([*filter(None, who), *plan, dose])


def _print_ending(page: Page, record: Record, out: Path | None, record_name: str) -> None:
    if out:
        page.say(f"Wrote {', '.join([*(output.name for output in record.outputs), record_name])} in {out}")
    page.say(record.disclaimer, "dim")
