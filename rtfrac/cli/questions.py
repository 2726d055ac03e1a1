"""The commands that answer a smaller question."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from rtfrac.cli import options as shared

_PAPER = {
    "alpha_t": shared.option(float, "--alpha-t", "PER_GY", "The paper's α of the tumor."),
    "beta_t": shared.option(float, "--beta-t", "PER_GY2", "The paper's β of the tumor."),
    "alpha_oar": shared.option(float, "--alpha-oar", "PER_GY", "The paper's α of the organ."),
    "beta_oar": shared.option(float, "--beta-oar", "PER_GY2", "The paper's β of the organ."),
    "delta": shared.option(float, "--delta", "X", "The organ's share of the dose."),
    "gamma": shared.option(float, "--gamma", "X", "The organ's greatest effect (curative), or the tumor's least."),
}


@shared.with_options(shared.TUMOR | _PAPER | shared.GOAL | shared.TIME)
def solve(
    limit: Annotated[
        list[str] | None, typer.Option(metavar="DELTA:ALPHA_BETA:MAX_BED", help="An organ's limit. Repeatable.")
    ] = None,
    as_json: shared.Json = False,
    **options: Any,
) -> None:
    """Solve a problem given in numbers, with no DICOM.

    Give either --alpha-beta and each --limit, or the paper's --alpha-t, --beta-t, --alpha-oar, --beta-oar,
    --delta and --gamma. Doses are exact, and the number of fractions has no default cap.
    """
    from rtfrac.queries.solve import solve_numbers
    from rtfrac.writers.terminal_queries import print_solution

    (shared.print_json if as_json else print_solution)(solve_numbers(limit or [], **options))


@shared.with_options(shared.DOSE_SCALE)
def dvh(
    dose: Annotated[list[Path], typer.Argument(metavar="DOSE...", help="An RT Dose, or those of a plan's beams.")],
    structures: shared.StructureFile = None,
    metric: Annotated[
        list[str] | None,
        typer.Option("--metric", metavar="METRIC", help="Such as D95, D2cc, max or V20Gy. Repeatable."),
    ] = None,
    as_json: shared.Json = False,
    **options: Any,
) -> None:
    """Show each structure's dose statistics. Needs no plan."""
    from rtfrac.clinical.options import Options
    from rtfrac.queries.dvh import dose_statistics
    from rtfrac.writers.terminal_queries import print_statistics

    result = dose_statistics(dose, structures, metric or [], Options.of(**options).dose_scale_gy)
    (shared.print_json if as_json else print_statistics)(result)


@shared.with_options(shared.TUMOR | shared.LIMITS | shared.TIME | shared.PRESCRIPTION | shared.DOSE)
def compare(
    schedules: Annotated[list[str], typer.Argument(metavar="SCHEDULE...", help="Such as 20x3, 6x6+1x4.5 or 60/20.")],
    plan: Annotated[
        Path | None, typer.Option("--plan", metavar="PLAN", help="Also show this plan's organs against their limits.")
    ] = None,
    dose: shared.DoseFiles = None,
    structures: shared.StructureFile = None,
    as_json: shared.Json = False,
    **options: Any,
) -> None:
    """Show the BED and EQD2 of schedules side by side."""
    from rtfrac.clinical.options import Options
    from rtfrac.clinical.settings import Settings
    from rtfrac.queries import compare as query
    from rtfrac.solver import Schedule
    from rtfrac.writers.terminal_queries import print_comparison

    parsed, settings = [Schedule.parse(text) for text in schedules], Settings.of(Options.of(**options))
    files = None
    if plan:
        from rtfrac.api import gather_for

        files = gather_for(settings.options, plan, dose or None, structures)
    (shared.print_json if as_json else print_comparison)(query.compare(parsed, settings, files))


def sites(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The site to print.")] = None) -> None:
    """List the built-in protocols, or print one to start your own from."""
    from rtfrac.clinical.sites import SITES, site_protocol, site_text
    from rtfrac.writers.terminal_queries import print_sites

    if name:
        shared.print_utf8(site_text(name).rstrip())
    else:
        print_sites({site: site_protocol(site) for site in SITES})


def schema() -> None:
    """Print the JSON Schema of report.json."""
    from rtfrac.report import Report

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    shared.print_utf8(json.dumps(dialect | Report.model_json_schema(), indent=2, ensure_ascii=False))
