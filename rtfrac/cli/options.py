"""The options that commands share, declared once. Each name is a field of `Options`."""

import inspect
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from pydantic import BaseModel

Command = Callable[..., None]


def option(kind: Any, flag: str, metavar: str | None, help_text: str) -> Any:
    return Annotated[kind | None, typer.Option(flag, metavar=metavar, help=help_text, show_default=False)]


def switch(flag: str, help_text: str) -> Any:
    return option(bool, flag, None, help_text)


TUMOR = {"alpha_beta_gy": option(float, "--alpha-beta", "GY", "The tumor's α/β. Default 10.")}
GOAL = {
    "goal": option(
        str,
        "--goal",
        "GOAL",
        "curative (default): most tumor BED; palliative: least organ BED; min-dose: least total dose.",
    ),
    "tumor_bed_gy": option(
        float, "--tumor-bed", "GY", "The tumor BED that palliative and min-dose keep. With a plan, today's by default."
    ),
    "d_min_gy": option(float, "--d-min", "GY", "Least dose per fraction. Default 1."),
    "d_max_gy": option(float, "--d-max", "GY", "Greatest dose per fraction. Default 6."),
    "fractions": option(str, "--fractions", "N|LOW-HIGH", "The number of fractions, or its range."),
    "equal": switch("--equal", "Only schedules with one dose level."),
}
PROPOSAL = {
    "dose_step_gy": option(float, "--dose-step", "GY", "The proposal's doses are multiples of this. Default 0.01."),
    "spare": option(str, "--spare", "NAME[:METRIC]", "The organ that palliative spares. Default: the first limit."),
}
LIMITS = {
    "site": option(str, "--site", "NAME", "A built-in protocol; `rtfrac sites` lists them."),
    "protocol": option(Path, "--protocol", "FILE", "Your own protocol, in TOML."),
    "oar": option(
        list[str], "--oar", "NAME[:METRIC]", "Hold this at today's BED, in place of the default limits. Repeatable."
    ),
    "hold": option(
        list[str],
        "--hold",
        "NAME[:METRIC]",
        "Hold this at today's BED, as well. METRIC: max, mean, D20, D2cc. Repeatable.",
    ),
    "delta": option(float, "--delta", "X", "Like --oar, for an organ that gets this share of the prescription."),
    "oar_alpha_beta_gy": option(
        float, "--oar-alpha-beta", "GY", "One α/β for all organs. Default: each one's own, else 3."
    ),
    "robust": switch("--robust", "Keep each limit across its organ's α/β interval."),
}
TIME = {
    "regrowth_gy_per_day": option(
        float, "--regrowth", "BED_GY_PER_DAY", "Tumor BED lost each day after the kickoff. Default 0."
    ),
    "kickoff_days": option(float, "--kickoff", "DAYS", "The day after which the tumor regrows. Default 21."),
    "per_day": option(int, "--per-day", "N", "Fractions a day. Default 1."),
    "planned_per_day": option(
        int, "--planned-per-day", "N", "The same for today's plan and delivered fractions. Default: --per-day."
    ),
    "days_per_week": option(int, "--days-per-week", "N", "Treatment days a week. Default 5."),
    "delivered": option(str, "--delivered", "SCHEDULE", "Fractions already given, such as 10x2."),
    "gap_days": option(int, "--gap-days", "N", "Calendar days by which an interruption lengthens the course."),
}
PRESCRIPTION = {
    "prescription_gy": option(
        float, "--prescription", "GY", "The total dose, where the plan's is missing or ambiguous."
    ),
    "planned_fractions": option(int, "--planned-fractions", "N", "The plan's count of fractions, where it is missing."),
    "fraction_group": option(int, "--fraction-group", "K", "The phase to study, in a plan of several."),
    "target": option(str, "--target", "NAME", "The dose reference or structure that is the tumor."),
}
DOSE_SCALE = {"dose_scale_gy": option(float, "--dose-scale", "GY", "The Gy that one unit of the dose file stands for.")}
DOSE = DOSE_SCALE | {
    "no_dose": switch("--no-dose", "Work from the plan alone."),
    "ignore_uids": switch("--ignore-uids", "Use a --dose that refers to another plan."),
}
ANONYMOUS = {
    "anonymous": switch(
        "--anonymous", "No patient names, IDs or paths in JSON and HTML. DICOM outputs are NOT de-identified."
    )
}
SUGGEST = TUMOR | GOAL | PROPOSAL | LIMITS | TIME | PRESCRIPTION | DOSE | ANONYMOUS

DoseFiles = Annotated[
    list[Path] | None,
    typer.Option("--dose", metavar="FILE", help="An RT Dose. Repeatable. Default: found by UID.", show_default=False),
]
StructureFile = Annotated[
    Path | None,
    typer.Option(
        "--structures", metavar="FILE", help="The RT Structure Set. Default: found by UID.", show_default=False
    ),
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Split = Annotated[bool, typer.Option("--split", help="Write one plan for each dose level.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result.")]


def with_options(shared: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Shows typer a command's `**options` as these options, each None unless given."""

    def extend(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in shared.items()
        ]
        command.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        return command

    return extend


def print_json(result: "BaseModel") -> None:
    print_utf8(result.model_dump_json(indent=2, by_alias=True))


def print_utf8(text: str) -> None:
    """For output that a program will read, whatever the terminal's encoding."""
    sys.stdout.buffer.write(f"{text}\n".encode())
    sys.stdout.buffer.flush()


def remind_of_identity(options: Mapping[str, Any]) -> None:
    if options["anonymous"]:
        print("The DICOM outputs are not de-identified: they carry the patient's name and ID.", file=sys.stderr)
