"""The Report as one self-contained page."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rtfrac.report.base import MINOR
from rtfrac.report.phrases import counted, listed, person_name, probability_text, signed
from rtfrac.report.sections.limits import structure_label
from rtfrac.report.sections.plots import Illustrations
from rtfrac.report.suggestion import Report, assumed_in_brief, further_sentences, is_good_news, tables_of
from rtfrac.report.table import Shown, figure
from rtfrac.writers.html import charts
from rtfrac.writers.html.picture import drawn
from rtfrac.writers.html.what_if import what_if
from rtfrac.writers.plain_text import visible


@cache
def templates() -> Environment:
    """Load the templates of every page, with the filters that they use."""
    environment = Environment(
        loader=PackageLoader("rtfrac.writers.html"),
        autoescape=True,
        finalize=_shown,
        auto_reload=False,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["Shown"] = Shown
    environment.filters |= {
        "figure": figure,
        "signed": signed,
        "counted": counted,
        "listed": listed,
        "person_name": person_name,
        "structure_label": structure_label,
        "probability": probability_text,
        "css_text": _css_text,
        "brief": "{:.5g}".format,
    }
    return environment


def html_report(report: Report, illustrations: Illustrations) -> str:
    """Render the page. Its first sheet has each table in brief, and the appendix has those that hold more."""
    picture, dvhs = illustrations.picture, [*illustrations.target_dvhs, *report.plots.dvhs]
    tables, best_doses_gy = tables_of(report), illustrations.best_doses_gy
    return (
        templates()
        .get_template("report.html")
        .render(
            report=report,
            further_sentences=further_sentences(report),
            is_good_news=is_good_news(report),
            tables=tables,
            longer_tables=[table for table in tables if table.at(Shown.IN_FULL) != table.at(Shown.ON_THE_PAGE)],
            warnings=[note for note in report.warnings if not note.in_doubt and note.code not in MINOR],
            minor_warnings=[note for note in report.warnings if not note.in_doubt and note.code in MINOR],
            bounds=assumed_in_brief(report),
            what_if=what_if(report),
            frontier_chart=charts.frontier_chart(report, best_doses_gy) if illustrations.has_frontier else None,
            trade_off_chart=charts.trade_off_chart(report, illustrations.trade_offs, best_doses_gy),
            uncertainty_chart=charts.uncertainty_chart(report) if illustrations.has_gains else None,
            dvh_chart=charts.dvh_chart(report, illustrations.target_dvhs) if dvhs else None,
            most_dvhs=charts.MOST_DVHS,
            picture=picture,
            drawn=drawn(picture, report.prescription.total_gy) if picture else None,
        )
    )


def _shown(value: object) -> object:
    """Replace control characters in every text of a template, since escaping leaves them as they are."""
    return visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _css_text(text: str) -> str:
    """Write every character as a CSS escape, since HTML escaping means nothing inside a style sheet."""
    return "".join(f"\\{ord(character):06x}" for character in visible(text))
